"""What a statement asks for. The bill never changes, but a correction can lower its request."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from billing.models import Posting
from billing.receivables.debts import Reckoning
from billing.receivables.history import BILL, History, Movement
from billing.receivables.lateness import chargeable, issued_with
from billing.receivables.standing import standing_from
from tariffs.rating.numbers import ZERO

Kind = Posting.Kind
_ONLY_AS_UNDOING = (Kind.LATE_CHARGE, Kind.LATE_REVERSAL, Kind.WAIVER)


class Asked(NamedTuple):
    amount: Decimal
    # All the late charges that will follow if it is not paid, earlier bills' among them.
    late_charges: Decimal
    # `amount` is the bill's new balance plus these two.
    issued_with: Decimal = ZERO
    corrected_since: Decimal = ZERO
    # Whether other statements of the same correction ask for this same money.
    is_shared: bool = False
    # The part of `amount` whose day to pay had gone by on the bill's date.
    past_due: Decimal = ZERO


def asked_in(history: History, bill_id: int) -> Asked:
    owed = Reckoning(history)
    bill = next(each for each in owed.statements if each.bill_id == bill_id)
    together = issued_with(owed, bill)
    issued = history.before((together or [bill])[-1].journal + 1)
    is_latest = len(issued.movements) == len(history.movements)
    corrections = [] if is_latest else list(_corrections(owed, bill, issued))
    # A rise has a statement and a due date of its own.
    fall = min(sum((each.amount for each in corrections), ZERO), ZERO)
    others = sum((each.amount for each in together), ZERO)
    amount = bill.previous_balance + bill.amount + others + fall
    corrected = issued.plus(corrections) if fall else issued
    at_risk = chargeable(owed if is_latest else Reckoning(corrected))
    late_charges = sum((each.late_charge for each in at_risk if amount > 0), ZERO)
    follows_one = any(bill in issued_with(owed, each) for each in issued.movements[-2:-1])
    past_due = min(_past_due(corrected, bill), amount) if amount > 0 else ZERO
    return Asked(amount, late_charges, others, fall, bool(together) or follows_one, past_due)


def _past_due(issued: History, bill: Movement) -> Decimal:
    if bill.previous_balance <= 0 and not bill.replaces_id:
        return ZERO
    # A debt in its days of grace is not yet late, but it does not get the new bill's date.
    return sum(
        (
            debt.amount
            for debt in standing_from(issued, bill.date).debts
            if debt.is_overdue or (debt.pay_by < bill.date and not debt.awaits_debit)
        ),
        ZERO,
    )


def _corrections(owed: Reckoning, bill: Movement, issued: History) -> Iterator[Movement]:
    """What has since changed the bills and other charges that the statement carried."""
    carried = {each.journal for each in issued.movements}
    charges = {last for first, last in Reckoning(issued).postings.items() if first.amount > 0}
    for each in owed.history.movements[len(issued.movements) :]:
        first = owed.first_bill.get(each.bill_id)
        if each.kind in _ONLY_AS_UNDOING or (each.reverses_id in charges and not each.bill_id):
            counts = each.reverses_id in carried
        elif each.kind == Kind.OPEN_ITEM:
            counts = each.follows_id in charges
        elif each.kind == BILL and each is first:
            counts = each.amount < 0 and each.date == bill.date
        else:
            counts = first is not None and first.journal in carried
        if counts:
            carried.add(each.journal)
            charges.add(each.journal)
            yield each


def still_asked(owed: Reckoning, journal: int) -> Decimal:
    """What is unpaid of the statement with that journal, if all money since has gone to it.

    Autopay takes no more than this, even where an older debt has been transferred in meanwhile.
    """
    later = (part.amount for part in owed.parts if part.amount > 0 and part.place > journal)
    return owed.balance - sum(later, ZERO)
