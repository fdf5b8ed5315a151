"""Loads accounts' receivables as named rows: whole, or from the end of what is settled."""

import datetime
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial
from typing import NamedTuple

from tariffs.common.database import array, query
from tariffs.models.utilities import due_date
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY

BILL, OPENING = "bill", "opening"
# Stands for all that is before a mark. It is never stored.
CARRIED = "carried"
LATE_KINDS = frozenset({"late_charge", "late_reversal", "waiver"})
# What these do depends on the account's history from its start.
REACHING_KINDS = frozenset({OPENING, "open_item", "itemized", "write_off", "recovery"})
_NO_JOURNAL = 2**63 - 1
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
    posted_on: datetime.date = datetime.date.max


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
    live_from: date | None = None
    closed_on: date | None = None

    def digest(self, until: date) -> int:
        """Of the settings by which the days up to that one were judged."""
        return _digest(
            self.due_days,
            self.due_day,
            self.live_from,
            self.closed_on if self.closed_on and self.closed_on <= until else None,
            self.grace_from,
            *(day for day in self.holidays if day < until) if self.grace_from else (),
        )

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


@lru_cache(1024)
def _digest(*settings: object) -> int:
    digest = hashlib.sha256(" ".join(map(str, settings)).encode()).digest()
    return int.from_bytes(digest[:8], signed=True)


class Mark(NamedTuple):
    """The end of an account's settled history. `marks.py` makes these."""

    account_id: int
    # The last journal that is settled, and the last bill's sequence and the balance by then.
    cut: int
    bills: int
    balance: Decimal
    # How much of that balance was unpaid late charges, as `lateness` counts them on `day`.
    late_charges: Decimal
    # Nothing up to the cut is dated after this, and nothing since is dated before it.
    day: date
    # The last journal that it took into account. By then the balance at the cut had been paid.
    seen: int
    # Money or a statement that is dated from this day on cannot undo a late charge that it saw.
    quiet_from: date
    # The last day to which anything that it saw was posted.
    posted_by: date
    settings: int

    def carried(self) -> list[Movement]:
        """What stands in for the settled history. It is the oldest debt, so it is paid first."""
        rest = self.balance - self.late_charges
        return [
            Movement(
                self.account_id,
                self.cut,
                CARRIED,
                self.day,
                amount,
                due_date=date.min,
                carries_late_charge=is_late_charge,
                posted_on=self.posted_by,
            )
            for amount, is_late_charge in ((self.late_charges, True), (rest, False))
            if amount
        ]

    def holds(self, terms: DebtTerms, since_cut: Iterable[Movement]) -> bool:
        """False once a setting has changed, or anything reaches back to what it saw."""
        if self.settings != terms.digest(self.quiet_from):
            return False
        open_bills: set[int | None] = {None}
        new_bills: set[int | None] = {None}
        for each in since_cut:
            if each.kind == BILL:
                open_bills.add(each.bill_id)
            if each.journal <= self.seen:
                continue
            if each.kind == BILL:
                new_bills.add(each.bill_id)
            if each.bill_id not in (open_bills if each.kind in LATE_KINDS else new_bills):
                return False
            if each.replaces_id not in new_bills or reaches(each, self.seen, self.quiet_from):
                return False
        return True


def reaches(each: Movement, journal: int, day: date) -> bool:
    """Whether it acts on a posting up to that journal, or is dated before that day."""
    if each.date < day or each.kind in REACHING_KINDS:
        return True
    if each.kind == BILL:
        return each.due_date is None or each.due_date < day
    acted_on = each.reverses_id, each.follows_id, each.payment_id
    return any(acted_on) and min(filter(None, acted_on)) <= journal


@dataclass(slots=True)
class History:
    terms: DebtTerms
    # In the order in which they were posted.
    movements: list[Movement] = field(default_factory=list)
    # If there is one, the movements start with what it carries, in place of what it settled.
    mark: Mark | None = None

    def before(self, journal: int) -> "History":
        earlier = [each for each in self.movements if each.journal < journal]
        return History(self.terms, earlier, self.mark)

    def plus(self, movements: Iterable[Movement]) -> "History":
        return History(self.terms, [*self.movements, *movements], self.mark)


_TERMS = f"""
SELECT a.id, greatest(u.due_days, a.due_days), a.late_judged, u.closed_day_grace_from, u.holidays,
       array(SELECT signed_on FROM billing_mandate WHERE account_id = a.id ORDER BY id),
       array(SELECT ended_on FROM billing_mandate WHERE account_id = a.id ORDER BY id),
       u.due_day,
       CASE WHEN u.live_from IS NULL THEN '{{}}' ELSE array(
           SELECT id FROM billing_bill
           WHERE account_id = a.id AND sequence > coalesce(m.bills, 0) AND month < u.live_from
       ) END,
       u.live_from, a.closed_on, m.*
FROM unnest(%s::bigint[], %s::bigint[]) AS asked (id, journal)
JOIN accounts_account a USING (id) JOIN tariffs_utility u ON u.id = a.utility_id
LEFT JOIN LATERAL (
    SELECT {", ".join(Mark._fields)} FROM billing_historymark
    WHERE account_id = a.id AND seen < asked.journal AND posted_by <= %s OFFSET 0
) m ON true
ORDER BY a.id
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
       coalesce(b.late_charge, 0), coalesce(b.previous_balance, 0), e.posted_on
FROM unnest(%s::bigint[], %s::bigint[]) AS asked (id, after)
CROSS JOIN LATERAL (
    SELECT * FROM billing_ledgerentry
    WHERE account_id = asked.id AND book = 'receivable' AND journal > asked.after OFFSET 0
) e
LEFT JOIN LATERAL (
    SELECT * FROM billing_posting WHERE id = e.journal AND e.kind <> 'bill' OFFSET 0
) p ON true
LEFT JOIN LATERAL (
    SELECT * FROM billing_bill WHERE id = e.bill_id AND e.kind = 'bill' OFFSET 0
) b ON true
WHERE e.posted_on <= %s
ORDER BY e.journal
"""


def load_histories(ids: Iterable[int], *, posted_by: date = date.max) -> dict[int, History]:
    """Each account's whole history, in two queries however many accounts there are."""
    return _load(dict.fromkeys(ids, 0), posted_by)


def recent_histories(ids: Iterable[int], *, posted_by: date = date.max) -> dict[int, History]:
    """As short as gives the same standing, `chargeable` and `undue_charges` as the whole."""
    return _shortest(dict.fromkeys(ids, _NO_JOURNAL), posted_by)


def histories_for(bills: Mapping[int, int]) -> dict[int, History]:
    """Enough of each account's history to answer for its bills from that journal on.

    That includes what they ask, and the account's standing as each of them was issued.
    """
    return _shortest(bills, date.max)


def _shortest(asked: Mapping[int, int], posted_by: date) -> dict[int, History]:
    histories, reached = _load(asked, posted_by), []
    for id_, history in histories.items():
        if history.mark and history.mark.holds(history.terms, history.movements):
            history.movements[:0] = history.mark.carried()
        elif history.mark:
            reached.append(id_)
    if reached:
        histories.update(load_histories(reached, posted_by=posted_by))
    return histories


def _load(asked: Mapping[int, int], posted_by: date) -> dict[int, History]:
    """What follows each account's mark, if it has one from before the journal asked about."""
    histories, width = {}, len(DebtTerms._fields)
    for row in query(_TERMS, [array(asked), array(asked.values()), posted_by]):
        terms, mark = DebtTerms._make(row[:width]), Mark._make(row[width:])
        histories[terms.account_id] = History(terms, [], mark if mark.account_id else None)
    cuts = array(each.mark.cut if each.mark else 0 for each in histories.values())
    rows = query(_MOVEMENTS, [array(histories), cuts, posted_by])
    for movement in map(partial(tuple.__new__, Movement), rows):
        histories[movement.account_id].movements.append(movement)
    return histories
