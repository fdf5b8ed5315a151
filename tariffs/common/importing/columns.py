"""Describes a file's columns, and finds them in its header."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Literal, NamedTuple

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.units import unit_named

Kind = Literal["id", "text", "date", "month", "number", "percent", "money", "count", "choice"]


class Numeric(NamedTuple):
    """A spreadsheet cell that holds a number: its value, how it is shown, and it as a date."""

    value: str
    shown: str
    as_date: str | None = None

    def __str__(self) -> str:
        return self.shown


class Unreadable(NamedTuple):
    """A spreadsheet cell with no usable value, which must not pass for a blank."""

    shown: str
    cause: str

    def __str__(self) -> str:
        return self.shown


Cell = str | Numeric | Unreadable
Line = tuple[int, list[Cell]]


def word_key(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


@dataclass(frozen=True)
class Column:
    """`synonyms` is a comma-separated list, the likeliest first."""

    name: str
    kind: Kind
    synonyms: str = ""
    required: bool = False
    signed: bool = False
    choices: Mapping[str, object] = field(default_factory=dict)
    # The one unit that the header may name, for a column that has no other way to say.
    unit: str | None = None

    @cached_property
    def keys(self) -> list[str]:
        return [word_key(name) for name in (self.name, *self.synonyms.split(",")) if name]


def choices(**spellings: str) -> dict[str, object]:
    return {
        word_key(spelling): value
        for value, others in spellings.items()
        for spelling in (value, *others.split(","))
        if spelling
    }


YES_NO: dict[str, object] = dict.fromkeys(("true", "yes", "y", "t", "1"), True)
YES_NO |= dict.fromkeys(("false", "no", "n", "f", "0"), False)

ACCOUNT_NAMES = "account number, account no, account num, account id, acct, acct no, acct number"
METER_NAMES = "meter number, meter no, meter num, meter id, meter serial, serial number, serial"


class Heading(NamedTuple):
    rank: int
    position: int
    text: str
    unit: str | None


def _heading(column: Column, position: int, text: str) -> Heading | None:
    """Matches "Meter Number", and also "Usage (therms)", "usage_ccf" and "Date (MM/DD/YY)"."""
    if (key := word_key(text)) in column.keys:
        return Heading(column.keys.index(key), position, text, unit_named(text))
    parts = re.fullmatch(r"(.+?)[(\[](.*)[)\]]\W*", text) or re.fullmatch(r"(.+)[ _](\w+)", text)
    if parts and (key := word_key(parts[1]).removesuffix("in")) in column.keys:
        if unit := unit_named(parts[2]):
            return Heading(column.keys.index(key), position, text, unit)
        if not text[-1].isalnum():
            return Heading(len(column.keys), position, text, None)
    return None


class Header:
    """A row read as the header: where each column is in it."""

    def __init__(self, line: Line, columns: Sequence[Column], unit: str | None = None) -> None:
        self.row_number, cells = line
        self.cells = [str(cell).strip() for cell in cells]
        while self.cells and not self.cells[-1]:
            self.cells.pop()
        self.columns = columns
        self.found: dict[str, Heading] = {}
        self.twice: list[str] = []
        short = [(n, text) for n, text in enumerate(self.cells) if 0 < len(text) < 80]
        for column in columns:
            taken = {heading.position for heading in self.found.values()}
            matches = [_heading(column, n, text) for n, text in short if n not in taken]
            wanted = column.unit or unit
            ranked = sorted(
                filter(None, matches), key=lambda h: (bool(wanted) and h.unit != wanted, h)
            )
            if ranked:
                best = self.found[column.name] = ranked[0]
                if any((h.rank, h.unit) == (best.rank, best.unit) for h in ranked[1:]):
                    self.twice.append(best.text)

    @property
    def missing(self) -> list[str]:
        return [c.name for c in self.columns if c.required and c.name not in self.found]

    @property
    def score(self) -> tuple[bool, int]:
        return not self.missing, len(self.found)

    @property
    def ignored(self) -> list[str]:
        used = {heading.position for heading in self.found.values()}
        return [text for n, text in enumerate(self.cells) if text and n not in used]

    def check(self) -> None:
        where = f"row {self.row_number}"
        if self.missing:
            hint = "; for one meter's reads use --meter" if "meter" in self.missing else ""
            has = ", ".join(map(quoted, self.cells[:20]))
            raise Refused(f"{where}: no column for {', '.join(self.missing)} among {has}{hint}")
        if self.twice:
            raise Refused(f"{where}: the column {quoted(self.twice[0])} is there twice")
        absent = {c.keys[0]: c.name for c in self.columns if c.name not in self.found}
        for text in self.ignored:
            # Passing over a misspelt "multiplier" would quietly bill every meter at 1.
            if near := get_close_matches(word_key(text), absent, n=1, cutoff=0.88):
                raise Refused(
                    f"{where}: the column {quoted(text)} looks like {absent[near[0]]}; "
                    "correct its name, or give it a quite different one to have it ignored"
                )
        for column in self.columns:
            heading = self.found.get(column.name)
            if heading and column.unit and heading.unit not in (None, column.unit):
                raise Refused(f"{where}: {quoted(heading.text)} must be in {column.unit}")


def best_header(
    lines: Iterable[Line], columns: Sequence[Column], unit: str | None
) -> Header | None:
    """The row that names the most columns. Titles and a preamble name few or none."""
    headers = (Header(line, columns, unit) for line in lines)
    return max((h for h in headers if h.found), key=lambda header: header.score, default=None)
