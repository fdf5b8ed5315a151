"""Closes a month to further postings."""

from datetime import date

from django.db import transaction
from django.db.models import Count, Q, Sum

from billing.close.checks import check_books
from billing.close.scope import Checked, about_to_check, last_entry, trusted_close
from billing.ledger.months import first_open_day
from billing.models import Book, ClosedMonth, LedgerEntry
from billing.models.ledger import CLOSE_LOCK
from billing.receivables.marks import advance_marks
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.rating.period import add_months


def close_month(*, month: date, today: date, by: str) -> ClosedMonth:
    """Closes it and every month before it. There is no reopening."""
    end = add_months(month, 1)
    if today < end:
        raise Refused(f"{month:%B %Y} has not ended yet.")
    _check_open(month)
    checked = about_to_check()
    if faults := list(check_books(since_close=True)):
        raise Refused(
            "\n".join(
                [
                    *faults,
                    "The books must agree before a month is closed. Mend each fault, or have a "
                    "supervisor acknowledge it.",
                ]
            )
        )
    advance_marks(posted_before=end)
    return shut(month, checked, by=by)


@transaction.atomic
def shut(month: date, checked: Checked, *, by: str) -> ClosedMonth:
    """Stores the close of books that have been checked that far."""
    lock(CLOSE_LOCK)
    _check_open(month)
    entries = LedgerEntry.objects.filter(posted_on__lt=add_months(month, 1))
    if last := trusted_close():
        entries = entries.filter(posted_on__gte=add_months(last.month, 1))
    added = entries.aggregate(
        entries=Count("pk"), receivable=Sum("amount", filter=Q(book=Book.RECEIVABLE), default=0)
    )
    return ClosedMonth.objects.create(
        month=month,
        closed_by=by,
        entries=added["entries"] + (last.entries if last else 0),
        receivable=added["receivable"] + (last.receivable if last else 0),
        checked=checked | {"last_entry": last_entry()},
    )


def _check_open(month: date) -> None:
    if month < first_open_day():
        raise Refused(f"{month:%B %Y} is closed already.")
