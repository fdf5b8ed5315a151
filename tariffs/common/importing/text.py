"""Opens users' files and works out how their text is encoded."""

import codecs
import io
import re
import unicodedata
from pathlib import Path
from typing import IO, NamedTuple

from tariffs.common.errors import Refused, quoted

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class Encoding(NamedTuple):
    name: str
    guessed: bool = False


def open_input(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as error:
        raise Refused(f"{path}: cannot be read: {error.strerror}") from None


def detect_encoding(file: IO[bytes], stated: str | None = None) -> Encoding:
    """A byte-order mark wins, then what the user stated, then what the bytes allow."""
    file.seek(0)
    head = file.read(4096)
    file.seek(0)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return Encoding(name)
    if stated:
        try:
            "".encode(stated)
        except (LookupError, ValueError):
            raise Refused(f"unknown encoding {quoted(stated)}; try cp1252 or utf-8") from None
        return Encoding(stated)
    if head.count(0) > len(head) // 4:
        return Encoding("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := file.read(2**20):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return Encoding("cp1252", guessed=True)
    finally:
        file.seek(0)
    return Encoding("utf-8")


def decode(content: bytes, name: str) -> str:
    """The text of a small file that has no option to state its encoding."""
    encoding = detect_encoding(io.BytesIO(content))
    try:
        text = content.decode(encoding.name)
        if not encoding.guessed or looks_western(text):
            return text
    except UnicodeError:
        pass
    raise Refused(f"{name}: its text encoding is unclear; save it as UTF-8")


def looks_western(text: str) -> bool:
    """Whether text decoded as Windows-1252 reads like it, and not like another code page.

    Cyrillic, Greek and Asian text turn into runs of accented letters, and Central European or
    Mac text into symbols and capitals inside words.
    """
    for run in re.finditer(r"[^\x00-\x7f\xa0]+", text):
        chars = run.group()
        before, after = text[run.start() - 1 : run.start()], text[run.end() : run.end() + 1]
        if len(chars) > 2 or "\ufffd" in chars:
            return False
        if chars[0] in "ÂÃ" and len(chars) == 2 and not chars[1].isalpha():
            return False  # UTF-8 rows in a file that also has bytes that are not
        for previous, char in zip((before or " ") + chars, chars, strict=False):
            if char.isupper() and previous.islower():
                return False
            if char.isalpha() or char in "’´®™°–—":
                continue
            in_word = previous.isalpha() and after.isalpha()
            is_symbol = unicodedata.category(char)[0] != "P"
            if in_word or (is_symbol and (previous.isalpha() or after.isalpha())):
                return False
    return True
