"""Looks up degree days, at the station that a premise uses."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from tariffs.common.errors import listed
from tariffs.models import Utility, WeatherDay
from tariffs.models.weather import heating_degree_days
from tariffs.rating.determinants import DegreeDays
from tariffs.rating.errors import MissingWeather
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period

# No difference from normal, so no adjustment: for a price that is of no particular days.
NORMAL_WEATHER = DegreeDays(ZERO, ZERO)


class UnknownStation(MissingWeather):
    kind = "station"


class _Day(NamedTuple):
    high: Decimal | None
    low: Decimal | None
    degree_days: Decimal | None
    normal_degree_days: Decimal | None


class Station:
    """One station's degree days. On the days in `disputed`, it is not known whose count."""

    def __init__(
        self, name: str, days: dict[date, _Day], disputed: Iterable[date] = (), unknown: str = ""
    ) -> None:
        self.name, self._days = name, days
        self._disputed, self._unknown = set(disputed), unknown
        self._sums: dict[Period, DegreeDays] = {}
        self._daily: dict[Period, Decimal | None] = {}

    def actual_on(self, day: date) -> Decimal | None:
        found = self._days.get(day)
        return found and heating_degree_days(found.high, found.low, found.degree_days)

    @cached_property
    def _normals(self) -> dict[tuple[int, int], dict[int, Decimal]]:
        normals: dict[tuple[int, int], dict[int, Decimal]] = defaultdict(dict)
        for day, values in self._days.items():
            if values.normal_degree_days is not None:
                normals[day.month, day.day][day.year] = values.normal_degree_days
        return dict(normals)

    def normal_on(self, day: date) -> Decimal | None:
        """A normal stands for its day of the year until a later year's replaces it."""
        years = self._normals.get((day.month, day.day))
        if not years:
            return self.normal_on(day.replace(day=28)) if (day.month, day.day) == (2, 29) else None
        return years[max((year for year in years if year <= day.year), default=min(years))]

    def over(self, period: Period) -> DegreeDays:
        """Raises MissingWeather, naming the days."""
        if period not in self._sums:
            days = list(period.dates())
            if self._unknown and (not self._days or self._disputed.intersection(days)):
                raise UnknownStation(self._unknown)
            actual, normal = list(map(self.actual_on, days)), list(map(self.normal_on, days))
            lacking = [
                f"{what} for {_ranges([d for d, v in zip(days, values, strict=True) if v is None])}"
                for what, values in (("degree days", actual), ("normal degree days", normal))
                if None in values
            ]
            if lacking:
                at = f" at {self.name}" if self.name else ""
                raise MissingWeather(f"The weather{at} has no {', and no '.join(lacking)}.")
            self._sums[period] = DegreeDays(
                sum(filter(None, normal), ZERO), sum(filter(None, actual), ZERO)
            )
        return self._sums[period]

    def a_day(self, period: Period) -> Decimal | None:
        """Mean degree days, to judge use by and never to price. A tenth may be unknown."""
        if period not in self._daily:
            days = (day for day in period.dates() if day not in self._disputed)
            known = [each for each in map(self.actual_on, days) if each is not None]
            enough = len(known) * 10 >= period.days * 9
            self._daily[period] = sum(known, ZERO) / len(known) if enough else None
        return self._daily[period]


def _ranges(days: Sequence[date]) -> str:
    runs = (
        [day for _, day in run]
        for _, run in groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0])
    )
    return listed(f"{run[0]} through {run[-1]}" if run[1:] else run[0] for run in runs)


def station_names(utility: Utility) -> list[str]:
    named = WeatherDay.objects.filter(utility=utility).exclude(station="")
    return list(named.order_by("station").values_list("station", flat=True).distinct())


def own_station(utility: Utility, names: Sequence[str]) -> str | None:
    """The station of the premises and rows that name none. None if it could be any of several."""
    if utility.weather_station or not names:
        return utility.weather_station
    return names[0] if len(names) == 1 else None


class WeatherTable:
    """The weather, read once when it is first asked for. `within` reads only those days."""

    def __init__(self, within: Period | None = None) -> None:
        self._within = within
        self._stations: dict[tuple[int, str], Station] = {}

    @cached_property
    def _days(self) -> dict[int, dict[str, dict[date, _Day]]]:
        rows = WeatherDay.objects.all()
        if self._within:
            rows = rows.filter(date__gte=self._within.start, date__lt=self._within.end)
        found: dict[int, dict[str, dict[date, _Day]]] = defaultdict(lambda: defaultdict(dict))
        for utility, name, day, *values in rows.values_list(
            "utility", "station", "date", *_Day._fields
        ):
            found[utility][name][day] = _Day(*values)
        return dict(found)

    def at(self, utility: Utility, name: str = "") -> Station | None:
        """For a premise that names that station, or none. None if the utility has no weather."""
        if utility.pk not in self._days:
            return None
        if (utility.pk, name) not in self._stations:
            self._stations[utility.pk, name] = self._station(utility, name)
        return self._stations[utility.pk, name]

    def over(self, utility: Utility, name: str, period: Period) -> DegreeDays:
        return (self.at(utility, name) or Station(name, {})).over(period)

    def _station(self, utility: Utility, name: str) -> Station:
        stored = self._days[utility.pk]
        names = station_names(utility) if self._within else sorted(filter(None, stored))
        own = own_station(utility, names)
        name = next((each for each in names if each.casefold() == name.casefold()), name)
        if name and name not in names:
            unknown = (
                f"{utility.code} has no weather from {name}. Import it, or set another station."
            )
            return Station(name, {}, unknown=unknown)
        if name and name != own:
            return Station(name, stored.get(name, {}))
        advice = "Set the station of the utility, or of the account."
        if own is None:
            unknown = f"{utility.code} has weather from {listed(names)}. {advice}"
            return Station("", {}, unknown=unknown)
        days, disputed = dict(stored.get("", {})), []
        for day, named in stored.get(own, {}).items() if own else ():
            pairs = list(zip(named, days.get(day, named), strict=True))
            days[day] = _Day(*(other if value is None else value for value, other in pairs))
            if any(None not in pair and pair[0] != pair[1] for pair in pairs):
                disputed.append(day)
        if name or utility.weather_station or not disputed:
            return Station(own, days)
        unknown = f"The weather at {own} differs from the weather that names no station. {advice}"
        return Station(own, days, disputed, unknown)
