"""Where a month's billing stands."""

from datetime import date
from typing import Any

from django.db.models import Count, Exists, OuterRef, Sum

from accounts.models import Contract, Installation, Read
from billing.models import Bill, BillingRun, Book, Hold, LedgerEntry, ReadWarning
from billing.payments.approvals import waiting
from billing.payments.moves import in_suspense
from billing.runs.confirming import TO_WORK, factor_items
from billing.runs.weather import missing_weather
from tariffs.catalog import load_catalog
from tariffs.factors import FactorTable
from tariffs.rating.charges import FactorCharge
from tariffs.rating.lines import compared_amounts
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY, add_months
from tariffs.rating.tariff import THERM_FACTOR, Tariff
from tariffs.rating.units import is_heat


def required_factors(tariff: Tariff, on: date) -> set[str]:
    charges = tariff.nearest_version(on).charges
    needed = {
        c.factor for c in charges if isinstance(c, FactorCharge) and c.factor and not c.optional
    }
    return needed | {THERM_FACTOR} if is_heat(tariff.unit) else needed


def missing_factors(month: date) -> list[str]:
    """Those that the tariffs in service require, as utility/name."""
    end, catalog, factors = add_months(month, 1), load_catalog(), FactorTable()
    in_service = Contract.objects.filter(start__lt=end).exclude(end__lte=month)
    missing = set()
    for tariff in catalog.by_id.values():
        needed = required_factors(tariff.rules, end - DAY) - {THERM_FACTOR}
        absent = needed - factors.for_month(tariff, month).keys()
        if is_heat(tariff.rules.unit) and not factors.value(
            tariff.utility.pk, THERM_FACTOR, month, monthly=True
        ):
            absent.add(THERM_FACTOR)
        if absent and in_service.filter(tariff=tariff.id).exists():
            missing |= {f"{tariff.utility.code}/{name}" for name in absent}
    return sorted(missing)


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
    owed = LedgerEntry.objects.filter(book=Book.RECEIVABLE).aggregate(
        total=Sum("amount", default=ZERO)
    )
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
        "owed": owed["total"],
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
