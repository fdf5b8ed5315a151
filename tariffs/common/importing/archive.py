"""Zip archives, within limits on what they expand to."""

import gzip
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing import limits

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, ValueError)


def check_expansion(archive: zipfile.ZipFile, size: int, what: str) -> None:
    parts = archive.infolist()
    if len(parts) > limits.XLSX_PARTS:
        raise Refused(f"the {what} has more than the limit of {limits.XLSX_PARTS:,} parts")
    _check_size(sum(part.file_size for part in parts), size, what)


def _check_size(expanded: int, size: int, what: str) -> None:
    if expanded > min(limits.XLSX_EXPANDED_BYTES, max(size * limits.XLSX_EXPANSION, limits.MB)):
        raise Refused(
            f"the {what} expands to {expanded // limits.MB:,} MB; the limit is "
            f"{limits.XLSX_EXPANSION} times its size, and 1 GB"
        )


def is_archive(file: IO[bytes]) -> bool:
    """A zip or gzip of other files. A spreadsheet is a zip too, but is not one of these."""
    file.seek(0)
    start = file.read(4)
    if start not in (b"PK\x03\x04", b"PK\x05\x06"):
        return start.startswith(b"\x1f\x8b")
    try:
        with zipfile.ZipFile(file) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except _DAMAGE:
        raise Refused("a zip or xlsx file that is damaged or cut short; get it again") from None


def members(file: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    """Each file's name and a copy of it, which lasts until the next is asked for."""
    size = file.seek(0, 2)
    file.seek(0)
    is_gzip = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    try:
        if is_gzip:
            with gzip.open(file) as content, tempfile.TemporaryFile() as copy:
                while block := content.read(limits.MB):
                    copy.write(block)
                    _check_size(copy.tell(), size, "archive")
                yield "", copy
            return
        with zipfile.ZipFile(file) as archive:
            check_expansion(archive, size, "archive")
            for part in archive.infolist():
                # macOS adds a hidden twin of each file.
                if part.is_dir() or PurePosixPath(part.filename).name.startswith("."):
                    continue
                if part.flag_bits & 1:
                    raise Refused(f"{quoted(part.filename)} needs a password; unzip it first")
                with archive.open(part) as packed, tempfile.TemporaryFile() as copy:
                    shutil.copyfileobj(packed, copy)
                    yield part.filename, copy
    except _DAMAGE as error:
        raise Refused(f"not a readable archive ({str(error)[:100]!r})") from None
