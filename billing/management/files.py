"""A command's output file, which replaces nothing and is never left half written."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from config.servers.home import open_private
from tariffs.common.errors import Refused


@contextmanager
def new_file(path: Path) -> Iterator[IO[bytes]]:
    """Only its owner can read it. It is removed if nothing is written, or anything goes wrong."""
    try:
        out = open_private(path, "xb")
    except OSError as error:
        raise Refused(f"{path}: cannot be created: {error.strerror}") from None
    is_kept = False
    try:
        with out:
            yield out
        is_kept = path.stat().st_size > 0
    finally:
        if not is_kept:
            path.unlink()


def write_parts(out: IO[bytes], parts: Iterator[bytes]) -> None:
    try:
        for part in parts:
            out.write(part)
            out.flush()  # Before the last part is followed by the mark that it was downloaded.
    except OSError as error:
        with suppress(OSError):
            out.close()
        raise Refused(f"{out.name}: cannot be written: {error.strerror}") from None
