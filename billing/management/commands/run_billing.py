from argparse import ArgumentParser
from datetime import date
from typing import Any

from django.utils import timezone

from billing.runs.run import report_lines, report_of, start_run
from billing.runs.waiting import Workers
from config import command
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Bill every unbilled period up to a month, through Celery, and wait for the result."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("--month", type=command.month_argument, required=True, metavar="YYYY-MM")
        add("--date", type=command.day_argument, help="the bill date; by default today")
        add("--cycle", help="bill only this cycle")
        add("--dry-run", action="store_true", help="show the result and issue nothing")
        add("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, month: date, dry_run: bool, **options: Any) -> None:
        with Workers() as workers, command.progress("Billing chunks") as report:
            run = start_run(
                month=month,
                bill_date=options["date"] or timezone.localdate(),
                cycle=options["cycle"],
                dry_run=dry_run,
                by=operator(),
            )
            workers.wait_for(run, report)
        result = report_of(run)
        if options["json"]:
            self.print_json(result)
        else:
            for label, accounts, reason in report_lines(result):
                self.stdout.write(f"{label} {accounts}: {reason}")
            if dry_run and (unset := ", ".join(result["unset_factors"])):
                self.stdout.write(f"Optional factors that are not set, and so not billed: {unset}.")
            self.stdout.write(
                f"{month:%Y-%m}: {result['billed']:,} bills for {result['total']}, "
                f"{result['held']:,} held."
                + (f" Not yet due: {len(result['not_due']):,}." if result["not_due"] else "")
                + (" This was a dry run: nothing was issued." if dry_run else "")
            )
        if result["held"]:
            self.exit_partly_done()
