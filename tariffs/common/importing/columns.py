"""Describes a file's columns, and finds them in its header."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import pairwise, zip_longest
from typing import Literal, NamedTuple

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.headings import Wording, word_key, wording
from tariffs.common.importing.signals import is_no
from tariffs.common.importing.units import UNITS, unit_named

Kind = Literal["id", "text", "date", "month", "number", "percent", "money", "count", "choice"]


class Numeric(NamedTuple):
    """A spreadsheet cell that holds a number: its value, how it is shown, and it as a date."""

    value: str
    shown: str
    as_date: str | None = None
    # A unit that only the cell's format shows, as `0 "cf"` does.
    unit: str | None = None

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


def cell_at(cells: Sequence[Cell], position: int) -> str:
    return str(cells[position]) if position < len(cells) else ""


@dataclass(frozen=True)
class Column:
    """`synonyms` is a comma-separated list, the likeliest first."""

    name: str
    kind: Kind
    synonyms: str = ""
    required: bool = False
    signed: bool = False
    choices: Mapping[str, object] = field(default_factory=dict)
    # The unit that its values are wanted in. The reader converts those that the file names.
    unit: str | None = None
    # A price that may be for any unit of gas, which its importer then checks.
    per_any_unit: bool = False
    # A required column is not needed by a row that has a value in this other one.
    spared_by: str = ""
    # A required column whose blank cells its importer judges.
    may_be_blank: bool = False

    @cached_property
    def keys(self) -> list[str]:
        return [word_key(name) for name in (self.name, *self.synonyms.split(",")) if name]

    @property
    def measures_gas(self) -> bool:
        return bool(self.unit) or self.name == "usage"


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


IGNORE = "ignore"


class Heading(NamedTuple):
    rank: int
    position: int
    text: str
    unit: str | None


class KeptMap(NamedTuple):
    """A mapping for any file that has all these headings. Both hold headings as `word_key`s."""

    headings: frozenset[str]
    columns: Mapping[str, str]


def _heading(column: Column, position: int, said: Wording) -> Heading | None:
    """Matches "Meter Number", and also "Usage (therms)", "usage_ccf" and "Date (MM/DD/YY)"."""
    keys = column.keys
    if said.whole in keys:
        return Heading(keys.index(said.whole), position, said.text, said.unit)
    if said.stem in keys:
        rank = keys.index(said.stem) if said.unit else len(keys) + bool(said.unknown)
        return Heading(rank, position, said.text, said.unit)
    if said.either and all(key in keys for key in said.either):
        return Heading(len(keys), position, said.text, said.unit)
    return None


def way_out(text: str, column: str = "COLUMN") -> str:
    return f'use --map "{text[:80]}={column}", or --map "{text[:80]}={IGNORE}"'


class Header:
    """A row read as the header: where each column is in it."""

    def __init__(
        self,
        line: Line,
        columns: Sequence[Column],
        unit: str | None = None,
        mapping: Mapping[str, str] | None = None,
        kept: Sequence[KeptMap] = (),
    ) -> None:
        self.row_number, cells = line
        self.cells = [str(cell).strip() for cell in cells]
        while self.cells and not self.cells[-1]:
            self.cells.pop()
        self.columns = columns
        self.found: dict[str, Heading] = {}
        self.twice: list[str] = []
        self.above: list[Line] = []
        self.texts = [" ".join(text.split()) for text in self.cells]
        self.keys = [heading_key(text, n) for n, text in enumerate(self.texts)]
        self.has_values = any(re.fullmatch(r"[-$(]*\d[-\d\s.,/:)T]*", t) for t in self.texts)
        fitting = [each for each in kept if each.headings <= set(self.keys)]
        self.kept = max(fitting, key=lambda each: len(each.headings), default=None)
        stated = mapping or {}
        older = self.kept.columns if self.kept else {}
        named = {k: c for k, c in older.items() if c == IGNORE or c not in stated.values()}
        named |= stated
        # By position, what the user said of a heading: a column's name, or IGNORE.
        self.mapped = {
            n: name
            for n, key in enumerate(self.keys)
            if (name := named.get(key) or (not self.has_values and named.get(heading_key("", n))))
        }
        self._match(unit)

    def _match(self, unit: str | None) -> None:
        for position, name in self.mapped.items():
            if name in self.found:
                self.twice.append(self.texts[position])
            elif name != IGNORE:
                self.take(position, name)
        free = {
            n: wording(text)
            for n, text in enumerate(self.texts)
            if 0 < len(text) < 80 and n not in self.mapped
        }
        for column in self.columns:
            if column.name in self.found:
                continue
            matches = [_heading(column, n, said) for n, said in free.items()]
            wanted = column.unit or unit
            ranked = sorted(
                filter(None, matches), key=lambda h: (bool(wanted) and h.unit != wanted, h)
            )
            if ranked:
                best = self.found[column.name] = ranked[0]
                del free[best.position]
                if any((h.rank, h.unit) == (best.rank, best.unit) for h in ranked[1:]):
                    self.twice.append(best.text)
        wants_usage = "usage" not in self.found and any(c.name == "usage" for c in self.columns)
        if wants_usage and not self.has_values:
            amounts = [n for n, said in free.items() if said.is_an_amount_of_gas]
            amounts = [n for n in amounts if free[n].unit == unit] or amounts
            if len(amounts) == 1:
                self.take(amounts[0], "usage")

    def take(self, position: int, name: str) -> None:
        text = self.texts[position]
        self.found[name] = Heading(0, position, text, wording(text[:200]).unit)

    def name_at(self, position: int) -> str | None:
        return next((name for name, h in self.found.items() if h.position == position), None)

    def is_filled_in(self, name: str, cells: Sequence[Cell]) -> bool:
        heading = self.found.get(name)
        return bool(heading and not is_no(cell_at(cells, heading.position)))

    def label(self, position: int) -> str:
        """What a mapping calls it: its heading, or its place if that is blank or repeated."""
        is_own = self.texts[position] and self.keys.count(self.keys[position]) == 1
        return self.texts[position] if is_own else f"column {position + 1}"

    @property
    def missing(self) -> list[str]:
        needed = [c for c in self.columns if c.required] or ([] if self.found else self.columns)
        return [c.name for c in needed if not {c.name, c.spared_by} & self.found.keys()]

    @property
    def score(self) -> tuple[bool, bool, int, int]:
        """A row of data may hold a word such as "Payment", and must not pass for the header."""
        width = sum(map(bool, self.cells))
        likely = not self.missing or (width > 1 and not self.has_values)
        return not self.missing, likely, len(self.found), 0 if self.found else width

    @property
    def ignored(self) -> list[str]:
        used = {heading.position for heading in self.found.values()}
        return [text for n, text in enumerate(self.texts) if text and n not in used]

    def check(self) -> None:
        where = f"row {self.row_number}"
        if self.missing:
            hint = "; for one meter's reads use --meter" if self._lacks_only_a_meter() else ""
            has = ", ".join(map(quoted, self.texts[:20]))
            raise Refused(
                f"{where}: no column for {', '.join(self.missing)} among {has}{hint}; "
                f'name a column with --map "Their heading={self.missing[0]}"'
            )
        if self.twice:
            raise Refused(
                f"{where}: the column {quoted(self.twice[0])} is there twice; "
                f'leave one out by its place, as in --map "column 4={IGNORE}"'
            )
        absent = {c.keys[0]: c.name for c in self.columns if c.name not in self.found}
        absent.pop("service", None)  # Its values give it away, however it is spelt.
        # "Stat", "Contract" and "Mailing Address 3" are no misspellings of these.
        for key in ("state", "contact", "mailingaddress2"):
            absent.pop(key, None)
        for position, text in enumerate(self.texts):
            if position in self.mapped or self.name_at(position):
                continue
            # Passing over a misspelt "multiplier" would quietly bill every meter at 1.
            if near := get_close_matches(word_key(text), absent, n=1, cutoff=0.88):
                raise Refused(
                    f"{where}: the column {quoted(text)} looks like {absent[near[0]]}; "
                    f"correct its name, or {way_out(text, absent[near[0]])}"
                )
        for column in self.columns:
            if (heading := self.found.get(column.name)) and (
                fault := self._unit_fault(column, heading)
            ):
                raise Refused(f"{where}: {quoted(heading.text)} {fault}")

    def _lacks_only_a_meter(self) -> bool:
        return "meter" in self.missing and not any(c.name == "account" for c in self.columns)

    def _unit_fault(self, column: Column, heading: Heading) -> str | None:
        said = wording(heading.text[:200])
        if column.unit and heading.unit and UNITS.get(heading.unit, "?")[0] != column.unit:
            kind = "volume" if column.unit == "ccf" else "heat"
            return f"must be in {column.unit}, or another unit of gas {kind}"
        if heading.position in self.mapped:
            return None
        mapping = f'--map "{self.label(heading.position)}={column.name}"'
        if column.measures_gas and said.unknown:
            return (
                f"names {quoted(said.unknown)}, which is not a known unit of gas; "
                f"correct the heading, or use {mapping} if that is not its unit"
            )
        is_other = is_not_dollars if column.per_any_unit else is_other_money
        if column.kind in ("money", "percent") and is_other(heading.text):
            return f"is not in dollars, or not for one CCF or therm; convert it, or use {mapping}"
        if column.name == "pressure_psig" and _OTHER_PRESSURE.search(heading.text):
            return f"is not in psig; convert it, or use {mapping}"
        return None


_OTHER_PRESSURE = re.compile(r"\b(oz|ounces?|w\.?c|inch(es)?|kpa|m?bar|psia)\b", re.IGNORECASE)


def is_not_dollars(text: str) -> bool:
    return bool(
        re.search(r"(?i)\b(cents?|pence|mills|thousands|000s|eur|gbp|cad|mxn)\b|[¢€£]|\bc/", text)
    )


def priced_per(text: str) -> str | None:
    """The unit in "$/Mcf" or "Rate per therm"."""
    per = re.search(r"(?i)(?:/|\bper )\s*([^)\]]+)", text)
    return unit_named(per[1]) if per else None


def is_other_money(text: str) -> bool:
    """Whether it names cents, another currency, or a price for more gas than a CCF or therm."""
    return is_not_dollars(text) or priced_per(text) not in (None, "ccf", "therm")


def heading_key(text: str, position: int) -> str:
    """A column with no heading goes by its place, as "column 4"."""
    return word_key(text) or text.strip() or f"column{position + 1}"


def best_header(
    lines: Iterable[Line],
    columns: Sequence[Column],
    unit: str | None,
    mapping: Mapping[str, str] | None = None,
    kept: Sequence[KeptMap] = (),
) -> Header | None:
    """The row that names the most columns. Titles and a preamble name few or none."""
    top = list(lines)
    headers = (Header(line, columns, unit, mapping, kept) for line in top)
    possible = (header for header in headers if header.found or header.score[1])
    best = max(possible, key=lambda header: header.score, default=None)
    if best is None or best.missing:
        wrapped = (Header(line, columns, unit, mapping, kept) for line in _joined(top))
        best = next((header for header in wrapped if not header.missing), best)
    if best:
        best.above = [line for line in top if line[0] < best.row_number]
    return best


def _joined(lines: Sequence[Line]) -> Iterator[Line]:
    """Each row of words under the one before, for headings that a report wraps over two rows."""
    for (_, upper), (number, lower) in pairwise(lines):
        if not any(str(cell).strip()[:1].isdigit() for cell in (*upper, *lower)):
            yield number, [f"{a} {b}" for a, b in zip_longest(upper, lower, fillvalue="")]
