"""Rows of a text file, whatever its encoding, separator and line ends."""

import csv
import io
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from itertools import islice
from typing import IO

from tariffs.common.errors import Refused
from tariffs.common.importing import limits
from tariffs.common.importing.columns import Header, Line
from tariffs.common.importing.text import detect_encoding

SEPARATORS = ",;\t|"


class DelimitedFile:
    def __init__(self, file: IO[bytes], encoding: str | None) -> None:
        self.file = file
        self.encoding = detect_encoding(file, encoding)
        self.guessed_encoding = self.encoding.guessed
        self.separator = ","

    def find_header(self, best_of: Callable[[Iterable[Line]], Header | None]) -> Header | None:
        """The separator is the one that makes a header appear."""
        with closing(self._text_lines()) as lines:
            top = list(islice(lines, limits.ROWS_ABOVE_HEADER + 1))
        stated = re.fullmatch(r'"?sep=(.)"?[,;\s]*', top[0], re.IGNORECASE) if top else None
        best = None
        for separator in stated[1] if stated and stated[1] not in '"\r\n' else SEPARATORS:
            rows: list[Line] = []
            with suppress(csv.Error):
                for number, cells in enumerate(self._reader(top, separator, strict=False), 1):
                    rows.append((number, [*cells[: limits.COLUMNS]]))
            header = best_of(rows)
            if header and (best is None or header.score > best.score):
                best, self.separator = header, separator
        return best

    def lines_below(self, header: Header) -> Iterator[Line]:
        number = header.row_number
        with closing(self._text_lines()) as lines:
            # A title may have stray quotes. Below the header, one could swallow whole rows.
            for _ in islice(self._reader(lines, self.separator, strict=False), number):
                pass
            try:
                for cells in self._reader(self._row_limited(lines), self.separator, strict=True):
                    number += 1
                    self._row_length = 0
                    yield number, [*cells]
            except csv.Error as error:
                raise Refused(
                    f"row {number + 1}: a quotation mark is unmatched ({error})"
                ) from None

    def _reader(self, lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[list[str]]:
        padding = re.compile(rf'" +(?={re.escape(separator)}|\s*$)')
        tight = (padding.sub('"', line) if '" ' in line else line for line in lines)
        return csv.reader(tight, delimiter=separator, skipinitialspace=True, strict=strict)

    def _row_limited(self, lines: Iterable[str]) -> Iterator[str]:
        self._row_length = 0
        for line in lines:
            self._row_length += len(line)
            if self._row_length > limits.ROW_CHARACTERS:
                raise csv.Error(f"the row passes the limit of {limits.ROW_CHARACTERS:,} characters")
            yield line

    def _text_lines(self) -> Generator[str]:
        self.file.seek(0)
        # A damaged byte becomes U+FFFD, which is refused if it is in a cell that matters.
        text = io.TextIOWrapper(self.file, self.encoding.name, errors="replace", newline="")
        try:
            for number, line in enumerate(
                iter(lambda: text.readline(limits.ROW_CHARACTERS + 1), ""), 1
            ):
                if len(line) > limits.ROW_CHARACTERS:
                    raise Refused(
                        f"row {number} is longer than the limit of "
                        f"{limits.ROW_CHARACTERS:,} characters"
                    )
                line = line.rstrip("\x00\x1a")  # Old systems pad or mark the end of a file.
                if "\x00" in line:
                    raise Refused(f"row {number} is not text; use a CSV, TSV or xlsx file")
                yield line
        except UnicodeError as error:
            raise Refused(f"it is not {self.encoding.name} text: {error}") from None
        finally:
            text.detach()
