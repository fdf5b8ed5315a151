"""The one answer to what an account owes, and how much of that is overdue."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.models import Posting
from billing.receivables.debts import Part, Reckoning, due_of
from billing.receivables.history import BILL, History, recent_histories
from tariffs.rating.numbers import ZERO, cents

_NOTHING = cents(ZERO)


class OpenDebt(NamedTuple):
    """What is unpaid of one debt."""

    amount: Decimal
    date: date
    # When it first fell due, which gives its age. A rebill or a transfer leaves this alone.
    due: datetime.date
    # The day by which the customer was last told to pay it.
    pay_by: datetime.date
    is_overdue: bool
    # The bill whose charges these are. A late charge is a debt of its own, with no bill here.
    bill_id: int | None
    journal: int
    kind: str
    awaits_debit: bool = False


@dataclass(frozen=True, slots=True)
class Standing:
    as_of: date
    balance: Decimal
    written_off: Decimal
    # Oldest first, which is the order in which they will be paid.
    debts: tuple[OpenDebt, ...]
    frozen: Decimal = _NOTHING
    deposit: Decimal = _NOTHING

    @property
    def overdue(self) -> Decimal:
        return _total(debt for debt in self.debts if debt.is_overdue)

    @property
    def collectable(self) -> Decimal:
        return self.overdue - self.frozen

    @property
    def oldest_due(self) -> date | None:
        """The due date of the oldest overdue debt."""
        return next((debt.due for debt in self.debts if debt.is_overdue), None)

    @property
    def not_yet_due(self) -> Decimal:
        return _total(debt for debt in self.debts if not debt.is_overdue)

    @property
    def next_due(self) -> date | None:
        """The first day by which some of `not_yet_due` must be paid."""
        return min((debt.pay_by for debt in self.debts if not debt.is_overdue), default=None)

    def owed_by(self, day: date) -> Decimal:
        return _total(debt for debt in self.debts if debt.pay_by <= day)

    def unpaid(self, bill_id: int) -> Decimal:
        return _total(debt for debt in self.debts if debt.bill_id == bill_id)

    @property
    def awaiting_debit(self) -> Decimal:
        return _total(debt for debt in self.debts if debt.awaits_debit)


def standing(ids: Iterable[int], as_of: date, *, whole_ledger: bool = False) -> dict[int, Standing]:
    """Each account at the end of that day, by what the ledger had posted up to it.

    `whole_ledger` also counts what is posted to a later day, such as next week's debit. That is
    the account as it stands now, with `as_of` as today.
    """
    histories = recent_histories(ids, posted_by=date.max if whole_ledger else as_of)
    return {id_: standing_from(history, as_of) for id_, history in histories.items()}


def standing_now(account_id: int, today: date) -> Standing:
    return standing([account_id], today, whole_ledger=True)[account_id]


def standing_from(history: History, as_of: date) -> Standing:
    owed = Reckoning(history)
    debts = tuple(_judged(owed, part, as_of) for part in owed.unpaid())
    return Standing(as_of, cents(owed.balance), cents(owed.written_off), debts)


def _judged(owed: Reckoning, part: Part, as_of: date) -> OpenDebt:
    if part.kind == Posting.Kind.LATE_CHARGE:
        # One from an earlier system may have been given days to pay.
        is_overdue = part.due <= part.date or as_of > owed.terms.last_day_to_pay(part.due)
        return OpenDebt(
            part.amount, part.date, part.due, part.due, is_overdue, None, part.place, part.kind
        )
    bill_id = part.bill_id if part.kind == BILL else None
    pay_by, asked_by = part.due, []
    for bill in owed.statements:
        if bill.journal < part.place:
            continue
        # Each replacement that comes in time gives a bill a new date. Other statements do so once.
        is_own = bill_id and owed.first_bill[bill.bill_id] is owed.first_bill[bill_id]
        if bill.date <= (pay_by if is_own else part.due):
            pay_by = max(pay_by, due_of(bill))
            # A bill that is replaced while it waits for its debit goes on waiting.
            if is_own or bill.bill_id in owed.in_force:
                asked_by.append(bill)
    waits = any(owed.awaits_debit(bill, as_of) for bill in asked_by)
    is_overdue = as_of > owed.terms.last_day_to_pay(pay_by) and not waits
    return OpenDebt(
        part.amount, part.date, part.due, pay_by, is_overdue, bill_id, part.place, part.kind, waits
    )


def _total(debts: Iterable[OpenDebt]) -> Decimal:
    return sum((debt.amount for debt in debts), _NOTHING)
