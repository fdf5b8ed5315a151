from argparse import ArgumentParser
from datetime import date
from typing import Any

from django.utils import timezone

from billing.close.closing import close_month
from config import command
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Close a month, and all before it, to further postings. There is no reopening."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--month", type=command.month_argument, required=True, metavar="YYYY-MM"
        )

    def handle(self, *args: Any, month: date, **options: Any) -> None:
        closed = close_month(month=month, today=timezone.localdate(), by=operator())
        self.stdout.write(f"{closed} is closed, with {closed.receivable} receivable.")
