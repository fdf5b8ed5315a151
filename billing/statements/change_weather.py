"""How much of the change in use between two bills the weather accounts for."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from billing.metering.facts import PastPeriod
from billing.metering.heating import heating_of
from billing.metering.history import in_months, measured
from billing.models import Bill
from billing.models.bill_record import is_true_up
from billing.statements.change import Side, usage_in_unit_of
from tariffs.rating.numbers import ZERO, six_places
from tariffs.rating.units import is_heat, unrounded
from tariffs.weather import Station


class Cold(NamedTuple):
    """Degree days a day on each bill, and the gas that the difference made, in the first's unit."""

    was: Decimal
    now: Decimal
    use: Decimal


NO_COLD = Cold(ZERO, ZERO, ZERO)


def cold_against(
    bill: Bill, weather: Station | None, use: Sequence[PastPeriod]
) -> Callable[[Side, Side], Cold]:
    """For comparing that bill with earlier ones. `use` is its account's."""
    heating = None
    if weather:
        history = in_months(use)
        # By its habits before this bill, where those are known, so that a new habit shows as one.
        heating = heating_of(measured(history, bill.start)[0], weather) or heating_of(
            measured(history, bill.end)[0], weather
        )

    def cold(old: Side, new: Side) -> Cold:
        if not (weather and heating) or is_true_up(old.bill.record) or is_true_up(bill.record):
            return NO_COLD
        was, now = weather.a_day(old.given.period), weather.a_day(new.given.period)
        if was is None or now is None:
            return NO_COLD
        days, unit = new.given.period.days, old.tariff.unit
        factor = Decimal(old.bill.record.get("therm_factor", 1)) if is_heat(unit) else None
        expected = unrounded(heating.per_degree_day * (now - was) * days, "ccf", unit, factor)
        change = usage_in_unit_of(old, new) - old.given.usage * days / old.given.period.days
        # The cold explains no more than what happened.
        return Cold(was, now, six_places(sorted((ZERO, expected, change))[1]))

    return cold
