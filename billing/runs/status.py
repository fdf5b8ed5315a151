"""Where a month's billing stands."""

from datetime import date
from typing import Any

from django.db.models import Count, Exists, OuterRef, Sum

from accounts.models import Contract, Installation, Read
from billing.ledger.balances import total_receivable
from billing.ledger.months import first_open_day
from billing.models import Bill, BillingRun, Hold, ReadWarning
from billing.payments.approvals import waiting
from billing.payments.moves import in_suspense
from billing.runs.confirming import TO_WORK, factor_items
from billing.runs.unset import missing_factors
from billing.runs.weather import missing_weather
from tariffs.catalog import load_catalog
from tariffs.rating.lines import compared_amounts
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY, add_months


def month_status(month: date) -> dict[str, Any]:
    end = add_months(month, 1)
    by_reads = Contract.objects.filter(premise=OuterRef("premise"), start__lt=end).exclude(
        end__lte=month
    )
    meters = Installation.objects.filter(
        Exists(by_reads.exclude(terms__delivery="basic")), start__lt=end
    ).exclude(end__lte=month)
    read = Read.objects.filter(
        meter=OuterRef("meter"), date__gt=month, date__lte=end, closes_period=True
    )
    bills = Bill.objects.filter(month=month, in_force=True)
    runs = BillingRun.objects.filter(month=month, rebill_reason="", study=None).order_by("pk")
    factors = factor_items()
    return {
        "month": month,
        "first_read": month + DAY,
        "last_read": end,
        "meters": meters.count(),
        "meters_read": meters.filter(Exists(read)).count(),
        "missing_factors": missing_factors(month),
        "missing_weather": missing_weather(month, load_catalog()),
        **bills.aggregate(
            bills=Count("pk"), billed=Sum("total", default=ZERO), sent=Count("delivery")
        ),
        "holds": Hold.objects.filter(TO_WORK).count() + len(factors),
        "factor_items": factors,
        "warnings": ReadWarning.objects.filter(seen_by="").count(),
        "suspense": in_suspense().count(),
        "approvals": waiting().count(),
        "owed": total_receivable(),
        "is_closed": month < first_open_day(),
        "preview": runs.filter(dry_run=True).last(),
        "run": runs.filter(dry_run=False).last(),
    }


def against_last_month(run: BillingRun) -> list[tuple[Any, ...]]:
    """Last month's charges by rate, beside the run's."""
    last = Bill.objects.filter(month=add_months(run.month, -1), in_force=True)
    rows = last.values_list("contract__tariff__utility__code", "contract__tariff__code")
    before: list[tuple[str, Any]] = [
        (f"{u}/{code}", total) for u, code, total in rows.annotate(Sum("total"))
    ]
    now = (
        pair for chunk in run.chunks.values_list("by_tariff", flat=True) for pair in chunk.items()
    )
    return compared_amounts(sorted(before), sorted(now))
