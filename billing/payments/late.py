"""Waiving a late charge. `billing.receivables` decides which bills earn one."""

from collections.abc import Iterable
from datetime import date

from accounts.models import Account
from billing.models import Posting
from billing.receivables.books import changing
from tariffs.common.errors import Refused

Kind = Posting.Kind


def waive_late_charge(*, charge: Posting, on: date, reason: str, by: str) -> Posting:
    with changing([charge.account_id]) as books:
        if charge.kind != Kind.LATE_CHARGE or Posting.objects.filter(reverses=charge).exists():
            raise Refused("Only a late charge that still stands can be waived.")
        books.post([waiver := books.undoing(charge, Kind.WAIVER, on=on, reason=reason, by=by)])
    return waiver


def reverse_undue_charges(ids: Iterable[int | None]) -> None:
    """Released for callers that post by themselves. `changing` does this unasked."""
    with changing(ids) as books:
        books.judge_afresh()


def judge_again(account_id: int | None) -> None:
    """Released for callers that post by themselves. `changing` does this unasked."""
    Account.objects.filter(pk__in=[account_id]).update(late_judged=0)
