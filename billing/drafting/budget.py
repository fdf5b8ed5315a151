"""What a budget plan asks for on a bill, and how it settles at the end of its year."""

from collections.abc import Sequence
from decimal import Decimal

from billing.metering.facts import AccountFacts
from billing.models.bill_record import (
    BillRecord,
    BudgetNote,
    budget_is_running,
    budget_is_settled,
    is_final,
)
from tariffs.rating.numbers import ZERO, cents

BILLS_A_YEAR = 12


def level_amount(totals: Sequence[Decimal]) -> Decimal:
    return max(cents(sum(totals, ZERO) / BILLS_A_YEAR), cents(ZERO))


def apply_budget(facts: AccountFacts, total: Decimal, record: BillRecord) -> Decimal:
    """Gives the part of `total` that the plan puts off, notes it in the record, and moves on."""
    plan = facts.budget
    if plan is None or plan.ended:
        return ZERO
    plan.bills += 1
    difference = facts.deferred + total - plan.amount
    note: BudgetNote = {
        "plan": plan.id,
        "year": plan.year,
        "bill": plan.bills,
        "amount": str(plan.amount),
    }
    record["budget"] = note
    if is_final(record):
        plan.ended = True
    elif plan.bills == BILLS_A_YEAR:
        year = [past.amount or ZERO for past in facts.history if past.bill][1 - BILLS_A_YEAR :]
        year.append(total)
        if len(year) < BILLS_A_YEAR:
            # The year began in an earlier system. Its charges are what was asked, and the rest.
            year = [plan.amount * BILLS_A_YEAR, difference]
        plan.amount, plan.year, plan.bills = level_amount(year), plan.year + 1, 0
        note["next_amount"] = str(plan.amount)
    else:
        note["difference"] = str(difference)
        return total - plan.amount
    note["settled"] = str(difference)
    return -facts.deferred


def carry_budget(
    facts: AccountFacts, old: BillRecord, change: Decimal, record: BillRecord
) -> Decimal:
    """For a replacement bill: gives the part of its change in charges that the plan absorbs.

    That is all of it while the old bill's plan year is running, and none once it is settled.
    """
    if "budget" not in old:
        return ZERO
    note = record["budget"] = old["budget"].copy()
    plan = facts.budget
    if plan and (plan.id, plan.year) == (note["plan"], note["year"]) and budget_is_running(note):
        note["difference"] = str(facts.deferred + change)
        return change
    note.pop("difference", None)
    if budget_is_settled(note):
        note["settled"] = str(Decimal(note["settled"]) + change)
    return ZERO
