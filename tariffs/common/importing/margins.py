"""What a file says of its columns outside the header: in a preamble, or in a row of units."""

import re

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import Cell, Header, Line, cell_at
from tariffs.common.importing.headings import wording
from tariffs.common.importing.services import GAS, service_named
from tariffs.common.importing.units import unit_named

_STATEMENT = re.compile(
    r"\W*(?:(?P<unit>units? of measure(?:ment)?|units?|uom"
    r"|(?:all )?(?:read(?:ing)?s|usage|volumes)(?: are)? in)"
    r"|service(?: type)?|commodity|fuel)\b\W*(?P<said>.+?)[.\s]*",
    re.IGNORECASE,
)
_TITLE = re.compile(
    r"(?i).*\b(?:read(?:ing)?s?|usage|consumption|volumes?)\b.*?(?:[(\[]|\bin |[-,:] )(?:in )?"
    r"(?P<said>[^()\[\]]+?)[)\].\s]*"
)
_TITLE_OF_ANOTHER = re.compile(
    r"(?i)\W*(?:(?:my|daily|monthly|hourly) )?(?:water|electric(?:ity)?|sewer) "
    r"(?:meter )?(?:read(?:ing)?s|usage|use|consumption)\b"
)
_SIGNS = ("$", "USD", "%")


def read_margins(header: Header, first: Line | None) -> bool:
    """Adds any unit that they name to its heading. True if `first` is a row of units, not data."""
    measures = [c.name for c in header.columns if c.measures_gas and c.name in header.found]
    for number, cells in header.above if measures else ():
        text = " ".join(str(cell).strip() for cell in cells).strip()
        if statement := _STATEMENT.fullmatch(text[:200]):
            said = statement["said"]
            if statement["unit"]:
                # An address has "Unit 4B", and a report "Usage in January 2025".
                is_word = re.fullmatch(r"[^\W\d]{3,}", said) and text[:4].casefold() in (
                    "unit",
                    "uom:",
                )
                for name in measures:
                    is_open = not header.found[name].unit and "unit" not in header.found
                    if unit_named(said) or (is_word and is_open):
                        _add_unit(header, name, said)
            elif service_named(said) not in (None, GAS):
                raise Refused(f"it has no gas: row {number} says {quoted(text)}")
        elif _TITLE_OF_ANOTHER.match(text) and not _mentions_gas(header, first):
            raise Refused(f"it has no gas: row {number} says {quoted(text)}")
        elif unit := _unit_in_title(text):
            for name in measures:
                if not header.found[name].unit and "unit" not in header.found:
                    _add_unit(header, name, unit)
        elif number == header.row_number - 1:
            for name in measures:
                if unit_named(said := cell_at(cells, header.found[name].position)):
                    _add_unit(header, name, said)
    if first is None or not _is_of_units(header, first):
        return False
    for column in header.columns:
        if column.name in header.found and column.kind in ("number", "money", "percent"):
            _add_unit(header, column.name, cell_at(first[1], header.found[column.name].position))
    return True


def check_shown_unit(header: Header, position: int, unit: str) -> None:
    """A unit in a cell's format is no part of its value, so the heading must agree with it."""
    for column in header.columns:
        heading = header.found.get(column.name)
        if not (column.measures_gas and heading and heading.position == position):
            continue
        is_stated = "unit" in header.found or position in header.mapped
        if unit != (heading.unit or column.unit) and not is_stated:
            raise Refused(
                f"the cells under {quoted(heading.text)} are formatted as {unit}; "
                f'name their unit in the heading, as in "{column.name} ({unit})"'
            )


def _unit_in_title(text: str) -> str | None:
    """Of "Meter readings (cubic feet)"."""
    title = _TITLE.fullmatch(text[:200])
    return title["said"] if title and unit_named(title["said"]) else None


def _mentions_gas(header: Header, first: Line | None) -> bool:
    """Or has a column of services, which then decides."""
    lines = [*header.above, first] if first else header.above
    said = " ".join([*header.cells, *(str(cell) for _, cells in lines for cell in cells)])
    return "service" in header.found or bool(re.search(r"(?i)\b(gas|therms?)\b", said))


def _is_of_units(header: Header, line: Line) -> bool:
    """It has no date or number, and says nothing under the headings that tell whose row it is."""
    cells = line[1]
    ids = [c.name for c in header.columns if c.kind == "id" and c.name in header.found]
    if any(cell_at(cells, header.found[name].position).strip("-") for name in ids):
        return False
    # A first row of data that is merely unreadable must be an error, and not vanish.
    names_one = any(unit_named(str(cell)) or str(cell).strip("()[] ") in _SIGNS for cell in cells)
    if not names_one and not _may_name_an_unknown_unit(header, cells):
        return False
    return all(isinstance(cell, str) for cell in cells) and all(
        unit_named(str(cell)) or not re.search(r"\d", str(cell)) for cell in cells
    )


def _may_name_an_unknown_unit(header: Header, cells: list[Cell]) -> bool:
    """It has a word under the gas, and no attempt at a date. Skipping it would assume CCF."""
    found = header.found
    under = [(c, cell_at(cells, found[c.name].position)) for c in header.columns if c.name in found]
    return all(
        re.fullmatch(r"(?i)[ymd\W]*", text) for c, text in under if c.kind == "date"
    ) and any(
        wording(f"{c.name} ({text.strip('()[] ')})").unknown for c, text in under if c.measures_gas
    )


def _add_unit(header: Header, name: str, said: str) -> None:
    """The heading is then judged as if it had said so itself."""
    heading = header.found[name]
    if said := said.strip("()[]- "):
        text = f"{heading.text} ({said})"
        header.found[name] = heading._replace(text=text, unit=heading.unit or unit_named(said))
