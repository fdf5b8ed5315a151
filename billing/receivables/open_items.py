"""Debts and credits from an earlier system, which keep their own dates."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet, Sum

from billing.models import Book, LedgerEntry, Posting
from billing.receivables.books import Books, changing, reversal_of
from billing.receivables.history import OPENING
from tariffs.common.ahead import check_date
from tariffs.common.database import among
from tariffs.common.errors import Refused, quoted
from tariffs.rating.numbers import ZERO, cents
from tariffs.rating.period import DAY

Kind = Posting.Kind
_LONGEST_TERMS = DAY * 366
# A "late bill" or a "delinquent balance" is the debt itself, and not a charge for its lateness.
_LATE = re.compile(
    r"(?i)(?<![a-z])(late(?!r|st|[ _-]*(bill|bal|inv))|penalt|finance|interest"
    r"|delinq\w*[ ._-]*(fee|ch)|(lc|lf|lpc|pen)\b)"
)
_CREDIT = re.compile(r"(?i)credit|cr|credit (memo|note|balance)|(over|pre|unapplied )?payment")


class Itemized(NamedTuple):
    """An account that has both an opening balance and open items."""

    account_id: int
    opening: Decimal
    items: Decimal
    # What stands of the opening balance beside the items.
    rest: Decimal


def is_late_charge(kind: str) -> bool:
    return bool(_LATE.search(kind))


def check_due_date(day: date, due: date) -> None:
    if due < day:
        raise Refused(f"It is due on {due}, before its date, {day}.")
    if due > day + _LONGEST_TERMS:
        raise Refused(f"It is due on {due}, over a year after its date, {day}.")


def check_sign(kind: str, amount: Decimal) -> None:
    if amount > 0 and _CREDIT.fullmatch(kind):
        raise Refused(f"{quoted(kind)} is not a debt. Write a credit as a negative amount.")
    if amount < 0 and re.search("(?i)deposit", kind):
        raise Refused("A deposit that the utility holds is not a credit, and cannot be kept here.")


def open_item(
    account_id: int, *, day: date, due: date, amount: Decimal, kind: str, note: str, by: str
) -> Posting:
    """Unsaved. `kind` is the old system's word for it."""
    return Posting(
        kind=Kind.OPEN_ITEM,
        account_id=account_id,
        date=day,
        due_date=due,
        amount=amount,
        carries_late_charge=amount > 0 and is_late_charge(kind),
        method=kind,
        reason=note,
        author=by,
    )


def standing_items() -> QuerySet[Posting]:
    return Posting.objects.filter(kind=Kind.OPEN_ITEM, reversal=None)


def post_items(books: Books, items: Sequence[Posting], *, by: str) -> list[Itemized]:
    books.post(sorted(items, key=lambda item: (item.account_id, item.due_date, item.date)))
    return _itemize(books, items, by=by)


def void_items(items: QuerySet[Posting], *, import_id: int, reason: str, by: str) -> int:
    """Voids those that stand, and gives back the opening balances that they stood for."""
    with changing(items.values_list("account", flat=True)) as books:
        voids = [_void(item, reason, by) for item in items.filter(reversal=None).order_by("pk")]
        books.post(voids)
        touched = [Posting(account_id=id_, source_import_id=import_id) for id_ in books.ids]
        _itemize(books, touched, by=by, giving_back=True)
    return len(voids)


def correct_item(
    *, item: Posting, day: date, due: date, amount: Decimal, kind: str, reason: str, by: str
) -> Posting:
    """Voids the item and posts the right one, which takes its place among the debts."""
    assert item.account_id
    if not amount or amount != cents(amount):
        raise Refused("Give a whole number of cents. To take the item away, reverse it.")
    if (day, due, amount, kind) == (item.date, item.due_date, item.amount, item.method):
        raise Refused("Nothing is different.")
    check_due_date(day, due)
    check_sign(kind, amount)
    with changing([item.account_id]) as books:
        if not standing_items().filter(pk=item.pk).exists():
            raise Refused("Only an open item that still stands can be corrected.")
        check_date(day, today=books.today)
        right = open_item(
            item.account_id, day=day, due=due, amount=amount, kind=kind, note=item.reason, by=by
        )
        right.follows, right.source_import_id = as_imported(item), item.source_import_id
        books.post([_void(item, reason, by)])
        post_items(books, [right], by=by)
    return right


def as_imported(posting: Posting) -> Posting:
    """The file's own row, behind any reversals and corrections."""
    while posting.reverses:
        posting = posting.reverses
    return posting.follows or posting


def why_it_stays_void(reversal: Posting) -> str:
    """Blank unless restoring an open item would count its debt twice."""
    if reversal.kind != Kind.REVERSAL or (item := as_imported(reversal)).kind != Kind.OPEN_ITEM:
        return ""
    if item.source_import and item.source_import.voided_at:
        return "Its import is void. Import the file again."
    others = standing_items().filter(account=item.account_id)
    if any(as_imported(other) == item for other in others):
        return "A corrected item stands in its place. Correct that one."
    return ""


def _void(item: Posting, reason: str, by: str) -> Posting:
    """On the item's own date, so that no past day counts both it and its replacement."""
    return reversal_of(item, Kind.REVERSAL, on=item.date, reason=reason, by=by)


def _itemize(
    books: Books, causes: Iterable[Posting], *, by: str, giving_back: bool = False
) -> list[Itemized]:
    """Takes off each opening balance as much of it as the account's open items explain."""
    imports = {each.account_id: each.source_import_id for each in causes}
    ids = among(filter(None, imports))
    openings = list(LedgerEntry.objects.filter(account__in=ids, kind=OPENING, book=Book.RECEIVABLE))
    if not openings:
        return []
    items = _sums(standing_items().filter(account__in=ids))
    taken = _sums(Posting.objects.filter(account__in=ids, kind=Kind.ITEMIZED))
    found, postings = [], []
    for entry in openings:
        id_ = entry.account_id
        assert id_
        explained = min(max(items[id_], min(entry.amount, ZERO)), max(entry.amount, ZERO))
        # A credit that comes later, or an item that is voided, lowers the balance for good.
        off = (min if giving_back else max)(explained, -taken[id_], key=abs)
        if change := -off - taken[id_]:
            postings.append(
                Posting(
                    kind=Kind.ITEMIZED,
                    account_id=id_,
                    date=entry.posted_on,
                    amount=change,
                    reason="Its open items are void." if giving_back else "Open items explain it.",
                    author=by,
                    source_import_id=imports[id_],
                )
            )
        found.append(Itemized(id_, entry.amount, items[id_], entry.amount - off))
    books.post(postings)
    return found


def _sums(postings: QuerySet[Posting]) -> dict[int, Decimal]:
    return defaultdict(Decimal, postings.values_list("account").annotate(Sum("amount")))
