"""Tells gas from the other services that a town's or a customer's file may hold."""

import re
from collections.abc import Sequence
from functools import lru_cache

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import Column
from tariffs.common.importing.headings import words

GAS = "gas"
SERVICE = Column(
    "service", "text", "service type, commodity, fuel, fuel type, utility type, energy type"
)
_NAMES = {
    GAS: "gas naturalgas natgas",
    "water": "water wtr irrigation",
    "electricity": "electric electricity electrical elec power solar lighting",
    "sewer": "sewer swr sewage wastewater stormwater",
    "refuse": "refuse garbage trash sanitation recycling",
    "steam": "steam",
    "propane": "propane lpg",
    "oil": "oil diesel kerosene",
    "telecom": "internet broadband cable",
}
_BY_WORD = {word: service for service, names in _NAMES.items() for word in names.split()}
# These are services only in a column that is known to name one.
_CODES = {"g": GAS, "ng": GAS, "gs": GAS, "ga": GAS, "e": "electricity", "el": "electricity"}
_CODES |= dict.fromkeys(("w", "wa", "wt", "wtr"), "water")
_CODES |= dict.fromkeys(("s", "sw", "swr", "ww"), "sewer")
_BESIDE = frozenset(
    words(
        "natural nat usage use billing bill service services meter consumption interval read "
        "reading residential commercial industrial res com grid potable municipally supplied "
        "indoor outdoor mixed district hot chilled fuel no waste storm and on site only firm "
        "interruptible domestic city import export delivered account charges"
    )
)
_ADDRESS = re.compile(
    r"(?i)\d+\w? .*\b(st|street|rd|road|ave?|avenue|ln|lane|dr|drive|way|blvd|ct)\b"
)


def with_service(columns: Sequence[Column]) -> Sequence[Column]:
    """Any import of gas may have a column that names each row's service."""
    names = {column.name for column in columns}
    if "service" in names or not any(column.measures_gas for column in columns):
        return columns
    return (*columns, SERVICE)


@lru_cache(maxsize=4096)
def service_named(text: str) -> str | None:
    """Of a cell that says nothing else: "Water billing", but not "water heater replaced"."""
    if _ADDRESS.match(text):
        return None
    said = [word for word in words(text[:80]) if word not in _BESIDE and not word.isdigit()]
    if not said or not all(word in _BY_WORD for word in said):
        return None
    services = [_BY_WORD[word] for word in said]
    return GAS if GAS in services and "propane" not in services else services[0]


@lru_cache(maxsize=4096)
def _in_a_service_column(text: str) -> str | None:
    if _ADDRESS.match(text):
        return None
    named = [_BY_WORD[word] for word in words(text[:80]) if word in _BY_WORD]
    return service_named(text) or _CODES.get(text.casefold()) or next(iter(named), None)


def is_gas(text: str) -> bool:
    return _in_a_service_column(text) == GAS


def other_service(text: str) -> str | None:
    return None if is_gas(text) else _in_a_service_column(text)


def check_is_gas(text: str) -> None:
    """For a row of a mixed file that was not left out."""
    if not text:
        raise Refused("is blank, and the file has other services than gas")
    if not is_gas(text):
        raise Refused(f"{quoted(text)} is neither gas nor another known service")
