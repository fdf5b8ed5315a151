from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from billing.management.files import new_file, write_parts
from billing.models import Delivery, Mailing
from billing.runs.waiting import Workers
from billing.statements.archive import mailing_archive, not_downloaded
from billing.statements.delivery import not_drawn, queue_deliveries, waiting, why_unsent
from billing.statements.readiness import some_of
from billing.statements.sending import cautions_for, counts_to_send, start_mailing
from config import command
from tariffs.common.errors import Refused
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Mail or print each statement up to a month that has not been sent, through Celery."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("--month", type=command.month_argument, required=True, metavar="YYYY-MM")
        add("--out", type=Path, metavar="FILE.zip", help="a new file for what is to be printed")
        add("--dry-run", action="store_true", help="count and warn, but send nothing")
        add("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, month: date, **options: Any) -> None:
        for caution in cautions_for(month):
            self.note(caution)
        self._is_whole = True
        if options.get("dry_run"):
            counts = counts_to_send(month)
            self.note("This is a dry run. Nothing was sent.")
        else:
            path = options.get("out")
            counts = self._send_to(path, month) if path else self._send(month)[1]
            self._note_what_is_left()
        if why := why_unsent(month):
            self.note(why)
        if options["json"]:
            self.print_json(counts)
        else:
            self.stdout.write(
                "{mailed:,} by mail, and {printed:,} in print batches.".format(**counts)
            )
        if not self._is_whole:
            self.exit_partly_done()

    def _send(self, month: date) -> tuple[Mailing | None, dict[str, int]]:
        with Workers() as workers, command.progress("Sending") as report:
            started = start_mailing(month=month, by=operator())
            total = waiting()
            workers.wait_until(lambda: (total - waiting(), total), queue_deliveries, report)
        return started

    def _send_to(self, path: Path, month: date) -> dict[str, int]:
        """The file is made first, so that a bad path sends nothing."""
        mailing = None
        try:
            with new_file(path) as out:
                mailing, counts = self._send(month)
                if mailing and mailing.batches.exists():
                    write_parts(out, mailing_archive(mailing=mailing, by=operator()).parts)
                else:
                    self.note(f"There is nothing new to print, so {path} was not written.")
        except Refused as refusal:
            if mailing is None:
                raise
            self.note(str(refusal))
            self._is_whole = False
        return counts

    def _note_what_is_left(self) -> None:
        if bills := list(not_drawn().values_list("bill__number", flat=True)):
            self.note(
                f"Statements that could not be made: {some_of(bills)}. See Deliveries in the admin."
            )
            self._is_whole = False
        if failed := Delivery.objects.exclude(next_try_at=None).exclude(error="").count():
            self.note(
                f"{failed:,} mails failed, and will be tried again. See Deliveries in the admin."
            )
        left = not_downloaded().exclude(mailing=None).values_list("mailing", flat=True)
        if numbers := ", ".join(map(str, left.order_by("mailing").distinct())):
            self.note(
                f"Mailings with batches that have not been downloaded: {numbers}. "
                "Use download_mailing, or Statements in the admin."
            )
