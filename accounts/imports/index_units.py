"""Readings in files, for meters whose index is not in CCF."""

from contextlib import suppress
from decimal import Decimal

from accounts.volume import INDEX_UNITS
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.table import Row
from tariffs.common.importing.units import converted, gas_unit


def index_unit_named(text: str) -> str:
    with suppress(Refused):
        if (unit := gas_unit(text)) in INDEX_UNITS:
            return unit
    raise Refused(f"a meter counts in one of {', '.join(INDEX_UNITS)}, not {quoted(text)}")


def on_the_dial(row: Row, column: str, index_unit: str) -> Decimal:
    """A file's reading in the meter's own unit. One that names no unit is in that already."""
    return converted(*row.as_written, index_unit) if row.as_written else row[column]
