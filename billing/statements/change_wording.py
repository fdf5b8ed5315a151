"""Says in plain words why a bill differs from the last one, and from a year ago."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from itertools import groupby
from typing import Any

from django.db.models import QuerySet

from billing.models import Bill, BillLine
from billing.models.bill_record import is_true_up
from billing.statements.change import Parts, Side, side_of, split_change, usage_in_unit_of
from billing.statements.change_weather import Cold, cold_against
from billing.wording.formats import dollars, grouped, unit
from tariffs.catalog import Catalog
from tariffs.common.errors import Refused
from tariffs.rating.charges import Charge
from tariffs.rating.numbers import ZERO, cents, rounded
from tariffs.rating.period import add_months

log = logging.getLogger(__name__)


def why_it_changed(bill: Bill, others: QuerySet[Bill], catalog: Catalog) -> list[dict[str, Any]]:
    """A table against each earlier bill that `others` has. A cell is its text and a note."""
    latest = others.order_by("-sequence")
    earlier = (
        ("the bill before", latest.filter(end=bill.start).first()),
        ("a year ago", latest.filter(month=add_months(bill.month, -12)).first()),
    )
    tables, side = [], cache(partial(side_of, catalog=catalog))
    weather = cache(partial(cold_against, bill))
    for name, other in earlier:
        if other is None:
            continue
        try:
            old, new = side(other), side(bill)
            cold = weather()(old, new)
            rows = list(_rows(old, new, split_change(old, new, cold.use), cold))
        except Refused:
            # The statement must still open. An audit names the bill that cannot be priced.
            log.error("The bill with id %s cannot be compared with %s", bill.pk, other.pk)
            continue
        change = bill.total - other.total
        verdict = (
            f"{dollars(abs(change))} {_more(change, 'more', 'less')} than"
            if change
            else "The same as"
        )
        tables.append(
            {
                "title": f"{verdict} {name}",
                "rows": [
                    [[f"{other.month:%B %Y}'s charges", ""], [dollars(other.total), ""]],
                    *(
                        [[label, note], [_signed(amount), ""]]
                        for label, note, amount in rows
                        if amount
                    ),
                    [[f"{bill.month:%B %Y}'s charges", ""], [dollars(bill.total), ""]],
                ],
            }
        )
    return tables


def _signed(amount: Decimal) -> str:
    return f"+{dollars(amount)}" if amount > 0 else dollars(amount)


def _more(change: Decimal | int, up: str, down: str) -> str:
    return up if change > 0 else down


def _rows(old: Side, new: Side, parts: Parts, cold: Cold) -> Iterator[tuple[str, str, Decimal]]:
    was, now, units = old.given, new.given, unit(old.tariff.unit)
    days = now.period.days - was.period.days
    yield (
        f"{abs(days)} {_more(days, 'more', 'fewer')} {'day' if abs(days) == 1 else 'days'}",
        f"{now.period.days} days, against {was.period.days}",
        parts.days,
    )
    later, earlier = (grouped(rounded(each, 1)) for each in (cold.now, cold.was))
    yield (
        f"{_more(cold.now - cold.was, 'Colder', 'Warmer')} weather",
        f"{later} degree days a day, against {earlier}",
        parts.cold,
    )
    label, note = _daily_use(old, new)
    yield f"{label}, apart from the weather" if parts.cold else label, note, parts.daily_use
    new_cost, old_cost = (
        sum((v for n, v in side.gas_costs.items() if n in old.tariff.factors), ZERO)
        for side in (new, old)
    )
    yield (
        f"{_more(parts.gas_cost, 'Higher', 'Lower')} gas cost",
        f"{dollars(new_cost)} per {units.removesuffix('s')}, against {dollars(old_cost)}",
        parts.gas_cost,
    )
    yield f"{_more(parts.rates, 'Higher', 'Lower')} rates", _rates(old, new), parts.rates
    hourly = any(line.unit.endswith("/hour") for line in new.bill.lines.all())
    per = "an hour" if hourly else "a day"
    demands = (grouped(cents(side.terms.demand or ZERO)) for side in (now, was))
    yield (
        f"{_more(parts.demand, 'Higher', 'Lower')} billing demand",
        "{} {units} {per}, against {}".format(*demands, units=units, per=per),
        parts.demand,
    )
    yield "Weather adjustment", _adjustments(old, new), parts.weather_adjustment
    yield "Other", _other(old, new), parts.other


def _adjustments(old: Side, new: Side) -> str:
    was, now = _against_normal(old), _against_normal(new)
    if was != now:
        return f"{now.capitalize()}; before, {was}"
    later, earlier = (
        dollars(sum((ln.amount for ln in lines if _is_own_adjustment(ln)), ZERO))
        for lines in (new.bill.lines.all(), old.bill.lines.all())
    )
    return f"{later}, against {earlier}. Both periods were {now}"


def _is_own_adjustment(line: BillLine) -> bool:
    return line.kind == "weather" and not line.label.endswith(", true-up")


def _against_normal(side: Side) -> str:
    if side.given.degree_days is None:
        return "not in force"
    normal, actual = side.given.degree_days
    return (
        f"{_more(actual - normal, 'colder', 'warmer')} than normal"
        if actual != normal
        else "normal"
    )


def _share_in_season(side: Side, charge: Charge) -> Fraction:
    period, months = side.given.period, charge.months or ()
    by_day = charge.by_day or side.tariff.rate_change == "monthly"
    parts = period.split(period.months()) if by_day else [period]
    return Fraction(sum(part.days for part in parts if part.month.month in months), period.days)


def _daily_use(old: Side, new: Side) -> tuple[str, str]:
    if is_true_up(new.bill.record):
        return "No new gas to bill", "The meter is still below what was billed before"
    if is_true_up(old.bill.record):
        return "Gas billed this time", "The earlier bill gave gas back"
    now, was = (
        usage_in_unit_of(old, new) / new.given.period.days,
        old.given.usage / old.given.period.days,
    )
    note = f"{grouped(cents(now))} {unit(old.tariff.unit)} a day, against {grouped(cents(was))}"
    if old.bill.estimated or new.bill.estimated:
        note += ", with an estimate"
    return f"{_more(now - was, 'More', 'Less')} daily use", note


def _rates(old: Side, new: Side) -> str:
    if old.tariff.key != new.tariff.key:
        return f"Rate {new.tariff.key}, in place of {old.tariff.key}"
    was, now = old.given, new.given
    # A version that is cut at each month is there once for each.
    old_charges, new_charges = (
        [charges for charges, _ in groupby(v.charges for v in side.tariff.versions)]
        for side in (old, new)
    )
    seasonal = (c for c in new.tariff.versions[-1].charges if c.months and c.kind != "weather")
    old_riders, new_riders = (
        {n: v for n, v in side.factors.items() if n not in side.gas_costs} for side in (old, new)
    )
    old_terms, new_terms = (
        replace(g.terms, demand=None, budget_amount=None, attributes={}) for g in (was, now)
    )
    attributes = {
        f"{name.replace('_', ' ')}: {value} in place of {earlier}": value != earlier
        for name, value in now.terms.attributes.items()
        if (earlier := was.terms.attributes.get(name))
    }
    causes = {
        "new prices": old_charges != new_charges,
        "another season's prices": any(
            _share_in_season(old, c) != _share_in_season(new, c) for c in seasonal
        ),
        "a rider or pass-through": old_riders != new_riders,
        "the contract's terms": old_terms != new_terms,
        **attributes,
        "the price for the month's imbalance": bool(was.days and now.days),
    }
    return _listed(causes)


def _other(old: Side, new: Side) -> str:
    was, now = old.bill.record["request"], new.bill.record["request"]
    named = any(Decimal(tax["percent"]) for each in (was, now) for tax in each.get("taxes", ()))
    return _listed(
        {
            "sales tax": not named and ("sales_tax_percent" in was or "sales_tax_percent" in now),
            "taxes": named,
            "other services": was.get("other_services") != now.get("other_services"),
            "a change of meters": sorted(old.given.meter_sizes) != sorted(new.given.meter_sizes),
            "a credit for gas billed before": any(
                is_true_up(side.bill.record) for side in (old, new)
            ),
        }
    )


def _listed(causes: dict[str, bool]) -> str:
    text = ", ".join(cause for cause, applies in causes.items() if applies)
    return text[:1].upper() + text[1:]
