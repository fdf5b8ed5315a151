"""Imports weather, as a utility or a weather service writes it."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.utils import timezone

from tariffs.common.errors import Refused, listed, quoted
from tariffs.common.importing.cells import CellReader
from tariffs.common.importing.columns import Cell, Column, Header, way_out
from tariffs.common.importing.job import Importer, conflict
from tariffs.common.importing.table import Row
from tariffs.models import Utility, WeatherDay
from tariffs.models.weather import MEASURES
from tariffs.rating.numbers import plain
from tariffs.weather_entry import (
    KIND,
    StoredWeather,
    check_weather,
    is_outranked,
    subject_of,
    value_text,
)

# A leap year, and before any bill, so that such a normal stands for every year.
_ANY_YEAR = 1972
_MISSING = re.compile(r"(?i)m|mm|n/?a|nan|null|missing|-+|-?9999(\.0+|\.9)?|-999(\.0+|\.9)?")
_NOT_FAHRENHEIT = re.compile(r"(?i)℃|celsius|centigrade|kelvin|tenths|(\b|_|deg)c\b")


class _DayOfAnyYear(date):
    pass


class _WeatherCells(CellReader):
    """Weather services write M or -9999 for a missing value, and 01-31 for the day of a normal."""

    def read(self, column: Column, cell: Cell) -> object:
        text = str(cell)
        if column.name in MEASURES:
            if _MISSING.fullmatch(text):
                return None
            if isinstance(cell, str):
                cell = re.sub(r"(?i)(?<=\d)\s*(°\s*f?|f)$", "", cell)
        elif column.name == "date" and (parts := re.fullmatch(r"(\d\d)-(\d\d)", text)):
            try:
                return _DayOfAnyYear(_ANY_YEAR, int(parts[1]), int(parts[2]))
            except ValueError:
                raise Refused(f"{quoted(text)} is not a month and a day, such as 01-31") from None
        return super().read(column, cell)


def _check_headings(header: Header) -> None:
    if not (found := [header.found[name] for name in MEASURES if name in header.found]):
        raise Refused(
            f'no column for any of {", ".join(MEASURES)}; name one with --map "Their heading=high"'
        )
    for heading in found:
        if _NOT_FAHRENHEIT.search(heading.text):
            raise Refused(f"{quoted(heading.text)} is not in whole °F; convert it")
        note = re.search(r"[(\[](.*)[)\]]", heading.text)
        said = (
            re.sub(
                r"(?i)fahrenheit|deg(rees?)?|base|65|actual|observed|normal|forecast|\W|f",
                "",
                note[1],
            )
            if note
            else ""
        )
        if said and heading.position not in header.mapped:
            name = header.name_at(heading.position) or ""
            raise Refused(
                f"{quoted(heading.text)} may not be the day's {name}, in °F and from a base of "
                f"65; {way_out(heading.text, name)}"
            )


def _temperature(name: str, *words: str) -> Column:
    forms = (
        "t{}",
        "{}",
        "{} t",
        "{} temp",
        "{} temperature",
        "temp {}",
        "temperature {}",
        "daily {}",
    )
    names = [form.format(word) + unit for word in words for form in forms for unit in ("", " f")]
    return Column(name, "number", ", ".join(names), signed=True)


class WeatherImporter(Importer):
    kind = KIND
    model = WeatherDay
    cell_reader = _WeatherCells
    own_options = ("replace", "utility")
    # The forecast and the normal come first, so that "HDD (normal)" is not taken for "HDD".
    columns = (
        Column("utility", "id", "utility code, utility name, company", required=True),
        Column("date", "date", "day, observation date, weather date, gas day", required=True),
        Column("station", "text", "station id, weather station, station code, station name, stn"),
        Column(
            "forecast_high",
            "number",
            "high forecast, forecast max, forecast tmax, tmax forecast, fcst high, forecast",
            signed=True,
        ),
        Column(
            "normal_degree_days",
            "number",
            "normal hdd, hdd normal, nhdd, ndd, dly htdd normal, normal heating degree days, "
            "heating degree days normal, degree days normal",
        ),
        _temperature("high", "max", "high", "maximum", "hi"),
        _temperature("low", "min", "low", "minimum", "lo"),
        Column(
            "degree_days",
            "number",
            "hdd, hdd 65, htdd, heating degree days, actual hdd, hdd actual, actual degree days, "
            "actual heating degree days, ahdd",
        ),
    )

    def load(self, rows: Iterable[Row]) -> None:
        _check_headings(self.table.header)
        self._today = timezone.localdate()
        self._first: dict[tuple[str, date], tuple[Decimal, int]] = {}
        self._outranked: list[date] = []
        self.changed: dict[tuple[int, str, date], WeatherDay] = {}
        utilities = {
            label: utility
            for utility in Utility.objects.all()
            for label in (utility.name.casefold(), utility.code.casefold(), utility.code)
        }
        stored: dict[int, StoredWeather] = {}
        for row in rows:
            given = {name: row[name] for name in MEASURES if row.get(name) is not None}
            if row.ok and not given:
                self.leave_out(row, "having no weather")
                continue
            label = self.stated_or_cell(row, "utility") or ""
            utility = utilities.get(label) or utilities.get(label.casefold())
            if label and utility is None:
                row.reject("utility", f"unknown utility {quoted(label)}; import its tariff first")
            if isinstance(row.get("date"), _DayOfAnyYear) and set(given) - {"normal_degree_days"}:
                row.reject("date", "has no year, which only a normal may lack")
            if utility and row.ok:
                if utility.pk not in stored:
                    stored[utility.pk] = StoredWeather(utility)
                with row.checking("station"):
                    self._merge(row, given, stored[utility.pk])
        self._store()
        self.warnings += filter(None, (each.news() for each in stored.values()))
        if self._outranked:
            self.warnings.append(
                f"The degree days given for {listed(self._outranked)} stand, though the high and "
                "low now say otherwise. Correct those too if they are wrong."
            )

    def _merge(self, row: Row, given: dict[str, Decimal], stored: StoredWeather) -> None:
        on = date.fromordinal(row["date"].toordinal())
        day = stored.row_for(row.get("station", ""), on, given)
        was = day.measures
        for name, cause in check_weather(on, given, was, today=self._today):
            row.reject(name, cause)
        for name, value in given.items() if row.ok else ():
            subject = subject_of(day, name)
            first, first_row = self._first.get((subject, on), (value, 0))
            if first != value:
                here, there = plain(value), plain(first)
                row.reject(
                    name, f"{subject} on {on} is {here} here, but {there} in row {first_row}"
                )
            elif was[name] not in (None, value) and not self.options.replace:
                row.reject(name, conflict(subject, on, value_text(was[name]), plain(value)))
        if not row.ok:
            return
        for name, value in given.items():
            self._first.setdefault((subject_of(day, name), on), (value, row.number))
        new = {name: value for name, value in given.items() if value != was[name]}
        replaced = [name for name in new if was[name] is not None]
        for name in replaced:
            self.keep_old(subject_of(day, name), on, value_text(was[name]), plain(new[name]))
        self.record.unchanged += not new
        self.record.replaced += bool(replaced)
        self.record.created += bool(new and not replaced)
        if new:
            day.add_entry(new, self.record.pk)
            stored.add(day)
            self.changed[day.utility_id, day.station, on] = day
        if {"high", "low"} & set(replaced) and "degree_days" not in given and is_outranked(day):
            self._outranked.append(on)

    def _store(self) -> None:
        WeatherDay.objects.bulk_create(
            (
                WeatherDay(
                    utility_id=day.utility_id,
                    station=day.station,
                    date=day.date,
                    entries=day.entries,
                    source_import=self.record,
                    **day.measures,
                )
                for day in self.changed.values()
            ),
            batch_size=2000,
            update_conflicts=True,
            unique_fields=["utility", "date", "station"],
            update_fields=[*MEASURES, "entries", "source_import"],
        )
