"""Finds the rows of a table that cover part of a day, and places them in real time."""

import re
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any

from accounts.green_button import SHORTEST_DAY
from accounts.imports.usage_cells import TIME_COLUMNS, date_of, zone_named
from tariffs.common.errors import Refused
from tariffs.common.importing.headings import words
from tariffs.common.importing.table import Table
from tariffs.rating.period import DAY

WHEN = ("start", "end", *TIME_COLUMNS)
_HOUR, _NO_TIME = timedelta(hours=1), timedelta()
_ENDING = {"end", "ending", "ended", "to", "through", "he"}


class SkippedHour(Refused):
    """A time that the clocks jump over in spring."""


class Clock:
    """Learns from the whole file how long its intervals are, and in which order they come."""

    def __init__(self, table: Table) -> None:
        found = table.header.found
        headings = " ".join(found[name].text for name in WHEN if name in found)
        stated = re.search(r"(?i)(?<![a-z])(utc|gmt|[ecmp]st)(?![a-z])", headings)
        self._zone = zone_named(stated[1]) if stated else None
        self._one_date = not {"start", "end"} <= found.keys()
        self._date_ends = "end" in found and bool(_ENDING & set(words(found["end"].text)))
        self._has_start = "start" in found
        self._taken: set[tuple[int, datetime]] = set()
        self._stamps_end = False
        self._step: timedelta | None = None
        self._newest_first = False
        self._learn(table)

    def _learn(self, table: Table) -> None:
        gaps: Counter[timedelta] = Counter()
        last: dict[str | None, datetime] = {}
        order = 0
        for account, *values in table.peek("account", *WHEN):
            row = dict(zip(WHEN, values, strict=True))
            # Hours that run up to 24 are numbered by their ends.
            self._stamps_end |= row["start_time"] == DAY
            begin, finish = self._on_the_wall(row)
            if stamp := begin or finish:
                stamp = (stamp.astimezone(UTC) if stamp.tzinfo else stamp).replace(tzinfo=None)
                if gap := stamp - last.get(account, stamp):
                    order += 1 if gap > _NO_TIME else -1
                    gaps[abs(gap)] += 1
                last[account] = stamp
        self._newest_first = order < 0
        usual = min(gaps, key=lambda gap: (-gaps[gap], gap), default=DAY)
        found = table.header.found
        if any({"hour", "he"} & set(words(found[n].text)) for n in TIME_COLUMNS if n in found):
            usual = min(usual, _HOUR)  # Even if hours are missing between its rows.
        if usual < SHORTEST_DAY and "days" not in found:
            self._step = usual

    def _on_the_wall(self, row: Mapping[str, Any]) -> tuple[datetime | None, datetime | None]:
        """The row's start and end as it writes them, where it does."""
        start, end, start_time, end_time = map(row.get, WHEN)
        begin = _moment(start or end, start_time) if start_time is not None else _moment(start)
        finish = _moment(end or start, end_time) if end_time is not None else _moment(end)
        if end_time is None and start_time is not None and (self._one_date or start == end):
            finish = None
        if not self._has_start and start_time is None and end_time is None and not self._date_ends:
            return finish, None
        return begin, finish

    def dates(self, row: Mapping[str, Any]) -> tuple[date | None, date | None]:
        """The start and end of a row that covers whole days."""
        start, end, start_time, end_time = map(row.get, WHEN)
        if isinstance(start_time, date):
            start = start or start_time
        if isinstance(end_time, date):
            end = end or end_time
        return start and date_of(start), end and date_of(end)

    def is_part_of_a_day(self, row: Mapping[str, Any]) -> bool:
        begin, finish = self._on_the_wall(row)
        if not (begin and finish):
            return bool(self._step and (begin or finish))
        length = self._wall_length(row, begin, finish)
        if length <= _NO_TIME:  # The clock shows that when it goes back in autumn.
            return length > -_HOUR and begin.time() != time() and bool(self._step)
        return length < SHORTEST_DAY

    def _wall_length(self, row: Mapping[str, Any], begin: datetime, finish: datetime) -> timedelta:
        if bool(begin.tzinfo) != bool(finish.tzinfo):
            begin, finish = begin.replace(tzinfo=None), finish.replace(tzinfo=None)
        length = finish - begin
        past_midnight = length <= -_HOUR or (not length and not self._step)
        if past_midnight and self._one_date and isinstance(row.get("end_time"), timedelta):
            length += DAY
        # An end of 00:59 or 00:59:59 is the last minute or second of the hour.
        if length.seconds % 60 == 59:
            return length + timedelta(seconds=1)
        return length + timedelta(minutes=1) if length.seconds % 300 == 240 else length

    def span(self, row: Mapping[str, Any], owner: int, local: tzinfo) -> tuple[datetime, datetime]:
        """In UTC. Of a time that comes twice, an owner's first row has the first."""
        zone = zone_named(row["time_zone"]) if "time_zone" in row else self._zone or local
        begin, finish = self._on_the_wall(row)
        if begin and finish:
            length = self._wall_length(row, begin, finish)
            start = self._pick(owner, begin, zone, _instants(begin, zone))
            if begin.tzinfo and finish.tzinfo and length > _NO_TIME:
                return start, start + length
            ends = _instants(begin + length, zone, lenient=True)
            if len(_instants(begin, zone)) > 1:
                ends.append(start + length)
            if not (later := [end for end in ends if end > start]):
                raise Refused("the interval does not end after it starts")
            return start, min(later)
        stamp = begin or finish
        assert stamp and self._step
        if begin and not self._stamps_end:
            starts = _instants(stamp, zone)
        else:
            starts = [end - self._step for end in _instants(stamp, zone, lenient=True)]
            starts += _instants(stamp - self._step, zone)
        start = self._pick(owner, stamp, zone, starts)
        return start, start + self._step

    def _pick(self, owner: int, wall: datetime, zone: tzinfo, starts: list[datetime]) -> datetime:
        starts = sorted(set(starts), reverse=self._newest_first)
        if not starts:
            raise SkippedHour(
                f"there is no {wall:%H:%M} on {wall:%Y-%m-%d} in {zone}, as the clocks go forward; "
                "if the file keeps standard time, name it in a time_zone column, such as CST"
            )
        start = next((each for each in starts if (owner, each) not in self._taken), starts[-1])
        if len(starts) > 1:
            self._taken.add((owner, start))
        return start


def _moment(day: date | None, clock: date | timedelta | None = None) -> datetime | None:
    if isinstance(clock, timedelta):
        return datetime.combine(day, time()) + clock if day else None
    value = clock or day
    if value is None or isinstance(value, datetime):
        return value
    return datetime.combine(value, time())


def _instants(wall: datetime, zone: tzinfo, *, lenient: bool = False) -> list[datetime]:
    """When the clock showed that: once, twice or never. `lenient` is for when it would have."""
    if wall.tzinfo:
        return [wall.astimezone(UTC)]
    first, second = (wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first > second:
        return [first] if lenient else []
    return [first] if first == second else [first, second]
