"""The units of gas, and the one way from each to another."""

from decimal import Decimal
from typing import Literal

from tariffs.rating.numbers import EXACT, ONE, six_places

# Those that a tariff can bill in.
Unit = Literal["ccf", "therm", "mcf", "dth", "m3", "gj"]
UNIT_NAMES = {"ccf": "CCF", "therm": "therms", "mcf": "Mcf", "dth": "Dth", "m3": "m³", "gj": "GJ"}

# The United States therm is 105,480,400 joules.
_THERMS_IN_A_GJ = Decimal(10**9) / 105_480_400

# Each unit as a multiple of the CCF or the therm.
UNITS = {
    "ccf": ("ccf", Decimal(1)),
    "mcf": ("ccf", Decimal(10)),
    "cf": ("ccf", Decimal("0.01")),
    "mmcf": ("ccf", Decimal(10_000)),
    "m3": ("ccf", Decimal("0.353146667215")),
    "therm": ("therm", Decimal(1)),
    "dth": ("therm", Decimal(10)),
    "kbtu": ("therm", Decimal("0.01")),
    "btu": ("therm", Decimal("0.00001")),
    "gj": ("therm", _THERMS_IN_A_GJ),
    "mj": ("therm", _THERMS_IN_A_GJ / 1000),
}


def is_heat(unit: str) -> bool:
    return UNITS[unit][0] == "therm"


def needs_therm_factor(unit: str, wanted: str) -> bool:
    """Whether one is a volume and the other is heat."""
    return UNITS[unit][0] != UNITS[wanted][0]


def convert(
    quantity: Decimal, unit: str, wanted: str, therm_factor: Decimal | None = None
) -> Decimal:
    """Rounded once, to 6 places. `therm_factor` is therms per CCF, and is ignored if not needed."""
    if unit == wanted:
        return quantity
    return six_places(unrounded(quantity, unit, wanted, therm_factor))


def unrounded(
    quantity: Decimal, unit: str, wanted: str, therm_factor: Decimal | None = None
) -> Decimal:
    """As `convert`, for a quantity that is to be summed or divided before it is rounded."""
    if unit == wanted:
        return quantity
    (base, above), (wanted_base, below) = UNITS[unit], UNITS[wanted]
    if base != wanted_base:
        if therm_factor is None:
            raise ValueError(f"From {unit} to {wanted} takes a therm factor.")
        if base == "ccf":
            above = EXACT.multiply(above, therm_factor)
        else:
            below = EXACT.multiply(below, therm_factor)
    product = EXACT.multiply(quantity, above)
    return product if below == 1 else EXACT.divide(product, below)


def roughly(quantity: Decimal, unit: str, wanted: str) -> Decimal:
    """Counts a therm as a CCF. They are within a few percent: near enough to judge, not to bill."""
    return convert(quantity, unit, wanted, ONE)
