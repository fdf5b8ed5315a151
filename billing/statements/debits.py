"""What a statement says that autopay takes."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.autopay.planned import debit_date, planned_debits
from billing.models import Bill, Debit, Mandate
from billing.receivables.debts import Reckoning
from billing.receivables.history import History
from tariffs.common.database import among
from tariffs.rating.numbers import ZERO


class ShownDebit(NamedTuple):
    amount: Decimal
    on: date
    bank_account: str
    # What earlier bills' debits are still to take.
    earlier: Decimal = ZERO


def debits_of(bills: Sequence[Bill], histories: Mapping[int, History]) -> dict[int, ShownDebit]:
    """By bill. One that autopay will not collect, or whose debit came back, is left out."""
    bills = [b for b in bills if b.in_force and histories[b.account_id].terms.mandates_signed]
    if not bills:
        return {}
    running = Mandate.objects.filter(account__in=among(b.account_id for b in bills), ended_on=None)
    banks = dict(running.values_list("account", "masked_number"))
    debits = Debit.objects.filter(bill__in=among(bill.pk for bill in bills))
    made = {
        bill_id: (payment, on, bank)
        for bill_id, payment, on, bank in debits.values_list(
            "bill", "payment", "file__effective", "mandate__masked_number"
        )
    }
    found = {}
    for bill in bills:
        owed = Reckoning(histories[bill.account_id])
        if bill.pk in made:
            payment, on, bank = made[bill.pk]
            if standing := next((each for each in owed.postings if each.journal == payment), None):
                found[bill.pk] = ShownDebit(-standing.amount, on, bank)
        elif bill.account_id in banks and (debit := _planned(owed, bill, banks[bill.account_id])):
            found[bill.pk] = debit
    return found


def _planned(owed: Reckoning, bill: Bill, bank_account: str) -> ShownDebit | None:
    if bill.pk not in owed.in_force:  # It has just been cancelled.
        return None
    planned, on = planned_debits(owed), debit_date(owed.in_force[bill.pk])
    # The bills of one correction each ask for the whole, which goes on one day.
    amount = sum((each.amount for each in planned if each.on == on), ZERO)
    earlier = sum((each.amount for each in planned if each.on < on), ZERO)
    return ShownDebit(amount, on, bank_account, earlier) if amount else None
