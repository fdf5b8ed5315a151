"""What the machine and its processes are doing, from Linux's /proc."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_WAITING, _STOLEN = 4, 7  # columns of /proc/stat


def peak_megabytes(pid: int) -> int | None:
    """The most that the process has had resident."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text()):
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
