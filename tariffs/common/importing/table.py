"""A CSV, TSV or xlsx file as rows of typed values."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import IO, Any, Self, TypeVar

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing import limits
from tariffs.common.importing.cells import CellReader, trimmed
from tariffs.common.importing.columns import (
    Column,
    Header,
    KeptMap,
    Line,
    Numeric,
    best_header,
    cell_at,
)
from tariffs.common.importing.dates import DateOrder
from tariffs.common.importing.delimited import DelimitedFile
from tariffs.common.importing.examples import EXAMPLE
from tariffs.common.importing.mapping import check_map, parse_map
from tariffs.common.importing.margins import check_shown_unit, read_margins
from tariffs.common.importing.meanings import Meanings
from tariffs.common.importing.numbers import DecimalMark
from tariffs.common.importing.options import Options
from tariffs.common.importing.problems import Problems
from tariffs.common.importing.services import check_is_gas, other_service, with_service
from tariffs.common.importing.totals import Totals
from tariffs.common.importing.units import converted, gas_unit, unit_named
from tariffs.common.progress import OnProgress, unreported

T = TypeVar("T")
FIRST_ROWS = 5
_NUMBER_KINDS = ("number", "percent", "money", "count")


def batched(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    return iter(lambda: list(islice(remaining, size)), [])


class Row(dict[str, Any]):
    """The values that could be read. A blank cell is left out."""

    __slots__ = ("_problems", "as_written", "number", "ok")

    def __init__(self, number: int, problems: Problems) -> None:
        self.number, self.ok, self._problems = number, True, problems
        # Its measure before it was converted, with the unit, where the file names one.
        self.as_written: tuple[Decimal, str] | None = None

    def reject(self, column: str, cause: str) -> None:
        self.ok = False
        self._problems.add(self.number, column, cause)

    @contextmanager
    def checking(self, column: str) -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            self.reject(column, str(refusal))


@dataclass
class Glimpse:
    """What was made of a file's top, kept for the user even if the file is then refused."""

    header: Header | None = None
    lines: list[Line] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


class Table:
    """Reads the file once onto disk, learning how it writes dates and numbers on the way.

    `by_program` is for rows that a form or a program gave, each of which stands alone.
    """

    def __init__(
        self,
        file: IO[bytes],
        columns: Sequence[Column],
        options: Options,
        report: OnProgress = unreported,
        *,
        kept: Sequence[KeptMap] = (),
        glimpse: Glimpse | None = None,
        by_program: bool = False,
        cell_reader: type[CellReader] = CellReader,
    ) -> None:
        source = _open(file, options)
        columns = with_service(columns)
        unit = gas_unit(options.unit) if options.unit else None
        mapping = parse_map(options.map, columns)
        header = source.find_header(lambda lines: best_header(lines, columns, unit, mapping, kept))
        self.glimpse = glimpse or Glimpse()
        self.glimpse.header = header
        if header:
            with suppress(Refused), closing(_data_lines(source, header)) as lines:
                self.glimpse.lines += islice(lines, FIRST_ROWS)
            check_map(options.map, header)
        if header is None or not header.found:
            names = ", ".join(column.name for column in columns if column.required)
            raise Refused(
                f"no header in the first {limits.ROWS_ABOVE_HEADER} rows; it needs {names}; "
                'if the headings have other names, use --map "Their heading=column"'
            )
        has_units_row = not by_program and read_margins(
            header, next(iter(self.glimpse.lines), None)
        )
        header.check()
        self.header, self._report, self._by_program = header, report, by_program
        self._cells = cell_reader(
            DateOrder(options.date_order),
            DecimalMark(options.decimal, source.separator),
            source.guessed_encoding,
        )
        # The rows that the importer is given. Totals and other services' rows are not among them.
        self.row_count = 0
        self.other_services: dict[int, str] = {}
        self._totals = Totals(header, self._cells)
        self._meanings = Meanings(header)
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            below = islice(_data_lines(source, header), has_units_row, None)
            for batch in batched(self._observed(below), 200):
                pickle.dump(batch, self._spool)
            self._meanings.settle()
            self._leave_out_other_services()
        except BaseException:
            self._spool.close()
            raise
        self._columns = [
            (c, header.found[c.name].position)
            for c in columns
            if c.name in header.found and c.name != "service"
        ]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._spool.close()

    def rows(self, problems: Problems) -> Iterator[Row]:
        """Every row, bad ones too, so that an importer can add what else is wrong with them."""
        width, read = len(self.header.cells), self._cells.read
        convert = self._converter()
        service, first = self.header.found.get("service"), self.header.columns[0].name
        self.glimpse.rows.clear()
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
                        if not self.header.is_filled_in(column.spared_by, cells):
                            row.reject(column.name, str(refusal))
                elif column.required and not (
                    column.may_be_blank or self.header.is_filled_in(column.spared_by, cells)
                ):
                    row.reject(column.name, "is blank")
            if row.get(first) == EXAMPLE:
                row.reject(first, "this is the template's example; put your own rows in its place")
            if service and self.other_services:
                with row.checking("service"):
                    check_is_gas(cell_at(cells, service.position))
            if convert:
                convert(row)
            if done < FIRST_ROWS:
                self.glimpse.rows.append(row)
            yield row

    def values_of(self, name: str) -> list[str]:
        """The different texts of a column such as `status` or `type`, up to some hundreds."""
        heading = self.header.found.get(name)
        is_reworded = heading and heading.position in self._meanings.rewords
        return [] if is_reworded else self._meanings.values_of(name)

    def check_totals(self, left_out: Mapping[int, str]) -> None:
        """`left_out` gives, by row, why the importer passed over it. A total may do so too."""
        self._totals.check(self._spooled, {**self.other_services, **left_out})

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

    def _converter(self) -> Callable[[Row], None] | None:
        """Brings a row's measures into their columns' units, from its unit cell or the heading."""
        found = self.header.found
        measures = [(c.name, c.unit, found[c.name].unit) for c, _ in self._columns if c.unit]
        if "unit" not in found and not any(named for _, _, named in measures):
            return None
        written = self._meanings.values_of("unit")
        in_use = {unit_named(text) or text for text in written}

        def convert(row: Row) -> None:
            with row.checking("unit"):
                for name, wanted, named in measures:
                    unit = gas_unit(row["unit"]) if "unit" in row else named
                    if named and unit != named:
                        raise Refused(f"{unit} is not the unit of {quoted(found[name].text)}")
                    if not unit and in_use - {wanted} and not self._by_program:
                        raise Refused(f"is blank, and other rows are not in {wanted}")
                    if unit and name in row:
                        row.as_written = row[name], unit
                        row[name] = converted(row[name], unit, wanted)
            row.pop("unit", None)

        return convert if measures else None

    def _leave_out_other_services(self) -> None:
        heading = self.header.found.get("service")
        if not heading or not self._meanings.has_other_services(heading.position):
            return
        for number, cells in self._spooled():
            if service := other_service(cell_at(cells, heading.position)):
                self.other_services[number] = service
        self.row_count -= len(self.other_services)
        if not self.row_count:
            services = " and ".join(sorted(set(self.other_services.values())))
            raise Refused(f"it has no gas: the column {quoted(heading.text)} says {services}")

    def _spooled(self) -> Iterator[Line]:
        self._spool.seek(0)
        with suppress(EOFError):
            while True:
                yield from pickle.load(self._spool)

    def _lines(self) -> Iterator[Line]:
        lines = self._spooled()
        if self.other_services:
            lines = (line for line in lines if line[0] not in self.other_services)
        return map(self._meanings.reworded, lines) if self._meanings.rewords else lines

    def _observed(self, lines: Iterable[Line]) -> Iterator[Line]:
        dates, decimals = self._cells.dates, self._cells.decimals
        see_date = lru_cache(maxsize=8192)(dates.observe)
        see_number = lru_cache(maxsize=8192)(decimals.observe)
        found = self.header.found
        kinds = {found[c.name].position: c.kind for c in self.header.columns if c.name in found}
        for position, kind in kinds.items():
            if kind == "date":
                dates.observe_heading(self.header.cells[position])
        for number, cells in lines:
            if not self._by_program and self._totals.takes(number, cells):
                continue
            self._meanings.observe(cells)
            for position, cell in enumerate(cells):
                if isinstance(cell, str) and len(cell) < 60:
                    kind_here = kinds.get(position)
                    if kind_here in ("date", "month"):
                        see_date(cell)
                    elif ("." in cell or "," in cell) and kind_here in (None, *_NUMBER_KINDS):
                        see_number(cell, used=kind_here is not None)
                elif isinstance(cell, Numeric) and cell.unit:
                    check_shown_unit(self.header, position, cell.unit)
            self.row_count += 1
            if not self.row_count % 5000:
                self._report(self.row_count, 0)
            yield number, cells


def _data_lines(source: Any, header: Header) -> Generator[Line]:
    for number, raw in source.lines_below(header):
        if number > limits.ROWS:
            raise Refused(f"more than the limit of {limits.ROWS:,} rows")
        cells = [trimmed(cell) for cell in raw]
        while cells and cells[-1] == "":
            cells.pop()
        if not cells or cells == header.cells:
            continue
        first = str(cells[0])[:3]
        is_comment = len(cells) == 1 and first.startswith("#")
        is_rule = first in ("---", "===") and not any(str(cell).strip("-= ") for cell in cells)
        if not is_comment and not is_rule:
            yield number, cells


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
