"""A bank's layout for the scan line on a stub: its fields, and how a check digit is worked out."""

import re
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from itertools import cycle
from typing import NamedTuple

from tariffs.common.errors import Refused, quoted

ACCOUNT, AMOUNT, CHECK, SPACE, CONSTANT = "account", "amount", "check", "space", "constant"
# With this field, the account's own need not tell 012 from 12.
ACCOUNT_ID = "account_id"
AMOUNTS = (AMOUNT, "past_due", "current", "after_due")
DATES = ("due_date", "bill_date")
_NUMBERS = (ACCOUNT, ACCOUNT_ID, *AMOUNTS, "sequence")
_DATE_PARTS = {"YYYY": "%Y", "YY": "%y", "MM": "%m", "DDD": "%j", "DD": "%d"}
_DATE_PART = re.compile("|".join(_DATE_PARTS))
# At ten to the inch, between the stub's margins.
MOST_CHARACTERS = 70
_WIDEST = 30


class Field(NamedTuple):
    name: str
    width: int
    # A constant's digits, a date's strftime format, or how many digits a check digit covers.
    detail: str = ""


class Layout(NamedTuple):
    fields: tuple[Field, ...]
    weights: tuple[int, ...]
    from_right: bool
    add_digits: bool
    modulus: int
    complement: bool

    def check_digit(self, digits: str) -> str:
        ordered = digits[::-1] if self.from_right else digits
        products = [int(digit) * weight for digit, weight in zip(ordered, cycle(self.weights))]
        if self.add_digits:
            products = [each // 100 + each // 10 % 10 + each % 10 for each in products]
        total = -sum(products) if self.complement else sum(products)
        return str(total % self.modulus % 10)

    def width_of(self, name: str) -> int:
        return next((field.width for field in self.fields if field.name == name), 0)

    def write(self, values: Mapping[str, int | date]) -> str:
        """Raises Refused for a number that is too wide for its field."""
        line = ""
        for field in self.fields:
            if field.name == SPACE:
                line += " " * field.width
            elif field.name == CONSTANT:
                line += field.detail
            elif field.name == CHECK:
                line += self._check_after(line.replace(" ", ""), field)
            elif field.name in DATES:
                line += format(values[field.name], field.detail)
            else:
                digits = str(values[field.name]).zfill(field.width)
                if len(digits) > field.width:
                    raise Refused(f"{field.name} needs {len(digits)} digits and has {field.width}")
                line += digits
        return line

    def read(self, line: str) -> dict[str, str]:
        """Each field's digits. Spaces do not count, since some scanners drop them."""
        digits = "".join(line.split())
        fields = [field for field in self.fields if field.name != SPACE]
        width = sum(field.width for field in fields)
        if not re.fullmatch(r"[0-9]+", digits):
            raise Refused("A scan line has only digits.")
        if len(digits) != width:
            raise Refused(f"A scan line has {width} digits, and this has {len(digits)}.")
        found, at = {}, 0
        for field in fields:
            found[field.name] = part = digits[at : at + field.width]
            if field.name == CHECK and part != self._check_after(digits[:at], field):
                raise Refused("The check digit is wrong. Scan the stub again.")
            if field.name == CONSTANT and part != field.detail:
                raise Refused(f"It has {part} where this utility's stubs have {field.detail}.")
            at += field.width
        return found

    def _check_after(self, digits: str, check: Field) -> str:
        return self.check_digit(digits[-int(check.detail) :] if check.detail else digits)


@lru_cache(maxsize=64)
def parse_fields(text: str) -> tuple[Field, ...]:
    """From such as "account 10, due_date MMDDYY, 00, space, amount 10, check"."""
    fields: list[Field] = []
    for item in filter(None, map(str.strip, text.split(","))):
        field = _field(item)
        before = sum(each.width for each in fields if each.name != SPACE)
        if field.name == CHECK and not 1 <= int(field.detail or before) <= before:
            raise Refused(f"{quoted(item)} has only {before} digits before it to check.")
        if field.name in _NUMBERS and any(each.name == field.name for each in fields):
            raise Refused(f"It has {field.name.replace('_', ' ')} twice.")
        fields.append(field)
    if not any(field.name == ACCOUNT for field in fields):
        raise Refused("It needs the account, such as: account 10, amount 10, check.")
    if (width := sum(field.width for field in fields)) > MOST_CHARACTERS:
        raise Refused(f"It comes to {width} characters, and a stub holds {MOST_CHARACTERS}.")
    return tuple(fields)


def _field(item: str) -> Field:
    if re.fullmatch(r"[0-9]+", item):
        return Field(CONSTANT, len(item), item)
    *words, detail = re.split(r"[\s:]+", item.lower())
    if not (words and re.fullmatch(r"[0-9]+|[mdy]+", detail)):
        words, detail = [*words, detail], ""
    name = "_".join(words)
    said = name.replace("_", " ")
    if name in DATES:
        form = detail.upper()
        if not form or _DATE_PART.sub("", form):
            raise Refused(f"Give {said} a form such as MMDDYY, YYYYMMDD or YYDDD.")
        return Field(name, len(form), _DATE_PART.sub(lambda part: _DATE_PARTS[part[0]], form))
    if name not in (*_NUMBERS, SPACE, CHECK):
        names = ", ".join((*_NUMBERS, *DATES, SPACE, CHECK)).replace("_", " ")
        raise Refused(
            f"{quoted(item)} is not a field. Use {names} or fixed digits, with commas between."
        )
    if name in (SPACE, CHECK) and not detail:
        return Field(name, 1)
    if name == CHECK and detail.isdigit():
        return Field(name, 1, detail)
    if not (detail.isdigit() and 1 <= int(detail) <= _WIDEST):
        raise Refused(f"Give {said} a width from 1 to {_WIDEST}, such as: {said} 10.")
    return Field(name, int(detail))


@lru_cache(maxsize=64)
def parse_weights(text: str) -> tuple[int, ...]:
    """A bank's sheet may run them together, as 731. A weight of 10 or more needs the commas."""
    parts = re.split(r"[\s,-]+", text.strip(" ,"))
    parts = list(parts[0]) if len(parts) == 1 else parts
    if not all(re.fullmatch(r"[0-9]{1,2}", part) for part in parts) or not any(map(int, parts)):
        raise Refused("Use whole numbers up to 99, with commas between, such as 2,1 or 7,3,1.")
    return tuple(map(int, parts))
