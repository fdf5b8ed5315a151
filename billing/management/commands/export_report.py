from argparse import ArgumentParser
from datetime import date
from itertools import chain
from typing import Any

from billing.close.reports import REPORTS
from config import command
from tariffs.common.importing.export import write_csv


class Command(command.Command):
    help = "Print one of a month's reports as CSV."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("report", choices=REPORTS)
        parser.add_argument(
            "--month", type=command.month_argument, required=True, metavar="YYYY-MM"
        )

    def handle(self, *args: Any, report: str, month: date, **options: Any) -> None:
        self.stdout.ending = ""
        rows = command.counted("Exporting rows", REPORTS[report].rows(month))
        write_csv(self.stdout, chain([REPORTS[report].columns], rows))
