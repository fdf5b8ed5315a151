from argparse import ArgumentParser
from datetime import date
from typing import Any

from billing.models import Delivery
from billing.runs.waiting import Workers
from billing.statements.delivery import queue_deliveries, send_statements, waiting, why_unsent
from config import command
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Mail or print each statement up to a month that has not been sent, through Celery."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--month", type=command.month_argument, required=True, metavar="YYYY-MM"
        )
        parser.add_argument("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, month: date, **options: Any) -> None:
        with Workers() as workers, command.progress("Sending") as report:
            counts = send_statements(month=month, by=operator())
            total = waiting()
            workers.wait_until(lambda: (total - waiting(), total), queue_deliveries, report)
        if failed := Delivery.objects.filter(sent_at=None).exclude(error="").count():
            self.note(
                f"{failed:,} mails failed, and will be tried again. See Deliveries in the admin."
            )
        if why := why_unsent(month):
            self.note(why)
        if options["json"]:
            self.print_json(counts)
        else:
            self.stdout.write(
                "{mailed:,} by mail, and {printed:,} in print batches.".format(**counts)
            )
