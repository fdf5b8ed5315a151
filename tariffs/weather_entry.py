"""Enters, corrects and checks weather. What an entry leaves blank stays as it was."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal

from django.db import transaction

from tariffs.common.database import lock
from tariffs.common.errors import Refused, listed, quoted
from tariffs.models import Correction, Utility, WeatherDay
from tariffs.models.weather import heating_degree_days
from tariffs.rating.numbers import plain
from tariffs.weather import own_station

KIND = "weather"
Values = Mapping[str, Decimal | None]

# Just beyond North America's records, in °F.
_COLDEST, _HOTTEST = -85, 135
_LONGEST_NAME = 100


def check_weather(
    day: date, given: Values, stored: Values, *, today: date
) -> Iterator[tuple[str, str]]:
    """Each column that cannot be right, and why."""
    for name, value in given.items():
        if value is None:
            continue
        if name.endswith("degree_days"):
            if not 0 <= value <= 65 - _COLDEST:
                yield name, f"one day cannot have {plain(value)} degree days"
        elif not _COLDEST <= value <= _HOTTEST:
            yield name, f"{plain(value)} is not a temperature in °F"
        if day > today and name in ("high", "low", "degree_days"):
            yield name, f"{day} has not come yet, so it can have only a forecast and a normal"
    high, low = ({**stored, **given}.get(name) for name in ("high", "low"))
    if high is not None and low is not None and high < low:
        name = "high" if "high" in given else "low"
        yield name, f"the high of {plain(high)} is below the low of {plain(low)}"


def value_text(value: Decimal | None) -> str:
    return "blank" if value is None else plain(value)


def subject_of(row: WeatherDay, measure: str) -> str:
    return f"{row.utility.code}/{measure}" + (f" at {row.station}" if row.station else "")


class StoredWeather:
    """One utility's rows, and the row on which a new value belongs."""

    def __init__(self, utility: Utility) -> None:
        self.utility = utility
        self.rows = {(row.station, row.date): row for row in utility.weather.all()}
        self.names = {station.casefold(): station for station, _ in self.rows}
        self.had = set(self.names.values())

    def row_for(self, station: str, day: date, measures: Iterable[str]) -> WeatherDay:
        """Unsaved, and not yet among the rows, if it is new."""
        if len(station) > _LONGEST_NAME:
            raise Refused(f"{quoted(station)} is longer than {_LONGEST_NAME} characters")
        name = self.names.get(station.casefold(), station) if station else self._own(day, measures)
        return self.rows.get((name, day)) or WeatherDay(
            utility=self.utility, station=name, date=day
        )

    def _own(self, day: date, measures: Iterable[str]) -> str:
        if "" in self.had and not self.utility.weather_station:
            return ""
        own = own_station(self.utility, names := sorted(filter(None, self.had)))
        if own is None:
            raise Refused(
                f"{self.utility.code} has weather from {listed(names)}; say which station this "
                "is, or set the utility's own"
            )
        named = self.rows.get((own, day))
        overrides = named and any(getattr(named, name) is not None for name in measures)
        return "" if ("", day) in self.rows and not overrides else own

    def add(self, row: WeatherDay) -> None:
        self.rows[row.station, row.date] = row
        self.names.setdefault(row.station.casefold(), row.station)

    def news(self) -> str:
        now = set(self.names.values())
        if self.utility.weather_station or len(now) < 2 or now == self.had:
            return ""
        if len(now - {""}) == 1:
            return (
                f"Weather that names no station is taken as {max(now)}'s, the only one of "
                f"{self.utility.code}. Where the two differ, bills are held until it is set."
            )
        return (
            f"{self.utility.code} now has weather from {listed(sorted(now - {''}))}. Set the "
            "station of the utility, and of the accounts that use another."
        )


def _refuse_faults(row: WeatherDay, values: Values, today: date) -> None:
    for name, cause in check_weather(row.date, values, row.measures, today=today):
        raise Refused(f"{name.replace('_', ' ').capitalize()}: {cause}.")


@transaction.atomic
def enter_weather(
    *, utility: Utility, station: str, day: date, values: Values, today: date
) -> WeatherDay:
    lock(f"import {KIND}")
    given = {name: value for name, value in values.items() if value is not None}
    if not given:
        raise Refused("Give a temperature or degree days.")
    row = StoredWeather(utility).row_for(station, day, given)
    for name, value in given.items():
        if (old := getattr(row, name)) not in (None, value):
            raise Refused(
                f"{row} has {plain(old)} for its {name.replace('_', ' ')} already. Open it to "
                "correct it."
            )
    _refuse_faults(row, given, today)
    row.add_entry(given)
    row.save()
    return row


@transaction.atomic
def correct_weather(*, row: WeatherDay, values: Values, reason: str, by: str, today: date) -> None:
    """A value of None takes that one away."""
    lock(f"import {KIND}")
    if (stored := WeatherDay.objects.filter(pk=row.pk).first()) is None:
        raise Refused(f"{row} has been voided.")
    was = stored.measures
    changed = {name: value for name, value in values.items() if value != was[name]}
    if not changed:
        raise Refused("These are the values that it has.")
    if all(value is None for value in (was | changed).values()):
        raise Refused("That leaves nothing. Void the day instead.")
    _refuse_faults(stored, changed, today)
    for name, value in changed.items():
        Correction.objects.create(
            kind=KIND,
            subject=subject_of(stored, name),
            date=stored.date,
            old_value=value_text(was[name]),
            new_value=value_text(value),
            reason=reason,
            corrected_by=by,
        )
    stored.add_entry(changed)
    stored.save()


def is_outranked(day: WeatherDay) -> bool:
    """Whether degree days were given that differ from the temperatures' by more than rounding."""
    derived = heating_degree_days(day.high, day.low, None)
    return (
        derived is not None and day.degree_days is not None and abs(derived - day.degree_days) > 1
    )
