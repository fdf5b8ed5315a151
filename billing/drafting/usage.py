"""A period's use in its tariff's unit, and what the bill's record says of getting there."""

from collections.abc import Sequence
from decimal import Decimal

from billing.models.bill_record import RoundingNote
from tariffs.rating.determinants import DayFlow
from tariffs.rating.numbers import ZERO, plain
from tariffs.rating.tariff import Tariff
from tariffs.rating.units import convert

# Gas days are in therms. A tariff in CCF has always taken their figures as they stand.
TAKE_GAS_DAYS_AS_THEY_ARE = ("therm", "ccf")


def days_in_unit(days: Sequence[DayFlow], unit: str, therm_factor: Decimal | None) -> list[DayFlow]:
    """A day's use is the rise in the converted running total, so that the sum is rounded once."""
    converted, therms, so_far = [], ZERO, ZERO
    for day in days:
        therms += day.used
        total = convert(therms, "therm", unit, therm_factor)
        flows = (day.delivered, day.withdrawn, day.injected)
        others = (convert(each, "therm", unit, therm_factor) for each in flows)
        converted.append(DayFlow(day.date, total - so_far, *others))
        so_far = total
    return converted


def rounding_note(tariff: Tariff, used: Decimal, billed: Decimal) -> RoundingNote:
    is_least = used < billed == tariff.least_usage
    rule = "least" if is_least else tariff.usage_rounding
    return {"rule": rule, "of": plain(used), "to": plain(billed)}
