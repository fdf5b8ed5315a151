"""Finds, from their records, the bills that lack the value that a factor now has."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import reduce
from operator import or_
from typing import Any

from django.db.models import Exists, Max, OuterRef, Q, QuerySet

from billing.drafting.overruns import OVERRUN
from billing.drafting.transport import _BACKUP, _BEYOND, _BUY_BACK, _FILL, _LAST_RESORT
from billing.drafting.weather import base_months
from billing.models import Bill, BillLine
from tariffs.catalog import StoredTariff, load_catalog
from tariffs.common.database import among
from tariffs.common.errors import Refused
from tariffs.factors import FactorTable
from tariffs.models import Correction, Factor
from tariffs.rating.engine import price
from tariffs.rating.numbers import HUNDRED, plain
from tariffs.rating.period import Period, add_months
from tariffs.rating.request import read_request
from tariffs.rating.tariff import MONTHLY_FACTORS, THERM_FACTOR, Tariff
from tariffs.rating.transport import Transport

# Of up to this many bills on a tariff, those that the factor made no difference to are left out.
_MOST_PRICED = 1000


def governed(factor: Factor, *, monthly: bool) -> Period:
    """The billing months that take this value."""
    if monthly or factor.name in MONTHLY_FACTORS:
        return Period(factor.month, add_months(factor.month, 1))
    later = Factor.objects.filter(
        utility=factor.utility_id, name=factor.name, month__gt=factor.month
    )
    return Period(factor.month, min(later.values_list("month", flat=True), default=date.max))


def stale_bills(factor: Factor) -> QuerySet[Bill]:
    bills = Bill.objects.filter(
        in_force=True, account__utility=factor.utility_id, end__gt=factor.month
    )
    if factor.name == THERM_FACTOR:
        same = {"record__contains": {factor.name: plain(factor.value)}}
        return bills.filter(month=factor.month, record__has_key=factor.name).exclude(**same)
    stale = [Q(pk__in=[])]
    if last := bills.aggregate(last=Max("month"))["last"]:
        for tariff in load_catalog().by_id.values():
            if tariff.utility.pk == factor.utility_id:
                billed = bills.filter(record__request__tariff=tariff.rules.key)
                if factor.name in tariff.rules.factors:
                    stale.append(Q(pk__in=_by_charges(billed, tariff.rules, factor, last)))
                if any(version.transport for version in tariff.rules.versions):
                    stale.append(Q(pk__in=among(_by_services(billed, tariff, factor))))
    return Bill.objects.filter(reduce(or_, stale))


def looking_back_on(factor: Factor) -> QuerySet[Bill]:
    """The later bills whose ratchet or summer use took gas that this therm factor converts."""
    month, subject = factor.month, f"{factor.utility.code}/{factor.name}"
    corrections = Correction.objects.filter(kind="factors", subject=subject, date=month)
    if not corrections.exists():
        return Bill.objects.none()
    tariffs = (each.rules for each in load_catalog().by_id.values())
    summers = [t.key for t in tariffs if any(month.month in each for each in base_months(t))]
    ratchets = BillLine.objects.filter(
        bill=OuterRef("pk"), kind="demand", why__regex=rf"set in {month:%B %Y}|{month:%B %Y}'s"
    )
    return Bill.objects.filter(
        Exists(ratchets)
        | Q(
            record__request__tariff__in=summers,
            record__request__has_key="base_use_per_day",
            end__lte=add_months(month, 14),
        ),
        in_force=True,
        account__utility=factor.utility_id,
        end__gt=add_months(month, 1),
        record__has_key=THERM_FACTOR,
    ).order_by("number")


def _by_charges(bills: QuerySet[Bill], tariff: Tariff, factor: Factor, last: date) -> Any:
    name, value = factor.name, plain(factor.value)
    span = governed(factor, monthly=tariff.factors[name])
    months = Period(span.start, min(span.end, add_months(last, 1))).months()
    by_month = name in tariff.factors_by_month

    def has(written: object) -> Q:
        return Q(record__request__contains={"factors": {name: written}})

    if by_month:
        each = (
            Q(start__lt=add_months(month, 1), end__gt=month) & ~has({f"{month:%Y-%m}": value})
            for month in months
        )
        bills = bills.filter(reduce(or_, each))
    else:
        bills = bills.filter(month__range=(months[0], months[-1]))
    bills = bills.filter(~has(value))
    if not factor.value:
        bills = bills.filter(record__request__factors__has_key=name)
    found = list(bills.values_list("pk", "record__request")[: _MOST_PRICED + 1])
    if len(found) > _MOST_PRICED:
        return bills.values("pk")
    return among(pk for pk, request in found if _would_change(request, tariff, factor, span))


def _would_change(request: dict[str, Any], tariff: Tariff, factor: Factor, span: Period) -> bool:
    """A record also has the factors of charges that did not apply to its bill."""
    try:
        given = read_request(request).determinants()
        new = {factor.name: factor.value}
        factors = {
            month: {**given.factors_in(month), **(new if month in span else {})}
            for month in given.period.months()
        }
        changed = replace(given, factors=factors.pop(given.period.month), earlier_factors=factors)
        was, now = (
            [(line.quantity, line.rate, line.amount) for line in price(tariff, each).lines]
            for each in (given, changed)
        )
    except Refused:
        return True
    return was != now


def _by_services(bills: QuerySet[Bill], tariff: StoredTariff, factor: Factor) -> Iterator[int]:
    """Transportation's charges are recorded with their price, as other services."""
    span, table = governed(factor, monthly=False), FactorTable()
    bills = bills.filter(start__lt=span.end, record__request__has_key="other_services")
    for pk, start, end, services in bills.values_list(
        "pk", "start", "end", "record__request__other_services"
    ).iterator():
        period = Period(start, end)
        rules = tariff.rules.nearest_version(period.last_day).transport
        if rules and any(_is_stale(s, period, rules, factor, span, table) for s in services):
            yield pk


def _is_stale(
    service: dict[str, Any],
    period: Period,
    rules: Transport,
    factor: Factor,
    span: Period,
    table: FactorTable,
) -> bool:
    prices, label, why = rules.prices, service["label"], service.get("why", "")
    amount, month = Decimal(service["amount"]), period.month
    if label in (_FILL, _BUY_BACK):
        # These take the prices of the day that they name, on which the bank was settled.
        month = next((day for day in period.dates() if str(day) in why), month).replace(day=1)
    if month not in span:
        return False
    names = (prices.supply, prices.storage_cost)
    if label in (_BUY_BACK, "Gas delivered beyond use") and factor.name in names:
        values = (
            table.value(factor.utility_id, n, month, monthly=n in MONTHLY_FACTORS) for n in names
        )
        lesser = min((value for value in values if value is not None), default=factor.value)
        return amount != lesser * rules.banking.buy_back_percent / HUNDRED
    by_label = {
        OVERRUN: prices.non_performance,
        _FILL: prices.monthly_balancing,
        _LAST_RESORT: prices.last_resort,
        _BACKUP: prices.backup_gas,
        _BEYOND: prices.supply,
    }
    is_its = f"({factor.name.upper()})" in why or by_label.get(label) == factor.name
    return is_its and amount != factor.value
