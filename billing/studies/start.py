"""Starts a study, in the chunks that a billing run uses."""

from datetime import date
from typing import Any

from django.db.models import Max, Min, QuerySet

from accounts.models import Account
from billing.models import Bill, Study
from billing.runs.run import CHUNK_ACCOUNTS, launch
from tariffs.common.errors import Refused

# Keeps a worker's memory the same however many years are studied.
_MOST_BILLS_A_CHUNK = 3000


def start_study(
    kind: str,
    accounts: QuerySet[Account],
    *,
    scope: str,
    first: date | None = None,
    last: date | None = None,
    today: date,
    by: str,
    **options: Any,
) -> Study:
    """A month that is left out is the first or last that has bills."""
    if first and last and first > last:
        raise Refused(f"The first month, {first:%Y-%m}, is after the last, {last:%Y-%m}.")
    billed = Bill.objects.aggregate(first=Min("month"), last=Max("month"))
    earliest, latest = (billed[end] or today.replace(day=1) for end in ("first", "last"))
    first = first or min(earliest, last or earliest)
    last = last or max(latest, first)
    study = Study(
        kind=kind,
        first_month=first,
        month=last,
        bill_date=today,
        scope=scope,
        dry_run=True,
        started_by=by,
        options=options,
    )
    months = max(0, (min(last, latest) - max(first, earliest)).days) // 30 + 1
    launch(study, accounts, most=max(1, min(CHUNK_ACCOUNTS, _MOST_BILLS_A_CHUNK // months)))
    return study
