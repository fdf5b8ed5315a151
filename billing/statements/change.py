"""Splits the difference between two bills into its causes.

The earlier bill is priced again and again, each time with one more of the later bill's facts.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from billing.models import Bill
from tariffs.catalog import Catalog
from tariffs.rating import gas_days
from tariffs.rating.determinants import DayFlow, Determinants
from tariffs.rating.engine import price
from tariffs.rating.numbers import ZERO, cents, six_places
from tariffs.rating.period import DAY, Period
from tariffs.rating.request import read_request
from tariffs.rating.tariff import DemandRule, Tariff
from tariffs.rating.units import convert, is_heat
from tariffs.weather import NORMAL_WEATHER

_LEFT_OUT = frozenset(("history", "sales_tax_percent", "taxes", "other_services"))


class Parts(NamedTuple):
    """They sum to the later bill's total less the earlier one's."""

    days: Decimal
    daily_use: Decimal
    gas_cost: Decimal
    demand: Decimal
    rates: Decimal
    other: Decimal
    cold: Decimal = ZERO
    weather_adjustment: Decimal = ZERO


class Side(NamedTuple):
    """A bill before tax and other services, in a form whose facts can be changed one by one."""

    bill: Bill
    tariff: Tariff
    given: Determinants

    @property
    def gas_costs(self) -> dict[str, Decimal]:
        """The prices of the gas itself: the factors on usage that are set anew each month."""
        charges = (charge for version in self.tariff.versions for charge in version.charges)
        on_usage = {name for each in charges if each.kind == "volume" for name in each.factors}
        return {n: v for n, v in self.factors.items() if n in on_usage and self.tariff.factors[n]}

    @property
    def factors(self) -> dict[str, Decimal]:
        """One that is priced by calendar month is its mean over the days."""
        given, found = self.given, dict(self.given.factors)
        months = given.period.split(given.period.months()) if given.earlier_factors else []
        for name in {name for each in months for name in given.factors_in(each.month)}:
            known = ((each.days, given.factors_in(each.month).get(name)) for each in months)
            values = [(days, value) for days, value in known if value is not None]
            mean = sum((n * value for n, value in values), ZERO) / sum(n for n, _ in values)
            found[name] = values[0][1] if mean == values[0][1] else six_places(mean).normalize()
        return found


class Sides:
    """Makes bills' sides. Those of one tariff and period share the work."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._tariffs: dict[tuple[str, Period], Tariff] = {}

    def of(self, bill: Bill) -> Side:
        stored = bill.record["request"].items()
        request = read_request({name: value for name, value in stored if name not in _LEFT_OUT})
        key = request.tariff, bill.period
        if key not in self._tariffs:
            self._tariffs[key] = _as_priced(self._catalog.find(request.tariff).rules, bill.period)
        given = request.determinants()
        if given.terms.demand != bill.billing_demand:
            given = replace(given, terms=replace(given.terms, demand=bill.billing_demand))
        return Side(bill, self._tariffs[key], given)


def side_of(bill: Bill, catalog: Catalog) -> Side:
    return Sides(catalog).of(bill)


def _as_priced(tariff: Tariff, period: Period) -> Tariff:
    """Its versions for that period, with the demand fixed, so more days or gas change neither."""
    return tariff.with_versions(
        version.model_copy(
            update={
                "effective": part.start if n else None,
                "billing_demand": version.billing_demand and DemandRule(),
            }
        )
        for n, (part, version) in enumerate(tariff.parts(period))
    )


class Totals:
    """Prices, and remembers the answers. One bill's comparisons ask the same things."""

    def __init__(self) -> None:
        self._known: list[tuple[Tariff, Determinants, Decimal]] = []

    def __call__(self, tariff: Tariff, given: Determinants) -> Decimal:
        for priced_on, priced, total in self._known:
            if priced.usage == given.usage and priced_on is tariff and priced == given:
                return total
        self._known.append((tariff, given, total := price(tariff, given).total))
        return total


def split_change(
    old: Side, new: Side, cold_use: Decimal = ZERO, total_of: Totals | None = None
) -> Parts:
    """`cold_use` is the part of the change in use that the weather made, in the old bill's unit."""
    total_of = total_of or Totals()
    was, now = (replace(side.given, degree_days=NORMAL_WEATHER) for side in (old, new))
    period = Period(was.period.end - DAY * now.period.days, was.period.end)
    steps = [was]

    def then(when: object = True, **changes: Any) -> None:
        steps.append(replace(steps[-1], **changes) if when else steps[-1])

    then(
        period=period,
        usage=six_places(was.usage * period.days / was.period.days),
        days=_stretched(old, period),
        earlier_factors=_factors_over(period, was, now) if old.tariff.factors_by_month else {},
    )
    then(cold_use, usage=max(steps[-1].usage + cold_use, ZERO))
    then(usage=usage_in_unit_of(old, new))
    same_unit, gas_costs = old.tariff.unit == new.tariff.unit, new.gas_costs
    steps.append(_at_costs(steps[-1], gas_costs if same_unit else {}))
    both = same_unit and None not in (was.terms.demand, now.terms.demand)
    then(both, terms=both and replace(was.terms, demand=now.terms.demand))
    totals = [total_of(old.tariff, step) for step in steps]
    # A meter added or changed is no change of rates, so it is left to the remainder.
    same_rate = old.tariff.key == new.tariff.key and was.meter_sizes and now.meter_sizes
    other_meters = same_rate and was.meter_sizes != now.meter_sizes
    with_old_meters = replace(now, meter_sizes=was.meter_sizes) if other_meters else now
    at_mean = _at_costs(with_old_meters, gas_costs) if now.earlier_factors else with_old_meters
    totals.append(total_of(new.tariff, at_mean))
    days, cold, daily_use, gas_cost, demand, rates = (b - a for a, b in pairwise(totals))
    if now.earlier_factors:
        # A mean cost may price a cent apart from the months' own, which is no change of rates.
        gas_cost += total_of(new.tariff, with_old_meters) - totals[-1]
    adjustment = _adjustment(new) - _adjustment(old)
    named = days + cold + daily_use + gas_cost + demand + rates + adjustment
    other = cents(new.bill.total - old.bill.total - named)
    return Parts(days, daily_use, gas_cost, demand, rates, other, cold, adjustment)


def _adjustment(side: Side) -> Decimal:
    """With any percent or minimum that follows from it."""
    if side.given.degree_days is None:
        return ZERO
    normal = replace(side.given, degree_days=NORMAL_WEATHER)
    return price(side.tariff, side.given).total - price(side.tariff, normal).total


def _factors_over(
    period: Period, was: Determinants, now: Determinants
) -> dict[date, Mapping[str, Decimal]]:
    """A month that the longer period reaches back into takes the first that the bill had."""
    first = was.period.months()[0]
    return {
        month: was.factors_in(month) if month >= first else {**now.factors, **was.factors_in(first)}
        for month in period.months()[:-1]
    }


def _at_costs(given: Determinants, costs: Mapping[str, Decimal]) -> Determinants:
    earlier = {month: {**values, **costs} for month, values in given.earlier_factors.items()}
    return replace(given, factors={**given.factors, **costs}, earlier_factors=earlier)


def usage_in_unit_of(old: Side, new: Side) -> Decimal:
    if old.tariff.unit == new.tariff.unit:
        return new.given.usage
    in_heat = old if is_heat(old.tariff.unit) else new
    factor = Decimal(in_heat.bill.record.get("therm_factor", 1))
    return convert(new.given.usage, new.tariff.unit, old.tariff.unit, factor)


def _stretched(side: Side, period: Period) -> list[DayFlow]:
    """Gas days for another period, with the same average imbalance."""
    days, retained = side.given.days, side.tariff.versions[-1].retained_percent
    if not days:
        return []
    imbalance = sum((abs(gas_days.imbalance(day, retained)) for day in days), ZERO)
    return gas_days.steady_days(period, used=side.given.usage, imbalance=imbalance)
