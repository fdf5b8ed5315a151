"""Child processes that do not outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[2]
_PR_SET_PDEATHSIG = 1
_BACKGROUND_NICENESS = 5


def spawn(
    command: Sequence[object], *, on_parent_death: int = signal.SIGTERM, **options: Any
) -> subprocess.Popen[bytes]:
    """Starts a child in its own session, so that Ctrl-C reaches only us and we choose the order."""
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = lambda: prctl(_PR_SET_PDEATHSIG, int(on_parent_death))
    arguments = [str(argument) for argument in command]
    return subprocess.Popen(arguments, stdin=subprocess.DEVNULL, start_new_session=True, **options)


def give_way() -> None:
    """Lowers the priority of this process, and of those that it goes on to start."""
    os.nice(_BACKGROUND_NICENESS)
    # Linux may share the processor among sessions first, and then only a session's niceness counts.
    if os.getsid(0) == os.getpid():
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(_BACKGROUND_NICENESS))


def stop(process: subprocess.Popen[bytes], how: int = signal.SIGTERM, patience: int = 60) -> None:
    process.send_signal(how)
    try:
        process.wait(patience)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def python_module(module: str, *arguments: object) -> list[object]:
    """-P keeps a `config` or `accounts` in the working folder from shadowing ours."""
    start = (
        f"import runpy, sys; sys.path.append({str(PROJECT)!r}); "
        f"runpy.run_module({module!r}, run_name='__main__', alter_sys=True)"
    )
    return [sys.executable, "-P", "-c", start, *arguments]
