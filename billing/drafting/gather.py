"""What only some tariffs need to know of a period. Runs and studies both ask here."""

from dataclasses import replace

from billing.drafting.peaks import with_peaks
from billing.drafting.rates import Rates
from billing.drafting.weather import with_weather
from billing.metering.facts import AccountFacts
from tariffs.catalog import StoredTariff
from tariffs.rating.determinants import Determinants


def with_extras(
    facts: AccountFacts, tariff: StoredTariff, given: Determinants, rates: Rates
) -> Determinants:
    """Adds what `given` lacks. A tariff that needs none of it costs a few tests."""
    if tariff.rules.factors_by_month and not given.earlier_factors:
        given = replace(given, earlier_factors=rates.factors.earlier_in(tariff, given.period))
    if tariff.rules.adjusts_for_weather:
        given = with_weather(facts, tariff.rules, given, rates)
    if tariff.id in rates.measured:
        given = with_peaks(facts, tariff.rules, given, rates)
    return given
