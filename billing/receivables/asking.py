"""What a statement asks for. The bill never changes, but a correction can lower its request."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from billing.models import Bill, Posting
from billing.receivables.debts import Reckoning
from billing.receivables.history import BILL, History, Movement, load_histories
from billing.receivables.lateness import chargeable, issued_with
from tariffs.rating.numbers import ZERO

Kind = Posting.Kind


class Asked(NamedTuple):
    amount: Decimal
    # All the late charges that will follow if it is not paid, earlier bills' among them.
    late_charges: Decimal
    # `amount` is the bill's new balance plus these two.
    issued_with: Decimal = ZERO
    corrected_since: Decimal = ZERO


def asked_by(bill: Bill) -> Asked:
    return asked_in(load_histories([bill.account_id])[bill.account_id], bill.pk)


def asked_in(history: History, bill_id: int) -> Asked:
    owed = Reckoning(history)
    bill = next(each for each in owed.statements if each.bill_id == bill_id)
    together = issued_with(owed, bill)
    issued = history.before((together or [bill])[-1].journal + 1)
    corrections = list(_corrections(owed, bill, issued))
    # A rise has a statement and a due date of its own.
    fall = min(sum((each.amount for each in corrections), ZERO), ZERO)
    others = sum((each.amount for each in together), ZERO)
    amount = bill.previous_balance + bill.amount + others + fall
    at_risk = chargeable(Reckoning(issued.plus(corrections) if fall else issued))
    late_charges = sum((each.late_charge for each in at_risk if amount > 0), ZERO)
    return Asked(amount, late_charges, others, fall)


def _corrections(owed: Reckoning, bill: Movement, issued: History) -> Iterator[Movement]:
    """What has since changed the bills and late charges that the statement carried."""
    carried = {each.journal for each in issued.movements}
    for each in owed.history.movements[len(issued.movements) :]:
        first = owed.first_bill.get(each.bill_id)
        if each.kind in (Kind.LATE_CHARGE, Kind.LATE_REVERSAL, Kind.WAIVER):
            counts = each.reverses_id in carried
        elif each.kind == BILL and each is first:
            counts = each.amount < 0 and each.date == bill.date
        else:
            counts = first is not None and first.journal in carried
        if counts:
            carried.add(each.journal)
            yield each
