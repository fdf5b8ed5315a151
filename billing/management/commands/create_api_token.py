from argparse import ArgumentParser
from typing import Any

from billing.api.tokens import create_token
from config import command


class Command(command.Command):
    help = "Create the user if need be, and print a token for `Authorization: Token ...`."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--username", required=True)
        scope = parser.add_mutually_exclusive_group(required=True)
        scope.add_argument("--staff", action="store_true", help="a new user becomes a clerk")
        scope.add_argument("--account", help="the user may see this account")

    def handle(self, *args: Any, username: str, account: str | None, **options: Any) -> None:
        self.stdout.write(create_token(username=username, account_number=account))
