"""What one account owes, as docs/money.md tells it. Nothing here comes from the product.

An account is a list of entries. One that is undone is dropped, and every answer is worked out
again from those that are left.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from itertools import count

ZERO = Decimal(0)
DAYS_TO_PAY = timedelta(16)
LATE_CHARGES = ("late", "transferred late")
next_place = count().__next__


class MustRefuse(Exception):
    pass


class Undecided(Exception):
    """The model does not know whether this is allowed."""


def require(condition, rule):
    if not condition:
        raise MustRefuse(rule)


def total(entries):
    return sum((entry.amount for entry in entries), ZERO)


@dataclass(eq=False)
class Entry:
    """A debt is positive, and money or credit negative."""

    kind: str
    amount: Decimal
    on: date
    due: date | None = None
    bill: object = field(default=None, repr=False)
    settles: date = date.min
    place: int = field(default_factory=next_place)


class Debts:
    def __init__(self, entries=()):
        self.entries = list(entries)
        # The bills in force, and all that were ever sent, in the order issued.
        self.statements, self.sent = [], []

    def add(self, *details, **more):
        self.entries.append(entry := Entry(*details, **more))
        return entry

    def of(self, kind, bill=None):
        return [e for e in self.entries if e.kind == kind and bill in (None, e.bill)]

    def _in_order(self):
        """As entered. But a credit stands by its bill, and money before a later write-off."""

        def place(entry):
            if entry.kind == "credit":
                parts = [p.place for p in self.of("bill", entry.bill) if p.place < entry.place]
                return max(parts, default=entry.place), entry.place
            if entry.kind == "payment":
                later = [off.place - 0.5 for off in self.of("write_off") if entry.on < off.on]
                return min([entry.place, *later]), entry.place
            return entry.place, 0

        return sorted(self.entries, key=place)

    def _share_out(self):
        """Gives what is unpaid of each debt, and how much stands written off."""
        unpaid, written_off, spare = {}, ZERO, ZERO

        def take(amount, first=()):
            taken = ZERO
            for debt in sorted(unpaid, key=lambda debt: (debt not in first, debt.due)):
                part = min(amount - taken, unpaid[debt])
                unpaid[debt], taken = unpaid[debt] - part, taken + part
            return taken

        for entry in self._in_order():
            if entry.kind == "write_off":
                written_off += take(-entry.amount)
                continue
            if entry.amount > 0:
                unpaid[entry] = entry.amount
            else:
                spare -= entry.amount
            spare -= take(spare, self.of("bill", entry.bill) if entry.kind == "credit" else ())
            recovered = min(spare, written_off)
            spare, written_off = spare - recovered, written_off - recovered
        return {debt: left for debt, left in unpaid.items() if left}, written_off

    @property
    def written_off(self):
        return self._share_out()[1] if self.of("write_off") else ZERO

    @property
    def recovered(self):
        return -total(self.of("write_off")) - self.written_off

    @property
    def balance(self):
        return total(self.entries) + self.recovered

    def unpaid(self):
        return sorted(self._share_out()[0].items(), key=lambda each: each[0].due)

    def overdue(self, today):
        return [(debt, left) for debt, left in self.unpaid() if self.last_day(debt) < today]

    def last_day(self, debt):
        if debt.kind in LATE_CHARGES:
            return date.min
        day = debt.due
        for bill in self.sent:
            is_own = debt.bill and bill.first is debt.bill.first
            if bill.place > debt.place and bill.on <= (day if is_own else debt.due):
                day = max(day, bill.due)
        return day

    def _second_chances(self, place, due):
        return [b for b in self.sent if b.place > place and b.on <= due < b.due]

    def _put_off(self, place, due):
        return max([due, *(b.due for b in self._second_chances(place, due))])

    def refundable(self, today):
        return -self.balance + total(e for e in self.entries if e.settles > today)

    def carried(self, statement):
        """What the charges on a statement, and the credits on its bills, come to now."""
        return total(
            e
            for e in self.entries
            if (e.bill.first if e.kind == "bill" else e).place < statement.asked_at
            if e.bill or (e.amount > 0 and e in statement.shown)
        )

    def asks(self, statement):
        """A correction, or a credit bill of the same day, lowers it. Nothing raises it."""
        now = self.carried(statement)
        for entry in self.of("bill") + self.of("credit"):
            first = entry.bill.first
            if first.place < statement.asked_at:
                now += entry.amount * (entry.kind == "credit" and entry.place > statement.asked_at)
            elif first.on == statement.on and first.payable < 0:
                now += entry.amount
        return statement.asked + min(ZERO, now - statement.carried)

    def _unpaid_late_charges(self, place, issued):
        """Money went to one only if it came before the bill's date, with all else covered."""
        charges = [e for e in self.entries if e.kind in LATE_CHARGES and e.place < place]
        early = [e for e in self.entries if e.on < issued and (e.amount < 0 or e.place < place)]
        paid = ZERO
        for day in {e.on for e in early} if charges else ():
            charged = total(charge for charge in charges if charge.on <= day)
            paid = max(paid, charged - max(ZERO, Debts(e for e in early if e.on <= day).balance))
        return total(charges) - paid

    def _by(self, place, day):
        """The account with only the debts up to `place`, and the money dated by `day`."""
        return Debts(
            e
            for e in self.entries
            if (e.place <= place if e.amount > 0 or e.kind == "write_off" else e.on <= day)
        )

    def _uncovered(self, place, issued, due):
        return self._by(place, due).balance - self._unpaid_late_charges(place, issued)

    def _short_of(self, statement, bill):
        then = self._by(statement.asked_at, statement.due)
        since = [e for e in then.entries if e.place > statement.asked_at and e.amount < 0]
        # If it took the bill as paid, by money that has gone since, it did not ask for that.
        money = (e for e in statement.shown if e.amount < 0 and not e.bill)
        lost = [e for e in money if e.place > bill.asked_at and e not in self.entries]
        return (
            statement.asked
            + min(ZERO, self.carried(statement) - statement.carried)
            + max(ZERO, then.recovered - statement.recovered)
            - self._unpaid_late_charges(statement.place, statement.on)
            + total(since)
            - total(lost)
        )

    def _newest_part(self, bill):
        return max((e for e in bill.parts if e.amount > 0), key=lambda e: e.place)

    def shortfall(self, bill):
        """By the easiest of the ways to be in time."""
        if bill.payable <= 0:
            return ZERO
        part, later = self._newest_part(bill), self._second_chances(bill.place, bill.due)
        return min(
            self._uncovered(part.place, part.on, bill.due),
            *(self._uncovered(each.place, each.on, each.due) for each in later),
            *(self._short_of(each, bill) for each in (bill, *later)),
        )

    def is_late(self, bill):
        if bill not in self.statements or (short := self.shortfall(bill)) <= 0:
            return False
        place = self._newest_part(bill).place
        return short > -total(off for off in self.of("write_off") if off.place > place)

    def still_to_charge(self):
        return [
            bill
            for bill in self.statements
            if bill.late_charge and not bill.waived
            if not self.of("late", bill) and self.is_late(bill)
        ]

    def assess(self, today):
        bills = [b for b in self.still_to_charge() if self._put_off(b.place, b.due) < today]
        return [self.add("late", bill.late_charge, today, today, bill) for bill in bills]

    def drop_undue_charges(self):
        for charge in sorted(self.of("late"), key=lambda charge: charge.place):
            if self.shortfall(charge.bill) <= 0:
                self.entries.remove(charge)
