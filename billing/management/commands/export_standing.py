from argparse import ArgumentParser
from datetime import date
from typing import Any

from django.utils import timezone

from billing.statements import exports
from config import command


class Command(command.Command):
    help = "Print what each account owes, how much is overdue, and what is written off."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--date",
            type=command.day_argument,
            help="as of the end of that day; by default, as the books stand now",
        )
        parser.add_argument("--format", choices=("json", "csv"), required=True)

    def handle(self, *args: Any, date: date | None, **options: Any) -> None:
        self.stdout.ending = ""
        found = exports.standings(date or timezone.localdate(), whole_ledger=date is None)
        rows = command.counted("Exporting accounts", found)
        exports.write_rows(self.stdout, rows, exports.STANDING_FIELDS, options["format"])
