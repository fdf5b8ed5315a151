"""The released view of an account's debts. New code asks `billing.receivables.standing`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.models import Posting
from billing.receivables.debts import Reckoning, due_of
from billing.receivables.history import BILL, load_histories
from tariffs.rating.numbers import ZERO

Kind = Posting.Kind


class Debt(NamedTuple):
    journal: int
    date: date
    amount: Decimal
    # The bill whose charges these are. A late charge is a debt of its own, with no bill here.
    bill_id: int | None = None


class Credit(NamedTuple):
    date: date
    amount: Decimal
    written_off: bool = False


class Due(NamedTuple):
    """A bill in force."""

    id: int
    number: str
    sequence: int
    due_date: date
    late_charge: Decimal


@dataclass
class Debts:
    """An account's standing debts in the order in which they were posted, and its credits."""

    balance: Decimal = ZERO
    debts: list[Debt] = field(default_factory=list)
    credits: list[Credit] = field(default_factory=list)
    bills: list[Due] = field(default_factory=list)
    late_charges: dict[int | None, Posting] = field(default_factory=dict)
    waived: set[int | None] = field(default_factory=set)

    def paid_by(self, day: date = date.max) -> Decimal:
        return sum((credit.amount for credit in self.credits if credit.date <= day), ZERO)

    def owed_through(self, bill_id: int) -> Decimal:
        """The bill together with every older debt, all of which a payment must cover first."""
        running = through = ZERO
        for debt in self.debts:
            running += debt.amount
            through = running if debt.bill_id == bill_id else through
        return through

    def unpaid_through(self, bill_id: int, day: date = date.max) -> Decimal:
        return max(ZERO, self.owed_through(bill_id) - self.paid_by(day))

    def open_debts(self) -> Iterator[Debt]:
        paid = self.paid_by()
        for debt in self.debts:
            if debt.amount > paid:
                yield debt._replace(amount=debt.amount - paid)
            paid = max(ZERO, paid - debt.amount)

    def drop(self, journal: int) -> None:
        self.debts = [debt for debt in self.debts if debt.journal != journal]


def load_debts(ids: Iterable[int], *, posted_by: date = date.max) -> dict[int, Debts]:
    """The accounts as they stood with what was in the ledger up to `posted_by`."""
    accounts = {id_: Debts() for id_ in ids}
    for id_, history in load_histories(accounts, posted_by=posted_by).items():
        accounts[id_] = _as_released(Reckoning(history))
    return accounts


def _as_released(owed: Reckoning) -> Debts:
    debts = Debts(owed.balance, waived=owed.waived)
    for part in owed.parts:
        if part.amount > 0:
            bill_id = part.bill_id if part.kind == BILL else None
            debts.debts.append(Debt(part.journal, part.date, part.amount, bill_id))
        elif part.amount < 0:
            debts.credits.append(Credit(part.date, -part.amount, part.kind == Kind.WRITE_OFF))
    for bill_id, bill in owed.in_force.items():
        assert bill_id
        debts.bills.append(Due(bill_id, bill.number, bill.sequence, due_of(bill), bill.late_charge))
    for charge in owed.postings_of(Kind.LATE_CHARGE):
        debts.late_charges[charge.bill_id] = owed.as_posting(charge)
    return debts
