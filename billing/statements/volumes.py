"""How a statement gets from the dials to the usage that it bills."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from accounts.volume import INDEX_UNITS
from billing.models.bill_record import BillRecord, MeterNote, is_true_up
from billing.wording.formats import day, grouped, quantity
from tariffs.rating.numbers import ZERO
from tariffs.rating.units import UNITS, is_heat, needs_therm_factor

_NAMES = {"therm": "therms", **INDEX_UNITS}
_M3 = f"{UNITS['m3'][1]} CCF per m³"
# To the CCF or the therm, and from it.
_TO_BASE = {"mcf": "× 10 CCF per Mcf", "cf": "÷ 100 cubic feet per CCF", "m3": f"× {_M3}"}
_FROM_BASE = {
    "mcf": "÷ 10 CCF per Mcf",
    "m3": f"÷ {_M3}",
    "dth": "÷ 10 therms per Dth",
    "gj": "× 0.1054804 GJ per therm",
}
_ROUNDINGS = {
    "up": "rounded up to {}",
    "nearest": "rounded to {}",
    "least": "which counts as {}, the least that is billed",
}


def _unit_of(meters: Sequence[MeterNote]) -> str:
    """Meters that count in different units are added up in CCF."""
    units = {each.get("unit", "ccf") for each in meters}
    return units.pop() if len(units) == 1 else "ccf"


def _volume(meter: MeterNote, unit: str) -> Decimal:
    return Decimal(meter["ccf"] if unit == "ccf" else meter["volume"])


def meters_heading(meters: Sequence[MeterNote]) -> str:
    return INDEX_UNITS[_unit_of(meters)].replace("cubic", "Cubic")


def meter_rows(meters: Sequence[MeterNote]) -> Iterator[list[list[str]]]:
    """A cell is its text and a smaller note under it."""
    unit = _unit_of(meters)
    for each in meters:
        working = (
            f"{grouped(each['advance'])} × multiplier {each['multiplier']} × pressure factor "
            f"{each['pressure_factor']}"
        )
        if (own := each.get("unit", "ccf")) != unit:
            working += f" {_TO_BASE[own]}"
        yield [
            [each["meter"], "The index rolled over" if "rolled_over" in each else ""],
            [each["start_reading"], f"{day(each['start'])}, {each['start_type']}"],
            [each["end_reading"], f"{day(each['end'])}, {each['end_type']}"],
            [grouped(_volume(each, unit)), working],
        ]


def _steps(unit: str, wanted: str, record: BillRecord) -> Iterator[str]:
    if unit in _TO_BASE:
        yield _TO_BASE[unit]
    if needs_therm_factor(unit, wanted):
        yield f"{'×' if is_heat(wanted) else '÷'} {record['therm_factor']} therms per CCF"
    if wanted in _FROM_BASE:
        yield _FROM_BASE[wanted]


def usage_sentence(record: BillRecord, usage: Decimal, unit: str, days: int) -> str:
    text, meters = f"Billed usage: {quantity(usage, unit)} in {days} days", record["meters"]
    rounding = record.get("rounding")
    if is_true_up(record):
        if rounding:
            least = quantity(Decimal(rounding["to"]), unit)
            text += f": {least}, the least that is billed, less what earlier bills give back"
        return f"{text}."
    if meters:
        source = _unit_of(meters)
        measured = sum((_volume(each, source) for each in meters), ZERO)
    else:
        text += ", the sum of the daily readings"
        source, measured = "therm" if "therms" in record else unit, Decimal(record.get("therms", 0))
    if not rounding and source == unit:
        return f"{text}."
    if not rounding and (source, unit) == ("ccf", "therm"):
        return f"{text}, from {grouped(measured)} CCF at {record['therm_factor']} therms per CCF."
    working = quantity(Decimal(rounding["of"]) if rounding else usage, unit)
    if source == unit:
        working = f"You used {working}"
    else:
        steps = " ".join(_steps(source, unit, record))
        working = f"{grouped(measured)} {_NAMES[source]} {steps} = {working}"
    if rounding:
        working += ", " + _ROUNDINGS[rounding["rule"]].format(quantity(usage, unit))
    return f"{text}. {working}."
