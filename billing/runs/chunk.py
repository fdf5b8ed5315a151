"""Bills one chunk in one transaction."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from functools import partial

from django.db import transaction
from django.db.models.functions import Now

from accounts.models import Account
from billing.drafting.draft import Outcome, draft_bills
from billing.drafting.load import Rates, load_accounts
from billing.metering.facts import AccountFacts, Held
from billing.metering.periods import When
from billing.models import BillingRun, Chunk
from billing.receivables.books import PLANNED_DAYS_AHEAD, changing
from billing.runs.credits import follow_true_ups
from billing.runs.disagreeing import warn_of_disagreeing_reads
from billing.runs.holds import write_holds, write_warnings
from billing.runs.isolation import claim, isolating
from billing.runs.leaving import bring_fees_forward, settle_plans, warn_of_stranded_fees
from billing.runs.no_cycle import Listed, left_out
from billing.runs.rebill import rebill_changed
from billing.runs.vacancy import warn_of_vacant_use
from billing.runs.write import issue_bills
from tariffs.rating.numbers import ZERO


@transaction.atomic
def bill_chunk(chunk_id: int) -> None:
    chunk = claim(chunk_id)
    if chunk is None:
        return
    with transaction.atomic():
        outcomes = isolating(chunk.account_ids, partial(_work, chunk.run), _held)
        if not chunk.run.rebill_reason:
            write_holds([o for o in outcomes if not isinstance(o, Listed)], chunk.run.month)
        # A preview takes every step that a real run does, and then takes them back.
        transaction.set_rollback(chunk.run.dry_run)
    drafts = [draft for outcome in outcomes for draft in outcome.drafts]
    by_tariff: dict[str, Decimal] = defaultdict(Decimal)
    for draft in drafts:
        by_tariff[draft.contract.tariff.rules.key] += draft.priced.total - draft.replaced_total
    Chunk.objects.filter(pk=chunk_id).update(
        done_at=Now(),
        billed=len(drafts),
        total=sum(by_tariff.values(), ZERO),
        by_tariff={key: str(total) for key, total in by_tariff.items()},
        holds=[{"account": o.facts.number, "reason": str(o.hold)} for o in outcomes if o.hold],
        not_due=[
            {"account": o.facts.number, "date": str(o.not_due.on), "reason": o.not_due.reason}
            for o in outcomes
            if o.not_due and not o.drafts
        ],
        warnings=[
            {"account": outcome.facts.number, "reason": message}
            for outcome in outcomes
            for _, _, message in outcome.warnings
        ],
    )


def _work(run: BillingRun, ids: Sequence[int]) -> list[Outcome]:
    return rebill_changed(ids, run) if run.rebill_reason else _bill(ids, run)


def _held(account: Account, cause: str) -> Outcome:
    hold = Held("error", f"An unexpected error stopped this bill ({cause}). Report it.")
    return Outcome(AccountFacts(account.pk, account.number, account.utility), hold=hold)


def _bill(ids: Sequence[int], run: BillingRun) -> list[Outcome]:
    rates, month, bill_date = Rates(), run.month, run.bill_date
    with changing(ids, days_ahead=PLANNED_DAYS_AHEAD) as books:
        when, outcomes, others = When(month, bill_date, books.today), [], []
        for facts in load_accounts(ids, rates, when=when):
            if facts.has_cycle or run.without_cycle == run.WithoutCycle.BILL:
                bring_fees_forward(facts)
                outcomes.append(
                    draft_bills(facts, rates, month=month, bill_date=bill_date, today=when.today)
                )
            else:
                others.append(
                    left_out(facts, when, hold=run.without_cycle == run.WithoutCycle.HOLD)
                )
        follow_true_ups(books, outcomes, bill_date)
        issue_bills(books, outcomes, bill_date)
        finals = {
            final.facts.id: final.drafts for final in settle_plans(books, outcomes, bill_date)
        }
    for outcome in outcomes:
        outcome.drafts += finals.get(outcome.facts.id, ())
    warn_of_vacant_use(outcomes, month)
    warn_of_stranded_fees(outcomes)
    warn_of_disagreeing_reads(outcomes)
    write_warnings(outcomes)
    return outcomes + others
