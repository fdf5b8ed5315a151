"""What autopay will take from an account, and when. Statements and the debit file both ask."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.receivables.asking import still_asked
from billing.receivables.debts import Reckoning, due_of, reckoning_of
from billing.receivables.history import Movement
from tariffs.rating.numbers import ZERO


class PlannedDebit(NamedTuple):
    bill_id: int | None
    on: date
    amount: Decimal


def debit_date(bill: Movement) -> date:
    """The day on which the customer is told that the bill will be debited."""
    return due_of(bill)


def planned_debits(owed: Reckoning, *, by: date = date.max) -> list[PlannedDebit]:
    """Those that are in no file yet, in the order of their bills."""
    terms = owed.terms
    mandates = zip(terms.mandates_signed, terms.mandates_ended, strict=True)
    signed = next((signed for signed, ended in mandates if ended is None), None)
    planned: list[PlannedDebit] = []
    if signed is None:
        return planned
    for bill in owed.in_force.values():
        if bill.sequence <= owed.last_debited or bill.bill_id in terms.trial_bills:
            continue
        if signed <= due_of(bill) and (on := debit_date(bill)) <= by:
            # Payments go to the oldest debt, so paying a bill means paying what is before it too.
            amount = still_asked(owed, bill.journal) - sum((p.amount for p in planned), ZERO)
            if amount > 0:
                planned.append(PlannedDebit(bill.bill_id, on, amount))
    return planned


def next_debits(account_id: int) -> list[PlannedDebit]:
    return planned_debits(reckoning_of(account_id))
