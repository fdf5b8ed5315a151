from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.backup import back_up, key_path
from config import command


class Command(command.Command):
    help = "Write the whole database to FILE, and the data key to FILE.key. Work may go on."
    # A database that awaits an upgrade is backed up as it is.
    needs_schema = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        with command.progress("Tables") as report:
            rows = back_up(file, report)
        self.stdout.write(
            f"{rows:,} rows are in {file}. A restore also needs {key_path(file)}, "
            "which unlocks bank details: store the two apart."
        )
