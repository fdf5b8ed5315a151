"""Loads accounts' receivables as named rows, in two queries however many there are."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from tariffs.common.database import array, query
from tariffs.models.utilities import due_date
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY

BILL, OPENING = "bill", "opening"
_SATURDAY = 5


class Movement(NamedTuple):
    """One journal's change to an account's balance: a bill, an opening balance or a posting."""

    account_id: int
    journal: int
    kind: str
    date: date
    amount: Decimal
    bill_id: int | None = None
    due_date: datetime.date | None = None
    # Of a posting.
    reverses_id: int | None = None
    follows_id: int | None = None
    payment_id: int | None = None
    settles_on: datetime.date | None = None
    method: str | None = None
    carries_late_charge: bool = False
    debited_bill_id: int | None = None
    # Of a bill.
    replaces_id: int | None = None
    number: str = ""
    sequence: int = 0
    late_charge: Decimal = ZERO
    previous_balance: Decimal = ZERO


class DebtTerms(NamedTuple):
    """The settings and mandates by which an account's debts are judged."""

    account_id: int
    due_days: int
    late_judged: int
    grace_from: date | None
    holidays: list[date]
    mandates_signed: list[date]
    mandates_ended: list[date | None]
    due_day: int | None = None
    # The ids of bills from before the utility took over, which its old system dealt with.
    trial_bills: Sequence[int] = ()

    def due_date(self, charged_on: date) -> date:
        return due_date(charged_on, self.due_days, self.due_day)

    def last_day_to_pay(self, due: date) -> date:
        if self.grace_from and due >= self.grace_from:
            while due.weekday() >= _SATURDAY or due in self.holidays:
                due += DAY
        return due

    def has_autopay(self, due: date, as_of: date) -> bool:
        """Whether a mandate that is running on `as_of` covers what falls due on `due`."""
        mandates = zip(self.mandates_signed, self.mandates_ended, strict=True)
        return any(signed <= due and (not ended or ended > as_of) for signed, ended in mandates)


@dataclass(slots=True)
class History:
    terms: DebtTerms
    # In the order in which they were posted.
    movements: list[Movement] = field(default_factory=list)

    def before(self, journal: int) -> "History":
        return History(self.terms, [each for each in self.movements if each.journal < journal])

    def plus(self, movements: Iterable[Movement]) -> "History":
        return History(self.terms, [*self.movements, *movements])


_TERMS = """
SELECT a.id, greatest(u.due_days, a.due_days), a.late_judged, u.closed_day_grace_from, u.holidays,
       array(SELECT signed_on FROM billing_mandate WHERE account_id = a.id ORDER BY id),
       array(SELECT ended_on FROM billing_mandate WHERE account_id = a.id ORDER BY id),
       u.due_day,
       CASE WHEN u.live_from IS NULL THEN '{}' ELSE
           array(SELECT id FROM billing_bill WHERE account_id = a.id AND month < u.live_from)
       END
FROM accounts_account a JOIN tariffs_utility u ON u.id = a.utility_id
WHERE a.id = ANY(%s) ORDER BY a.id
"""
# OFFSET keeps each join a look-up by key, whatever the planner makes of the tables' sizes.
_MOVEMENTS = """
SELECT e.account_id, e.journal, e.kind,
       CASE WHEN e.kind = 'opening' THEN
           least(e.posted_on, (SELECT closed_on FROM accounts_account WHERE id = e.account_id))
       ELSE coalesce(p.date, b.bill_date, e.posted_on) END,
       e.amount, e.bill_id, coalesce(b.due_date, p.due_date), p.reverses_id, p.follows_id,
       p.payment_id, p.settles_on,
       CASE WHEN p.payment_id IS NULL THEN p.method ELSE (
           SELECT method FROM billing_posting WHERE id = p.payment_id
       ) END,
       coalesce(p.carries_late_charge, false),
       CASE WHEN e.kind = 'payment' THEN (
           SELECT bill_id FROM billing_debit WHERE payment_id = e.journal
       ) END,
       b.replaces_id, coalesce(b.number, ''), coalesce(b.sequence, 0),
       coalesce(b.late_charge, 0), coalesce(b.previous_balance, 0)
FROM billing_ledgerentry e
LEFT JOIN LATERAL (
    SELECT * FROM billing_posting WHERE id = e.journal AND e.kind <> 'bill' OFFSET 0
) p ON true
LEFT JOIN LATERAL (
    SELECT * FROM billing_bill WHERE id = e.bill_id AND e.kind = 'bill' OFFSET 0
) b ON true
WHERE e.account_id = ANY(%s) AND e.book = 'receivable' AND e.posted_on <= %s
ORDER BY e.journal
"""


def load_histories(ids: Iterable[int], *, posted_by: date = date.max) -> dict[int, History]:
    accounts = array(ids)
    histories = {t.account_id: History(t) for t in map(DebtTerms._make, query(_TERMS, [accounts]))}
    for movement in map(Movement._make, query(_MOVEMENTS, [accounts, posted_by])):
        histories[movement.account_id].movements.append(movement)
    return histories


def histories_for(bills: Mapping[int, int]) -> dict[int, History]:
    """Enough of each account's history to answer for its bills from that journal on."""
    return load_histories(bills)
