from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.backup import restore
from config import command


class Command(command.Command):
    help = "Load a backup into a new home or an empty database, and upgrade it if it is older."
    needs_schema = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        with command.progress("Tables") as report:
            taken_at = restore(file, report)
        self.stdout.write(f"Restored as of {taken_at[:19].replace('T', ' ')} UTC.")
