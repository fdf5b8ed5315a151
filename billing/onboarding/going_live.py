"""Going live, and taking that back."""

from datetime import date

from django.db import transaction
from django.db.models import Max, Min

from billing.ledger.locks import lock_accounts
from billing.models import Bill
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tariffs.rating.period import add_months
from tariffs.utilities import record_change


def billed_months(utility: Utility) -> list[date]:
    """From the first month that has a bill to the last."""
    found = Bill.objects.filter(account__utility=utility).aggregate(a=Min("month"), b=Max("month"))
    months = [found["a"]] if found["a"] else []
    while months and months[-1] < found["b"]:
        months.append(add_months(months[-1], 1))
    return months


def safe_first_month(utility: Utility) -> date | None:
    """The month after the last one that was billed here and never sent, as a trial's is."""
    bills = Bill.objects.filter(account__utility=utility, in_force=True)
    sent = bills.filter(delivery__isnull=False).values("month")
    last = bills.exclude(month__in=sent).aggregate(last=Max("month"))["last"]
    return add_months(last, 1) if last else utility.live_from


@transaction.atomic
def go_live(*, utility: Utility, first_month: date | None, by: str) -> None:
    """Bills for months before `first_month` are never sent, chased, debited or charged as late."""
    if not Utility.objects.filter(pk=utility.pk, is_live=False).update(
        is_live=True, live_from=first_month
    ):
        raise Refused(f"{utility} is live already.")
    # If it was live before, from a later month, some bills were passed over that now count.
    judged = utility.accounts.exclude(late_judged=0)
    lock_accounts(judged.values_list("pk", flat=True))
    judged.update(late_judged=0)
    since = f" from {first_month:%B %Y}" if first_month else ""
    record_change(utility, "state", "not live", f"live{since}", by=by)


@transaction.atomic
def leave_live(*, utility: Utility, by: str) -> None:
    """What was sent, debited or charged meanwhile stands."""
    if not Utility.objects.filter(pk=utility.pk, is_live=True).update(is_live=False):
        raise Refused(f"{utility} is not live.")
    record_change(utility, "state", "live", "not live", by=by)
