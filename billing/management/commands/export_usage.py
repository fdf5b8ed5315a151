from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from accounts.models import Account
from billing.statements.exports import green_button
from config import command
from tariffs.common.errors import Refused, quoted


class Command(command.Command):
    help = "Print an account's billed and imported usage as Green Button XML."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--account", required=True)

    def handle(self, *args: Any, account: str, **options: Any) -> None:
        found = Account.objects.filter(number=account).first()
        if found is None:
            raise Refused(f"There is no account {quoted(account)}.")
        self.stdout.write(green_button(found, timezone.now()).decode())
