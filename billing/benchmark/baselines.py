"""The two things that a run is compared with: bare COPY, and a plain ORM loop."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from django.db import connection, transaction

from accounts.models import Account
from billing.benchmark.utility import BLOCK
from billing.drafting.draft import draft_bills
from billing.drafting.load import Rates, load_accounts
from billing.ledger.posting import new_journals
from billing.models import Bill, BillLine, LedgerEntry
from billing.runs import write
from tariffs.common.database import next_ids

_NEW_ROWS = {
    "billing_bill": "id",
    "billing_billline": "bill_id",
    "billing_ledgerentry": "kind = 'bill' AND bill_id",
}


@contextmanager
def finished_rows(after_bill: int, folder: Path) -> Iterator[Path]:
    """Files of the rows that belong to the later bills, ready for COPY."""
    with tempfile.TemporaryDirectory(dir=folder) as files, connection.cursor() as cursor:
        for table, bill in _NEW_ROWS.items():
            sql = f"COPY (SELECT * FROM {table} WHERE {bill} > {after_bill}) TO STDOUT"
            with (Path(files) / table).open("wb") as file, cursor.copy(sql) as copy:
                file.writelines(copy)
        yield Path(files)


def copy_seconds(files: Path) -> float:
    began = time.perf_counter()
    with transaction.atomic(), connection.cursor() as cursor:
        for table in _NEW_ROWS:
            with (
                (files / table).open("rb") as file,
                cursor.copy(f"COPY {table} FROM STDIN") as copy,
            ):
                while block := file.read(2**20):
                    copy.write(block)
    return time.perf_counter() - began


def orm_seconds_a_bill(month: date, bill_date: date) -> float:
    """Loads, prices and saves the bills of a sample, each in its own transaction."""
    with transaction.atomic():
        rates = Rates()
    ids = list(Account.objects.order_by("pk").values_list("pk", flat=True)[: 2 * BLOCK])
    began = time.perf_counter()
    for account_id in ids:
        with transaction.atomic():
            (facts,) = load_accounts([account_id], rates)
            (draft,) = draft_bills(facts, rates, month=month, bill_date=bill_date).drafts
            bills = [(next_ids(Bill, 1)[0], new_journals(1)[0], facts, draft)]
            (row,) = write.bill_rows(bills, bill_date)
            columns = dict(zip(write.BILL_COLUMNS, row, strict=True))
            Bill.objects.create(**columns | {"record": draft.record})
            # The database takes a bill's lines, and a journal's entries, only together.
            BillLine.objects.bulk_create(
                BillLine(**dict(zip(write.LINE_COLUMNS, line, strict=True)))
                for line in write.line_rows(bills)
            )
            LedgerEntry.objects.bulk_create(
                LedgerEntry(**entry._asdict()) for entry in write.ledger_entries(bills, bill_date)
            )
            Account.objects.filter(pk=account_id).update(billed_to=facts.billed_to)
    return (time.perf_counter() - began) / len(ids)
