"""The folder that holds the embedded servers' data and the secret key."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from tariffs.common.errors import Refused


def home_path(default_name: str = "gasbill") -> Path:
    if stated := os.environ.get("GASBILL_HOME"):
        return Path(stated).expanduser().resolve()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / default_name


def private_folder(path: Path) -> Path:
    """Makes the folder, for its owner alone. One that exists keeps the permissions it has."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise Refused(f"Cannot make {path}: {error.strerror}. Set GASBILL_HOME.") from None
    if not os.access(path, os.W_OK | os.X_OK):
        raise Refused(f"Cannot write in {path}. Run as its owner, or set GASBILL_HOME.")
    return path


def open_private(path: Path, mode: str = "a+") -> IO[Any]:
    return open(path, mode, opener=lambda name, flags: os.open(name, flags, 0o600))


@contextmanager
def locked(path: Path, how: int = fcntl.LOCK_EX) -> Iterator[IO[str]]:
    """The kernel frees these locks when their holder dies, so none is ever stale."""
    with open_private(path) as file:
        fcntl.flock(file, how)
        yield file


def is_locked(path: Path, how: int = fcntl.LOCK_EX) -> bool:
    try:
        with locked(path, how | fcntl.LOCK_NB):
            return False
    except BlockingIOError:
        return True


def stored_secret(path: Path) -> str:
    """A random secret, made on first use."""
    with locked(path) as file:
        file.seek(0)
        if not (secret := file.read().strip()):
            file.write(secret := secrets.token_urlsafe(50))
            file.flush()
            os.fsync(file.fileno())
        return secret
