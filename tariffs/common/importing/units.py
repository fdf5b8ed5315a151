"""Units of gas as files name them."""

import re
from decimal import Decimal

from tariffs.common.errors import Refused, quoted
from tariffs.rating.numbers import plain, six_places

# Each unit as a multiple of the CCF or the therm.
UNITS = {
    "ccf": ("ccf", Decimal(1)),
    "mcf": ("ccf", Decimal(10)),
    "cf": ("ccf", Decimal("0.01")),
    "m3": ("ccf", Decimal("0.353146667215")),
    "therm": ("therm", Decimal(1)),
    "dth": ("therm", Decimal(10)),
}
_OTHER_NAMES = {
    "hcf": "ccf",
    "ft3": "cf",
    "cubicfeet": "cf",
    "cubicmeter": "m3",
    "cubicmetre": "m3",
    "thm": "therm",
    "dekatherm": "dth",
    "decatherm": "dth",
    "mmbtu": "dth",
}
# Recognised in order to be refused, not passed over as an unknown word in a header.
_NOT_GAS = {"kwh", "mwh", "wh", "gj", "mj", "kbtu", "btu", "gal", "gallon"}


def unit_named(text: str) -> str | None:
    name = re.sub(r"[\W_]", "", text.casefold().replace("³", "3")).removesuffix("s")
    name = _OTHER_NAMES.get(name, name)
    return name if name in UNITS or name in _NOT_GAS else None


def in_ccf(quantity: Decimal, unit: str) -> Decimal:
    """For a meter's index, which is a volume. `unit` is as a file spells it."""
    base, multiple = UNITS[gas_unit(unit)]
    if base != "ccf":
        raise Refused(f"{quoted(unit)} is a unit of heat, and a meter's index is a volume")
    return quantity if multiple == 1 else Decimal(plain(six_places(quantity * multiple)))


def gas_unit(text: str) -> str:
    unit = unit_named(text)
    if unit not in UNITS:
        raise Refused(f"{quoted(text)} is not a unit of gas; use one of {', '.join(UNITS)}")
    return unit
