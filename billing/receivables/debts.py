"""Reduces an account's history to the debts and credits that stand."""

import datetime
from bisect import bisect_right, insort
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from billing.models import Posting
from billing.receivables.history import BILL, OPENING, History, Movement, load_histories
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY

Kind = Posting.Kind
# The customer knows of these already. Any other charge gets the days to pay that a bill does.
_DUE_AT_ONCE = (OPENING, Kind.LATE_CHARGE, Kind.REFUND, Kind.TRANSFER_IN, Kind.TRANSFER_OUT)
# A rebill that takes back a fall this soon undoes a slip, and is no new charge.
SLIP_UNDONE_WITHIN = DAY * 7


class Part(NamedTuple):
    """A debt, or if negative a credit."""

    # The journal at which it joins the account. A correction takes the place of what it corrects.
    place: int
    # The journal that first posted it.
    journal: int
    kind: str
    date: date
    due: datetime.date
    amount: Decimal
    bill_id: int | None = None
    # From an earlier system, and so older than whatever was entered here before it.
    brought_over: bool = False


class Reckoning:
    """What has been reversed or cancelled counts as never having happened."""

    def __init__(self, history: History) -> None:
        self.history, self.terms = history, history.terms
        self.balance = sum((each.amount for each in history.movements), ZERO)
        self.recovered = ZERO
        # Every bill, in the order issued, and the first bill of each one's line of replacements.
        self.statements: list[Movement] = []
        self.first_bill: dict[int | None, Movement] = {}
        self.in_force: dict[int | None, Movement] = {}
        # The postings that stand, each with the journal to reverse in order to undo it.
        self.postings: dict[Movement, int] = {}
        self.waived: set[int | None] = set()
        self._parts_of: dict[int | None, list[Part]] = {}
        # Each posting's journal, with the posting that began its chain of reversals.
        self._first_of: dict[int | None, Movement] = {}
        self._read(history.movements)

    def _read(self, movements: Sequence[Movement]) -> None:
        for each in movements:
            if each.kind == BILL:
                self._add_bill(each)
            elif each.kind == Kind.CANCELLATION and each.bill_id in self.in_force:
                del self.in_force[each.bill_id]
            elif each.kind == Kind.RECOVERY:
                self.recovered += each.amount
            else:
                first = self._first_of[each.journal] = self._first_of.get(each.reverses_id, each)
                if self.postings.pop(first, None) is None:
                    self.postings[first] = each.journal
                if each.kind == Kind.WAIVER:
                    self.waived.add(each.bill_id)
                elif each.kind == Kind.LATE_CHARGE:
                    self.waived.discard(each.bill_id)

    def _add_bill(self, bill: Movement) -> None:
        self.statements.append(bill)
        self.in_force[bill.bill_id] = bill
        first = self.first_bill[bill.bill_id] = self.first_bill.get(bill.replaces_id, bill)
        if first is bill:
            self._parts_of[bill.bill_id] = [self._part(bill)]
        else:
            replaced = self._before_any_slip(bill)
            self._parts_of[bill.bill_id] = _in_place_of(self._parts_of[replaced], self._part(bill))

    def _before_any_slip(self, bill: Movement) -> int | None:
        """The bill that this one replaces, passing over any fall that it undoes within days."""
        issued = {each.bill_id: each for each in self.statements}
        old = issued[bill.replaces_id]
        while old.replaces_id in issued and bill.date <= old.date + SLIP_UNDONE_WITHIN:
            if old.amount >= min(bill.amount, issued[old.replaces_id].amount):
                break
            old = issued[old.replaces_id]
        return old.bill_id

    def _part(self, each: Movement) -> Part:
        at_once = each.kind in _DUE_AT_ONCE or each.amount < 0
        due = each.due_date or (each.date if at_once else self.terms.due_date(each.date))
        kind = Kind.LATE_CHARGE if each.carries_late_charge else each.kind
        part = Part(each.journal, each.journal, kind, each.date, due, each.amount, each.bill_id)
        return part._replace(brought_over=True) if each.kind == Kind.OPEN_ITEM else part

    def number_of(self, bill_id: int | None) -> str:
        return next(bill.number for bill in self.statements if bill.bill_id == bill_id)

    def postings_of(self, kind: str) -> list[Movement]:
        return [each for each in self.postings if each.kind == kind]

    @cached_property
    def written_off(self) -> Decimal:
        return -sum((w.amount for w in self.postings_of(Kind.WRITE_OFF)), ZERO) - self.recovered

    def last_place(self, bill: Movement) -> Part | None:
        """The newest part of what the bill charges. None if it charges nothing."""
        charged = [part for part in self._parts_of[bill.bill_id] if part.amount > 0]
        return charged[-1] if charged and bill.amount > 0 else None

    @cached_property
    def gross_parts(self) -> list[Part]:
        """In order of place, with write-offs at their full amounts and no recoveries."""
        parts = [part for bill_id in self.in_force for part in self._parts_of[bill_id]]
        latest = {self.first_bill[bill_id]: bill_id for bill_id in self.in_force}
        for each in self.postings:
            part = self._part(each)
            if each.kind == Kind.ADJUSTMENT and each.bill_id in self.first_bill:
                # A credit stands beside the charge that it was given on.
                journal, bill_id = (
                    each.follows_id or each.journal,
                    latest.get(self.first_bill[each.bill_id]),
                )
                places = [p.place for p in self._parts_of.get(bill_id, ()) if p.place < journal]
                part = part._replace(
                    place=max(places, default=journal), journal=journal, bill_id=bill_id
                )
            elif each.kind == Kind.BALANCING and each.follows_id in self._first_of:
                parts += _in_place_of([self._part(self._first_of[each.follows_id])], part)
                continue
            elif each.kind == Kind.OPEN_ITEM and each.follows_id in self._first_of:
                was = self._first_of[each.follows_id]
                old = part._replace(place=was.journal, journal=was.journal, amount=was.amount)
                parts += _in_place_of([old], part) if min(was.amount, part.amount) > 0 else [part]
                continue
            parts.append(part)
        if any(each.kind == Kind.ITEMIZED for each in self.postings):
            parts = _itemized(parts)
        return sorted(parts, key=lambda part: (part.place, part.journal))

    @cached_property
    def parts(self) -> list[Part]:
        """These add up to the balance: recoveries come off the write-offs, oldest first."""
        if not self.recovered:
            return self.gross_parts
        parts, left = [], self.recovered
        for part in self.gross_parts:
            taken = min(left, -part.amount) if part.kind == Kind.WRITE_OFF else ZERO
            left -= taken
            parts.append(part._replace(amount=part.amount + taken))
        if left:  # Seen as of a day before the write-off itself was posted.
            last = [each for each in self.history.movements if each.kind == Kind.RECOVERY][-1]
            parts.append(self._part(last)._replace(amount=left, bill_id=None))
        return parts

    def unpaid(self) -> list[Part]:
        """What is left of each debt, oldest first.

        Each credit pays the oldest debts that were open when it came. So an old debt that is
        transferred in takes the next payment, and leaves alone the bills that were paid before.
        An earlier system's debts were open from the start, whenever they were imported.
        """
        brought = (part for part in self.parts if part.brought_over and part.amount > 0)
        unpaid = sorted(brought, key=lambda debt: debt.due)
        spare = ZERO
        for part in self.parts:
            if part.amount > 0 and part.brought_over:
                continue
            if part.amount > 0:
                insort(unpaid, part, key=lambda debt: debt.due)
            elif part.kind == Kind.ADJUSTMENT and part.bill_id:
                spare += _pay(unpaid, -part.amount, only_bill=part.bill_id)
            else:
                spare -= part.amount
            spare = _pay(unpaid, spare)
        return unpaid

    def as_posting(self, each: Movement) -> Posting:
        """Enough of a standing posting to reverse it."""
        return Posting(
            pk=self.postings[each],
            kind=each.kind,
            account_id=each.account_id,
            date=each.date,
            amount=each.amount,
            bill_id=each.bill_id,
        )

    def without(self, charge: Movement) -> "Reckoning":
        """As it would be with that late charge reversed."""
        undone = charge._replace(
            kind=Kind.LATE_REVERSAL, amount=-charge.amount, reverses_id=self.postings[charge]
        )
        return Reckoning(self.history.plus([undone]))

    def later_statements(self, place: int, due: date) -> Iterator[Movement]:
        """Those that asked again for a debt before it was past due, and so gave it their date."""
        after = bisect_right(self.statements, place, key=lambda bill: bill.journal)
        for bill in self.statements[after:]:
            if bill.date <= due < due_of(bill):
                yield bill

    def awaits_debit(self, bill: Movement, as_of: date) -> bool:
        if bill.bill_id in self.terms.trial_bills:
            return False
        return bill.sequence > self.last_debited and self.terms.has_autopay(due_of(bill), as_of)

    @cached_property
    def last_debited(self) -> int:
        """The sequence of the latest bill debited. Autopay goes back for no earlier one."""
        debited = {each.debited_bill_id for each in self.history.movements}
        return max(
            (bill.sequence for bill in self.statements if bill.bill_id in debited), default=0
        )

    def first_day_with(self, balance: Decimal, since: date) -> date:
        """The first day from `since` on which that much was owed or, if negative, in credit."""
        movements = self.history.movements
        for day in sorted({since, *(each.date for each in movements if each.date > since)}):
            then = sum((each.amount for each in movements if each.date <= day), ZERO)
            if then >= balance if balance > 0 else then <= balance:
                return day
        return since


def reckoning_of(account_id: int) -> Reckoning:
    return Reckoning(load_histories([account_id])[account_id])


def due_of(bill: Movement) -> date:
    assert bill.due_date
    return bill.due_date


def _pay(unpaid: list[Part], money: Decimal, only_bill: int | None = None) -> Decimal:
    """Takes `money` off the debts, in order. Gives what is left of it."""
    n = 0
    while money and n < len(unpaid):
        debt = unpaid[n]
        if only_bill and (debt.kind, debt.bill_id) != (BILL, only_bill):
            n += 1
        elif debt.amount > money:
            unpaid[n], money = debt._replace(amount=debt.amount - money), ZERO
        else:
            money -= unpaid.pop(n).amount
    return money


def _itemized(parts: Sequence[Part]) -> list[Part]:
    """Open items take the place of the opening balance that they explain."""
    lumps = [part for part in parts if part.kind in (OPENING, Kind.ITEMIZED)]
    opening = next((part for part in lumps if part.kind == OPENING), None)
    if opening is None:
        return list(parts)
    # Items that come to more were not all on any statement that carried the opening balance.
    fits = sum(part.amount for part in parts if part.brought_over) <= opening.amount
    moved = [
        part._replace(place=opening.place, journal=opening.journal)
        if fits and part.brought_over
        else part
        for part in parts
        if part not in lumps
    ]
    return [opening._replace(amount=sum((part.amount for part in lumps), ZERO)), *moved]


def _in_place_of(replaced: Sequence[Part], bill: Part) -> list[Part]:
    """A replacement keeps the old bill's place and date, as a debt or as a credit.

    Only a rise is new. A fall comes off the newest charge, and beyond that is a credit.
    """
    parts = [part._replace(bill_id=bill.bill_id) for part in replaced]
    change = bill.amount - sum(part.amount for part in parts)
    if change > 0:
        return [*parts, bill._replace(amount=change)]
    for n in reversed(range(len(parts))):
        taken = -change if n == 0 else min(-change, max(parts[n].amount, ZERO))
        parts[n] = parts[n]._replace(amount=parts[n].amount - taken)
        change += taken
    return parts
