from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.management.files import new_file, write_parts
from billing.models import Mailing
from billing.statements.archive import mailing_archive, progress_of
from config import command
from tariffs.common.errors import Refused
from tariffs.common.importing.command import operator

_LISTED = 20


class Command(command.Command):
    help = "Write a mailing's PDFs and their list as one ZIP file. With no file, list the mailings."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("file", nargs="?", type=Path, help="a new file, which only you will be able to read")
        add("--mailing", type=command.count_argument, metavar="N", help="by default, the latest")
        add("--new", action="store_true", help="only the batches that have not been downloaded")
        add("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, file: Path | None, mailing: int | None, **options: Any) -> None:
        mailings = Mailing.objects.order_by("-pk")
        mailings = mailings.filter(pk=mailing) if mailing else mailings
        if mailing and not mailings:
            raise Refused(f"There is no mailing {mailing}.")
        if file is None:
            self._list(list(mailings[:_LISTED]), as_json=options["json"])
            return
        chosen = mailings.first()
        if chosen is None:
            raise Refused("There is no mailing yet. send_statements makes one.")
        with new_file(file) as out:
            archive = mailing_archive(mailing=chosen, only_new=options["new"], by=operator())
            write_parts(out, archive.parts)
        if archive.caution:
            self.note(archive.caution)
        if options["json"]:
            self.print_json(
                {"mailing": chosen.pk, "statements": archive.statements, "files": archive.files}
            )
        else:
            self.stdout.write(f"{file}: {chosen}. Statements: {archive.statements:,}.")

    def _list(self, mailings: list[Mailing], *, as_json: bool) -> None:
        rows = [
            {"mailing": each.pk, "month": f"{each.month:%Y-%m}"} | progress_of(each)._asdict()
            for each in mailings
        ]
        if as_json:
            self.print_json(rows)
            return
        for row in rows:
            self.stdout.write(
                "Mailing {mailing}, up to {month}: {printed:,} in print ({drawn:,} drawn, "
                "{downloaded:,} downloaded), {mails_sent:,} mailed, {mails_waiting:,} to "
                "mail.".format(**row)
            )
        if not rows:
            self.stdout.write("There is no mailing yet.")
