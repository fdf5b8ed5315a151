"""Masks bank account numbers in what an import shows, even where they are in the wrong column."""

import re
from collections.abc import Collection, Iterable, Iterator

from billing.autopay.banks import masked
from billing.models.routing import is_routing_number
from tariffs.common.importing.columns import Header
from tariffs.common.importing.table import Glimpse

SECRET = "bank_account"
_DATE = re.compile(r"(19|20)\d\d-\d\d?-\d\d?|\d\d?[-/.]\d\d?[-/.](19|20)?\d\d")
_DIGITS = re.compile(r"\d(?:[ ,.A-Z-]{0,2}\d){3,}")
_QUOTED = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")""")


def in_message(text: str) -> str:
    """A message has a file's own text only between quotation marks."""
    return _QUOTED.sub(lambda found: _numbers(found[0]), text)


def mask_glimpse(glimpse: Glimpse, accounts: Collection[str]) -> None:
    header = glimpse.header
    if header is None:
        return
    glimpse.lines = [(n, [*_cells(cells, header, accounts)]) for n, cells in glimpse.lines]
    for row in glimpse.rows:
        row.update({n: _cell(n, v, accounts) for n, v in row.items() if isinstance(v, str)})
    # A file with no headings has a customer's row taken for them.
    header.texts = [_numbers(text) for text in header.texts]


def rejected(
    rows: Iterable[Iterable[object]], header: Header, accounts: Collection[str]
) -> Iterator[list[str]]:
    for n, row in enumerate(map(list, rows)):
        cells = _cells(row, header, accounts) if n else [_numbers(str(cell)) for cell in row]
        cells[len(header.cells)] = in_message(str(row[len(header.cells)]))
        yield cells


def _cells(cells: Iterable[object], header: Header, accounts: Collection[str]) -> list[str]:
    return [_cell(header.name_at(n), str(cell), accounts) for n, cell in enumerate(cells)]


def _cell(column: str | None, text: str, accounts: Collection[str]) -> str:
    if column == SECRET:
        return text and masked(text)
    if (column == "account" and text in accounts) or (
        column == "routing" and is_routing_number(text)
    ):
        return text
    return _numbers(text)


def _numbers(text: str) -> str:
    if _DATE.fullmatch(text.strip("'\"")):
        return text
    return _DIGITS.sub(lambda found: masked(found[0]), text)
