"""What a budget plan asks for on a bill, and how it settles at the end of its year."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from billing.metering.facts import AccountFacts
from tariffs.rating.numbers import ZERO, cents

BILLS_A_YEAR = 12


def level_amount(totals: Sequence[Decimal]) -> Decimal:
    return max(cents(sum(totals, ZERO) / BILLS_A_YEAR), cents(ZERO))


def apply_budget(facts: AccountFacts, total: Decimal, record: dict[str, Any]) -> Decimal:
    """Gives the part of `total` that the plan puts off, notes it in the record, and moves on."""
    plan = facts.budget
    if plan is None or plan.ended:
        return ZERO
    plan.bills += 1
    difference = facts.deferred + total - plan.amount
    note = record["budget"] = {
        "plan": plan.id,
        "year": plan.year,
        "bill": plan.bills,
        "amount": str(plan.amount),
    }
    if record.get("final"):
        plan.ended = True
    elif plan.bills == BILLS_A_YEAR:
        year = [past.amount or ZERO for past in facts.history if past.bill][1 - BILLS_A_YEAR :]
        plan.amount, plan.year, plan.bills = level_amount([*year, total]), plan.year + 1, 0
        note["next_amount"] = str(plan.amount)
    else:
        note["difference"] = str(difference)
        return total - plan.amount
    note["settled"] = str(difference)
    return -facts.deferred


def carry_budget(
    facts: AccountFacts, old: dict[str, Any], change: Decimal, record: dict[str, Any]
) -> Decimal:
    """For a replacement bill: gives the part of its change in charges that the plan absorbs.

    That is all of it while the old bill's plan year is running, and none once it is settled.
    """
    if "budget" not in old:
        return ZERO
    note = record["budget"] = dict(old["budget"])
    plan = facts.budget
    if plan and (plan.id, plan.year) == (note["plan"], note["year"]) and "difference" in note:
        note["difference"] = str(facts.deferred + change)
        return change
    note.pop("difference", None)
    if "settled" in note:
        note["settled"] = str(Decimal(note["settled"]) + change)
    return ZERO
