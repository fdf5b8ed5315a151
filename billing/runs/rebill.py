"""Prices wrong bills again, on the same path as any other bill."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Min, QuerySet

from accounts.models import Account
from billing.drafting.budget import carry_budget
from billing.drafting.doubts import check_bill
from billing.drafting.draft import Outcome, add_to_history, issue
from billing.drafting.load import Rates, load_accounts
from billing.drafting.pricing import Draft, check_reads_of, price_period
from billing.drafting.taxes import billed_sales_tax
from billing.ledger.locks import lock_accounts
from billing.metering.facts import AccountFacts, Held, PastPeriod
from billing.metering.stretches import earlier_reads
from billing.models import Bill, BillingRun, Posting
from billing.models.bills import prefetched_lines
from billing.receivables.books import PLANNED_DAYS_AHEAD, Books, changing
from billing.runs.back_billing import apply_limit, is_beyond_limit, lines_before_limit
from billing.runs.cancel import Credits, Rebilling, standing_late_charges
from billing.runs.holds import warn_of_held_rebills
from billing.runs.replace import Replaced, mark_as_replacing, replace_bills
from tariffs.common.errors import Refused
from tariffs.rating.errors import CannotBill
from tariffs.rating.lines import BACK_BILLING_LIMIT, Line


class RebillPreview(NamedTuple):
    pairs: list[tuple[Bill, Draft]]
    # What would be posted besides the bills and their cancellations. None of it is stored.
    postings: list[Posting]
    # Each account's number, with its balance before and after.
    balances: list[tuple[str, Decimal, Decimal]]
    doubts: list[str]


def rebill(
    *, bill: Bill, how: Rebilling, only_if_changed: bool = False, dry_run: bool = False
) -> list[tuple[Bill, Draft]]:
    """Replaces the bill and each later one that changes. Gives the old bills with the new."""
    with _redrafted(bill, how, only_if_changed) as (books, outcomes):
        if not dry_run:
            how.check_date()
            replace_bills(books, outcomes, how)
    return [pair for outcome in outcomes for pair in outcome.pairs]


@transaction.atomic
def preview_rebill(*, bill: Bill, how: Rebilling) -> RebillPreview:
    """Takes every step of a rebill, and then takes them back."""
    how.check_date()
    with _redrafted(bill, how, only_if_changed=False) as (books, outcomes):
        changed = [outcome.facts for outcome in outcomes if outcome.drafts]
        before = [books.standing(facts.id).balance for facts in changed]
        replace_bills(books, outcomes, how)
    balances = [
        (facts.number, was, books.standing(facts.id).balance)
        for facts, was in zip(changed, before, strict=True)
    ]
    others = [each.pk for each in books.posted if each.kind != Posting.Kind.CANCELLATION]
    postings = list(
        Posting.objects.filter(pk__in=others).select_related("bill", "reverses").order_by("pk")
    )
    transaction.set_rollback(True)
    pairs = [pair for each in outcomes for pair in each.pairs]
    return RebillPreview(pairs, postings, balances, [d for each in outcomes for d in each.doubts])


@contextmanager
def _redrafted(
    bill: Bill, how: Rebilling, only_if_changed: bool
) -> Iterator[tuple[Books, list[Replaced]]]:
    # The read at a move closes one tenant's last bill and opens the next one's first.
    neighbours = list(
        Account.objects.filter(premise=bill.account.premise_id).values_list("pk", flat=True)
    )
    with changing(neighbours, today=how.today, days_ahead=PLANNED_DAYS_AHEAD) as books:
        if not Bill.objects.filter(pk=bill.pk, in_force=True).exists():
            raise Refused(f"Bill {bill} is cancelled already.")
        if how.bill_date < min(bill.end, bill.bill_date) and not only_if_changed:
            raise Refused(
                f"Bill {bill} runs to {bill.end}, so it cannot be rebilled on {how.bill_date}."
            )
        touching = Bill.objects.filter(account__in=neighbours, end__gte=bill.start)
        starts = _first_days(touching.exclude(account=bill.account_id)) | {
            bill.account_id: bill.start
        }
        outcomes = _redraft(starts, how, forced=() if only_if_changed else [bill.pk])
        for outcome in outcomes:
            if outcome.hold:
                raise Refused(f"Account {outcome.facts.number} cannot be rebilled: {outcome.hold}")
        yield books, outcomes


def rebill_changed(ids: Sequence[int], run: BillingRun) -> list[Outcome]:
    """One chunk of a month's rebill. A second run finds nothing changed, and does nothing."""
    how = Rebilling(
        run.bill_date,
        run.rebill_reason,
        run.started_by,
        credits=Credits(run.rebill_credits),
        confirmed=run.rebill_confirmed,
    )
    with changing(ids, days_ahead=PLANNED_DAYS_AHEAD) as books:
        outcomes = redraft_from(ids, run.month, how)
        replace_bills(books, outcomes, how)
    warn_of_held_rebills(outcomes, run.month)
    return [*outcomes]


def redraft_from(ids: Sequence[int], month: date, how: Rebilling) -> list[Replaced]:
    """Drafts a replacement for each of the accounts' bills, from that month on, that changes."""
    lock_accounts(ids)
    # Not by month: see end_dates.
    starts = _first_days(Bill.objects.filter(account__in=ids, end__gt=month))
    return _redraft(starts, how, forced=())


def _first_days(bills: QuerySet[Bill]) -> dict[int, date]:
    firsts = bills.filter(in_force=True).values("account").annotate(first=Min("start"))
    return dict(firsts.values_list("account", "first"))


def _redraft(starts: Mapping[int, date], how: Rebilling, forced: Collection[int]) -> list[Replaced]:
    rates = Rates()
    accounts = load_accounts(list(starts), rates, rewound_to=starts)
    found = Bill.objects.filter(
        account__in=starts, in_force=True, start__gte=min(starts.values(), default=date.max)
    )
    bills = defaultdict(list)
    for bill in found.order_by("start").prefetch_related(prefetched_lines()):
        if bill.start >= starts[bill.account_id]:
            bills[bill.account_id].append(bill)
    late = standing_late_charges([bill for each in bills.values() for bill in each])

    outcomes = []
    for facts in accounts:
        try:
            outcome = _redraft_account(facts, bills[facts.id], rates, how, forced)
        except CannotBill as hold:
            outcome = Replaced(facts, hold=hold)
        outcome.late = [late.get(old.pk) for old in outcome.old]
        outcomes.append(outcome)
    return outcomes


def _redraft_account(
    facts: AccountFacts,
    bills: Sequence[Bill],
    rates: Rates,
    how: Rebilling,
    forced: Collection[int],
) -> Replaced:
    outcome = Replaced(facts)
    balance, deferred = facts.balance, facts.deferred
    for old in bills:
        if not how.todays_tax:
            # These two have no dates. The utility's own taxes do, and are taken as now known.
            facts.sales_tax_percent = billed_sales_tax(old.record)
            facts.exempt_under = old.record.get("exempt_under")
        draft = _price_again(facts, old, rates)
        if old.pk in forced or _differs(old, draft):
            try:
                _check(facts, old, draft, rates, bills, how)
            except Held as doubt:
                if not how.confirmed:
                    advice = "The rebill itself can also be confirmed."
                    raise Held(doubt.kind, f"{doubt} {advice}", doubt.read_id) from None
                outcome.doubts.append(str(doubt))
            mark_as_replacing(draft, old, how.reason)
            issue(outcome, draft)
            outcome.old.append(old)
        else:
            draft.number = old.number
            add_to_history(facts, draft)

    # The limit needs every change, and only then is each total known.
    apply_limit(outcome.pairs, facts.utility.back_billing_months, how.today, how.bill_date)
    facts.balance, facts.deferred = balance - sum(old.payable for old in outcome.old), deferred
    for old, draft in outcome.pairs:
        absorbed = carry_budget(facts, old.record, draft.priced.total - old.total, draft.record)
        draft.deferred, draft.previous_balance = old.deferred + absorbed, facts.balance
        facts.deferred += absorbed
        facts.balance += draft.priced.total - draft.deferred
    return outcome


def _price_again(facts: AccountFacts, old: Bill, rates: Rates) -> Draft:
    contract = next(contract for contract in facts.contracts if contract.id == old.contract_id)
    budget = Decimal(old.record["budget"]["amount"]) if "budget" in old.record else None
    earlier = earlier_reads(old.record)
    return price_period(
        facts, contract, old.period, rates, budget=budget, check_reads=False, earlier=earlier
    )


def _check(
    facts: AccountFacts, old: Bill, new: Draft, rates: Rates, bills: Sequence[Bill], how: Rebilling
) -> None:
    """A run's checks. Use that is just as it was billed has passed them already."""
    if new.stretches and new.ccf != old.usage_ccf:
        check_reads_of(facts, new.contract, new.period, new.stretches, rates)
    issued = [PastPeriod(b.period, b.usage, b.unit, b.usage_ccf, amount=b.total) for b in bills]
    is_capped = is_beyond_limit(old, facts.utility.back_billing_months, how.today)
    check_bill(facts, new, rates, issued=issued, is_capped=is_capped)


def _differs(old: Bill, draft: Draft) -> bool:
    """In what was priced, which leaves out what the back-billing limit did to the old bill."""
    priced = draft.priced
    was_limited = any(line.kind == BACK_BILLING_LIMIT for line in old.lines.all())
    return (
        _without_reasons(lines_before_limit(old)) != _without_reasons(priced.lines)
        or (old.usage, old.billing_demand) != (priced.usage, priced.billing_demand)
        or (old.late_charge != priced.late_charge and not was_limited)
        or any(old.record.get(key) != draft.record.get(key) for key in ("meters", "true_up"))
    )


def _without_reasons(lines: Sequence[Line]) -> list[Line]:
    return [line._replace(why="") for line in lines]
