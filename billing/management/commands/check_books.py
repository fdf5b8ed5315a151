from argparse import ArgumentParser
from typing import Any

from django.db import transaction

from billing.close import checks
from billing.close.faults import Fault
from billing.close.scope import trusted_close
from billing.models import Acknowledgement, Bill, ClosedMonth, LedgerEntry
from config import command
from tariffs.common.errors import Refused
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Check that bills, payments and the ledger agree, and keep the rules about debts."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("--since-close", action="store_true", help="only what is new since the last close")
        add("--mend", nargs="+", default=[], metavar="KEY", help="put these faults right")
        add("--acknowledge", nargs="+", default=[], metavar="KEY", help="accept these faults")
        add("--reason", default="", help="why the acknowledged faults cannot be mended")
        add("--json", action="store_true", help="print every fault as JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        mend, acknowledge = options.get("mend", []), options.get("acknowledge", [])
        since_close = options.get("since_close", False)
        if mend or acknowledge:
            named = checks.faults_with([*mend, *acknowledge], since_close=since_close)
            self._settle(named, mend, acknowledge, options["reason"])
        with command.progress("Checking") as report:
            faults = checks.open_faults(report, since_close=since_close)
        if options.get("json"):
            shown = [{"key": f.key, "fault": f.what, "remedy": f.remedy} for f in faults]
            self.print_json({"faults": shown})
        if faults:
            text = "\n".join([*checks.sentences(faults, with_keys=True), "The books do not agree."])
            if not (mend or acknowledge):
                raise Refused(text)
            self.note(text)
            self.exit_partly_done()
        if not options.get("json"):
            self.stdout.write(_what_agrees(trusted_close() if since_close else None))
            if accepted := Acknowledgement.objects.filter(withdrawn_by="").count():
                self.stdout.write(f"Acknowledged faults: {accepted:,}.")

    @transaction.atomic
    def _settle(
        self, named: list[Fault], mend: list[str], acknowledge: list[str], reason: str
    ) -> None:
        if acknowledge:
            accepted = [fault for fault in named if fault.key in acknowledge]
            checks.acknowledge(faults=accepted, reason=reason, by=operator())
        for posting in checks.mend(faults=[f for f in named if f.key in mend], by=operator()):
            self.note(f"Account {posting.account}: {posting}, for {posting.amount}.")


def _what_agrees(since: ClosedMonth | None) -> str:
    checked = (since and since.checked) or {"bill": 0, "entry": 0}
    bills = Bill.objects.filter(pk__gt=checked["bill"]).count()
    entries = LedgerEntry.objects.filter(pk__gt=checked["entry"]).count()
    when = f" since {since} was closed" if since else ""
    return f"The books agree: {bills:,} bills and {entries:,} ledger entries{when}."
