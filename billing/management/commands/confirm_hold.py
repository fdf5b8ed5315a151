from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from billing.models import Hold
from billing.runs.confirming import confirm_hold
from config import command
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Vouch for the read, factor, bill or ratchet that holds an account. A run then bills it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--account", required=True)
        parser.add_argument("--reason", required=True)
        parser.add_argument("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, account: str, reason: str, **options: Any) -> None:
        hold = Hold.objects.filter(account__number=account, cleared_at=None).first()
        if hold is None:
            raise Refused(f"Account {quoted(account)} is not held.")
        confirm_hold(hold=hold, reason=reason, by=operator(), today=timezone.localdate())
        if options["json"]:
            self.print_json({"account": account, "confirmed": hold.reason})
        else:
            self.stdout.write(f"Confirmed. The next run goes past this: {hold.reason}")
