"""Keeps one embedded server up for as long as any command is using it.

Each command holds a shared lock on `users`. The keeper, a process of its own, stops the server
once nobody does, so a command that is killed leaves nothing running and one that ends early does
not pull the server from under another. `gate` keeps arrivals and the stop apart.
"""

import fcntl
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from config.servers.home import is_locked, locked, open_private, private_folder
from config.servers.postgres import Postgres
from config.servers.processes import python_module, stop
from config.servers.valkey import Valkey
from tariffs.common.errors import Refused

SERVERS: dict[str, type[Postgres | Valkey]] = {"postgres": Postgres, "valkey": Valkey}
TICK = 0.02
START_SECONDS = 300


@contextmanager
def attached(home: Path, name: str) -> Iterator[str]:
    """Gives the URL of the home's server, starting it if it is not up."""
    folder = private_folder(home / name)
    keeper = None
    try:
        with ExitStack() as stack:
            with locked(folder / "gate"):
                stack.enter_context(locked(folder / "users", fcntl.LOCK_SH))
                if not _kept(folder):
                    keeper = _launch(folder)
                url = _await_url(folder)
            yield url
    finally:
        # The keeper's own look at the lock can pass for a user once, but not three times running.
        sightings = 0
        while _kept(folder) and sightings < 3:
            sightings = sightings + 1 if is_locked(folder / "users") else 0
            time.sleep(TICK / 4)
        if keeper and not _kept(folder):
            keeper.wait()


def _kept(folder: Path) -> bool:
    return is_locked(folder / "keeper", fcntl.LOCK_SH)


def _launch(folder: Path) -> subprocess.Popen[bytes]:
    (folder / "url").unlink(missing_ok=True)
    # The keeper inherits its lock, so there is no moment at which it runs without holding it.
    with locked(folder / "keeper") as lock, open_private(folder / "log", "w") as log:
        return subprocess.Popen(
            [str(word) for word in python_module(__name__, folder)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd=folder,
            pass_fds=[lock.fileno()],
            start_new_session=True,
        )


def _await_url(folder: Path) -> str:
    while _kept(folder):
        try:
            return (folder / "url").read_text()
        except FileNotFoundError:
            time.sleep(TICK)
    tail = "\n".join((folder / "log").read_text(errors="replace").splitlines()[-8:])
    raise Refused(f"The embedded {folder.name} did not start. {folder / 'log'} ends:\n{tail}")


def _runtime_folder(folder: Path) -> Path:
    """A private folder for sockets, whose paths must be short. One left by a crash is reused."""
    note = folder / "runtime"
    if note.exists():
        old = Path(note.read_text())
        if old.name.startswith("gasbill-") and old.is_dir() and old.lstat().st_uid == os.geteuid():
            return old
    runtime = tempfile.mkdtemp(prefix="gasbill-", dir="/tmp")
    note.write_text(runtime)
    return Path(runtime)


def _start(server: Postgres | Valkey) -> subprocess.Popen[bytes]:
    # After a crash, the old server's last processes may need a moment to go.
    for pause in (0.2, 0.5, 1, 2, 0):
        process = server.start()
        deadline = time.monotonic() + START_SECONDS
        while process.poll() is None and time.monotonic() < deadline:
            if server.is_ready(process):
                return process
            time.sleep(TICK)
        stop(process, server.stop_signal)
        time.sleep(pause)
    raise Refused("The server stopped as it started.")


def keep(folder: Path) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    os.umask(0o077)
    runtime = _runtime_folder(folder)
    server = SERVERS[folder.name](folder, runtime)
    process = None
    try:
        process = _start(server)
        (folder / "url.new").write_text(server.url)
        (folder / "url.new").replace(folder / "url")
        while not _deserted(folder):
            time.sleep(TICK * 2)
            if process.poll() is not None:
                process = _start(server)
    finally:
        if process:
            stop(process, server.stop_signal)
        shutil.rmtree(runtime, ignore_errors=True)
        for name in ("url", "runtime"):
            (folder / name).unlink(missing_ok=True)


def _deserted(folder: Path) -> bool:
    """True once nobody uses the server. The gate then stays shut until this process is gone."""
    if not folder.exists():
        return True
    if is_locked(folder / "users"):
        return False
    gate = os.open(folder / "gate", os.O_RDWR | os.O_CREAT)
    try:
        fcntl.flock(gate, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not is_locked(folder / "users"):
            return True
    except BlockingIOError:
        pass
    os.close(gate)
    return False


if __name__ == "__main__":
    try:
        keep(Path(sys.argv[1]))
    except Refused as refusal:
        sys.exit(str(refusal))
