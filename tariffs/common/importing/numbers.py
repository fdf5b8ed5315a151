"""Numbers as people write them."""

import re
from decimal import Decimal

from tariffs.common.errors import Refused, quoted
from tariffs.rating.numbers import plain

_SPACES = re.compile(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(?!\d))")
_WITH_POINT = re.compile(r"(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+", re.ASCII)
_WITH_COMMA = re.compile(r"(?:[1-9]\d{0,2}(?:\.\d{3})+|\d+)(?:,\d*)?|,\d+", re.ASCII)
_EXPONENT = re.compile(r"(.+?)([eE][-+]?\d{1,2})", re.ASCII)
_NEGATIVE = re.compile(r"-(.+)|(.+?) ?(?:-|CR)|\((.+)\)", re.IGNORECASE)


def _readings(text: str) -> dict[str, Decimal]:
    """The text's value under each decimal mark that it could be written with."""
    if len(text) > 50:
        return {}
    digits = re.sub(r"\$|^USD|USD$", "", text.replace("−", "-").replace("–", "-"), count=1).strip()
    sign = exponent = ""
    if negative := _NEGATIVE.fullmatch(digits):
        sign, digits = "-", next(filter(None, negative.groups())).strip()
    else:
        digits = digits.removeprefix("+")
    if scientific := _EXPONENT.fullmatch(digits):
        digits, exponent = scientific.groups()
    digits = _SPACES.sub("", digits)
    readings = {}
    if _WITH_POINT.fullmatch(digits):
        readings["point"] = Decimal(sign + digits.replace(",", "") + exponent)
    if _WITH_COMMA.fullmatch(digits):
        readings["comma"] = Decimal(sign + digits.replace(".", "").replace(",", ".") + exponent)
    return readings


class DecimalMark:
    """Whether a file writes 1,080.5 or 1.080,5, judged from all its numbers.

    Only a value such as 1,080 or 1.080 can be read both ways. Where the others leave it open, it
    is taken the American way if the separator makes that safe, and is refused if not.
    """

    def __init__(self, stated: str | None, separator: str) -> None:
        self.stated = stated
        self.separator = separator
        self._examples: dict[str, str] = {}
        self._hints: set[str] = set()

    def observe(self, text: str, *, used: bool) -> None:
        """A column that is not imported only hints, since it may not hold numbers at all."""
        readings = _readings(text.rstrip("% "))
        if len(readings) == 1:
            (mark,) = readings
            if used:
                self._examples.setdefault(mark, text)
            else:
                self._hints.add(mark)

    def parse(self, text: str) -> Decimal:
        if text.isascii() and text.isdigit() and len(text) <= 12:
            return Decimal(text)
        readings = _readings(text)
        if not readings:
            raise Refused(f"{quoted(text)} is not a number")
        if len(readings) == 2 and readings["point"] == readings["comma"]:
            return bounded(readings["point"])
        mark = self.stated or self._mark_for(text, readings)
        if mark not in readings:
            raise Refused(f"{quoted(text)} is not a number with a decimal {mark}")
        return bounded(readings[mark])

    def _mark_for(self, text: str, readings: dict[str, Decimal]) -> str:
        if len(self._examples) == 2:
            if set(readings) == {"point"}:
                return "point"
            raise Refused(
                f"the file has both {quoted(self._examples['point'])} and "
                f"{quoted(self._examples['comma'])}; settle it with --decimal point or comma"
            )
        if len(readings) == 1:
            return next(iter(readings))
        shown = set(self._examples) or self._hints
        if self.separator == ",":
            # One stray "1,08" must not turn every "1,080" of a comma file into 1.08.
            if "comma" not in self._examples:
                return "point"
        elif len(shown) == 1:
            return next(iter(shown))
        elif "$" in text or ("." in text and self.separator != ";"):
            return "point"
        raise Refused(
            f"{quoted(text)} could be {plain(readings['point'])} or {plain(readings['comma'])}; "
            "settle it with --decimal point or --decimal comma"
        )


def bounded(value: Decimal) -> Decimal:
    digits = plain(value)
    if value.copy_abs() >= 10**12 or len(digits.partition(".")[2]) > 20:
        raise Refused(f"{quoted(digits)} has more than 12 digits before the point or 20 after")
    return Decimal(digits)
