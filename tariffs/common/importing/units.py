"""Units of gas as files name them."""

import re
from decimal import Decimal
from functools import lru_cache

from tariffs.common.errors import Refused, quoted
from tariffs.rating.numbers import plain
from tariffs.rating.units import UNITS as UNITS
from tariffs.rating.units import convert, is_heat, needs_therm_factor

_CUBIC_FEET = ("cf", "scf", "ft3", "cuft", "cufeet", "cubicft", "cubicfeet", "cubicfoot", "feet3")
_TIMES = {
    "cf": ("",),
    "ccf": ("100", "x100", "hundred", "hundredsof", "100sof", "centum"),
    "mcf": ("1000", "x1000", "thousand", "thousandsof", "1000sof"),
    "mmcf": ("million", "millionsof"),
}
_SPELLINGS = {
    "ccf": "hcf cscf cfx100 ft3x100 cuftx100",
    "mcf": "kcf mscf kscf cfx1000 ft3x1000 cuftx1000",
    "mmcf": "mmscf",
    "m3": "cubicmeter cubicmetre cbm sm3 meter3 metre3 meterscubed metrescubed",
    "therm": "thm thrm ustherm",
    "dth": "dekatherm decatherm dkt dkth mmbtu millionbtu",
    "kbtu": "thousandbtu 1000btu",
    "btu": "britishthermalunit",
    "gj": "gigajoule",
    "mj": "megajoule",
    "kwh": "kilowatthour",
}
_OTHER_NAMES = {name: unit for unit, names in _SPELLINGS.items() for name in names.split()} | {
    times + feet: unit for unit, all_ in _TIMES.items() for times in all_ for feet in _CUBIC_FEET
}
# Recognised in order to be refused, not passed over as an unknown word in a header.
_NOT_GAS = {"kwh", "mwh", "wh", "kw", "gal", "gallon", "kgal", "liter", "litre", "lb", "kg"}
# A thousand Btu in the gas trade, and a million in Portfolio Manager.
_UNCLEAR = {"mbtu"}
# Units only where a unit is expected: in a heading, "Read Dt" is a date and "Cum" a running total.
_SHORTHAND = {"dt": "dth", "th": "therm", "cu m": "m3", "cu. m": "m3", "cu.m": "m3"}


def _one_name(text: str) -> str | None:
    if re.search(r"/|\d\.\d", text):  # A rate, such as Btu/cf, or a fraction of a unit.
        return None
    name = re.sub(r"[\W_]", "", text.casefold().replace("³", "3")).removesuffix("s")
    name = _OTHER_NAMES.get(name, name)
    return name if name in UNITS or name in _NOT_GAS or name in _UNCLEAR else None


@lru_cache(maxsize=1024)
def unit_named(text: str) -> str | None:
    """Also reads a unit with its meaning, as in "kBtu (thousand Btu)", if the two agree."""
    if unit := _one_name(text):
        return unit
    both = re.fullmatch(r"([^()]+)\(([^()]+)\)\s*", text)
    if not both:
        return None
    short, meaning = _one_name(both[1]), _one_name(both[2])
    if meaning and short == meaning:
        return short
    # Portfolio Manager's short names for these mean something else elsewhere.
    settled = {("mbtu", "dth"), ("mbtummbtu", "dth"), ("mbtummbtudth", "dth"), ("mbtu", "kbtu")}
    settled |= {("mcf", "mmcf"), ("cm", "m3")}
    return meaning if (re.sub(r"\W", "", both[1].casefold()), meaning) in settled else None


def in_ccf(quantity: Decimal, unit: str) -> Decimal:
    """For a meter's index, which is a volume. `unit` is as a file spells it."""
    return converted(quantity, unit, "ccf")


def converted(quantity: Decimal, unit: str, wanted: str) -> Decimal:
    given = gas_unit(unit)
    if given == wanted:
        return quantity
    if not needs_therm_factor(given, wanted):
        return Decimal(plain(convert(quantity, given, wanted)))
    if is_heat(given):
        raise Refused(f"{quoted(unit)} is a unit of heat, and a meter's index is a volume")
    raise Refused(f"{unit} is a volume, and these are wanted in therms or another unit of heat")


def gas_unit(text: str) -> str:
    unit = unit_named(text) or _SHORTHAND.get(text.casefold().strip(" ."))
    if unit in _UNCLEAR:
        raise Refused(f"{quoted(text)} may be a thousand Btu or a million; write kBtu or MMBtu")
    if unit not in UNITS:
        raise Refused(f"{quoted(text)} is not a unit of gas; use one of {', '.join(UNITS)}")
    return unit
