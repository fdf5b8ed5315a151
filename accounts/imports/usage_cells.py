"""What a usage file's cells hold beyond any other's: times of day, and marks for estimates."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing import signals
from tariffs.common.importing.cells import CellReader
from tariffs.common.importing.columns import Cell, Column, Numeric
from tariffs.common.importing.headings import word_key, words
from tariffs.rating.period import DAY

TIME_COLUMNS = ("start_time", "end_time")
_CLOCK = re.compile(
    r"(?:^|T|,?\s+(?:at )?)(\d{1,2})(?:(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?)|(?=\s?[ap]\.?m))"
    r"\s?(?:([ap])\.?m\.?)?\s?(z|utc|gmt|[ecmp][sd]t|[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"(\d{5}|0)[.,](\d+)", re.ASCII)
_STANDARD_HOURS = {"e": -5, "c": -6, "m": -7, "p": -8}
_NOT_KNOWN = {"", "na", "notavailable", "notapplicable", "none", "null", "unknown"}
_ESTIMATE = re.compile(r"estimat|^e$|\best\b|^(projected|forecast|interpolated|calculated)$")
_NO_ESTIMATE = re.compile(r"\b(not?|non|un)\W?(an )?estimat|^(a|act)$|^actual\b(?!\W*estimat)")


class UsageCells(CellReader):
    """A date with a time is a datetime, and a time alone is a timedelta from midnight."""

    def read(self, column: Column, cell: Cell) -> Any:
        may_be_unknown = column.name in ("amount", "billing_demand") and isinstance(cell, str)
        if may_be_unknown and word_key(str(cell)) in _NOT_KNOWN:
            return None
        return super().read(column, cell)

    def _money(self, column: Column, cell: Cell) -> Decimal:
        """An hour's gas may cost a fraction of a cent."""
        return self._number(column, cell)

    def _date(self, column: Column, cell: Cell) -> Any:
        text = cell.value if isinstance(cell, Numeric) else str(cell)
        day, clock, zone = _split(text)
        if column.name in TIME_COLUMNS and (alone := _time_alone(text)) is not None:
            return alone
        if clock is None:
            if column.name in TIME_COLUMNS and len(text) < 5:
                raise Refused(f"{quoted(text)} is not a time such as 14:30")
            return super()._date(column, cell)
        on = super()._date(column, cell if isinstance(cell, Numeric) else day or text)
        return datetime.combine(on, time(), zone) + clock


@lru_cache(maxsize=8192)
def _split(text: str) -> tuple[str, timedelta | None, tzinfo | None]:
    """The date's text, the time and its zone."""
    if len(text) > 60:
        return text, None, None
    if serial := _SERIAL.fullmatch(text):
        minutes = round(Decimal(f"0.{serial[2]}") * 24 * 60)
        return serial[1].lstrip("0"), timedelta(minutes=minutes), None
    match = _CLOCK.search(text)
    if not match:
        return text, None, None
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
    if match[4] and hours <= 12:
        hours = hours % 12 + (12 if match[4] in "pP" else 0)
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if clock > DAY or max(minutes, seconds) > 59:
        raise Refused(f"{quoted(text)} has a time that is not on the clock")
    return text[: match.start()], clock, zone_named(match[5]) if match[5] else None


def _time_alone(text: str) -> timedelta | None:
    if text == str(DAY):  # How a workbook's 24:00 arrives.
        return DAY
    # An hour's number, or a time such as 0630.
    if digits := re.fullmatch(r"(\d\d?)([0-5]\d)?", text, re.ASCII):
        hours, minutes = (text, 0) if len(text) < 3 else digits.groups()
        clock = timedelta(hours=int(hours), minutes=int(minutes))
        return clock if clock <= DAY else None
    day, since_midnight, zone = _split(text)
    if zone and not day:
        raise Refused(f"{quoted(text)} has a zone; put it in a time_zone column, or with the date")
    return None if day else since_midnight


def zone_named(text: str) -> tzinfo:
    name = text.casefold()
    if name in ("z", "utc", "gmt"):
        return UTC
    if re.fullmatch("[ecmp][sd]t", name):
        return timezone(timedelta(hours=_STANDARD_HOURS[name[0]] + (name[1] == "d")))
    try:
        if offset := re.fullmatch(r"(?:utc|gmt)?([-+])(\d\d?):?(\d\d)?", name):
            ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-ahead if offset[1] == "-" else ahead)
        return ZoneInfo(text)
    except (LookupError, ValueError, OSError):
        raise Refused(f"{quoted(text)} is not a time zone such as CST, UTC or -06:00") from None


def date_of(value: date) -> date:
    return value.date() if isinstance(value, datetime) else value


@lru_cache(maxsize=4096)
def says_estimated(text: str, heading: str) -> bool | None:
    """True or False where the cell says which, and None where it is about something else."""
    said, asked = text.casefold(), set(words(heading))
    if (signal := signals.signal_in(text)) in ("void", "returned", "declined", "pending"):
        raise Refused(f"{quoted(text)} marks the row as {signal}; take it out of the file")
    if _NO_ESTIMATE.search(said):
        return False
    if _ESTIMATE.search(said):
        return True
    asks_estimated = any(word.startswith("est") for word in asked)
    if asks_estimated == ("actual" in asked):
        if asks_estimated and not signals.is_good(text):
            raise Refused(f"{quoted(text)} is neither actual nor estimated")
        return None
    if said == "*" or signals.is_yes(text):
        return asks_estimated
    if signals.is_no(text):
        return not asks_estimated
    if not signals.is_good(text) and "customer" not in said:
        raise Refused(f"{quoted(text)} is neither yes nor no")
    return None
