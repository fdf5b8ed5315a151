"""Rows of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import IO, Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import from_excel

from tariffs.common.errors import Refused
from tariffs.common.importing import limits
from tariffs.common.importing.archive import check_expansion
from tariffs.common.importing.columns import Cell, Header, Line, Numeric, Unreadable
from tariffs.common.importing.units import unit_named
from tariffs.common.importing.xml import XmlScanner
from tariffs.rating.numbers import plain

SHEET_ROWS = 1_048_576
# In a number format: quoted text, an escaped or padding character, and a colour or currency.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
_NO_RESULT = Unreadable("=", "a formula with no saved result; open the file and save it")


@contextmanager
def _any_damage_refused() -> Iterator[None]:
    # A damaged workbook can make the library raise nearly anything.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Refused:
        raise
    except Exception as error:
        raise Refused(f"not a readable xlsx workbook ({str(error)[:100]!r})") from None


class Workbook:
    separator = ""
    guessed_encoding = False

    def __init__(self, file: IO[bytes]) -> None:
        with _any_damage_refused():
            self._uncalculated = _inspect(file)
            self._book = openpyxl.load_workbook(
                file, read_only=True, data_only=True, keep_links=False
            )
        self._sheet: Any = None

    def find_header(self, best_of: Callable[[Iterable[Line]], Header | None]) -> Header | None:
        found = []
        for sheet in self._book.worksheets:
            if sheet.sheet_state == "visible":
                header = best_of(list(islice(self._lines(sheet), limits.ROWS_ABOVE_HEADER + 1)))
                found += [(header, sheet)] if header else []
        # A sheet of totals may share headings with the table, but it has no dates.
        found = [pair for pair in found if _is_dated(pair[0]) and not pair[0].missing] or found
        complete = [repr(sheet.title) for header, sheet in found if not header.missing]
        if len(complete) > 1:
            raise Refused(f"the sheets {' and '.join(complete)} each hold a table; keep one a file")
        if not found:
            return None
        header, self._sheet = max(found, key=lambda pair: pair[0].score)
        return header

    def lines_below(self, header: Header) -> Iterator[Line]:
        return islice(self._lines(self._sheet), header.row_number, None)

    def _lines(self, sheet: Any) -> Iterator[Line]:
        sheet.reset_dimensions()  # Some programs store a wrong size, which would cut rows off.
        uncalculated = self._uncalculated.get(sheet._worksheet_path, _Places())
        with _any_damage_refused():
            for number, cells in enumerate(sheet.iter_rows(), 1):
                if number > SHEET_ROWS:
                    raise Refused(f"the sheet has more than {SHEET_ROWS:,} rows")
                row = [self._cell(cell) for cell in cells[: limits.COLUMNS]]
                for column in uncalculated.in_row(number):
                    if column <= len(row) and _is_nothing(cells[column - 1].value):
                        row[column - 1] = _NO_RESULT
                yield number, row

    def _cell(self, cell: Any) -> Cell:
        value = cell.value
        if value is None:
            return ""
        if cell.data_type == "e":
            return Unreadable(value, f"the cell shows the error {value}")
        if isinstance(value, datetime):
            # A time is stored as a fraction of a day, so 06:00 can come back a little short.
            moment = (value + timedelta(milliseconds=500)).replace(microsecond=0)
            return str(moment).removesuffix(" 00:00:00")
        if isinstance(value, date):
            return value.isoformat()
        if isinstance(value, bool) or not isinstance(value, int | float):
            return str(value)
        return self._number(value, cell.number_format)

    def _number(self, value: float, shown_as: str) -> Numeric:
        # A spreadsheet keeps 15 digits. Any beyond them are the float's, not the user's.
        exact = Decimal(f"{value:.15g}")
        digits = shown = plain(exact)
        if abs(exact) >= 10**15:
            shown = f"{exact:E}"
        elif _is_percentage(shown_as, value):
            shown = f"{plain(exact * 100)}%"
        elif re.fullmatch("0+", shown_as):
            shown = digits.zfill(len(shown_as))
        day = from_excel(int(value), self._book.epoch) if 20_000 < value < 80_000 else None
        return Numeric(digits, shown, f"{day:%Y-%m-%d}" if day else None, _unit_shown(shown_as))


@lru_cache(maxsize=256)
def _unit_shown(number_format: str) -> str | None:
    literals = _LITERALS.finditer(number_format.split(";")[0])
    return unit_named("".join(each[0] for each in literals if each[0][0] in '"\\'))


def _is_dated(header: Header) -> bool:
    return any(c.kind in ("date", "month") and c.name in header.found for c in header.columns)


def _is_percentage(number_format: str, value: float) -> bool:
    """Whether the format shows 0.5 as 50%. A percent sign that is only text leaves it 0.5."""
    if "%" not in number_format:
        return False
    sections = _LITERALS.sub("", number_format).split(";")
    return "%" in sections[1 if value < 0 and len(sections) > 1 else 0]


def _is_nothing(value: object) -> bool:
    """Blank, or 0 in any format."""
    return not value or value == time()


class _Places:
    """A set of cells, as a bit for each column of a row, since a sheet may have millions."""

    def __init__(self) -> None:
        self.rows: dict[int, int] = {}

    def add(self, row: int, columns: int) -> None:
        if row <= SHEET_ROWS:
            self.rows[row] = self.rows.get(row, 0) | columns

    def in_row(self, row: int) -> list[int]:
        bits = self.rows.get(row, 0)
        return [column for column in range(1, bits.bit_length()) if bits >> column & 1]


def _columns(first: int, last: int) -> int:
    last = min(last, limits.COLUMNS)
    return (2 << last) - (1 << first) if 0 < first <= last else 0


class _PartScanner(XmlScanner):
    """Checks a part's limits, and finds formulas whose result may not have been worked out."""

    def __init__(self, part: zipfile.ZipInfo) -> None:
        super().__init__()
        self.part = part
        self.formulas, self.without_result = _Places(), _Places()
        self.never_calculated = False
        self.cell: dict[str, str] = {}
        self.row = self.in_row = self.filled = 0
        self.last_named, self.since_named = "", 0
        self.waiting = False

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.path) == 1:
            kept = limits.XLSX_STRINGS_BYTES if name == "sst" else limits.XLSX_OTHER_PART_BYTES
            if name not in ("worksheet", "calcChain") and self.part.file_size > kept:
                raise Refused(
                    f"{self.part.filename} expands beyond the limit of {kept // limits.MB} MB"
                )
        self.in_row = 0 if name in ("row", "si") else self.in_row + 1
        if self.in_row > limits.ROW_CHARACTERS and {"row", "si"} & set(self.path):
            raise Refused(f"a row is longer than the limit of {limits.ROW_CHARACTERS:,} items")
        if name == "row":
            self.row = int(float(attributes.get("r", self.row + 1)))
            self.last_named, self.since_named = "", 0
        elif name == "c":
            self.cell, self.waiting = attributes, False
            self.since_named += 1
            if "r" in attributes:
                self.last_named, self.since_named = attributes["r"], 0
        elif name == "f" and "c" in self.path:
            self.waiting = self.cell.get("t") != "str"
            self.formulas.add(self.row, self._column())
            if attributes.get("t") == "array" and ":" in attributes.get("ref", ""):
                self._add_array(attributes["ref"])
        elif name == "calcPr":
            on_load = attributes.get("fullCalcOnLoad") in ("1", "true")
            self.never_calculated = on_load or attributes.get("calcOnSave") in ("0", "false")

    def closed(self, name: str, text: str) -> None:
        if name == "v" and text:
            self.waiting = False
        elif name == "c" and self.waiting:
            self.without_result.add(self.row, self._column())

    def _column(self) -> int:
        """A cell with no address follows the one before it."""
        named = coordinate_to_tuple(self.last_named)[1] if self.last_named else 0
        return _columns(named + self.since_named, named + self.since_named)

    def _add_array(self, cells: str) -> None:
        """Only its first cell holds the formula."""
        left, top, right, bottom = (edge or 0 for edge in range_boundaries(cells))
        self.filled += max(0, bottom - top)
        if self.filled > limits.ROWS:
            raise Refused(f"array formulas fill more than the limit of {limits.ROWS:,} rows")
        for row in range(top, bottom + 1):
            self.formulas.add(row, _columns(left, right))


def _inspect(file: IO[bytes]) -> dict[str, _Places]:
    """By sheet, the cells in which a blank or a 0 is not a result."""
    size = file.seek(0, 2)
    scanned = {}
    with zipfile.ZipFile(file) as archive:
        check_expansion(archive, size, "workbook")
        if "[Content_Types].xml" not in archive.namelist():
            raise Refused("this is a zip archive but not an xlsx workbook; save it as xlsx or CSV")
        for part in archive.infolist():
            if part.filename.endswith((".xml", ".rels")):
                with archive.open(part) as content:
                    scanned[part.filename] = scanner = _PartScanner(part)
                    scanner.scan(content)
    # A program that cannot calculate stores 0 for each formula, and asks the next one to do it.
    placeholders = any(scanner.never_calculated for scanner in scanned.values())
    return {
        name: scanner.formulas if placeholders else scanner.without_result
        for name, scanner in scanned.items()
    }
