"""Prices the adjustment that takes a warm or cold period's effect out of a charge."""

import calendar
from decimal import Decimal

from tariffs.rating.charges import Weather
from tariffs.rating.errors import MissingBaseUse, MissingWeather
from tariffs.rating.numbers import HUNDRED, dollars, grouped, six_places
from tariffs.rating.span import Span


def add_weather(span: Span, charge: Weather) -> None:
    given = span.given
    if given.degree_days is None:
        raise MissingWeather(
            f"{charge.label} on {span.tariff.key} needs the normal and actual degree days of "
            f"{given.period}."
        )
    normal, actual = given.degree_days
    band = normal * span.figure(charge, charge.dead_band_percent) / HUNDRED
    if abs(actual - normal) <= band:
        return
    weather = (
        f"It was {'colder' if actual > normal else 'warmer'} than normal: {grouped(actual)} "
        f"degree days against {grouped(normal)}"
    )
    if band:
        normal += band if actual > normal else -band
        weather += f", of which the difference from {grouped(normal)} counts"
    method = _by_class if charge.method == "class" else _by_customer
    method(span, charge, normal, actual, weather)


def _by_class(span: Span, charge: Weather, normal: Decimal, actual: Decimal, weather: str) -> None:
    assert charge.base_load and charge.heat_factor
    rate, base_load, heat = (
        span.figure(charge, each) for each in (charge.rate, charge.base_load, charge.heat_factor)
    )
    each = six_places(rate * heat * (normal - actual) / (base_load + heat * actual))
    why = (
        f"{weather}. For this class of customer that comes to {dollars(each)} {span.per_unit}, "
        f"on {grouped(span.usage)} {span.units}"
    )
    span.add(charge, span.usage, span.tariff.unit, each, why)


def _by_customer(
    span: Span, charge: Weather, normal: Decimal, actual: Decimal, weather: str
) -> None:
    per_day, whose = span.given.base_use_per_day, "your"
    # With no cold, or no use above the summer's, no gas went on heating and none is adjusted.
    if not actual or not span.usage:
        return
    if per_day is None and charge.default_base_use_per_day is not None:
        per_day, whose = span.figure(charge, charge.default_base_use_per_day), "the rate's usual"
    if per_day is None:
        months = " or ".join(calendar.month_name[month] for month in charge.base_months)
        raise MissingBaseUse(
            f"{charge.label} on {span.tariff.key} needs the account's summer use a day, its "
            f"base_use_per_day, and there is no real use for {months}. Import that usage, assume "
            "a summer use for the account, or give the charge a default_base_use_per_day."
        )
    base = per_day * span.period.days
    if span.usage <= base:
        return
    rate = span.figure(charge, charge.rate)
    change = six_places((span.usage - base) * (normal - actual) / actual)
    why = (
        f"{weather}. The {grouped(span.usage - base)} {span.units} used above {whose} summer "
        f"level of {grouped(base)} would have been {grouped(abs(change))} "
        f"{'more' if change > 0 else 'less'}, at {dollars(rate)} {span.per_unit}"
    )
    span.add(charge, change, span.tariff.unit, rate, why)
