"""What a statement says that autopay takes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.autopay.planned import debit_date, planned_debits
from billing.models import Bill, Debit, Mandate
from billing.receivables.asking import still_asked
from billing.receivables.debts import Reckoning
from billing.receivables.history import History
from tariffs.common.database import among
from tariffs.rating.numbers import ZERO


class ShownDebit(NamedTuple):
    # Zero if the statement has been paid in some other way.
    amount: Decimal
    on: date
    bank_account: str
    # What earlier bills' debits are still to take.
    earlier: Decimal = ZERO
    is_in_a_file: bool = False


class _Made(NamedTuple):
    payment: int
    on: date
    bank_account: str


def debits_of(bills: Sequence[Bill], histories: Mapping[int, History]) -> dict[int, ShownDebit]:
    """By bill. One that autopay will not collect, or whose debit came back, is left out.

    Bills that fall due together, as one correction's do, each give the debit for them all.
    """
    bills = [b for b in bills if b.in_force and histories[b.account_id].terms.mandates_signed]
    if not bills:
        return {}
    accounts = among(bill.account_id for bill in bills)
    running = Mandate.objects.filter(account__in=accounts, ended_on=None)
    mandates = {
        account: (bank, signed)
        for account, bank, signed in running.values_list("account", "masked_number", "signed_on")
    }
    debits = Debit.objects.filter(
        bill__account__in=accounts,
        bill__due_date__in={bill.due_date for bill in bills},
        bill__in_force=True,
    )
    made = defaultdict(list)
    for account, due, payment, on, bank in debits.order_by("pk").values_list(
        "bill__account", "bill__due_date", "payment", "file__effective", "mandate__masked_number"
    ):
        made[account, due].append(_Made(payment, on, bank))
    found = {}
    for bill in bills:
        owed, shown = Reckoning(histories[bill.account_id]), None
        # One that was made before the bill is among its statement's payments.
        if since := [m for m in made[bill.account_id, bill.due_date] if m.payment > bill.journal]:
            shown = _in_a_file(owed, since)
        elif bill.account_id in mandates:
            shown = _planned(owed, bill, *mandates[bill.account_id])
        if shown:
            found[bill.pk] = shown
    return found


def _in_a_file(owed: Reckoning, made: Sequence[_Made]) -> ShownDebit | None:
    standing = {each.journal: -each.amount for each in owed.postings}
    if any(each.payment not in standing for each in made):
        return None
    amount = sum((standing[each.payment] for each in made), ZERO)
    return ShownDebit(amount, made[-1].on, made[-1].bank_account, is_in_a_file=True)


def _planned(owed: Reckoning, bill: Bill, bank_account: str, signed: date) -> ShownDebit | None:
    if bill.pk not in owed.in_force:  # It has just been cancelled.
        return None
    on = debit_date(owed.in_force[bill.pk])
    planned = planned_debits(owed, by=on)
    whole = sum((each.amount for each in planned), ZERO)
    # Where it has no debit of its own, an earlier bill's or a payment may leave nothing to pay.
    if not any(each.on == on for each in planned):
        is_ours = signed <= bill.due_date and bill.pk not in owed.terms.trial_bills
        if not is_ours or still_asked(owed, bill.journal) > whole:
            return None
        on = max((each.on for each in planned), default=on)
    amount = sum((each.amount for each in planned if each.on == on), ZERO)
    return ShownDebit(amount, on, bank_account, whole - amount)
