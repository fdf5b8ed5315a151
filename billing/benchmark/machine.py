"""What the machine and its processes are doing, from Linux's /proc."""

import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_WAITING, _STOLEN = 4, 7  # columns of /proc/stat
_RESET_PEAK = "5"


def peak_megabytes(pid: int) -> int | None:
    """The most that the process has had resident."""
    return _megabytes(pid, "VmHWM")


def _megabytes(pid: int, measure: str) -> int | None:
    with suppress(OSError):
        if found := re.search(rf"{measure}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return int(found[1]) // 1024
    return None


@contextmanager
def watched() -> Iterator[dict[str, int]]:
    """Filled in as it closes, for the whole machine. It stays empty where there is no /proc.

    Time is stolen when a virtual machine's host gives the processor to somebody else.
    """
    figures: dict[str, int] = {}
    before = _counters()
    yield figures
    if before and (after := _counters()):
        *ticks, kilobytes = (new - old for old, new in zip(before, after, strict=True))
        figures["stolen_percent"] = round(100 * ticks[_STOLEN] / max(1, sum(ticks)))
        figures["disk_wait_percent"] = round(100 * ticks[_WAITING] / max(1, sum(ticks)))
        figures["disk_read_mb"] = kilobytes // 1024


def _counters() -> list[int] | None:
    try:
        ticks, memory = Path("/proc/stat").read_text(), Path("/proc/vmstat").read_text().split()
        return [*map(int, ticks.split()[1 : _STOLEN + 2]), int(memory[memory.index("pgpgin") + 1])]
    except (OSError, ValueError):
        return None


def family(pid: int) -> list[int]:
    """A process and all that descend from it."""
    found = [pid]
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            for child in (thread / "children").read_text().split():
                found += family(int(child))
    return found


@contextmanager
def memory_watched(ours: Sequence[int], postmaster: int | None) -> Iterator[dict[str, int]]:
    """The largest of any of these processes and their children while it is open, in megabytes.

    The kernel keeps the peak of ours, which is reset first. PostgreSQL's resident sizes would each
    count its shared buffers again, so their private memory is sampled instead.
    """
    peaks: dict[str, int] = {}
    closed = threading.Event()

    def note(name: str, sizes: Iterable[int | None]) -> None:
        if largest := max(filter(None, sizes), default=0):
            peaks[name] = max(largest, peaks.get(name, 0))

    def sample() -> None:
        note("ours", (peak_megabytes(pid) for first in ours for pid in family(first)))
        if postmaster:
            note("database", (_megabytes(pid, "RssAnon") for pid in family(postmaster)))

    def keep_sampling() -> None:
        while not closed.wait(0.1):
            sample()

    for pid in (pid for first in ours for pid in family(first)):
        with suppress(OSError):
            Path(f"/proc/{pid}/clear_refs").write_text(_RESET_PEAK)
    sampler = threading.Thread(target=keep_sampling)
    sampler.start()
    try:
        yield peaks
    finally:
        closed.set()
        sampler.join()
        sample()
