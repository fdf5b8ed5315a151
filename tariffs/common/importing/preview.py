"""Shows how a file was understood: each heading's column, and the first rows."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from tariffs.common.importing.columns import cell_at
from tariffs.common.importing.table import Glimpse


class Understood(NamedTuple):
    heading: str
    column: str | None
    unit: str | None
    # Whether a mapping said so, given or kept.
    mapped: bool
    examples: list[str]


class FirstRow(NamedTuple):
    row: int
    values: dict[str, str]
    # Why it will not be stored, if it will not.
    note: str


def understood(glimpse: Glimpse) -> list[Understood]:
    header = glimpse.header
    if header is None:
        return []
    measures = {column.name for column in header.columns if column.measures_gas}
    result = []
    for position in range(len(header.cells)):
        name = header.name_at(position)
        cells = (cell_at(cells, position)[:60] for _, cells in glimpse.lines)
        result.append(
            Understood(
                header.label(position),
                name,
                header.found[name].unit if name and name in measures else None,
                position in header.mapped,
                list(dict.fromkeys(filter(None, cells)))[:3],
            )
        )
    return result


def first_rows(glimpse: Glimpse, left_out: Mapping[int, str], bad: set[int]) -> list[FirstRow]:
    rows = []
    names = [column.name for column in glimpse.header.columns] if glimpse.header else []
    for row in glimpse.rows:
        values = {name: _shown(row[name]) for name in names if row.get(name) not in (None, "")}
        note = f"left out as {left_out[row.number]}" if row.number in left_out else ""
        rows.append(FirstRow(row.number, values, "rejected" if row.number in bad else note))
    return rows


def as_lines(columns: list[Understood], rows: list[FirstRow]) -> Iterator[str]:
    for each in columns:
        unit = f", from {each.unit}" if each.unit else ""
        how = " (mapped)" if each.mapped else ""
        yield f"Heading {each.heading!r}: {each.column or 'not imported'}{unit}{how}"
    for number, values, note in rows:
        shown = ", ".join(f"{name} {value}" for name, value in values.items())
        yield f"Row {number}{f' ({note})' if note else ''}: {shown}"


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:f}" if isinstance(value, Decimal) else str(value)
