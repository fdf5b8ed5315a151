"""Rows that total the others: they are checked, and are not data."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from itertools import product

from tariffs.common.errors import Refused
from tariffs.common.importing.cells import CellReader
from tariffs.common.importing.columns import Cell, Column, Header, Line, cell_at

_LABEL = re.compile(
    r"\W*((grand|sub|batch|report|page|daily|day|monthly|annual|deposit|file|control|\d{4})\W*)?"
    r"(totals?|sum)(\W*|\W+(\d+\W*)?(for|of|amount|paid|payments?|usage|rows?|records?|items?|"
    r"reads?|meters?|accounts?|received|deposits?|therms|ccf|all)\b.*|\s*[:(].*)",
    re.IGNORECASE,
)
# What a spreadsheet's Subtotal command writes: the group's name, then the word.
_GROUP_LABEL = re.compile(r".+ (sub)?totals?:?", re.IGNORECASE)
_TALLY = re.compile(r"(?i)\d+ (payments?|items?|records?|rows?|transactions?|checks?|reads?):?")
# Lines of a report that are neither data nor a sum of all the rows near them.
_ASIDE = re.compile(
    r"(?i)\W*(end of (report|file|data)|page \d+( of \d+)?|((total|record|item|row) )?count"
    r"|(total )?number of \w+|average|total (checks?|cash|(credit )?cards?|ach)"
    r"|(checks?|cash|(credit )?cards?|ach) totals?)([\W\d]*)"
)
_NUMBER = re.compile(r"[-$( ]*\d[\d., ]*\)?")


class _Sum:
    def __init__(self) -> None:
        # By the reason that rows were left out, and "" for those that were not.
        self.parts: dict[str, Decimal] = defaultdict(Decimal)
        self.count, self.rounding, self.is_known = 0, Decimal(0), True

    def add(self, value: Decimal | None, reason: str) -> None:
        if value is None:
            self.is_known = False
            return
        self.parts[reason] += value
        self.count += 1
        if value != int(value):
            self.rounding += _half_a_place(value)

    def allows(self, total: Decimal, column: Column) -> bool:
        """A total may count the rows that were left out, skip them, or take them off."""
        if not self.is_known or (column.unit == "ccf" and total == self.count):
            return True
        slack = 0 if column.kind == "money" else self.rounding + _half_a_place(total)
        others = [amount for reason, amount in self.parts.items() if reason][:8]
        return any(
            abs(self.parts[""] + sum(s * a for s, a in zip(signs, others, strict=True)) - total)
            <= slack
            for signs in product((1, 0, -1), repeat=len(others))
        )


def _half_a_place(value: Decimal) -> Decimal:
    return Decimal("0.5").scaleb(int(value.as_tuple().exponent))


class Totals:
    def __init__(self, header: Header, cells: CellReader) -> None:
        self._header, self._read = header, cells.read
        placed = [
            (c, header.found[c.name].position) for c in header.columns if c.name in header.found
        ]
        self._summed = [
            (c, at) for c, at in placed if c.measures_gas or c.kind == "money" or c.name == "value"
        ]
        # What says whose row it is, and of when.
        self._keys = [
            at for c, at in placed if c.kind in ("date", "month") or (c.kind == "id" and c.required)
        ] or [at for c, at in placed if c.required and (c, at) not in self._summed]
        self._rows: dict[int, list[Cell]] = {}
        self._unlabelled: set[int] = set()

    def takes(self, number: int, cells: list[Cell]) -> bool:
        width = len(cells)
        keys = [str(cells[position]) if position < width else "" for position in self._keys]
        if (len(keys) < 2 or not all(keys)) and self._is_an_aside(cells):
            return True
        if all(keys):
            # Nearly every row of a large file ends here.
            joined = " ".join(keys).lower()
            is_total = ("total" in joined or "sum" in joined) and any(map(_is_label, keys))
        elif self._is_dated_and_referenced(cells):
            is_total = False
        elif any(_is_label(str(cell)) for cell in cells) or _TALLY.fullmatch(str(cells[0])):
            is_total = bool(_TALLY.fullmatch(str(cells[0]))) and not any(keys[1:])
            is_total |= any(map(_is_label, keys)) or not any(keys) or _is_label(str(cells[0]))
        else:
            summed = {position for _, position in self._summed}
            filled = {position for position, cell in enumerate(cells) if cell != ""}
            is_total = (
                bool(self._keys)
                and filled <= summed
                and all(_NUMBER.fullmatch(str(cells[position])) for position in filled)
            )
            self._unlabelled |= {number} if is_total else set()
        if is_total:
            self._rows[number] = cells
        return is_total

    def _is_an_aside(self, cells: list[Cell]) -> bool:
        first, *rest = (str(cell) for cell in cells if cell != "")
        return bool(_ASIDE.fullmatch(first[:60])) and all(map(_NUMBER.fullmatch, rest))

    def _is_dated_and_referenced(self, cells: list[Cell]) -> bool:
        """A payment from "Auto Total" that lacks its account is an error, and must not vanish."""
        found = self._header.found
        if not {"account", "date", "reference"} <= found.keys():
            return False
        account, day, reference = (
            cell_at(cells, found[name].position) for name in ("account", "date", "reference")
        )
        return bool(day and reference) and not any(map(_is_label, (account, day, reference)))

    def check(self, lines: Callable[[], Iterable[Line]], left_out: Mapping[int, str]) -> None:
        for column, position in self._summed:
            if any(cell_at(cells, position) for cells in self._rows.values()):
                self._check_column(column, position, lines(), left_out)

    def _check_column(
        self, column: Column, position: int, lines: Iterable[Line], left_out: Mapping[int, str]
    ) -> None:
        """A total is of the rows since the last one, of those up to the next, or of them all."""
        numbers = sorted(self._rows)
        whole, groups = _Sum(), [_Sum() for _ in range(len(numbers) + 1)]
        at = 0
        for number, cells in lines:
            while at < len(numbers) and numbers[at] < number:
                at += 1
            if cell_at(cells, position):
                value = self._value(column, cells[position])
                for each in (whole, groups[at]):
                    each.add(value, left_out.get(number, ""))
        for at, number in enumerate(numbers):
            cells = self._rows[number]
            total = self._value(column, cells[position]) if position < len(cells) else None
            own = groups[at] if groups[at].count else groups[at + 1]
            if total is None or own.allows(total, column) or whole.allows(total, column):
                continue
            if not groups[at].count and _of_groups(groups[:at]).allows(total, column):
                continue
            rows = sum((own if own.count else whole).parts.values(), Decimal(0))
            what = (
                "has only a number, as a total would"
                if number in self._unlabelled
                else "is a total"
            )
            raise Refused(
                f"row {number} {what}: {total:f} under {self._header.texts[position]!r}, but the "
                f"rows add up to {rows:f}; a row may be missing or changed"
            )

    def _value(self, column: Column, cell: Cell) -> Decimal | None:
        with suppress(Refused):
            value = self._read(Column(column.name, column.kind, signed=True), cell)
            return value if isinstance(value, Decimal) else None
        return None


def _of_groups(groups: Iterable[_Sum]) -> _Sum:
    """A running total."""
    result = _Sum()
    for group in groups:
        result.is_known &= group.is_known
        for reason, amount in group.parts.items():
            result.add(amount, reason)
    return result


def _is_label(text: str) -> bool:
    lower = text.lower()
    if len(text) > 60 or ("total" not in lower and "sum" not in lower):
        return False
    return bool(_LABEL.fullmatch(text) or _GROUP_LABEL.fullmatch(text))
