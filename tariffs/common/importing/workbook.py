"""Rows of an xlsx workbook."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import IO, Any

import openpyxl
from openpyxl.utils.datetime import from_excel

from tariffs.common.errors import Refused
from tariffs.common.importing import limits
from tariffs.common.importing.columns import Cell, Header, Line, Numeric, Unreadable
from tariffs.common.importing.xml import XmlScanner
from tariffs.rating.numbers import plain

SHEET_ROWS = 1_048_576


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
        uncalculated = self._uncalculated[sheet._worksheet_path]
        with _any_damage_refused():
            for number, cells in enumerate(sheet.iter_rows(), 1):
                if number > SHEET_ROWS:
                    raise Refused(f"the sheet has more than {SHEET_ROWS:,} rows")
                yield number, [self._cell(cell, uncalculated) for cell in cells[: limits.COLUMNS]]

    def _cell(self, cell: Any, uncalculated: set[str]) -> Cell:
        value = cell.value
        if value is None:
            if uncalculated and getattr(cell, "coordinate", None) in uncalculated:
                return Unreadable("=", "a formula with no saved result; open the file and save it")
            return ""
        if cell.data_type == "e":
            return Unreadable(value, f"the cell shows the error {value}")
        if isinstance(value, date):
            return (value.date() if isinstance(value, datetime) else value).isoformat()
        if isinstance(value, bool) or not isinstance(value, int | float):
            return str(value)
        return self._number(value, cell.number_format)

    def _number(self, value: float, shown_as: str) -> Numeric:
        # A spreadsheet keeps 15 digits. Any beyond them are the float's, not the user's.
        exact = Decimal(f"{value:.15g}")
        digits = shown = plain(exact)
        if abs(exact) >= 10**15:
            shown = f"{exact:E}"
        elif "%" in shown_as:
            shown = f"{plain(exact * 100)}%"
        elif re.fullmatch("0+", shown_as):
            shown = digits.zfill(len(shown_as))
        day = from_excel(int(value), self._book.epoch) if 20_000 < value < 80_000 else None
        return Numeric(digits, shown, f"{day:%Y-%m-%d}" if day else None)


class _PartScanner(XmlScanner):
    """Checks a part's limits, and finds formulas that have no result, which would read as blank."""

    def __init__(self, part: zipfile.ZipInfo, uncalculated: set[str]) -> None:
        super().__init__()
        self.part, self.uncalculated = part, uncalculated
        self.cell: dict[str, str] = {}
        self.in_row = 0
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
        if name == "c":
            self.cell, self.waiting = attributes, False
        elif name == "f":
            self.waiting = self.cell.get("t") != "str"

    def closed(self, name: str, text: str) -> None:
        if name == "v" and text:
            self.waiting = False
        elif name == "c" and self.waiting and len(self.uncalculated) <= limits.PROBLEMS:
            self.uncalculated.add(self.cell.get("r", ""))


def _inspect(file: IO[bytes]) -> dict[str, set[str]]:
    uncalculated: dict[str, set[str]] = defaultdict(set)
    size = file.seek(0, 2)
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        expanded = sum(part.file_size for part in parts)
        if len(parts) > limits.XLSX_PARTS:
            raise Refused(f"the workbook has more than the limit of {limits.XLSX_PARTS:,} parts")
        if expanded > min(limits.XLSX_EXPANDED_BYTES, max(size * limits.XLSX_EXPANSION, limits.MB)):
            raise Refused(
                f"the workbook expands to {expanded // limits.MB:,} MB; the limit is "
                f"{limits.XLSX_EXPANSION} times its size, and 1 GB"
            )
        if "[Content_Types].xml" not in archive.namelist():
            raise Refused("this is a zip archive but not an xlsx workbook; save it as xlsx or CSV")
        for part in parts:
            if part.filename.endswith((".xml", ".rels")):
                with archive.open(part) as content:
                    _PartScanner(part, uncalculated[part.filename]).scan(content)
    return uncalculated
