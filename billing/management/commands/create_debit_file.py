import os
from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from django.db import transaction
from django.utils import timezone

from billing.autopay.banks import decrypt
from billing.autopay.debits import create_debit_file
from config import command
from config.servers.home import open_private
from tariffs.catalog import utility_named
from tariffs.common.errors import Refused
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Write a NACHA file that collects autopay customers' bills, and post the payments."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("file", type=Path, help="a new file, which only you will be able to read")
        add("--utility", required=True)
        add("--date", type=command.day_argument, required=True, help="the day to collect on")
        add("--due-by", type=command.day_argument, help="take bills due up to this day instead")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        effective: date = options["date"]
        try:
            out = open_private(file, "x")
        except OSError as error:
            raise Refused(f"{file}: cannot be created: {error.strerror}") from None
        try:
            with out, transaction.atomic():
                made = create_debit_file(
                    utility=utility_named(options["utility"]),
                    effective=effective,
                    due_by=options["due_by"] or effective,
                    now=timezone.localtime(),
                    by=operator(),
                )
                out.write(decrypt(made.encrypted_content))
                out.flush()
                os.fsync(out.fileno())
        except BaseException:
            file.unlink()  # A file whose payments were not posted must never reach the bank.
            raise
        self.stdout.write(f"{file}: {made.entries:,} debits for {made.total}, on {effective}.")
