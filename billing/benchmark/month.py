"""Times a whole month, each step as the command that an operator would run, and checks each."""

import csv
import io
import json
import tempfile
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from billing.benchmark.jobs import timed
from billing.benchmark.utility import (
    PAYMENT_COLUMNS,
    READ_COLUMNS,
    LaterReads,
    bill_date_of,
    late_date_of,
    owing,
    paid_late,
    payments_of,
)
from billing.models import Bill, ClosedMonth, Delivery, Posting, PrintBatch, SentStatement
from tariffs.common.database import query
from tariffs.common.errors import Refused
from tariffs.common.importing.export import write_csv
from tariffs.rating.period import add_months


class Month:
    """The steps are its methods, in order."""

    def __init__(
        self, month: date, accounts: int, worker: int, folder: Path, say: Callable[[str], None]
    ) -> None:
        self.month, self.accounts = month, accounts
        self.worker, self.folder, self.say = worker, folder, say
        self.bills = Bill.objects.filter(month=month)
        self.steps: dict[str, dict[str, Any]] = {}
        self.figures: dict[str, Any] = {}

    def import_reads(self, reads: LaterReads) -> None:
        self._import("import_reads", READ_COLUMNS, reads.of(self.month))

    def run(self) -> None:
        self._step(
            "run_billing", f"--month={self.month:%Y-%m}", f"--date={bill_date_of(self.month)}"
        )
        _expect("bills", self.bills.count(), self.accounts)

    def send_statements(self) -> None:
        before = _bytes_of_statements()
        sent = json.loads(self._step("send_statements", f"--month={self.month:%Y-%m}", "--json"))
        _expect("statements to print", sent["printed"], self.accounts)
        drawn = Delivery.objects.filter(bill__month=self.month, batch__pdf__isnull=False)
        _expect("statements drawn", drawn.exclude(sent_at=None).count(), self.accounts)
        kept = SentStatement.objects.filter(bill__month=self.month)
        _expect("statements kept", kept.count(), self.accounts)
        _expect(
            "statements kept for earlier months", SentStatement.objects.count() - kept.count(), 0
        )
        self.figures["stored_bytes_a_statement"] = {
            name: (size - before[name]) // self.accounts
            for name, size in _bytes_of_statements().items()
        }

    def download(self) -> None:
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            path = Path(folder, "mailing.zip")
            self._step("download_mailing", str(path))
            with ZipFile(path) as archive:
                names = archive.namelist()
                (listing,) = (name for name in names if name.endswith(".csv"))
                with io.TextIOWrapper(archive.open(listing), "utf-8", newline="") as rows:
                    _expect(
                        "statements listed", sum(1 for _ in csv.DictReader(rows)), self.accounts
                    )
        batches = PrintBatch.objects.filter(mailing__month=self.month).count()
        _expect("PDFs downloaded", sum(name.endswith(".pdf") for name in names), batches)

    def import_payments(self) -> None:
        self._import("import_payments", PAYMENT_COLUMNS, payments_of(self.month))
        paid = Posting.objects.filter(kind="payment", date__gte=bill_date_of(self.month))
        _expect(
            "payments on accounts", paid.exclude(account=None).count(), owing(self.month).count()
        )

    def assess_late_charges(self) -> None:
        day = late_date_of(self.month)
        self._step("assess_late_charges", f"--date={day}")
        late = paid_late(self.month).filter(late_charge__gt=0)
        charged = Posting.objects.filter(kind="late_charge", date=day)
        _expect("late charges", charged.count(), late.count())

    def check_books(self) -> None:
        found = json.loads(self._step("check_books", "--since-close", "--json"))
        _expect("faults", len(found["faults"]), 0)

    def close(self) -> None:
        """The bills and their payments are dated in the month after the one that is billed."""
        posted_in = add_months(self.month, 1)
        self._step("close_month", f"--month={posted_in:%Y-%m}")
        _expect("months closed", ClosedMonth.objects.filter(month=posted_in).count(), 1)

    def result(self) -> dict[str, Any]:
        seconds = sum(step["seconds"] for step in self.steps.values())
        return {
            "month_end_seconds": round(seconds, 3),
            "month_over_run": round(seconds / self.steps["run_billing"]["seconds"], 2),
            "steps": self.steps,
        } | self.figures

    def _import(self, name: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        with tempfile.NamedTemporaryFile("w+", suffix=".csv", dir=self.folder) as file:
            write_csv(file, chain([columns], rows))
            file.seek(0)
            count = sum(1 for _ in file) - 1
            stored = json.loads(self._step(name, file.name, "--json"))["created"]
        _expect(f"rows stored by {name}", stored, count)

    def _step(self, name: str, *arguments: str) -> str:
        self.steps[name], output = timed(name, *arguments, worker=self.worker)
        self.say(f"{name}: {self.steps[name]['seconds']:.1f} s")
        return output


def _expect(what: str, found: int, wanted: int) -> None:
    if found != wanted:
        raise Refused(f"The month went wrong: {found:,} {what}, and not {wanted:,}.")


def _bytes_of_statements() -> dict[str, int]:
    sql = "SELECT pg_total_relation_size(%s)"
    models = {"words": SentStatement, "print_batch": PrintBatch, "delivery": Delivery}
    return {name: query(sql, [model._meta.db_table])[0][0] for name, model in models.items()}
