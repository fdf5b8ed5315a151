"""The command line that every import shares."""

import getpass
import os
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import IO, Any, ClassVar

from config import command
from tariffs.common.errors import Refused
from tariffs.common.importing import limits, preview
from tariffs.common.importing.job import Importer
from tariffs.common.importing.options import DATE_ORDERS, DECIMAL_MARKS, END_DATES, Options
from tariffs.common.importing.text import open_input

_OPTIONS: dict[str, dict[str, Any]] = {
    "dry_run": {"action": "store_true", "help": "check the file and store nothing"},
    "skip_bad_rows": {"action": "store_true", "help": "store the good rows, return the others"},
    "encoding": {"help": "the code page, such as cp1250, of a file that is not Unicode"},
    "date_order": {"choices": DATE_ORDERS, "help": "how to read 01/02/2024"},
    "decimal": {"choices": DECIMAL_MARKS, "help": "how to read 1,080"},
    "map": {
        "action": "append",
        "default": [],
        "metavar": "HEADING=COLUMN",
        "help": "say which column a heading is, or HEADING=ignore; may repeat",
    },
    "keep_map": {"action": "store_true", "help": "use --map for later files with these headings"},
    "replace": {"action": "store_true", "help": "correct values that are already stored"},
    "confirm": {"action": "store_true", "help": "confirm doubtful values, stored already or not"},
    "meter": {"help": "the meter, for a file of one meter's reads"},
    "account": {"help": "the account, for a file of one account's usage"},
    "utility": {"help": "the utility's code, for a file that has no such column"},
    "unit": {"help": "ccf, therm, mcf, dth, cf or m3, for a file that names no unit"},
    "end_dates": {"choices": END_DATES, "help": "whether an end date is a day of service"},
}


def add_import_options(parser: ArgumentParser, names: Iterable[str]) -> None:
    for name in names:
        parser.add_argument(f"--{name.replace('_', '-')}", **_OPTIONS[name])


def operator() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):
        return f"user {os.getuid()} (command line)"


@contextmanager
def seekable_input(path: Path) -> Iterator[IO[bytes]]:
    """The file, or a copy of it if it is a pipe. `-` is standard input."""
    with sys.stdin.buffer if str(path) == "-" else open_input(path) as file:
        if path.is_file():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            while copy.tell() <= limits.FILE_BYTES and (block := file.read(limits.MB)):
                copy.write(block)
            yield copy


class ImportCommand(command.Command):
    importer: ClassVar[type[Importer]]

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("file", type=Path, help="the file; - is standard input")
        add("--json", action="store_true", help="print the result as JSON")
        add_import_options(parser, self.importer.option_names())
        if self.importer.columns:
            add("--rejected", type=Path, metavar="PATH", help="where to write the rejected rows")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        stated = {f.name: options[f.name] for f in fields(Options) if f.name in options}
        job = self.importer(Options(**stated), by=operator())
        target = options.get("rejected")
        if target and (target.is_dir() or not os.access(target.parent, os.W_OK)):
            raise Refused(f"{target}: cannot be written")
        with seekable_input(file) as content, command.progress(f"Reading {file.name}") as report:
            try:
                job.run(content, str(file), report)
            except Refused:
                for line in _understanding(job):
                    self.note(line)
                raise

        for line in (*(f"{file}, {problem}" for problem in job.problems.in_order()), *job.warnings):
            self.note(line)
        result = job.summary()
        if job.record.rejected_csv and (target or not job.options.dry_run):
            path = _write_rejected(job.record.rejected_csv, target or _beside(file))
            result["rejected_file"] = str(path)
            self.note(f"The rejected rows are in {path}. Fix them there and import that file.")
        if options["json"]:
            self.print_json(result)
        else:
            self.stdout.write("\n".join((*_understanding(job), job.sentence())))


def _understanding(job: Importer) -> Iterator[str]:
    if job.options.dry_run:
        yield from preview.as_lines(preview.understood(job.glimpse), job.first_rows())


def _beside(file: Path) -> Path:
    """A new name beside the file. An earlier file of rejects may hold someone's fixes."""
    folder = file.parent if os.access(file.parent, os.W_OK) and file.is_file() else Path()
    names = (f"{file.stem}.rejected{f'-{n}' if n > 1 else ''}.csv" for n in range(1, sys.maxsize))
    return next(folder / name for name in names if not (folder / name).exists())


def _write_rejected(text: str, path: Path) -> Path:
    try:
        path.write_text(text, encoding="utf-8-sig", newline="")
    except OSError:
        # The good rows are stored by now, so this must not end as a refusal.
        path = Path(tempfile.mkdtemp(prefix="rejected-")) / path.name
        path.write_text(text, encoding="utf-8-sig", newline="")
    return path
