"""The one answer to what an account owes, and how much of that is overdue."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.models import Posting
from billing.receivables.debts import Part, Reckoning, due_of
from billing.receivables.history import BILL, History, Movement, load_histories
from billing.receivables.settling import refundable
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


@dataclass(frozen=True, slots=True)
class Standing:
    as_of: date
    balance: Decimal
    written_off: Decimal
    refundable: Decimal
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

    def unpaid_through(self, bill_id: int) -> Decimal:
        """What is unpaid of the bill and of every debt that came before it."""
        last = max((debt.journal for debt in self.debts if debt.bill_id == bill_id), default=0)
        return _total(debt for debt in self.debts if debt.journal <= last)


def standing(ids: Iterable[int], as_of: date, *, whole_ledger: bool = False) -> dict[int, Standing]:
    """Each account at the end of that day, by what the ledger had posted up to it.

    `whole_ledger` also counts what is posted to a later day, such as next week's debit. That is
    the account as it stands now, with `as_of` as today.
    """
    histories = load_histories(ids, posted_by=date.max if whole_ledger else as_of)
    return {id_: standing_from(history, as_of) for id_, history in histories.items()}


def standing_now(account_id: int, today: date) -> Standing:
    return standing([account_id], today, whole_ledger=True)[account_id]


def standing_from(history: History, as_of: date) -> Standing:
    owed = Reckoning(history)
    debts = tuple(_judged(owed, part, as_of) for part in owed.unpaid())
    return Standing(
        as_of, cents(owed.balance), cents(owed.written_off), cents(refundable(owed, as_of)), debts
    )


def _judged(owed: Reckoning, part: Part, as_of: date) -> OpenDebt:
    bill = owed.in_force[part.bill_id] if part.kind == BILL else None
    if part.kind == Posting.Kind.LATE_CHARGE:
        return OpenDebt(part.amount, part.date, part.due, part.due, True, None, part.place)
    pay_by = _pay_by(owed, part, bill)
    is_overdue = as_of > owed.terms.last_day_to_pay(pay_by) and not (
        bill and owed.awaits_debit(bill, as_of)
    )
    bill_id = bill.bill_id if bill else None
    return OpenDebt(part.amount, part.date, part.due, pay_by, is_overdue, bill_id, part.place)


def _pay_by(owed: Reckoning, part: Part, bill: Movement | None) -> date:
    def last_asked(journal: int, due: date) -> date:
        return max([due, *map(due_of, owed.later_statements(journal, due))])

    if bill is None:
        return last_asked(part.place, part.due)
    # A replacement has a date of its own, but cannot put off what a bill behind it has asked for.
    behind = (
        each
        for each in owed.in_force.values()
        if part.place < owed.first_bill[each.bill_id].journal and each.journal < bill.journal
    )
    return min(last_asked(each.journal, due_of(each)) for each in (bill, *behind))


def _total(debts: Iterable[OpenDebt]) -> Decimal:
    return sum((debt.amount for debt in debts), _NOTHING)
