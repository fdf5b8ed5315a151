"""The reads that a walk brings in: real, estimated and mistaken."""

from decimal import Decimal
from random import Random

from billing.runs.estimate import estimate_account
from billing.undo.imports import void_import
from billing.undo.reads import void_read
from billing.undo.voiding import Voiding
from tests.billing.machine.model_bills import Read, months_on
from tests.billing.machine.walk import Walk
from tests.helpers import as_csv

MISHAPS = ("void an import", "void a read", "a customer's read")


class Reading(Walk):
    def __init__(self, office, seed):
        super().__init__(office, seed)
        self.mishaps = Random(seed)

    def _mislead(self, rows):
        """Reads that must change no bill, which is why the model is not told of them."""
        wrong = [row | {"reading": row["reading"] + 777} for row in rows]
        how = Voiding("A typo", "test", self.today)
        real = [row for row in wrong if row["type"] == "actual"]
        mishap = self.mishaps.choice([None, None, None, *MISHAPS])
        if mishap == "void an import":
            void_import(record=self.office.load("reads", as_csv(*wrong)).record, how=how)
        elif mishap == "void a read":
            row = wrong[0]
            void_read(read=self.office.read(row["date"], row["reading"], row["meter"]), how=how)
        elif mishap == "a customer's read" and real:
            self.office.load("reads", as_csv(*(row | {"type": "customer"} for row in real)))
        else:
            return
        self.say(mishap)
        self.done[mishap] += 1

    def _next_read(self, customer):
        return months_on(customer.reads[-1].on.replace(day=1), 1)

    def _real_index(self, reads):
        """It may be under the estimates, but not under the last real read."""
        real = next(read for read in reversed(reads) if not read.estimated)
        return real.index + self.random.choice([0, 5, 40, 90, self.random.randint(0, 150)])

    def _read(self, customer, on):
        reads, read = customer.reads, Read(on, self._real_index(customer.reads))
        all_real = 1 < len(reads) < 12 and not any(each.estimated for each in reads)
        asked = all_real and customer.all_billed and self.chance(20)
        if asked:
            since, last = reads[-4:][0], reads[-1]
            use = (
                Decimal(last.index - since.index) * (on - last.on).days / (last.on - since.on).days
            )
            read = Read(on, last.index + int(use + Decimal("0.5")), True)
            estimate_account(account=self.accounts[customer], on=on, by="test")
            self.done["estimate"] += 1
        elif self.chance(20):
            read = Read(on, reads[-1].index + self.random.randint(20, 150), True)
        reads.append(read)
        self.say(f"read {customer.number} on {on}: {read.index}{' estimated' * read.estimated}")
        return [] if asked else [self._row(customer, read)]

    def _row(self, customer, read):
        kind = "estimated" if read.estimated else "actual"
        return {
            "meter": f"M{customer.number}",
            "date": read.on,
            "reading": read.index,
            "type": kind,
        }
