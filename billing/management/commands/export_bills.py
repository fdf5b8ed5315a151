from argparse import ArgumentParser
from typing import Any

from billing.statements import exports
from config import command


class Command(command.Command):
    help = "Print the bills in force, with their lines."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--month", type=command.month_argument, metavar="YYYY-MM")
        parser.add_argument("--format", choices=("json", "csv"), required=True)

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.ending = ""
        rows = command.counted("Exporting bills", exports.bills(options["month"]))
        exports.write_rows(self.stdout, rows, exports.BILL_FIELDS, options["format"])
