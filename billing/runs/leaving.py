"""What is left over when service ends: fees dated after it, and a budget plan still running."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from accounts.models import Account
from billing.drafting.draft import Outcome, issue
from billing.drafting.pricing import Draft
from billing.ledger.balances import budget_difference
from billing.metering.facts import AccountFacts
from billing.models import Bill, BudgetPlan, ReadWarning, ServiceCharge
from billing.models.bill_record import version_of
from billing.models.bills import prefetched_lines
from billing.receivables.books import AUTOMATIC, Books
from billing.runs.cancel import Credits, Rebilling
from billing.runs.replace import Replaced, mark_as_replacing, replace_bills
from tariffs.rating.lines import Priced
from tariffs.rating.numbers import ZERO, dollars
from tariffs.rating.period import DAY

_REASON = "Service has ended, so this final statement settles the budget plan."


def _stranded(facts: AccountFacts) -> list[ServiceCharge]:
    """The one-off fees that are dated on a day with no service, which no bill would pick up."""
    return [
        fee
        for fee in facts.other_services
        if not fee.monthly and not any(c.start <= fee.start < c.end for c in facts.contracts)
    ]


def bring_fees_forward(facts: AccountFacts) -> None:
    """Moves each stranded fee onto the final bill, while that is still to come."""
    for fee in _stranded(facts):
        ended = max((c.end for c in facts.contracts if c.end <= fee.start), default=None)
        # One that a tariff prices is for something that was to happen on its date.
        if ended and ended > (facts.billed_to or date.min) and not fee.factor:
            fee.start = ended - DAY
            fee.save(update_fields=["start"])


def warn_of_stranded_fees(outcomes: Sequence[Outcome]) -> None:
    found = [(outcome, fee) for outcome in outcomes for fee in _stranded(outcome.facts)]
    warned = ReadWarning.objects.filter(
        account__in=[fee.account_id for _, fee in found], kind=ReadWarning.Kind.FEE
    )
    known = set(warned.values_list("account", "date"))
    by_day: dict[tuple[int, date], tuple[Outcome, list[str]]] = {}
    for outcome, fee in found:
        if (fee.account_id, fee.start) not in known:
            label = fee.label if fee.amount is None else f"{fee.label} ({dollars(fee.amount)})"
            by_day.setdefault((fee.account_id, fee.start), (outcome, []))[1].append(label)
    for (_, day), (outcome, labels) in by_day.items():
        message = (
            f"Not billed: {', '.join(labels)}, dated {day}, when the account had no service. "
            "If it is still owed, adjust the balance."
        )
        outcome.warnings.append((day, ReadWarning.Kind.FEE, message))


def settle_plans(books: Books, outcomes: Sequence[Outcome], bill_date: date) -> list[Replaced]:
    """Service that ends on a day already billed has no days left for a final bill.

    So its last bill is issued again as the final one, at the same charges, and settles the plan.
    """
    finals = []
    for facts in (outcome.facts for outcome in outcomes):
        if facts.budget and not facts.budget.ended and facts.billed_to == facts.contracts[-1].end:
            facts.budget.ended = True
            facts.deferred = budget_difference(Account(pk=facts.id))
            if facts.deferred:
                finals.append(_final_statement(facts))
            else:
                BudgetPlan.objects.filter(pk=facts.budget.id).update(ended_on=bill_date)
    how = Rebilling(bill_date, _REASON, AUTOMATIC, credits=Credits.KEEP)
    replace_bills(books, finals, how, keep_late_charges=True)
    return finals


def _final_statement(facts: AccountFacts) -> Replaced:
    assert facts.budget
    bills = Bill.objects.filter(account=facts.id, in_force=True).prefetch_related(
        prefetched_lines()
    )
    old = bills.latest("end")
    lines = tuple(line.as_priced() for line in old.lines.all())
    priced = Priced(lines, old.usage, old.billing_demand, old.late_charge)
    contract = next(each for each in facts.contracts if each.id == old.contract_id)
    # Its own version says how it was priced, and 2 is the first to know of a reissue.
    record = old.record | {"final": True, "version": max(version_of(old.record), 2)}
    if facts.mailing_address:
        record["mailing_address"] = facts.mailing_address
    plan = facts.budget
    note = record.get("budget") or {
        "plan": plan.id,
        "year": plan.year,
        "bill": plan.bills,
        "amount": str(plan.amount),
    }
    note.pop("difference", None)
    note.pop("next_amount", None)
    record["budget"] = note | {"settled": str(Decimal(note.get("settled", ZERO)) + facts.deferred)}
    draft = Draft(contract, old.period, priced, old.usage_ccf, old.estimated, record, None)
    draft.deferred = old.deferred - facts.deferred
    mark_as_replacing(draft, old, _REASON)
    record["replaces"]["reissued"] = True
    outcome = Replaced(facts, old=[old])
    issue(outcome, draft)
    return outcome
