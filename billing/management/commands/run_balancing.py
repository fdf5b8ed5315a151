from argparse import ArgumentParser
from datetime import date
from typing import Any

from django.utils import timezone

from billing.transport.statements import run_balancing
from config import command
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = (
        "Issue each supplier group's balancing statement for a month, or replace it if it changed."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("--month", type=command.month_argument, required=True, metavar="YYYY-MM")
        add("--date", type=command.day_argument, help="the statements' date; by default today")
        add("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, month: date, **options: Any) -> None:
        result = run_balancing(
            month=month, on=options["date"] or timezone.localdate(), by=operator()
        )
        if options["json"]:
            self.print_json(result)
        else:
            for hold in result["holds"]:
                self.stdout.write("Held {group}: {reason}".format(**hold))
            self.stdout.write("{issued} statements for {total}, {held} held.".format(**result))
        if result["held"]:
            self.exit_partly_done()
