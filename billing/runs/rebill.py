"""Replaces wrong bills, on the same path as any other bill."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Min, QuerySet

from accounts.models import Account
from billing.drafting.budget import carry_budget
from billing.drafting.draft import Outcome, add_to_history, issue
from billing.drafting.load import Rates, load_accounts
from billing.drafting.pricing import Draft, price_period
from billing.ledger.locks import lock_accounts
from billing.ledger.posting import new_journals
from billing.metering.facts import AccountFacts
from billing.models import Bill, BillingRun, Posting
from billing.models.bills import prefetched_lines
from billing.payments.late import reverse_undue_charges
from billing.runs.cancel import (
    Rebilling,
    is_beyond_limit,
    reversals_of,
    standing_late_charges,
    store_cancellations,
)
from billing.runs.write import write_bills
from tariffs.common.errors import Refused
from tariffs.rating.errors import CannotBill
from tariffs.rating.lines import BACK_BILLING_LIMIT, lump_sum
from tariffs.rating.numbers import ZERO, dollars


@dataclass
class Replaced(Outcome):
    """`old[n]` is the bill that `drafts[n]` replaces, and `late[n]` its standing late charge."""

    old: list[Bill] = field(default_factory=list)
    late: list[Posting | None] = field(default_factory=list)


@transaction.atomic
def rebill(
    *, bill: Bill, how: Rebilling, only_if_changed: bool = False, dry_run: bool = False
) -> list[tuple[Bill, Draft]]:
    """Replaces the bill and each later one that changes. Gives the old bills with the new."""
    # The read at a move closes one tenant's last bill and opens the next one's first.
    neighbours = Account.objects.filter(premise=bill.account.premise_id)
    lock_accounts(neighbours.values_list("pk", flat=True))
    if not Bill.objects.filter(pk=bill.pk, in_force=True).exists():
        raise Refused(f"Bill {bill} is cancelled already.")
    touching = Bill.objects.filter(account__in=neighbours, end__gte=bill.start)
    starts = _first_days(touching.exclude(account=bill.account_id)) | {bill.account_id: bill.start}
    outcomes = _redraft(starts, how, forced=() if only_if_changed else [bill.pk])
    for outcome in outcomes:
        if outcome.hold:
            raise Refused(f"Account {outcome.facts.number} cannot be rebilled: {outcome.hold}")
    if not dry_run:
        _write(outcomes, how)
    return [pair for each in outcomes for pair in zip(each.old, each.drafts, strict=True)]


def rebill_changed(ids: Sequence[int], run: BillingRun) -> list[Outcome]:
    """One chunk of a month's rebill. A second run finds nothing changed, and does nothing."""
    how = Rebilling(run.bill_date, run.rebill_reason, run.started_by)
    outcomes = redraft_from(ids, run.month, how)
    _write([outcome for outcome in outcomes if not outcome.hold], how)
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
        outcome, todays_tax = Replaced(facts), facts.sales_tax_percent
        try:
            for old in bills[facts.id]:
                billed_tax = Decimal(old.record["request"].get("sales_tax_percent", 0))
                facts.sales_tax_percent = todays_tax if how.todays_tax else billed_tax
                draft = _price_again(facts, old, rates, how.bill_date)
                if old.pk in forced or _differs(old, draft):
                    _replace(outcome, old, draft, late.get(old.pk), how)
                else:
                    draft.number = old.number
                    add_to_history(facts, draft)
        except CannotBill as hold:
            outcome = Replaced(facts, hold=hold)
        outcomes.append(outcome)
    return outcomes


def _price_again(facts: AccountFacts, old: Bill, rates: Rates, bill_date: date) -> Draft:
    service = next(service for service in facts.services if service.id == old.contract_id)
    budget = Decimal(old.record["budget"]["amount"]) if "budget" in old.record else None
    # Whoever corrects a read and previews the rebill has reviewed it.
    draft = price_period(facts, service, old.period, rates, budget=budget, check_reads=False)
    limit = facts.utility.back_billing_months
    excess = draft.priced.total - old.total
    was_limited = any(line.kind == BACK_BILLING_LIMIT for line in old.lines.all())
    if excess > 0 and (was_limited or is_beyond_limit(old, limit, bill_date)):
        why = f"The correction would add {dollars(excess)}, but it is too old to be billed"
        version = service.tariff.rules.version_on(old.period.last_day).effective
        relief = lump_sum(BACK_BILLING_LIMIT, "Back-billing limit", -excess, version, why)
        late_charge = min(draft.priced.late_charge, old.late_charge)
        lines = (*draft.priced.lines, relief)
        draft.priced = replace(draft.priced, lines=lines, late_charge=late_charge)
    return draft


def _differs(old: Bill, draft: Draft) -> bool:
    priced = draft.priced
    return (
        [line.as_priced()[:-1] for line in old.lines.all()] != [line[:-1] for line in priced.lines]
        or (old.usage, old.billing_demand) != (priced.usage, priced.billing_demand)
        or old.late_charge != priced.late_charge
        or any(old.record.get(key) != draft.record.get(key) for key in ("meters", "true_up"))
    )


def _replace(
    outcome: Replaced, old: Bill, draft: Draft, late: Posting | None, how: Rebilling
) -> None:
    facts, change = outcome.facts, draft.priced.total - old.total
    draft.deferred = old.deferred + carry_budget(facts, old.record, change, draft.record)
    draft.replaces_id, draft.replaced_total = old.pk, old.total
    draft.record["replaces"] = {"bill": old.number, "total": str(old.total)}
    draft.record["replaces"]["reason"] = how.reason
    facts.balance -= old.payable + (late.amount if late else ZERO)
    facts.deferred -= old.deferred
    issue(outcome, draft)
    outcome.old.append(old)
    outcome.late.append(late)


def _write(outcomes: Sequence[Replaced], how: Rebilling) -> None:
    changed = [outcome for outcome in outcomes if outcome.drafts]
    # Each reversal comes just before its replacement, so every statement shows a true balance.
    journals = iter(new_journals(3 * sum(len(outcome.drafts) for outcome in changed)))
    reversals = []
    for outcome in changed:
        for old, late, draft in zip(outcome.old, outcome.late, outcome.drafts, strict=True):
            for posting in reversals_of(old, late, how):
                posting.pk = next(journals)
                reversals.append(posting)
            draft.journal = next(journals)
    store_cancellations(reversals, [old for outcome in changed for old in outcome.old])
    write_bills(changed, how.bill_date)
    reverse_undue_charges(outcome.facts.id for outcome in changed)
