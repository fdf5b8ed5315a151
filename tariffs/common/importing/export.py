"""Writes CSV in which text stays text when a spreadsheet opens it."""

import csv
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Protocol

_FORMULA = re.compile(r"'*\s*[-=+@\t\r＝＋－＠]")


class Writable(Protocol):
    def write(self, text: str, /) -> object: ...


def guarded(text: str) -> str:
    """An apostrophe in front keeps a spreadsheet from running `=1+1` as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(out: Writable, rows: Iterable[Iterable[object]]) -> None:
    """Pass numbers as Decimal or int, since a negative one passed as text would be guarded."""
    writer = csv.writer(out)
    for row in rows:
        writer.writerow(
            guarded(v) if isinstance(v, str) else f"{v:f}" if isinstance(v, Decimal) else v
            for v in row
        )
