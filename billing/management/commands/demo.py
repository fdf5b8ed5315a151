from argparse import ArgumentParser
from contextlib import nullcontext
from datetime import date
from typing import Any

from django.conf import settings
from django.utils import timezone

from billing.close.checks import check_books
from billing.demo.corrections import make_corrections
from billing.demo.load import load_demo, new_logins
from billing.demo.money import collect
from billing.demo.specimens import correct_a_bill, specimens
from billing.demo.studies import start_studies
from billing.models import Hold
from billing.runs.run import report_of, start_run
from billing.runs.waiting import Workers
from billing.studies.kinds import study_report
from config import command
from config.serving import listen, serve
from tariffs.common.errors import Refused
from tariffs.common.progress import unreported
from tariffs.rating.period import add_months


class Command(command.Command):
    help = "Load invented customers, bill 14 months through Celery, and serve the result."
    default_home = "gasbill-demo"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--no-serve", action="store_true", help="stop after billing")
        parser.add_argument("--port", type=command.port_argument, default=8000)

    def handle(self, *args: Any, no_serve: bool, port: int, **options: Any) -> None:
        with nullcontext() if no_serve else listen(port) as listener:
            self._say("The customers are invented. Their factors and taxes are illustrative.")
            today = timezone.localdate()
            self._bill(months := load_demo(today, self._say))
            correct_a_bill(today)
            logins = list(new_logins())
            for line in make_corrections(today):
                self._say(f"  {line}")
            if faults := list(check_books()):
                raise Refused("\n".join(faults))
            self._say("The books agree. Held for a clerk:")
            for hold in Hold.objects.filter(cleared_at=None).select_related("account"):
                self._say(f"  {hold.account}: {hold.reason}")
            self._say("Statements to look at, under Bills:")
            for kind, bill in specimens(months[-1], today):
                self._say(f"  {kind:<15} {bill}")
            self._say(f"\nThe demo's data is in {settings.GASBILL_HOME}. Its logins are:")
            for role, username, password in logins:
                self._say(f"  {role:<11} username: {username:<11} password: {password}")
            if listener:
                serve(listener, self._announce)

    def _bill(self, months: list[date]) -> None:
        with Workers() as workers:
            for month in months:
                bill_date = min(add_months(month, 1, on_day=3), timezone.localdate())
                run = start_run(month=month, bill_date=bill_date, by="the demo")
                workers.wait_for(run, unreported)
                result = report_of(run)
                if result["billed"]:
                    collect(month, timezone.localdate())
                self._say(
                    f"  {month:%Y-%m}  {result['billed']:>4} bills  {result['total']:>12}"
                    f"  {result['held']:>2} held"
                )
            for study in start_studies(months, timezone.localdate(), settings.GASBILL_HOME):
                workers.wait_for(study, unreported)
                self._say(f"  {study.get_kind_display()}. {study_report(study).headline}")

    def _announce(self, url: str) -> None:
        self._say(f"\nClerks:    {url}/admin/\nCustomers: {url}/\nCtrl-C stops it.")

    def _say(self, line: str) -> None:
        self.stdout.write(line)
        self.stdout.flush()
