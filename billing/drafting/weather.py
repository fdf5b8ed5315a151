"""Gives a weather adjustment the period's degree days, and the account's summer use."""

from dataclasses import replace
from decimal import Decimal
from typing import cast

from billing.drafting.rates import Rates
from billing.metering.facts import AccountFacts
from billing.metering.heating import summer_of
from tariffs.rating.charges import Weather
from tariffs.rating.determinants import Determinants
from tariffs.rating.errors import MissingWeather
from tariffs.rating.numbers import ZERO, six_places
from tariffs.rating.tariff import Tariff
from tariffs.rating.units import convert, needs_therm_factor


def with_weather(
    facts: AccountFacts, tariff: Tariff, given: Determinants, rates: Rates
) -> Determinants:
    """Asks for nothing unless a weather charge applies to this contract on these days."""
    charges = cast(list[Weather], list(tariff.charges_on(given.period, given.terms, "weather")))
    if not charges:
        return given
    if given.degree_days is None:
        try:
            found = rates.weather.over(facts.utility, facts.weather_station, given.period)
        except MissingWeather as missing:
            fix = " Import or enter it." if missing.kind == MissingWeather.kind else ""
            raise type(missing)(
                f"{charges[-1].label} on {tariff.key} needs the weather. {missing}{fix}"
            ) from None
        given = replace(given, degree_days=found)
    by_customer = [charge for charge in charges if charge.method == "customer"]
    if by_customer and given.base_use_per_day is None:
        base = _summer_use(facts, tariff, by_customer[-1], given, rates)
        given = replace(given, base_use_per_day=base)
    return given


def base_months(tariff: Tariff) -> set[tuple[int, ...]]:
    charges = (charge for version in tariff.versions for charge in version.charges)
    return {charge.base_months for charge in charges if isinstance(charge, Weather)}


def _summer_use(
    facts: AccountFacts, tariff: Tariff, charge: Weather, given: Determinants, rates: Rates
) -> Decimal | None:
    summer = summer_of(facts.history, charge.base_months, given.period.start)
    if not summer:
        return facts.assumed_summer_use
    used, raises_use = ZERO, tariff.least_usage is not None or tariff.usage_rounding == "up"
    for past in summer:
        usage, unit, factor = past.usage, past.unit, None
        if raises_use and past.ccf is not None:
            usage, unit = past.ccf, "ccf"
        if needs_therm_factor(unit, tariff.unit):
            factor = rates.factors.therms_per_ccf(facts.utility.pk, past.period.month)
        used += convert(usage, unit, tariff.unit, factor)
    return six_places(max(used, ZERO) / sum(past.period.days for past in summer))
