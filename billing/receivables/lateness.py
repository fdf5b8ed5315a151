"""Which bills earn a late charge. It goes by the date paid, whenever the payment was entered."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby, takewhile

from billing.models import Posting
from billing.receivables.debts import Reckoning, due_of
from billing.receivables.history import Movement
from tariffs.rating.numbers import ZERO

Kind = Posting.Kind


def chargeable(owed: Reckoning, *, after_sequence: int = 0) -> Iterator[Movement]:
    """The bills that have no late charge, and will earn one unless more is paid in time."""
    settled = owed.waived | {charge.bill_id for charge in owed.postings_of(Kind.LATE_CHARGE)}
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
    for charge in owed.postings_of(Kind.LATE_CHARGE):
        bill = owed.in_force.get(charge.bill_id)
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
    last_day, left = owed.terms.last_day_to_pay(due), ZERO
    for part in owed.parts:
        if part.kind == Kind.LATE_CHARGE:
            continue
        if part.amount > 0 or part.kind == Kind.WRITE_OFF:
            counts = part.place <= place
        else:
            counts = part.date <= last_day
        if counts:
            left += part.amount
    return left + _late_charges(owed, place, issued)[0]


def _late_charges(owed: Reckoning, place: int, issued: date) -> tuple[Decimal, Decimal]:
    """The late charges before a bill: how much was paid before its date, and how much was not.

    Money counts towards one only once every other debt is covered. So a customer who pays each
    bill and ignores a late charge is never late for that, and one who paid it cannot use it twice.
    """
    charges = [p for p in owed.parts if p.kind == Kind.LATE_CHARGE and p.place < place]
    if not charges:
        return ZERO, ZERO
    earlier = (p for p in owed.parts if p.date < issued and (p.amount < 0 or p.place < place))
    paid = charged = spare = ZERO
    for _, parts in groupby(sorted(earlier, key=lambda p: p.date), lambda p: p.date):
        for part in parts:
            if part.kind == Kind.LATE_CHARGE:
                charged += part.amount
            else:
                spare -= part.amount
        paid = max(paid, min(charged, spare))
    return paid, sum((charge.amount for charge in charges), ZERO) - paid


def _short_of_statement(owed: Reckoning, statement: Movement, bill: Movement) -> Decimal:
    """What a statement asked and was not paid by its date, whatever has been undone since."""
    together = [statement, *issued_with(owed, statement)]
    left = statement.previous_balance + sum(each.amount for each in together)
    left -= _late_charges(owed, statement.journal, statement.date)[1]
    # A later statement that took the bill as paid, by money that was then lost, did not ask for it.
    if statement is not bill:
        lost = (
            Reckoning(owed.history.before(statement.journal)).postings.keys() - owed.postings.keys()
        )
        left -= sum(
            e.amount for e in lost if e.journal > bill.journal and not e.bill_id and e.amount < 0
        )
    last_day = owed.terms.last_day_to_pay(due_of(statement))
    for part in owed.parts:
        since = part.journal > together[-1].journal and part.date <= last_day
        if since and part.amount < 0 and part.kind != Kind.WRITE_OFF:
            left += part.amount
    return left


def _given_up(owed: Reckoning, bill: Movement) -> Decimal:
    """A debt that has been written off earns no charge, even if it is then paid."""
    newest = owed.last_place(bill)
    assert newest
    return -sum(
        (w.amount for w in owed.postings_of(Kind.WRITE_OFF) if w.journal > newest.place), ZERO
    )
