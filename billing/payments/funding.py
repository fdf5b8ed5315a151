"""Finds credit that looks refundable on its own account, and has no money behind it."""

from collections.abc import Sequence
from decimal import Decimal

from accounts.models import Account
from billing.ledger.balances import budget_difference
from billing.models import Bill, Posting
from billing.receivables.credits import creditable, credits_on
from billing.receivables.debts import Reckoning, reckoning_of
from tariffs.rating.numbers import ZERO

Kind = Posting.Kind


def unfunded_credit(
    account_id: int, owed: Reckoning, seen: frozenset[int] = frozenset()
) -> Decimal:
    """`seen` are the accounts that this one's credit has gone on to."""
    credits = Posting.objects.filter(
        pk__in=[each.journal for each in owed.postings if each.amount < 0]
    )
    arrived = credits.filter(kind=Kind.TRANSFER_IN, follows__isnull=False)
    return (
        sum((_never_received(each, seen | {account_id}) for each in arrived), ZERO)
        + sum((_never_paid(each, owed) for each in credits.filter(kind=Kind.TRANSFER_OUT)), ZERO)
        + _credited_beyond_what_was_asked(account_id)
    )


def _never_received(arrived: Posting, seen: frozenset[int]) -> Decimal:
    """Of a credit that was transferred here: as when the check that made it has bounced since."""
    out = arrived.follows
    if not out or not out.account_id or out.account_id in seen:
        return ZERO
    source = reckoning_of(out.account_id)
    return min(
        -arrived.amount, _unpaid(source, [out]) + unfunded_credit(out.account_id, source, seen)
    )


def _never_paid(out: Posting, owed: Reckoning) -> Decimal:
    """Of a debt that was transferred away, and whose bill has been lowered since."""
    fall = -sum((part.amount for part in owed.parts if part.place <= out.pk), ZERO)
    arrivals = list(out.followers.all()) if fall > 0 else []
    if not arrivals or not arrivals[0].account_id:
        return ZERO
    target = reckoning_of(arrivals[0].account_id)
    return min(fall, -out.amount, _unpaid(target, arrivals) + target.written_off)


def _unpaid(owed: Reckoning, postings: Sequence[Posting]) -> Decimal:
    journals = {posting.pk for posting in postings}
    return sum((debt.amount for debt in owed.unpaid() if debt.journal in journals), ZERO)


def _credited_beyond_what_was_asked(account_id: int) -> Decimal:
    """On charges that a budget plan has put off or, in older books, beyond the bill itself."""
    bills = list(Bill.objects.filter(account=account_id, replacements=None).defer("record"))
    credits, beyond, put_off = credits_on(bills), ZERO, ZERO
    for bill in bills:
        if credited := -sum((credit.amount for credit in credits[bill.pk]), ZERO):
            allowed = min(credited, creditable(bill)) if bill.in_force else ZERO
            beyond += credited - allowed
            put_off += max(allowed - max(bill.payable, ZERO), ZERO)
    return beyond + min(put_off, max(budget_difference(Account(pk=account_id)), ZERO))
