"""Bills one chunk in one transaction."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db import InterfaceError, OperationalError, transaction
from django.db.models.functions import Now

from accounts.models import Account
from billing.metering.facts import AccountFacts, Held
from billing.models import BillingRun, Chunk
from billing.payments.budget import leave
from billing.payments.late import AUTOMATIC, reverse_undue_charges
from billing.runs.draft import Outcome, draft_bills
from billing.runs.load import Rates, load_accounts
from billing.runs.rebill import rebill_changed
from billing.runs.vacancy import warn_of_vacant_use
from billing.runs.write import write_bills, write_holds, write_warnings
from tariffs.rating.numbers import ZERO

log = logging.getLogger(__name__)


@transaction.atomic
def bill_chunk(chunk_id: int) -> None:
    """Does nothing if the chunk is done, or if another worker has it."""
    to_do = Chunk.objects.select_related("run").filter(pk=chunk_id, done_at=None)
    chunk = to_do.select_for_update(skip_locked=True, of=["self"]).first()
    if chunk is None:
        return
    with transaction.atomic():
        outcomes = _bill_or_hold(chunk.account_ids, chunk.run)
        if not chunk.run.rebill_reason:
            write_holds(outcomes, chunk.run.month)
        # A preview takes every step that a real run does, and then takes them back.
        transaction.set_rollback(chunk.run.dry_run)
    drafts = [draft for outcome in outcomes for draft in outcome.drafts]
    by_tariff: dict[str, Decimal] = defaultdict(Decimal)
    for draft in drafts:
        by_tariff[draft.service.tariff.rules.key] += draft.priced.total - draft.replaced_total
    to_do.update(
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


def _bill_or_hold(ids: Sequence[int], run: BillingRun) -> list[Outcome]:
    """If something unforeseen fails, halves the accounts until the one at fault is alone."""
    try:
        with transaction.atomic():
            if run.rebill_reason:
                return rebill_changed(ids, run)
            return _bill(ids, run.month, run.bill_date)
    except (OperationalError, InterfaceError):
        raise  # No account is at fault. The chunk stays to do, and is queued again.
    except Exception as error:
        if len(ids) > 1:
            half = len(ids) // 2
            return _bill_or_hold(ids[:half], run) + _bill_or_hold(ids[half:], run)
        log.exception("Billing failed for the account with id %s", ids[0])
        account = Account.objects.select_for_update(no_key=True).get(pk=ids[0])
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:200]
        hold = Held("error", f"An unexpected error stopped this bill ({cause}). Report it.")
        facts = AccountFacts(account.pk, account.number, account.utility)
        return [Outcome(facts, hold=hold)]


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
