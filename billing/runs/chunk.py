"""Bills one chunk in one transaction."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial

from django.db import transaction
from django.db.models.functions import Now

from accounts.models import Account
from billing.drafting.draft import Outcome, draft_bills
from billing.drafting.load import Rates, load_accounts
from billing.metering.facts import AccountFacts, Held
from billing.models import BillingRun, Chunk
from billing.payments.late import AUTOMATIC, reverse_undue_charges
from billing.plans.budget import leave
from billing.runs.isolation import claim, isolating
from billing.runs.rebill import rebill_changed
from billing.runs.vacancy import warn_of_vacant_use
from billing.runs.write import write_bills, write_holds, write_warnings
from tariffs.rating.numbers import ZERO


@transaction.atomic
def bill_chunk(chunk_id: int) -> None:
    chunk = claim(chunk_id)
    if chunk is None:
        return
    with transaction.atomic():
        outcomes = isolating(chunk.account_ids, partial(_work, chunk.run), _held)
        if not chunk.run.rebill_reason:
            write_holds(outcomes, chunk.run.month)
        # A preview takes every step that a real run does, and then takes them back.
        transaction.set_rollback(chunk.run.dry_run)
    drafts = [draft for outcome in outcomes for draft in outcome.drafts]
    by_tariff: dict[str, Decimal] = defaultdict(Decimal)
    for draft in drafts:
        by_tariff[draft.service.tariff.rules.key] += draft.priced.total - draft.replaced_total
    Chunk.objects.filter(pk=chunk_id).update(
        done_at=Now(),
        billed=len(drafts),
        total=sum(by_tariff.values(), ZERO),
        by_tariff={key: str(total) for key, total in by_tariff.items()},
        holds=[{"account": o.facts.number, "reason": str(o.hold)} for o in outcomes if o.hold],
        warnings=[
            {"account": outcome.facts.number, "reason": message}
            for outcome in outcomes
            for _, _, message in outcome.warnings
        ],
    )


def _work(run: BillingRun, ids: Sequence[int]) -> list[Outcome]:
    return rebill_changed(ids, run) if run.rebill_reason else _bill(ids, run.month, run.bill_date)


def _held(account: Account, cause: str) -> Outcome:
    hold = Held("error", f"An unexpected error stopped this bill ({cause}). Report it.")
    return Outcome(AccountFacts(account.pk, account.number, account.utility), hold=hold)


def _bill(ids: Sequence[int], month: date, bill_date: date) -> list[Outcome]:
    rates = Rates()
    outcomes = [
        draft_bills(facts, rates, month=month, bill_date=bill_date)
        for facts in load_accounts(ids, rates)
    ]
    write_bills(outcomes, bill_date)
    warn_of_vacant_use(outcomes, month)
    write_warnings(outcomes)
    for facts in (outcome.facts for outcome in outcomes):
        # Service that ends on a day already billed has no final bill to settle its plan.
        if facts.budget and not facts.budget.ended and facts.billed_to == facts.services[-1].end:
            account = Account.objects.get(pk=facts.id)
            leave(account=account, on=bill_date, reason="Service has ended.", by=AUTOMATIC)
    # A bill that is a credit can pay an earlier one before that one's due date.
    reverse_undue_charges(
        o.facts.id for o in outcomes if any(d.priced.total < d.deferred for d in o.drafts)
    )
    return outcomes
