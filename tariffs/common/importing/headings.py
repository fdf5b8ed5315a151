"""Takes a heading apart: its name, its unit, and what else its brackets say."""

import re
from functools import lru_cache
from typing import NamedTuple

from tariffs.common.importing.units import UNITS, unit_named

# In brackets, these say nothing about the unit.
_HARMLESS = re.compile(
    r"(required|optional|mandatory|actual|billed|metered|measured|total|net|gross|current|present|"
    r"new|end|closing|opening|start|final|index|register|dials?|raw|daily|hourly|monthly|natural|"
    r"gas|number|numeric|decimal|value|quantity|usage|reading|read|units?|"
    r"(un)?corrected|as found|as read|\d|\W)*"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?( ?\d{1,4}\b,?){0,2}"
_WHEN_OR_DIALS = re.compile(
    rf"(as of )?({_MONTH}(\W+{_MONTH})?|\d+[-/]\d+[-/]\d+|20[1-9]\d)|\d\d? (digits?|dials?)"
)
# With a unit of gas, these make a price, an index or a rate of flow, and not an amount used.
_NOT_AN_AMOUNT = re.compile(
    r"[$¢/]|\b(per|rate|price|cost|charges?|factor|demand|peak|read|reading|index|average|avg|"
    r"daily|content|multiplier|water|sewer|electric\w*|steam|previous|prior|last|ytd|cumulative)\b"
)


def word_key(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def words(text: str) -> list[str]:
    """Also parts "isVoided" and "READ_TYPE"."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


class Wording(NamedTuple):
    text: str
    whole: str
    # Without its brackets and its unit.
    stem: str
    # The halves of "Usage/Quantity".
    either: tuple[str, ...]
    unit: str | None
    # What a bracket says that is neither a unit nor harmless.
    unknown: str

    @property
    def is_an_amount_of_gas(self) -> bool:
        spaced = self.text.casefold().replace("_", " ")
        return self.unit in UNITS and not _NOT_AN_AMOUNT.search(spaced)


@lru_cache(maxsize=4096)
def wording(text: str) -> Wording:
    name, notes = text, []
    if (unit := unit_named(text)) is None and (
        parts := re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]]\W*", text)
    ):
        name = parts[1].strip()
        whole = unit_named(parts[2])
        notes = [parts[2]] if whole else re.split(r"[)\]]\s*[(\[]|[,;] ", parts[2])
    stem = word_key(name)
    if unit is None:
        stem, unit = _without_unit(name)
    unknown = ""
    for note in notes:
        named = unit_named(re.sub(r"(?i)^in ", "", note))
        if named and unit in (None, named):
            unit = named
        elif not _is_harmless(note):
            unknown = note
    either = tuple(map(word_key, name.split("/"))) if "/" in name else ()
    return Wording(text, word_key(text), stem, either, unit, unknown)


def _is_harmless(note: str) -> bool:
    if _WHEN_OR_DIALS.fullmatch(note.casefold()):
        return True
    is_a_scale = re.search(r"\d\d", note)  # Such as (000) or (100). A footnote has one digit.
    return not is_a_scale and bool(_HARMLESS.fullmatch(note.casefold()))


def _without_unit(name: str) -> tuple[str, str | None]:
    """For "Usage in cubic feet", "reading_ccf" and "Therms used"."""
    if unit := unit_named(name):
        return word_key(name), unit
    parts = re.split(r"[\s_]+", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name))
    for cut in range(1, len(parts)):
        if unit := unit_named(" ".join(parts[cut:])):
            before = parts[: cut - 1] if parts[cut - 1].casefold() == "in" else parts[:cut]
            return word_key("".join(before)), unit
    for cut in range(len(parts) - 1, 0, -1):
        if unit := unit_named(" ".join(parts[:cut])):
            return word_key("".join(parts[cut:])), unit
    return word_key(name), None
