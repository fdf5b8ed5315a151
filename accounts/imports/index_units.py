"""Readings in files, for meters whose index is not in CCF."""

from contextlib import suppress
from decimal import Decimal

from accounts.volume import INDEX_UNITS
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.table import Row, Table
from tariffs.common.importing.units import converted, gas_unit, unit_named


def index_unit_named(text: str) -> str:
    with suppress(Refused):
        if (unit := gas_unit(text)) in INDEX_UNITS:
            return unit
    raise Refused(f"a meter counts in one of {', '.join(INDEX_UNITS)}, not {quoted(text)}")


def on_the_dial(row: Row, column: str, index_unit: str) -> Decimal:
    """A file's reading in the meter's own unit. One that names no unit is in that already."""
    return converted(*row.as_written, index_unit) if row.as_written else row[column]


def left_in_ccf(table: Table) -> list[str]:
    """A warning for an accounts file that names its readings' unit, but not its meters'."""
    found = table.header.found
    named = {found["start_read"].unit, *map(unit_named, table.values_of("unit"))}
    others = [name for unit, name in INDEX_UNITS.items() if unit in named and unit != "ccf"]
    if not others or "index_unit" in found:
        return []
    return [
        f"Start reads in {' and '.join(others)} become CCF, and so must later reads. For meters "
        "that are to be read as their dials show, add an index_unit column."
    ]
