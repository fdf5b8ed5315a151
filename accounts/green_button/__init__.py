"""Green Button (ESPI) usage feeds."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from tariffs.rating.numbers import ZERO, cents
from tariffs.rating.period import DAY, Period

GAS, DOLLARS = 1, 840
# A cost is in hundred-thousandths of the currency, whatever power of ten the values have.
COST_POWER = -5
NATURAL_GAS = 7
# A day on which the clocks go forward. Anything shorter is part of a day.
SHORTEST_DAY = timedelta(hours=23)


class Usage(NamedTuple):
    period: Period
    usage: Decimal
    unit: str
    amount: Decimal | None = None
    estimated: bool = False


class Interval(NamedTuple):
    """Use in part of a local day. Its times are in UTC, where no hour comes twice."""

    day: date
    start: datetime
    end: datetime
    usage: Decimal
    unit: str
    amount: Decimal | None = None
    estimated: bool = False


def whole_day(intervals: Sequence[Interval]) -> Usage:
    """What one day's intervals add up to. It has a cost only if each of them has."""
    first = intervals[0]
    costs = [each.amount for each in intervals if each.amount is not None]
    return Usage(
        Period(first.day, first.day + DAY),
        sum((each.usage for each in intervals), ZERO),
        first.unit,
        cents(sum(costs, ZERO)) if len(costs) == len(intervals) else None,
        any(each.estimated for each in intervals),
    )
