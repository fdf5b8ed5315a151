"""Turns one cell into the value that its column holds."""

import re
import unicodedata
from datetime import date
from decimal import Decimal
from functools import lru_cache

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import Cell, Column, Numeric, Unreadable, word_key
from tariffs.common.importing.dates import DateOrder, parse_date, parse_month
from tariffs.common.importing.export import unguarded
from tariffs.common.importing.numbers import DecimalMark, bounded
from tariffs.common.importing.signals import signal_in
from tariffs.common.importing.text import looks_western
from tariffs.rating.numbers import cents

MAX_ID, MAX_TEXT = 40, 500
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffd]")
_INVISIBLE = "\ufeff\u200b\u200e\u200f"


def trimmed(cell: Cell) -> Cell:
    return cell.strip().strip(_INVISIBLE).strip() if isinstance(cell, str) else cell


class CellReader:
    """Each kind of column has the method of its name. A bad cell raises Refused."""

    def __init__(self, dates: DateOrder, decimals: DecimalMark, guessed_encoding: bool) -> None:
        self.dates, self.decimals, self.guessed_encoding = dates, decimals, guessed_encoding
        # A million reads have only a few hundred dates.
        self._parse_date = lru_cache(maxsize=8192)(lambda text: parse_date(text, dates))

    def read(self, column: Column, cell: Cell) -> object:
        if isinstance(cell, Unreadable):
            raise Refused(cell.cause)
        return getattr(self, f"_{column.kind}")(column, cell)

    def _text(self, column: Column, cell: Cell, longest: int = MAX_TEXT) -> str:
        text = unguarded(str(cell))
        if not (text.isascii() and text.isprintable()):
            if self.guessed_encoding and not looks_western(text):
                raise Refused(
                    f"{quoted(text)} is neither UTF-8 nor Western Windows text; name the code page "
                    "with --encoding, such as cp1250, cp1251 or cp1252"
                )
            text = re.sub(r"\s*[\r\n]\s*", ", ", text)
            text = unicodedata.normalize("NFC", " ".join(text.split()))
            if _CONTROL.search(text):
                raise Refused(f"{quoted(text)} holds a control character or a damaged one")
        if len(text) > longest:
            raise Refused(f"{quoted(text)} is longer than {longest} characters")
        return text

    def _id(self, column: Column, cell: Cell) -> str:
        text = str(cell)
        if text.isascii() and text.isalnum() and len(text) <= MAX_ID:
            return text
        if re.fullmatch(r"\d([.,]\d+)?E\+\d+", text, re.IGNORECASE):
            raise Refused(f"a spreadsheet shortened this to {text}; format the column as text")
        # ="00123" and '00123 are the two ways in which people keep leading zeros from Excel.
        if kept := re.fullmatch(r"""="(.+)"|'(\d+)""", text):
            text = kept[1] or kept[2]
        return self._text(column, text, MAX_ID)

    def _choice(self, column: Column, cell: Cell) -> object:
        key = word_key(str(cell))
        if key not in column.choices and (signal := signal_in(str(cell))) in column.choices:
            key = str(signal)  # Such as "Estimated: dog in yard".
        if key not in column.choices:
            known = ", ".join(dict.fromkeys(str(v).lower() for v in column.choices.values()))
            raise Refused(f"{quoted(cell)} is not one of {known}")
        return column.choices[key]

    def _date(self, column: Column, cell: Cell) -> date:
        if isinstance(cell, Numeric):
            cell = cell.as_date or cell.value
        return self._parse_date(cell)

    def _month(self, column: Column, cell: Cell) -> date:
        if isinstance(cell, Numeric):
            cell = cell.as_date or cell.value
        return parse_month(str(cell), self.dates)

    def _number(self, column: Column, cell: Cell) -> Decimal:
        if isinstance(cell, Numeric) and not cell.shown.endswith("%"):
            value = bounded(Decimal(cell.value))
        else:
            value = self.decimals.parse(unguarded(str(cell)))
        if value < 0 and not column.signed:
            raise Refused(f"{quoted(cell)} is negative")
        return value

    def _percent(self, column: Column, cell: Cell) -> Decimal:
        if isinstance(cell, Numeric):
            shown = cell.shown.removesuffix("%")
            return self._number(column, Numeric(shown, shown))
        return self._number(column, str(cell).removesuffix("%").strip())

    def _money(self, column: Column, cell: Cell) -> Decimal:
        value = self._number(column, cell)
        if value != cents(value):
            raise Refused(f"{quoted(cell)} is not a whole number of cents")
        return cents(value)

    def _count(self, column: Column, cell: Cell) -> int:
        value = self._number(column, cell)
        if value != int(value):
            raise Refused(f"{quoted(cell)} is not a whole number")
        return int(value)
