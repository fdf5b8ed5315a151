"""Which bills earn a late charge. It goes by the date paid, whenever the payment was entered."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby, takewhile

from billing.models import Posting
from billing.receivables.debts import Part, Reckoning, due_of
from billing.receivables.history import BILL, Movement
from billing.receivables.recovery import recoverable
from tariffs.rating.numbers import ZERO

Kind = Posting.Kind


def chargeable(owed: Reckoning, *, after_sequence: int = 0) -> Iterator[Movement]:
    """The bills that have no late charge, and will earn one unless more is paid in time."""
    settled = owed.waived | {charge.bill_id for charge in owed.postings_of(Kind.LATE_CHARGE)}
    settled.update(owed.terms.trial_bills)
    for bill in owed.in_force.values():
        if bill.sequence <= after_sequence or not bill.late_charge or bill.bill_id in settled:
            continue
        short = _shortfall(owed, bill)
        if short > 0 and short > _given_up(owed, bill):
            yield bill


def may_still_be_paid(owed: Reckoning, bill: Movement, as_of: date) -> bool:
    dates = [due_of(each) for each in (bill, *owed.later_statements(bill.journal, due_of(bill)))]
    return as_of <= owed.terms.last_day_to_pay(max(dates)) or owed.awaits_debit(bill, as_of)


def undue_charges(owed: Reckoning) -> Iterator[Movement]:
    """The late charges that stand on bills which were paid in time."""
    issued = {bill.bill_id: bill for bill in owed.statements}
    for charge in owed.postings_of(Kind.LATE_CHARGE):
        bill = issued.get(charge.bill_id)
        if bill and _shortfall(owed, bill) <= 0:
            yield charge
            # What was paid towards this charge is now free for the next bill.
            owed = owed.without(charge)


def issued_with(owed: Reckoning, bill: Movement) -> list[Movement]:
    """The later replacements of the same correction. Together they make one request for money."""
    if not bill.replaces_id:
        return []
    later = (each for each in owed.history.movements if each.journal > bill.journal)
    return list(takewhile(lambda each: each.replaces_id and each.date == bill.date, later))


def _shortfall(owed: Reckoning, bill: Movement) -> Decimal:
    """By how much the payments missed the easiest of the ways to be in time."""
    newest = owed.last_place(bill)
    if newest is None:
        return ZERO
    short = _uncovered(owed, newest.place, newest.date, due_of(bill))
    if short > 0:
        short = min(short, _short_of_statement(owed, bill, bill))
        for later in owed.later_statements(bill.journal, due_of(bill)):
            uncovered = _uncovered(owed, later.journal, later.date, due_of(later))
            short = min(short, uncovered, _short_of_statement(owed, later, bill))
    return short


def _uncovered(owed: Reckoning, place: int, issued: date, due: date) -> Decimal:
    """What was unpaid on `due` of the debts up to `place`, leaving unpaid late charges aside."""
    parts = [part for part in _by(owed, place, due) if not _is_due_later(part, due)]
    return _balance(parts) - unpaid_late_charges(owed, place, issued)


def _is_due_later(part: Part, due: date) -> bool:
    """An earlier system's debt keeps its own due date, as an instalment's may be months away."""
    return part.kind == Kind.OPEN_ITEM and part.amount > 0 and part.due > due


def _by(owed: Reckoning, place: int, due: date) -> list[Part]:
    """The debts and write-offs up to `place`, and the money that came in time for `due`."""
    last_day = owed.terms.last_day_to_pay(due)
    return [
        part
        for part in owed.gross_parts
        if (part.date <= last_day if _is_money(part) else part.place <= place)
    ]


def _is_money(part: Part) -> bool:
    return part.amount < 0 and part.kind != Kind.WRITE_OFF


def _balance(parts: Sequence[Part]) -> Decimal:
    """Had there been nothing else. Money that recovers a write-off pays no other debt."""
    return sum((part.amount for part in parts), ZERO) + recoverable(parts)


def unpaid_late_charges(owed: Reckoning, place: int, issued: date) -> Decimal:
    """What was not paid, before a bill's date, of the late charges before it.

    Money counts towards one only once every other debt is covered. So a customer who pays each
    bill and ignores a late charge is never late for that, and one who paid it cannot use it twice.
    """
    charges = [p for p in owed.gross_parts if p.kind == Kind.LATE_CHARGE and p.place < place]
    if not charges:
        return ZERO
    earlier = [p for p in owed.gross_parts if p.date < issued and (p.amount < 0 or p.place < place)]
    days, charged, spare = [], ZERO, ZERO
    for day, parts in groupby(sorted(earlier, key=lambda p: p.date), lambda p: p.date):
        for part in parts:
            if part.kind == Kind.LATE_CHARGE:
                charged += part.amount
            else:
                spare -= part.amount
        days.append((day, charged, spare))
    paid = ZERO
    # The latest day is nearly always the best, which spares replaying the others.
    for day, charged, spare in reversed(days):
        if min(charged, spare) > paid:
            recovered = recoverable([part for part in earlier if part.date <= day])
            paid = max(paid, min(charged, spare - recovered))
    return sum((charge.amount for charge in charges), ZERO) - paid


def _short_of_statement(owed: Reckoning, statement: Movement, bill: Movement) -> Decimal:
    """What a statement asks and was not paid by its date. What is undone since cannot raise it."""
    last = [statement, *issued_with(owed, statement)][-1].journal
    then, in_time = Reckoning(owed.history.before(last + 1)), _by(owed, last, due_of(statement))
    undone = [each for each in then.postings.keys() - owed.postings.keys() if not each.bill_id]
    change = _carried(owed, last) - _carried(then, last) + _corrected_items(owed, last)
    left = then.balance + min(change - sum(e.amount for e in undone if e.amount > 0), ZERO)
    left -= unpaid_late_charges(owed, statement.journal, statement.date)
    # A later statement that took the bill as paid, by money that was then lost, did not ask for it.
    if statement is not bill:
        left -= sum(e.amount for e in undone if e.journal > bill.journal and e.amount < 0)
    left += sum(part.amount for part in in_time if part.journal > last and _is_money(part))
    return left + max(recoverable(in_time) - recoverable(then.gross_parts), ZERO)


def _carried(owed: Reckoning, journal: int) -> Decimal:
    """The bills, credits on bills and late charges up to that journal, as they now stand."""

    def began(part: Part) -> int:
        return owed.first_bill[part.bill_id].journal if part.kind == BILL else part.journal

    return sum((p.amount for p in owed.gross_parts if p.bill_id and began(p) <= journal), ZERO)


def _corrected_items(owed: Reckoning, journal: int) -> Decimal:
    """What now stands in place of the open items up to that journal."""
    items = (each for each in owed.postings_of(Kind.OPEN_ITEM) if each.follows_id)
    since = (e.amount for e in items if (e.follows_id or 0) <= journal < e.journal)
    return sum((amount for amount in since if amount > 0), ZERO)


def _given_up(owed: Reckoning, bill: Movement) -> Decimal:
    """A debt that has been written off earns no charge, even if it is then paid."""
    newest = owed.last_place(bill)
    assert newest
    return -sum(
        (w.amount for w in owed.postings_of(Kind.WRITE_OFF) if w.journal > newest.place), ZERO
    )
