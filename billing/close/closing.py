"""Closes a month to further postings."""

from datetime import date

from django.db import transaction
from django.db.models import Count, Q, Sum

from billing.close.checks import check_books
from billing.ledger.months import first_open_day
from billing.models import Book, ClosedMonth, LedgerEntry
from billing.models.ledger import CLOSE_LOCK
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.rating.period import add_months


@transaction.atomic
def close_month(*, month: date, today: date, by: str) -> ClosedMonth:
    """Closes it and every month before it. There is no reopening."""
    end = add_months(month, 1)
    if today < end:
        raise Refused(f"{month:%B %Y} has not ended yet.")
    if faults := list(check_books()):
        raise Refused(
            "\n".join(
                [
                    *faults,
                    "The books must agree before a month is closed. Mend each fault, or have a "
                    "supervisor acknowledge it.",
                ]
            )
        )
    lock(CLOSE_LOCK)
    if month < first_open_day():
        raise Refused(f"{month:%B %Y} is closed already.")
    totals = LedgerEntry.objects.filter(posted_on__lt=end).aggregate(
        entries=Count("pk"), receivable=Sum("amount", filter=Q(book=Book.RECEIVABLE), default=0)
    )
    return ClosedMonth.objects.create(month=month, closed_by=by, **totals)
