from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.management.files import new_file, write_parts
from billing.statements.printing import window_test_page
from config import command
from tariffs.catalog import utility_named


class Command(command.Command):
    help = "Write a page to print, fold and try in a utility's window envelopes."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="a new PDF")
        parser.add_argument("--utility", required=True)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        page = window_test_page(utility_named(options["utility"]))
        with new_file(file) as out:
            write_parts(out, iter([page]))
        self.stdout.write(f"{file}: print it at actual size, and fold it on the marks.")
