from argparse import ArgumentParser
from typing import Any

from billing.statements import exports
from config import command


class Command(command.Command):
    help = "Print every account's balance. Positive is owed."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--format", choices=("json", "csv"), required=True)

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.ending = ""
        rows = command.counted("Exporting balances", exports.balances())
        exports.write_rows(self.stdout, rows, exports.BALANCE_FIELDS, options["format"])
