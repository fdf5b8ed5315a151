"""Posts replacements for bills, and carries the old bills' credits over to them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from billing.drafting.draft import Outcome
from billing.drafting.pricing import Draft
from billing.models import Bill, Posting
from billing.receivables.books import Books
from billing.receivables.credits import tax_of_credit
from billing.runs.cancel import Credits, Rebilling, cancel
from billing.runs.write import issue_bills
from tariffs.common.database import next_ids
from tariffs.rating.lines import SALES_TAX
from tariffs.rating.numbers import ZERO


@dataclass
class Replaced(Outcome):
    """`old[n]` is the bill that `drafts[n]` replaces, and `late[n]` its standing late charge."""

    old: list[Bill] = field(default_factory=list)
    late: list[Posting | None] = field(default_factory=list)

    @property
    def pairs(self) -> list[tuple[Bill, Draft]]:
        return list(zip(self.old, self.drafts, strict=True))


def mark_as_replacing(draft: Draft, old: Bill, reason: str) -> None:
    draft.replaces_id, draft.replaced_total = old.pk, old.total
    draft.record["replaces"] = {"bill": old.number, "total": str(old.total), "reason": reason}


def replace_bills(books: Books, outcomes: Sequence[Replaced], how: Rebilling) -> None:
    """Every reversal comes before any replacement, so that no statement carries a dead charge."""
    pairs = [pair for outcome in outcomes for pair in outcome.pairs]
    if not pairs:
        return
    credits = cancel(books, [old for old, _ in pairs], how)
    ids = next_ids(Bill, len(pairs))
    for id_, (old, new) in zip(ids, pairs, strict=True):
        for carried in _carried_over(credits[old.pk], old, new, how):
            carried.bill_id = id_
            books.post([carried], on=max(how.bill_date, carried.date))
    issue_bills(books, outcomes, how.bill_date, ids)


def _carried_over(
    credits: Sequence[Posting], old: Bill, new: Draft, how: Rebilling
) -> Iterator[Posting]:
    total = new.priced.total
    tax = sum((line.amount for line in new.priced.lines if line.kind == SALES_TAX), ZERO)
    left = _to_keep(-sum((credit.amount for credit in credits), ZERO), old, new, how.credits)
    earlier: list[Posting] = []
    for credit in credits:
        if (amount := min(left, -credit.amount)) <= 0:
            return
        left -= amount
        carried = Posting(
            kind=Posting.Kind.ADJUSTMENT,
            account_id=old.account_id,
            date=credit.date,
            amount=-amount,
            follows_id=credit.follows_id or credit.pk,
            reason=credit.reason,
            author=credit.author,
        )
        carried.tax = tax_of_credit(carried, total, tax, earlier)
        earlier.append(carried)
        yield carried


def _to_keep(credited: Decimal, old: Bill, new: Draft, choice: Credits) -> Decimal:
    if choice == Credits.REVERSE:
        return ZERO
    if choice == Credits.BY_USAGE and new.priced.usage < old.usage:
        credited -= max(old.total - new.priced.total, ZERO)
    return min(credited, new.priced.total)
