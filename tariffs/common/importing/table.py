"""A CSV, TSV or xlsx file as rows of typed values."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import islice
from typing import IO, Any, Self, TypeVar

from tariffs.common.errors import Refused
from tariffs.common.importing import limits
from tariffs.common.importing.cells import CellReader, trimmed
from tariffs.common.importing.columns import Cell, Column, Line, best_header
from tariffs.common.importing.dates import DateOrder
from tariffs.common.importing.delimited import DelimitedFile
from tariffs.common.importing.numbers import DecimalMark
from tariffs.common.importing.options import Options
from tariffs.common.importing.problems import Problems
from tariffs.common.importing.units import gas_unit
from tariffs.common.progress import OnProgress, unreported

T = TypeVar("T")
_NUMBER_KINDS = ("number", "percent", "money", "count")


def batched(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    return iter(lambda: list(islice(remaining, size)), [])


class Row(dict[str, Any]):
    """The values that could be read. A blank cell is left out."""

    __slots__ = ("_problems", "number", "ok")

    def __init__(self, number: int, problems: Problems) -> None:
        self.number, self.ok, self._problems = number, True, problems

    def reject(self, column: str, cause: str) -> None:
        self.ok = False
        self._problems.add(self.number, column, cause)

    @contextmanager
    def checking(self, column: str) -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            self.reject(column, str(refusal))


class Table:
    """Reads the file once onto disk, learning how it writes dates and numbers on the way."""

    def __init__(
        self,
        file: IO[bytes],
        columns: Sequence[Column],
        options: Options,
        report: OnProgress = unreported,
    ) -> None:
        source = _open(file, options)
        unit = gas_unit(options.unit) if options.unit else None
        header = source.find_header(lambda lines: best_header(lines, columns, unit))
        if header is None:
            names = ", ".join(column.name for column in columns if column.required)
            raise Refused(
                f"no header in the first {limits.ROWS_ABOVE_HEADER} rows; it needs {names}"
            )
        header.check()
        self.header, self._report = header, report
        self._columns = [
            (c, header.found[c.name].position) for c in columns if c.name in header.found
        ]
        self._cells = CellReader(
            DateOrder(options.date_order),
            DecimalMark(options.decimal, source.separator),
            source.guessed_encoding,
        )
        self.row_count = 0
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            for batch in batched(self._observed(source.lines_below(header)), 200):
                pickle.dump(batch, self._spool)
        except BaseException:
            self._spool.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._spool.close()

    def rows(self, problems: Problems) -> Iterator[Row]:
        """Every row, bad ones too, so that an importer can add what else is wrong with them."""
        width, read = len(self.header.cells), self._cells.read
        for done, (number, cells) in enumerate(self._lines()):
            if not done % 5000:
                self._report(done, self.row_count)
            row = Row(number, problems)
            if len(cells) > width:
                row.reject("", f"{len(cells)} cells under {width} headings; is a comma unquoted?")
            for column, position in self._columns:
                if position < len(cells) and cells[position] != "":
                    try:
                        row[column.name] = read(column, cells[position])
                    except Refused as refusal:
                        row.reject(column.name, str(refusal))
                elif column.required:
                    row.reject(column.name, "is blank")
            yield row

    def peek(self, *names: str) -> Iterator[list[Any]]:
        """These columns of every row, with None for what is absent or bad."""
        wanted = [(names.index(c.name), c, at) for c, at in self._columns if c.name in names]
        for _, cells in self._lines():
            values: list[Any] = [None] * len(names)
            for slot, column, position in wanted:
                with suppress(Refused, IndexError):
                    values[slot] = self._cells.read(column, cells[position])
            yield values

    def rejected(self, problems: Problems) -> Iterator[list[object]]:
        """The bad rows with their causes, under the file's own header.

        Dates and numbers are rewritten in standard form, because a few rows on their own may no
        longer show whether the day came first or the comma was decimal.
        """
        causes = defaultdict(list)
        for row, column_name, cause in problems:
            causes[row].append(f"{column_name}: {cause}" if column_name else cause)
        width = len(self.header.cells)
        yield [*self.header.cells, "import_error"]
        for number, cells in self._lines():
            if number in causes:
                out: list[object] = [*map(str, cells), *[""] * (width - len(cells))]
                for column, position in self._columns:
                    if position < len(cells) and column.kind not in ("id", "text", "choice"):
                        with suppress(Refused):
                            out[position] = self._cells.read(column, cells[position])
                yield [*out[:width], "; ".join(causes[number]), *out[width:]]

    def _lines(self) -> Iterator[Line]:
        self._spool.seek(0)
        with suppress(EOFError):
            while True:
                yield from pickle.load(self._spool)

    def _observed(self, lines: Iterable[Line]) -> Iterator[Line]:
        dates, decimals = self._cells.dates, self._cells.decimals
        see_date = lru_cache(maxsize=8192)(dates.observe)
        see_number = lru_cache(maxsize=8192)(decimals.observe)
        kinds = {position: column.kind for column, position in self._columns}
        for position, kind in kinds.items():
            if kind == "date":
                dates.observe_heading(self.header.cells[position])
        for number, raw in lines:
            if number > limits.ROWS:
                raise Refused(f"more than the limit of {limits.ROWS:,} rows")
            cells = [trimmed(cell) for cell in raw]
            while cells and cells[-1] == "":
                cells.pop()
            if not self._is_data(cells):
                continue
            for position, cell in enumerate(cells):
                if isinstance(cell, str) and len(cell) < 60:
                    kind_here = kinds.get(position)
                    if kind_here in ("date", "month"):
                        see_date(cell)
                    elif ("." in cell or "," in cell) and kind_here in (None, *_NUMBER_KINDS):
                        see_number(cell, used=kind_here is not None)
            self.row_count += 1
            if not self.row_count % 5000:
                self._report(self.row_count, 0)
            yield number, cells

    def _is_data(self, cells: list[Cell]) -> bool:
        is_comment = len(cells) == 1 and str(cells[0]).startswith("#")
        return bool(cells) and not is_comment and cells != self.header.cells


def _open(file: IO[bytes], options: Options) -> Any:
    file.seek(0)
    start = file.read(8)
    if not start:
        raise Refused("the file is empty")
    if start.startswith(b"PK\x03\x04"):
        from tariffs.common.importing.workbook import Workbook  # openpyxl is slow to import

        return Workbook(file)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refused("an old .xls or password-protected workbook; save it as xlsx or CSV")
    if start.startswith(b"%PDF"):
        raise Refused("a PDF cannot be imported; use a CSV, TSV or xlsx file")
    return DelimitedFile(file, options.encoding)
