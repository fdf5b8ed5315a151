from argparse import ArgumentParser
from datetime import date
from typing import Any

from django.utils import timezone

from billing.models import Bill
from billing.runs.affected import sentence_on
from billing.runs.cancel import Credits, Rebilling
from billing.runs.rebill import preview_rebill, rebill
from billing.runs.run import report_of, start_rebill
from billing.runs.waiting import Workers
from billing.statements.activity import activity_of
from config import command
from tariffs.catalog import utility_named
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Cancel and reissue a month's bill, and each later one that changes with it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        scope = parser.add_mutually_exclusive_group(required=True)
        scope.add_argument("--account")
        scope.add_argument("--utility", help="every bill of this utility that changes, as one job")
        add("--month", type=command.month_argument, required=True, metavar="YYYY-MM")
        add("--reason", required=True, help="the customer will read it")
        add("--date", type=command.day_argument, help="the new bills' date; by default today")
        add(
            "--credits",
            choices=[each.value for each in Credits],
            default=Credits.BY_USAGE.value,
            help="what becomes of credits on the old bills; by default they fall with the usage",
        )
        add(
            "--todays-tax",
            action="store_true",
            help="with --account: use the premise's present sales tax and the Tax exempt box",
        )
        add("--confirm", action="store_true", help="go ahead though a new bill looks too high")
        add("--dry-run", action="store_true", help="show old against new, and change nothing")
        add("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, month: date, dry_run: bool, **options: Any) -> None:
        how = Rebilling(
            options["date"] or timezone.localdate(),
            options["reason"],
            operator(),
            todays_tax=options.get("todays_tax", False),
            credits=Credits(options.get("credits", Credits.BY_USAGE)),
            confirmed=options.get("confirm", False),
        )
        if options["utility"] is not None:
            result = self._utility(options["utility"], month, how, dry_run)
        else:
            result = self._account(options["account"], month, how, dry_run)
        if options["json"]:
            self.print_json(result)
        else:
            for each in result.get("bills", ()):
                self.stdout.write("{old} for {old_total} becomes {new} for {total}".format(**each))
            for each in result.get("postings", ()):
                self.stdout.write("{label}: {amount}".format(**each))
            for hold in result["holds"]:
                self.stdout.write("Not rebilled, {account}: {reason}".format(**hold))
            self.stdout.write(
                f"{result['billed']:,} bills replaced, for a change of {result['total']}."
                + " This was a dry run: nothing was changed." * dry_run
            )
        if result["holds"]:
            self.exit_partly_done()

    def _account(self, number: str, month: date, how: Rebilling, dry_run: bool) -> dict[str, Any]:
        bills = Bill.objects.filter(account__number=number, month=month, in_force=True)
        bill = bills.order_by("start").first()
        if bill is None:
            raise Refused(f"Account {quoted(number)} has no bill in force for {month:%Y-%m}.")
        preview = preview_rebill(bill=bill, how=how)
        pairs = preview.pairs if dry_run else rebill(bill=bill, how=how)
        if not dry_run and (earlier := sentence_on(bill.account, today=how.bill_date)):
            self.note(earlier)
        return {
            "billed": len(pairs),
            "held": 0,
            "total": str(sum(new.priced.total - old.total for old, new in pairs)),
            "holds": [],
            "confirmed": preview.doubts,
            "postings": [
                {"label": each.label, "amount": str(each.amount)}
                for each in map(activity_of, preview.postings)
            ],
            "bills": [
                {
                    "old": old.number,
                    "old_total": str(old.total),
                    "new": new.number,
                    "total": str(new.priced.total),
                }
                for old, new in pairs
            ],
        }

    def _utility(self, code: str, month: date, how: Rebilling, dry_run: bool) -> dict[str, Any]:
        if how.todays_tax:
            raise Refused("--todays-tax is for one account. Give --account.")
        utility = utility_named(code)
        with Workers() as workers, command.progress("Rebilling chunks") as report:
            run = start_rebill(utility=utility, month=month, how=how, dry_run=dry_run)
            workers.wait_for(run, report)
        return report_of(run)
