"""The one way in which ledger entries are written."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.models import LedgerEntry
from tariffs.database import copy_rows, next_ids


class Entry(NamedTuple):
    journal: int
    kind: str
    posted_on: date
    book: str
    account_id: int
    amount: Decimal
    bill_id: int | None = None


def new_journals(count: int) -> list[int]:
    """Draw these with the account locked, and they give the order of its postings."""
    return next_ids(LedgerEntry, count)


def post(entries: Iterable[Entry]) -> None:
    """The database refuses them all unless each journal among them sums to zero."""
    copy_rows("billing_ledgerentry", Entry._fields, entries)
