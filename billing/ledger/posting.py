"""Writes ledger entries. Only billing.receivables calls this, having applied its rules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from billing.ledger.months import first_open_day
from billing.models import Book, LedgerEntry, Posting
from billing.models.ledger import CLOSE_LOCK
from tariffs.common.database import copy_rows, lock, next_ids

Kind = Posting.Kind

# The other side of each kind of posting. A cancellation and a reversal are mirrors instead.
OTHER_BOOK: dict[str, Book] = {
    Kind.PAYMENT: Book.CASH,
    Kind.RETURN: Book.CASH,
    Kind.REFUND: Book.CASH,
    Kind.TRANSFER_OUT: Book.TRANSFERS,
    Kind.TRANSFER_IN: Book.TRANSFERS,
    Kind.ADJUSTMENT: Book.ADJUSTMENTS,
    Kind.WRITE_OFF: Book.BAD_DEBT,
    Kind.LATE_CHARGE: Book.LATE_CHARGES,
    Kind.LATE_REVERSAL: Book.LATE_CHARGES,
    Kind.WAIVER: Book.LATE_CHARGES,
    Kind.BALANCING: Book.BALANCING,
    Kind.BALANCING_REVERSAL: Book.BALANCING,
    Kind.SETTLEMENT: Book.BUDGET,
    Kind.RECOVERY: Book.BAD_DEBT,
    Kind.VOID: Book.CASH,
    Kind.RESTORED: Book.CASH,
    Kind.OPEN_ITEM: Book.OPENING,
    Kind.ITEMIZED: Book.OPENING,
}
_COLUMNS = [f.attname for f in Posting._meta.fields if f.name != "entered_at"]


class Entry(NamedTuple):
    journal: int
    kind: str
    posted_on: date
    book: str
    account_id: int | None
    amount: Decimal
    bill_id: int | None = None


def new_journals(count: int) -> list[int]:
    """Draw these with the account locked, and they give the order of its postings."""
    return next_ids(LedgerEntry, count)


def post(entries: Iterable[Entry]) -> None:
    """What is dated in a closed month lands on the first open day. Each journal must sum to 0."""
    lock(CLOSE_LOCK, shared=True)
    opens = first_open_day()
    rows = (e if e.posted_on >= opens else e._replace(posted_on=opens) for e in entries)
    copy_rows("billing_ledgerentry", Entry._fields, rows)


def write_postings(postings: Sequence[Posting], *, on: date | None = None) -> None:
    """Stores postings with their entries, in the ledger on `on` or else on their own dates."""
    if not postings:
        return
    unnumbered = [posting for posting in postings if posting.pk is None]
    for posting, journal in zip(unnumbered, new_journals(len(unnumbered)), strict=True):
        posting.pk = journal
    copy_rows("billing_posting", _COLUMNS, map(attrgetter(*_COLUMNS), postings))
    mirrored = _mirrored(postings)
    post(
        Entry(p.pk, p.kind, on or p.date, book, p.account_id, amount, p.bill_id)
        for p in postings
        for book, amount in mirrored.get(p.pk) or _sides(p)
    )
    for posting in postings:
        posting._state.adding = False


def _mirrored(postings: Sequence[Posting]) -> dict[int, list[tuple[str, Decimal]]]:
    """The sides of each cancellation and reversal: those of what it undoes, negated."""
    of_bill = {p.bill_id: p.pk for p in postings if p.kind == Kind.CANCELLATION}
    of_journal = {
        p.reverses_id: p.pk for p in postings if p.kind == Kind.REVERSAL and p.reverses_id
    }
    sides = defaultdict(list)
    for entry in LedgerEntry.objects.filter(bill__in=of_bill, kind="bill"):
        sides[of_bill[entry.bill_id]].append((entry.book, -entry.amount))
    for entry in LedgerEntry.objects.filter(journal__in=of_journal):
        sides[of_journal[entry.journal]].append((entry.book, -entry.amount))
    return sides


def _sides(posting: Posting) -> Iterator[tuple[str, Decimal]]:
    yield Book.RECEIVABLE if posting.account_id else Book.SUSPENSE, posting.amount
    yield OTHER_BOOK[posting.kind], posting.tax - posting.amount
    if posting.tax:
        yield Book.SALES_TAX, -posting.tax


def reversal_of(posting: Posting, kind: str, *, on: date, reason: str, by: str) -> Posting:
    """It is never dated before what it reverses."""
    return Posting(
        kind=kind,
        account_id=posting.account_id,
        date=max(on, posting.date),
        amount=-posting.amount,
        tax=-posting.tax,
        bill_id=posting.bill_id,
        reverses_id=posting.pk,
        reference=posting.reference,
        reason=reason,
        author=by,
    )
