"""What a statement shows besides its bill: the account's activity, and any corrections."""

from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from billing.models import Bill, Book, Posting
from tariffs.rating.numbers import ZERO, cents

Kind = Posting.Kind
# Other reasons are clerks' notes, and may name another customer's account.
_REASON_SHOWN = (
    Kind.LATE_CHARGE,
    Kind.LATE_REVERSAL,
    Kind.CANCELLATION,
    Kind.RETURN,
    Kind.BALANCING,
)


class Activity(NamedTuple):
    date: date
    label: str
    amount: Decimal
    why: str = ""


def statement_of(bill: Bill) -> dict[str, Any]:
    """The last statement's balance, plus the activity, plus this bill, is the new balance."""
    earlier = bill.account.bills.filter(sequence__lt=bill.sequence).order_by("sequence")
    last = earlier.defer("record").last()
    between = (last.journal + 1 if last else 0, bill.journal - 1)
    opening = bill.account.entries.filter(
        kind="opening", book=Book.RECEIVABLE, journal__range=between
    )
    postings = bill.account.postings.filter(pk__range=between).select_related("bill").order_by("pk")
    corrections = []
    if bill.replaces_id is None:
        last_usual = earlier.filter(replaces=None).defer("record").last()
        corrections = list(earlier.filter(sequence__gt=last_usual.sequence if last_usual else 0))
    return {
        "bill": bill,
        "record": bill.record,
        "previous_balance": last.amount_due if last else cents(ZERO),
        "activity": [
            *(Activity(entry.posted_on, "Opening balance", entry.amount) for entry in opening),
            *map(_activity, postings),
        ],
        "corrections": corrections,
        "replacement": None if bill.in_force else bill.replacements.first(),
    }


def _activity(posting: Posting) -> Activity:
    label = posting.get_kind_display()
    if posting.kind == Kind.CANCELLATION:
        label = f"Bill {posting.bill} cancelled"
    elif posting.kind == Kind.PAYMENT or posting.payment_id:
        label = "Payment, thank you"
    elif posting.kind == Kind.ADJUSTMENT and posting.bill_id:
        label = f"Credit on bill {posting.bill}"
    why = posting.reason if posting.kind in _REASON_SHOWN else ""
    return Activity(posting.date, label, posting.amount, why)
