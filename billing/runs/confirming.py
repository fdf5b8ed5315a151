"""Confirms what a hold doubts."""

from datetime import date
from typing import NamedTuple

from django.db import transaction
from django.db.models import Count, Q

from accounts.models import Read
from accounts.reads import accept_read
from billing.drafting.draft import draft_bills
from billing.drafting.load import load_accounts
from billing.drafting.rates import Rates
from billing.models import Confirmation, Hold
from tariffs.common.errors import Refused
from tariffs.factor_doubts import confirm_factor, doubtful_factors
from tariffs.models import Factor

# The open holds, less those that a factor's item stands for.
TO_WORK = Q(cleared_at=None, factor=None)


class Outdated(Refused):
    """Something has changed since the hold was written."""


def can_be_confirmed(hold: Hold) -> bool:
    return not hold.cleared_at and bool(hold.read_id or hold.factor_id or hold.doubt)


def permission_to_confirm(hold: Hold) -> str:
    return "tariffs.change_factor" if hold.factor_id else "accounts.change_read"


@transaction.atomic
def confirm_hold(*, hold: Hold, reason: str, by: str, today: date) -> None:
    """The hold stays open until a run bills the account."""
    if not can_be_confirmed(hold):
        raise Refused(
            f"There is nothing to confirm. {'' if hold.cleared_at else hold.reason}".strip()
        )
    if not reason.strip():
        raise Refused("Give a reason.")
    rates = Rates()
    (facts,) = load_accounts([hold.account_id], rates)
    now = draft_bills(facts, rates, month=hold.month, bill_date=today, today=today).hold
    # Or a value that was changed since would pass on the strength of the old one.
    if str(now) != hold.reason:
        raise Outdated(f"That no longer holds account {hold.account}. Bill it again.")
    if hold.factor:
        confirm_factor(factor=hold.factor, by=by)
    if hold.read:
        accept_read(read=hold.read, review=Read.Review.ACCEPTED, by=by, reason=reason)
    if hold.doubt:
        Confirmation.objects.create(
            account_id=hold.account_id, doubt=hold.doubt, reason=reason, confirmed_by=by
        )


class FactorItem(NamedTuple):
    """One piece of work, however many accounts wait on it. `doubt` is blank once it is settled."""

    factor: Factor
    doubt: str
    held: int


def factor_items() -> list[FactorItem]:
    waiting = Hold.objects.filter(cleared_at=None).exclude(factor=None)
    held = dict(waiting.values_list("factor").annotate(Count("pk")))
    items = [FactorItem(f, reason, held.pop(f.pk, 0)) for f, reason in doubtful_factors()]
    return items + [FactorItem(f, "", held[f.pk]) for f in Factor.objects.filter(pk__in=held)]
