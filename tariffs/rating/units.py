"""The units that a tariff can bill in."""

from typing import Literal

Unit = Literal["ccf", "therm", "mcf", "dth", "m3", "gj"]
UNIT_NAMES = {"ccf": "CCF", "therm": "therms", "mcf": "Mcf", "dth": "Dth", "m3": "m³", "gj": "GJ"}
