"""An account's use by the day and by the hour, as far as it is known."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple

HOUR = timedelta(hours=1)


class DayUse(NamedTuple):
    usage: Decimal
    unit: str


class Taken(NamedTuple):
    """Use between two moments."""

    start: datetime
    end: datetime
    usage: Decimal
    unit: str


@dataclass(slots=True)
class MeteredUse:
    # Only days that are known from end to end are in these two.
    days: dict[date, DayUse] = field(default_factory=dict)
    peak_hours: dict[date, Taken] = field(default_factory=dict)
    intervals: list[Taken] = field(default_factory=list)
    has_intervals: bool = False


def midnight(day: date, zone: tzinfo) -> datetime:
    """In UTC, where adding and comparing times is not upset by a change of the clocks."""
    return datetime.combine(day, time(), zone).astimezone(UTC)
