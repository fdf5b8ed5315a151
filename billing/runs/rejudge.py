"""Keeps the clerk's list true once a read or a factor has been changed."""

from collections import defaultdict
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.db.models.functions import Now

from accounts.models import Account
from billing.drafting.draft import Outcome, draft_bills
from billing.drafting.load import load_accounts
from billing.drafting.rates import Rates
from billing.metering.facts import AccountFacts, Held
from billing.metering.periods import When
from billing.models import Hold
from billing.runs.holds import write_holds
from tariffs.common.database import among
from tariffs.common.importing.table import batched

READY = "ready"
# Drafting a bill does not find these, so it cannot tell that they are over.
_NOT_FROM_DRAFTING = ("error", "cycle")


@transaction.atomic
def judge_holds_again(accounts: QuerySet[Account], today: date) -> None:
    """Each open hold says what stops the bill now. With nothing in the way, it says to bill."""
    holds = Hold.objects.filter(account__in=accounts, cleared_at=None).order_by("account")
    by_month: dict[date, dict[int, str]] = defaultdict(dict)
    for account_id, month, kind in holds.values_list("account", "month", "kind"):
        by_month[month][account_id] = kind
    for month, kinds in by_month.items():
        rates, when = Rates(), When(month, today, today)
        for ids in batched(kinds, 200):
            outcomes = [
                _outcome(facts, rates, when)
                for facts in load_accounts(ids, rates, when=when)
                if kinds[facts.id] not in _NOT_FROM_DRAFTING or not _has_days_to_bill(facts)
            ]
            write_holds(outcomes, month)


def _has_days_to_bill(facts: AccountFacts) -> bool:
    return any(contract.end > (facts.billed_to or date.min) for contract in facts.contracts)


def _outcome(facts: AccountFacts, rates: Rates, when: When) -> Outcome:
    if not _has_days_to_bill(facts):
        return Outcome(facts)
    outcome = draft_bills(facts, rates, month=when.month, bill_date=when.today, today=when.today)
    if outcome.hold is None:
        reason = "Nothing holds this bill any more. Bill the account now, or with the next run."
        outcome.hold, outcome.held_month = Held(READY, reason), when.month
    return outcome


def reword_holds(holds: QuerySet[Hold], kind: str, reason: str) -> None:
    """Puts a new hold in place of each, and takes no account's lock."""
    old = list(holds.filter(cleared_at=None).values_list("pk", "account", "month"))
    Hold.objects.filter(pk__in=among(pk for pk, _, _ in old)).update(cleared_at=Now())
    new = (Hold(account_id=id_, month=month, kind=kind, reason=reason) for _, id_, month in old)
    Hold.objects.bulk_create(new, batch_size=2000)
