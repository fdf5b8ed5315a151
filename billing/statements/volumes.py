"""How a statement gets from the dials to the usage that it bills."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from django.utils.translation import gettext_noop

from accounts.volume import INDEX_UNITS
from billing.models.bill_record import BillRecord, MeterNote, is_true_up
from billing.wording.formats import day, grouped, quantity
from billing.wording.language import gettext as _
from billing.wording.language import translated
from tariffs.rating.numbers import ZERO
from tariffs.rating.units import UNITS, is_heat, needs_therm_factor

_M3 = UNITS["m3"][1]
# To the CCF or the therm, and from it: a sign, a figure, and so many of one unit in another.
_TO_BASE = {
    "mcf": ("×", 10, "CCF", "Mcf"),
    "cf": ("÷", 100, "cubic feet", "CCF"),
    "m3": ("×", _M3, "CCF", "m³"),
}
_FROM_BASE = {
    "mcf": ("÷", 10, "CCF", "Mcf"),
    "m3": ("÷", _M3, "CCF", "m³"),
    "dth": ("÷", 10, "therms", "Dth"),
    "gj": ("×", "0.1054804", "GJ", "therm"),
}
_NAMES = {"therm": "therms", **INDEX_UNITS}
_ROUNDINGS = {
    "up": gettext_noop("{working}, rounded up to {usage}"),
    "nearest": gettext_noop("{working}, rounded to {usage}"),
    "least": gettext_noop("{working}, which counts as {usage}, the least that is billed"),
}


def _word(text: str) -> str:
    return translated(text, None)


def _step(sign: str, figure: object, units: str, per: str) -> str:
    return _("{sign} {figure} {units} per {unit}").format(
        sign=sign, figure=figure, units=_word(units), unit=_word(per)
    )


def _unit_of(meters: Sequence[MeterNote]) -> str:
    """Meters that count in different units are added up in CCF."""
    units = {each.get("unit", "ccf") for each in meters}
    return units.pop() if len(units) == 1 else "ccf"


def _volume(meter: MeterNote, unit: str) -> Decimal:
    return Decimal(meter["ccf"] if unit == "ccf" else meter["volume"])


def meters_heading(meters: Sequence[MeterNote]) -> str:
    return _word(INDEX_UNITS[_unit_of(meters)].replace("cubic", "Cubic"))


def meter_rows(meters: Sequence[MeterNote]) -> Iterator[list[list[str]]]:
    """A cell is its text and a smaller note under it."""
    unit = _unit_of(meters)
    for each in meters:
        working = _("{advance} × multiplier {multiplier} × pressure factor {pressure}").format(
            advance=grouped(each["advance"]),
            multiplier=each["multiplier"],
            pressure=each["pressure_factor"],
        )
        if (own := each.get("unit", "ccf")) != unit:
            working += f" {_step(*_TO_BASE[own])}"
        yield [
            [each["meter"], _("The index rolled over") if "rolled_over" in each else ""],
            [each["start_reading"], f"{day(each['start'])}, {_word(each['start_type'])}"],
            [each["end_reading"], f"{day(each['end'])}, {_word(each['end_type'])}"],
            [grouped(_volume(each, unit)), working],
        ]


def _steps(unit: str, wanted: str, record: BillRecord) -> Iterator[str]:
    if unit in _TO_BASE:
        yield _step(*_TO_BASE[unit])
    if needs_therm_factor(unit, wanted):
        yield _step("×" if is_heat(wanted) else "÷", record["therm_factor"], "therms", "CCF")
    if wanted in _FROM_BASE:
        yield _step(*_FROM_BASE[wanted])


def usage_sentence(record: BillRecord, usage: Decimal, unit: str, days: int) -> str:
    text = _("Billed usage: {usage} in {days} days").format(usage=quantity(usage, unit), days=days)
    meters, rounding = record["meters"], record.get("rounding")
    if is_true_up(record):
        if rounding:
            least = quantity(Decimal(rounding["to"]), unit)
            text += ": " + _(
                "{least}, the least that is billed, less what earlier bills give back"
            ).format(least=least)
        return f"{text}."
    if meters:
        source = _unit_of(meters)
        measured = sum((_volume(each, source) for each in meters), ZERO)
    else:
        text += ", " + _("the sum of the daily readings")
        source, measured = "therm" if "therms" in record else unit, Decimal(record.get("therms", 0))
    if not rounding and source == unit:
        return f"{text}."
    if not rounding and (source, unit) == ("ccf", "therm"):
        working = _("from {volume} CCF at {factor} therms per CCF").format(
            volume=grouped(measured), factor=record["therm_factor"]
        )
        return f"{text}, {working}."
    working = quantity(Decimal(rounding["of"]) if rounding else usage, unit)
    if source == unit:
        working = _("You used {usage}").format(usage=working)
    else:
        steps = " ".join(_steps(source, unit, record))
        working = f"{grouped(measured)} {_word(_NAMES[source])} {steps} = {working}"
    if rounding:
        rule = _(_ROUNDINGS[rounding["rule"]])
        working = rule.format(working=working, usage=quantity(usage, unit))
    return f"{text}. {working}."
