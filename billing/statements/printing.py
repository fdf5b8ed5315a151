"""Statements for the mail, drawn fast and untagged."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from accounts.postal import address_lines
from billing.statements.paper.document import Document
from billing.statements.paper.layout import Layout
from billing.statements.paper.window_test import window_test
from billing.statements.stationery import Stationery, stationery_of
from billing.statements.words import Words
from tariffs.models import Utility


class Placed(NamedTuple):
    # Its place among the statements given, from 0, and its bill's number.
    position: int
    number: str
    # From 1. The count includes a blank back.
    first_page: int
    pages: int


class Printed(NamedTuple):
    # How many sheets of paper each of its statements takes.
    sheets: int
    pdf: bytes
    statements: list[Placed]


def print_batch(statements: Iterable[Words], stationery: Stationery) -> list[Printed]:
    """A PDF for each number of sheets, fewest first, with its statements in the order given."""
    layout, sides = Layout(stationery), 2 if stationery.two_sided else 1
    documents: dict[int, Document] = {}
    placed: dict[int, list[Placed]] = defaultdict(list)
    for position, words in enumerate(statements):
        pages = layout.pages(words)
        pages += [""] * (len(pages) % sides)
        sheets = len(pages) // sides
        if sheets not in documents:
            documents[sheets] = Document(words["utility"], stationery.logo, two_sided=sides == 2)
        document = documents[sheets]
        placed[sheets].append(Placed(position, words["number"], document.pages + 1, len(pages)))
        for name, content in layout.forms.items():
            document.add_form(name, content)
        for page in pages:
            document.add_page(page)
    return [Printed(n, documents[n].finished(), placed[n]) for n in sorted(documents)]


def window_test_page(utility: Utility) -> bytes:
    """To print, fold and try in an envelope."""
    sender = address_lines(utility.return_address or utility.remit_to)
    return window_test(utility.name, sender, stationery_of(utility))
