from typing import Any

from billing.close.checks import check_books
from billing.models import Bill, LedgerEntry
from config import command
from tariffs.common.errors import Refused


class Command(command.Command):
    help = "Check that bills, lines, payments, ledger and balances all agree."

    def handle(self, *args: Any, **options: Any) -> None:
        with command.progress("Checking") as report:
            faults = list(check_books(report))
        if faults:
            raise Refused("\n".join([*faults, "The books do not agree."]))
        bills, entries = Bill.objects.count(), LedgerEntry.objects.count()
        self.stdout.write(f"The books agree: {bills:,} bills and {entries:,} ledger entries.")
