"""What gasbill's commands share: argument types, JSON output and progress bars."""

import json
import sys
import time
from argparse import ArgumentTypeError
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import NoReturn, TypeVar

from django.core.management.base import BaseCommand
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from tariffs.common.progress import OnProgress
from tariffs.rating.values import FIRST_YEAR, LAST_YEAR

T = TypeVar("T")


class Command(BaseCommand):
    """A command raises Refused to exit with 1. The console prints the cause."""

    needs_servers = True
    needs_schema = True
    default_home = "gasbill"
    requires_system_checks = []
    suppressed_base_arguments = {
        "--version",
        "--verbosity",
        "--settings",
        "--pythonpath",
        "--traceback",
        "--no-color",
        "--force-color",
    }

    def print_json(self, data: object) -> None:
        self.stdout.write(json.dumps(data))

    def note(self, message: str) -> None:
        self.stderr.write(message, style_func=str)

    def exit_partly_done(self) -> NoReturn:
        sys.exit(3)


def day_argument(text: str) -> date:
    return _date(text, f"{text!r} is not a date such as 2025-01-31")


def month_argument(text: str) -> date:
    return _date(f"{text}-01", f"{text!r} is not a month such as 2025-01")


def count_argument(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def port_argument(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def _date(text: str, complaint: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(complaint) from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ArgumentTypeError(complaint)
    return day


@contextmanager
def progress(label: str) -> Iterator[OnProgress]:
    """Gives report(done, total): a bar on a terminal, and a line every few seconds in a log."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total or None)
        return

    last = time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > 5:
            last = time.monotonic()
            print(f"{label}: {done:,}" + (f" of {total:,}" if total else ""), file=sys.stderr)

    yield log


def counted(label: str, items: Iterable[T]) -> Iterator[T]:
    """Shows progress through rows that are being printed, unless they are filling the screen."""
    if sys.stdout.isatty():
        yield from items
        return
    with progress(label) as report:
        for done, item in enumerate(items):
            if not done % 500:
                report(done, 0)
            yield item
