from argparse import ArgumentParser
from datetime import date
from itertools import chain
from typing import Any

from billing.close.reports import REPORTS, report_on
from config import command
from tariffs.common.importing.export import write_csv


class Command(command.Command):
    help = "Print one of a month's reports as CSV."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("report", choices=REPORTS)
        when = parser.add_mutually_exclusive_group(required=True)
        when.add_argument("--month", type=command.month_argument, metavar="YYYY-MM")
        when.add_argument("--date", type=command.day_argument, help="for aged: as of that day")

    def handle(self, *args: Any, report: str, month: date, **options: Any) -> None:
        self.stdout.ending = ""
        found = report_on(report, month, options.get("date"))
        rows = command.counted("Exporting rows", found.rows)
        write_csv(self.stdout, chain([found.columns], rows))
