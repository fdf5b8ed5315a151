"""Dates as people write them."""

import calendar
import re
from datetime import date, timedelta

from tariffs.common.errors import Refused, quoted
from tariffs.rating.values import FIRST_YEAR, LAST_YEAR

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4 if number == 9 else 3, len(name))
}
_TIME = re.compile(
    r"(?:T|,? +(?:at )?)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d*)?$",
    re.IGNORECASE | re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? +", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
# A spreadsheet's day numbers. Lower ones are likelier a year and its day, as in 26032.
_SERIAL_ZERO, _SERIALS = date(1899, 12, 30), range(29_587, 73_051)


class DateOrder:
    """Whether a file's dates put the month or the day first, judged from all of them.

    Slashes and dashes mean month first, and dots day first, unless some date shows otherwise.
    """

    def __init__(self, stated: str | None) -> None:
        self.stated = stated
        self._examples: dict[bool, dict[str, str]] = {True: {}, False: {}}

    def observe(self, text: str) -> None:
        match = _NUMERIC.fullmatch(_bare(text))
        if match and len(match[1]) <= 2:
            first, second = int(match[1]), int(match[3])
            if min(first, second) <= 12 < max(first, second) <= 31:
                self._examples[match[2] == "."].setdefault("dmy" if first > 12 else "mdy", text)

    def observe_heading(self, text: str) -> None:
        if hint := re.search(r"\b(?:(dd\Wmm)|mm\Wdd)\Wyy", text, re.IGNORECASE):
            self.stated = self.stated or ("dmy" if hint[1] else "mdy")

    def is_known(self, separator: str) -> bool:
        return bool(self.stated or self._examples[separator == "."])

    def order_for(self, separator: str) -> str:
        if self.stated:
            return self.stated
        examples = self._examples[separator == "."]
        if len(examples) > 1:
            raise Refused(
                f"the file has both {quoted(examples['mdy'])}, month first, and "
                f"{quoted(examples['dmy'])}, day first; settle it with --date-order mdy or dmy"
            )
        return next(iter(examples), "dmy" if separator == "." else "mdy")


def _bare(text: str) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", text))


def parse_date(text: str, order: DateOrder) -> date:
    bare = _bare(text) if len(text) < 60 else ""
    if match := _NUMERIC.fullmatch(bare):
        first, separator, second, third = match.groups()
        layout = "ymd" if len(first) > 2 else order.order_for(separator)
        parts = dict(zip(layout, (first, second, third), strict=True))
        return _build(text, parts["y"], int(parts["m"]), parts["d"])
    if re.fullmatch(r"\d{8}", bare, re.ASCII):
        return _build(text, bare[:4], int(bare[4:6]), bare[6:])
    month, numbers = _spelled_out(bare)
    if month and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _build(text, year, month, day)
    if serial := re.fullmatch(r"(\d{5})([.,]\d+)?", bare, re.ASCII):
        if int(serial[1]) not in _SERIALS:
            raise Refused(
                f"{quoted(text)} is not a date, nor a spreadsheet's day from 1981 to 2099"
            )
        return _SERIAL_ZERO + timedelta(int(serial[1]))
    raise Refused(f"{quoted(text)} is not a date such as 2024-04-15 or 4/15/2024")


def parse_month(text: str, order: DateOrder) -> date:
    """A month, or a date in it: a spreadsheet turns 2024-04 into the first of April."""
    if match := re.fullmatch(r"(\d{4})[-/.]?(\d\d)|(\d{4})[-/.](\d)", text, re.ASCII):
        return _build(text, match[1] or match[3], int(match[2] or match[4]), "1")
    if match := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text, re.ASCII):
        return _build(text, match[2], int(match[1]), "1")
    month, numbers = _spelled_out(text[:60])
    if month and len(numbers) == 1:
        return _build(text, numbers[0], month, "1")
    match = _NUMERIC.fullmatch(_bare(text[:60]))
    if match and match[1] in ("1", "01") and not order.is_known(match[2]):
        # 01/04/2024 names a month by its first day, so it is April and not January 4.
        return _build(text, match[4], int(match[3]), "1")
    try:
        return parse_date(text, order).replace(day=1)
    except Refused:
        raise Refused(f"{quoted(text)} is not a month such as 2024-04") from None


def _spelled_out(text: str) -> tuple[int | None, list[str]]:
    words = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    names = [word for word in words if word.isalpha() and word != "of"]
    month = _MONTHS.get(names[0]) if len(names) == 1 else None
    return month, [word for word in words if word.isdigit()]


def _build(text: str, year_digits: str, month: int, day_digits: str) -> date:
    year, day = int(year_digits), int(day_digits)
    if len(year_digits) == 2:
        year += 2000 if year < 69 else 1900
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise Refused(f"{quoted(text)} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    if not 1 <= month <= 12 or not 1 <= day <= calendar.monthrange(year, month)[1]:
        raise Refused(f"{quoted(text)} is not a date on the calendar")
    return date(year, month, day)
