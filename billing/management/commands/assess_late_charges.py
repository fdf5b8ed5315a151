from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from billing.receivables.assessing import assess_late_charges
from billing.receivables.live import NO_LATE_CHARGES, held_back
from config import command


class Command(command.Command):
    help = "Charge each bill that was due before a date and was not paid in full in time."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--date", type=command.day_argument, help="by default today")
        parser.add_argument("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        with command.progress("Accounts judged") as report:
            as_of = options["date"] or timezone.localdate()
            count, total = assess_late_charges(as_of=as_of, report=report)
        if why := held_back(NO_LATE_CHARGES):
            self.note(why)
        if options["json"]:
            self.print_json({"charged": count, "total": str(total)})
        else:
            self.stdout.write(f"{count:,} late charges for {total}.")
