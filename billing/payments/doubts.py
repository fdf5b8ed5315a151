"""Payments that may be mistakes: far more than is owed, or the same as another."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple, Protocol

from django.db.models import F

from accounts.models import Account
from billing.ledger.balances import with_balance
from billing.models import Posting
from billing.wording.formats import dollars
from tariffs.common.database import among, array, query
from tariffs.common.errors import quoted
from tariffs.models import Utility
from tariffs.rating.numbers import plain


class Paid(Protocol):
    @property
    def account(self) -> str: ...
    @property
    def date(self) -> date: ...
    @property
    def amount(self) -> Decimal: ...


class Payee(NamedTuple):
    """All that a payment needs of its account."""

    pk: int
    utility: Utility


# By account. The planner knows nothing of the file's days, and would read all of them each time.
# What was paid before its account was opened went to suspense, and has no account.
_POSTED_THAT_DAY = """
SELECT id FROM unnest(%(ids)s::bigint[], %(days)s::date[]) AS paid (account, day), LATERAL (
    SELECT id, kind FROM billing_posting WHERE account_id = paid.account AND date = day OFFSET 0
) posting WHERE kind = 'payment'
UNION ALL
SELECT id FROM (SELECT DISTINCT unnest(%(days)s::date[])) AS paid (day), LATERAL (
    SELECT id, kind FROM billing_posting WHERE account_id IS NULL AND date = day OFFSET 0
) posting WHERE kind = 'payment'
"""
_DIGITS = re.compile(r"0*(\d+)(\.0+)?")


def as_resaved(number: str) -> str:
    """What is left of a number once a spreadsheet has had it: no leading zeros, and no ".0"."""
    digits = _DIGITS.fullmatch(number)
    return digits[1] if digits else number


class Doubts:
    """What is stored that bears on these payments. `accounts` has the known ones, by number."""

    def __init__(self, payments: Sequence[Paid], accounts: Mapping[str, Payee]) -> None:
        self._accounts = accounts
        self._alike: dict[tuple[str, date, Decimal], list[Posting]] = defaultdict(list)
        stored = Posting.objects.filter(kind=Posting.Kind.PAYMENT).select_related("reversal")
        known = [payment for payment in payments if payment.account in accounts]
        ids, days = (accounts[p.account].pk for p in known), (p.date for p in known)
        that_day = query(_POSTED_THAT_DAY, {"ids": array(ids), "days": array(days)})
        found = set(stored.filter(pk__in=among(id_ for (id_,) in that_day)) if that_day else ())
        if strays := [payment for payment in payments if payment.account not in accounts]:
            amounts = {-payment.amount for payment in strays}
            found |= set(stored.filter(date__in={p.date for p in strays}, amount__in=amounts))
        self._undone = {posting.pk for posting in found if hasattr(posting, "reversal")}
        if self._undone:
            # One that was moved to the account that it names, or restored there, still stands.
            held = Posting.objects.filter(
                payment__in=among(self._undone), reversal=None, account__number=F("paid_to")
            )
            self._undone -= set(held.values_list("payment", flat=True))
        self._balances: dict[int | None, Decimal] = {}
        for posting in sorted(found, key=lambda each: each.pk):
            self.add(posting)
        large = [
            account.pk
            for payment in payments
            if (account := accounts.get(payment.account))
            and payment.amount > account.utility.payment_margin
        ]
        owing = with_balance(Account.objects.filter(pk__in=among(large)))
        self._balances = dict(owing.values_list("pk", "balance"))

    def add(self, posting: Posting) -> None:
        self._alike[as_resaved(posting.paid_to), posting.date, -posting.amount].append(posting)
        if posting.account_id in self._balances:
            self._balances[posting.account_id] += posting.amount

    def alike(self, payment: Paid) -> list[Posting]:
        """Those of its account, date and amount. An unknown account may have lost its zeros."""
        found = self._alike.get((as_resaved(payment.account), payment.date, payment.amount), [])
        is_known = payment.account in self._accounts
        return [old for old in found if old.paid_to == payment.account or not is_known]

    def about(self, payment: Paid) -> list[str]:
        paid = f"{dollars(payment.amount)} paid to account {payment.account} on {payment.date}"
        doubts = []
        if account := self._accounts.get(payment.account):
            utility, balance = account.utility, self._balances.get(account.pk, Decimal(0))
            if payment.amount > max(utility.payment_margin, utility.payment_multiple * balance):
                doubts.append(
                    f"{paid} is over {plain(utility.payment_multiple)} times its balance of "
                    f"{dollars(balance)}."
                )
        if twin := next((old for old in self.alike(payment) if old.pk not in self._undone), None):
            doubts.append(
                f"{paid} repeats the account, date and amount of payment {quoted(twin.reference)}."
            )
        return doubts
