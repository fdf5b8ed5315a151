"""Drafts one account's bills in memory. Nothing here writes to the database."""

from dataclasses import dataclass, field
from datetime import date

from django.utils import timezone

from billing.drafting.budget import apply_budget
from billing.drafting.doubts import check_bill
from billing.drafting.pricing import Draft, price_period
from billing.drafting.rates import Rates
from billing.metering.closing import Closing, target_of
from billing.metering.estimates import estimate_reads
from billing.metering.facts import AccountFacts, ContractFacts, Held, MeterRead, PastPeriod
from billing.metering.history import apply_true_up
from billing.metering.periods import MissingRead, NotDue, When, next_period
from billing.models.bill_record import is_true_up
from tariffs.rating.errors import CannotBill
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period, add_months, billing_month


@dataclass
class Outcome:
    """The bills that could be drafted, and what stopped the next one, if anything did."""

    facts: AccountFacts
    drafts: list[Draft] = field(default_factory=list)
    hold: CannotBill | None = None
    held_month: date | None = None
    warnings: list[tuple[date, str, str]] = field(default_factory=list)
    estimates: list[tuple[int, date, MeterRead]] = field(default_factory=list)
    not_due: NotDue | None = field(default=None, kw_only=True)


def draft_bills(
    facts: AccountFacts,
    rates: Rates,
    *,
    month: date,
    bill_date: date,
    today: date | None = None,
    estimating: bool = True,
) -> Outcome:
    """A bill for each unbilled period up to `month`, oldest first. `facts` moves on with them."""
    outcome, when = Outcome(facts), When(month, bill_date, today or timezone.localdate())
    for contract in facts.contracts:
        while (start := max(contract.start, facts.billed_to or date.min)) < contract.end:
            if outcome.drafts and start >= add_months(month, 1):
                return outcome
            held_month = month
            try:
                closing, estimates = _close(facts, contract, start, rates, when, estimating)
                if isinstance(closing, NotDue):
                    outcome.not_due = closing
                    return outcome
                held_month = billing_month(closing.end)
                _check_term(contract, start)
                plan = facts.budget
                budget = plan.amount if plan and not plan.ended else None
                period = Period(start, closing.end)
                draft = price_period(
                    facts, contract, period, rates, budget=budget, earlier=closing.earlier
                )
                warnings = [(period.end, *draft.warning)] if draft.warning else []
                warnings += check_bill(facts, draft, rates)
                draft.deferred = apply_budget(facts, draft.priced.total, draft.record)
                issue(outcome, draft)
                outcome.estimates += estimates
                outcome.warnings += warnings
            except CannotBill as hold:
                outcome.hold, outcome.held_month = hold, held_month
                return outcome
    return outcome


def _close(
    facts: AccountFacts,
    contract: ContractFacts,
    start: date,
    rates: Rates,
    when: When,
    estimating: bool,
) -> tuple[Closing | NotDue, list[tuple[int, date, MeterRead]]]:
    """Where the period ends, and the reads that were estimated in order to end it."""
    try:
        return next_period(facts, contract, start, when), []
    except MissingRead as missing:
        # A first period of a few days is not worth a guess. It runs on to the next month's day.
        end = missing.on or target_of(facts, start, is_first=False)
        if (
            not (estimating and facts.utility.estimate_missing_reads)
            or missing.kind != "read"
            or missing.is_final
            or end >= contract.end
            or end > min(when.bill_date, when.today, add_months(when.month, 1))
            # A guess must not set a year's ratchet unless a clerk asks for it.
            or contract.tariff.rules.nearest_version(start).billing_demand
        ):
            raise
    estimates = estimate_reads(facts, contract, Period(start, end), rates.similar_use)
    for meter, read in estimates:
        meter.reads[end] = read
    return next_period(facts, contract, start, when), [(m.meter_id, end, r) for m, r in estimates]


def _check_term(contract: ContractFacts, start: date) -> None:
    if contract.lapses and start >= contract.lapses:
        raise Held(
            "contract",
            f"The contract's term ended on {contract.lapses} and it does not renew. "
            "Renew it, or move the account out.",
        )


def issue(outcome: Outcome, draft: Draft) -> None:
    """Numbers the draft, and moves the account's balances and history on."""
    facts = outcome.facts
    facts.bills_issued += 1
    draft.sequence, draft.number = facts.bills_issued, f"{facts.number}-{facts.bills_issued:04}"
    draft.previous_balance = facts.balance
    facts.balance += draft.priced.total - draft.deferred
    facts.deferred += draft.deferred
    add_to_history(facts, draft)
    outcome.drafts.append(draft)


def add_to_history(facts: AccountFacts, draft: Draft) -> None:
    priced, period = draft.priced, draft.period
    facts.billed_to = period.end
    if is_true_up(draft.record):
        apply_true_up(facts.history, draft.record["true_up"])
    billed = PastPeriod(
        period=period,
        usage=ZERO if is_true_up(draft.record) else priced.usage,
        unit=draft.contract.tariff.rules.unit,
        ccf=draft.ccf and max(draft.ccf, ZERO),
        billing_demand=priced.billing_demand,
        estimated=draft.estimated,
        bill=draft.number,
        amount=priced.total,
        record=draft.record,
    )
    if not facts.history or facts.history[-1].period.end <= period.start:
        facts.history.append(billed)
        return
    # Imported usage may overlap the bill, or follow it.
    earlier = [past for past in facts.history if past.period.end <= period.start]
    later = [past for past in facts.history if past.period.start >= period.end]
    facts.history = [*earlier, billed, *later]
