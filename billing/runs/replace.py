"""Posts replacements for bills."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from billing.drafting.draft import Outcome
from billing.drafting.pricing import Draft
from billing.models import Bill, Posting, ReadWarning
from billing.receivables.books import Books
from billing.runs.cancel import Rebilling, cancel
from billing.runs.credits import carry_over, follow_true_ups
from billing.runs.write import issue_bills
from tariffs.common.database import next_ids


@dataclass
class Replaced(Outcome):
    """`old[n]` is the bill that `drafts[n]` replaces, and `late[n]` its standing late charge."""

    old: list[Bill] = field(default_factory=list)
    late: list[Posting | None] = field(default_factory=list)
    # What would have held the rebill, had it not been confirmed.
    doubts: list[str] = field(default_factory=list)

    @property
    def pairs(self) -> list[tuple[Bill, Draft]]:
        return list(zip(self.old, self.drafts, strict=True))


def mark_as_replacing(draft: Draft, old: Bill, reason: str) -> None:
    draft.replaces_id, draft.replaced_total = old.pk, old.total
    draft.record["replaces"] = {"bill": old.number, "total": str(old.total), "reason": reason}


def replace_bills(
    books: Books, outcomes: Sequence[Replaced], how: Rebilling, *, keep_late_charges: bool = False
) -> None:
    """Every reversal comes before any replacement, so that no statement carries a dead charge."""
    pairs = [pair for outcome in outcomes for pair in outcome.pairs]
    if not pairs:
        return
    credits = cancel(books, [old for old, _ in pairs], how, keep_late_charges=keep_late_charges)
    by_account = {outcome.facts.id: outcome.pairs for outcome in outcomes}
    ids = next_ids(Bill, len(pairs))
    for id_, (old, new) in zip(ids, pairs, strict=True):
        if credits[old.pk]:
            carry_over(books, credits[old.pk], by_account[old.account_id], old, new, id_, how)
    follow_true_ups(books, outcomes, how.bill_date)
    issue_bills(books, outcomes, how.bill_date, ids)
    held_before = ReadWarning.objects.filter(kind=ReadWarning.Kind.REBILL, seen_by="")
    held_before.filter(account__in={old.account_id for old, _ in pairs}).update(seen_by=how.by)
