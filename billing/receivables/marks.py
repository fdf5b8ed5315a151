"""Marks where an account's settled history ends, so that it need not be read again.

A mark replaces the movements up to its cut with their balance. That changes no answer if:

- nothing after the cut acts on what is before it, or is dated before it;
- the balance has since been paid, so that no open debt is among them;
- none of their bills can still earn a late charge, or lose one;
- the account has had no write-off, since recovery replays the whole history.

`mark_at` proves these of the movements that it sees. `Mark.holds` asks whether later ones have
left them true, each time that the history is loaded.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice, takewhile

from billing.models import Posting
from billing.receivables.debts import Reckoning, due_of
from billing.receivables.history import (
    BILL,
    CARRIED,
    LATE_KINDS,
    History,
    Mark,
    Movement,
    reaches,
    recent_histories,
)
from billing.receivables.lateness import chargeable, undue_charges, unpaid_late_charges
from tariffs.common.database import array, query
from tariffs.common.importing.table import batched
from tariffs.common.threads import on_both_cores
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY

Kind = Posting.Kind
# Before its first mark an account is read whole, and two batches are in memory at once.
_BATCH = 400
# An account that is more bills behind than this keeps the mark that it has.
_MOST_CUTS_TRIED = 6

_MOVED_ON = """
SELECT a.id FROM accounts_account a LEFT JOIN billing_historymark m ON m.account_id = a.id
WHERE EXISTS (
    SELECT FROM billing_ledgerentry
    WHERE account_id = a.id AND book = 'receivable' AND journal > coalesce(m.seen, 0) OFFSET 0
) ORDER BY a.id
"""
_STORE = f"""
INSERT INTO billing_historymark ({", ".join(Mark._fields)})
SELECT * FROM unnest(
    %s::bigint[], %s::bigint[], %s::int[], %s::numeric[], %s::numeric[], %s::date[],
    %s::bigint[], %s::date[], %s::date[], %s::bigint[]
) ON CONFLICT (account_id) DO UPDATE SET
{", ".join(f"{name} = excluded.{name}" for name in Mark._fields[1:])}
"""


def advance_marks(*, posted_before: date) -> None:
    """Takes no lock: an account's journals commit in order, and a mark that is true stays so."""

    def advance(ids: list[int]) -> None:
        histories = recent_histories(ids).values()
        if marks := [mark for each in histories if (mark := next_mark(each, posted_before))]:
            query(_STORE, [array(column) for column in zip(*marks, strict=True)])

    for _ in on_both_cores(advance, batched((id_ for (id_,) in query(_MOVED_ON)), _BATCH)):
        pass


def next_mark(history: History, posted_before: date) -> Mark | None:
    seen = list(takewhile(lambda each: each.posted_on < posted_before, history.movements))
    if not seen or (history.mark and seen[-1].journal <= history.mark.seen):
        return None
    marker = _Marker(History(history.terms, seen, history.mark))
    for count in islice(_cuts(seen), _MOST_CUTS_TRIED):
        mark = marker.after(count)
        if mark and mark.holds(history.terms, history.movements[count:]):
            return mark
    return None


def _cuts(movements: Sequence[Movement]) -> Iterator[int]:
    """How many of them to settle: all, or else those before a usual bill, the latest first."""
    yield len(movements)
    for count in range(len(movements) - 1, 0, -1):
        if movements[count].kind == BILL and not movements[count].replaces_id:
            yield count


def mark_at(history: History, *, cut: int, seen: int) -> Mark | None:
    """The mark that belongs there, or None if what is before the cut is not settled."""
    count = sum(each.journal <= cut for each in history.movements)
    return _Marker(history.before(seen + 1)).after(count) if count and cut <= seen else None


class _Marker:
    def __init__(self, history: History) -> None:
        self.history, self.movements, self.old = history, history.movements, history.mark
        self.quiet_from = max(each.date for each in self.movements)
        if self.old:
            self.quiet_from = max(self.quiet_from, self.old.quiet_from)
        self._owed: Reckoning | None = None
        self._is_fit = False
        self._first_chargeable: int | None = None

    def after(self, count: int) -> Mark | None:
        settled, rest = self.movements[:count], self.movements[count:]
        if not rest and _paid_as_billed(settled):
            return self._mark(settled, self.quiet_from, ZERO)
        owed, cut = self._reckon(), settled[-1].journal
        if not self._is_fit or (self._first_chargeable or cut + 1) <= cut:
            return None
        day = min((each.date for each in rest), default=self.quiet_from)
        unpaid = owed.unpaid()
        if any(part.place <= cut for part in unpaid) or not _stand_apart(settled, rest, day):
            return None
        before = Reckoning(History(owed.terms, settled)) if rest else owed
        mark = self._mark(settled, day, unpaid_late_charges(before, cut + 1, day))
        # What is carried is paid first, where a transferred debt may have gone ahead of it.
        if rest and Reckoning(History(owed.terms, [*mark.carried(), *rest])).unpaid() != unpaid:
            return None
        return mark

    def _reckon(self) -> Reckoning:
        if self._owed:
            return self._owed
        owed = self._owed = Reckoning(self.history)
        self._is_fit = not (
            any(each.kind in (Kind.WRITE_OFF, Kind.RECOVERY) for each in self.movements)
            or any(undue_charges(owed))
        )
        if self._is_fit:
            self._first_chargeable = next((bill.journal for bill in chargeable(owed)), None)
            self.quiet_from = max([self.quiet_from, *(day + DAY for day in _last_chances(owed))])
        return owed

    def _mark(self, settled: Sequence[Movement], day: date, late_charges: Decimal) -> Mark:
        old, terms = self.old, self.history.terms
        posted_by = max(each.posted_on for each in self.movements)
        return Mark(
            account_id=terms.account_id,
            cut=settled[-1].journal,
            bills=max([old.bills if old else 0, *(each.sequence for each in settled)]),
            balance=sum((each.amount for each in settled), ZERO),
            late_charges=late_charges,
            day=day,
            seen=self.movements[-1].journal,
            quiet_from=self.quiet_from,
            posted_by=max(posted_by, old.posted_by) if old else posted_by,
            settings=terms.digest(self.quiet_from),
        )


def _paid_as_billed(movements: Sequence[Movement]) -> bool:
    """The usual account, which needs no reckoning: nothing but bills, each paid in time."""
    balance, due = ZERO, date.max
    for each in movements:
        if each.kind == BILL and not each.replaces_id and balance <= 0:
            due = due_of(each)
        elif (
            each.kind not in (Kind.PAYMENT, CARRIED)
            or each.amount > 0
            or (balance > 0 and each.date > due)
        ):
            return False
        balance += each.amount
    return balance <= 0


def _last_chances(owed: Reckoning) -> Iterator[date]:
    """For each bill with a late charge, the last day on which it could have been paid."""
    charged = {charge.bill_id for charge in owed.postings_of(Kind.LATE_CHARGE)}
    for bill in owed.statements:
        if bill.bill_id in charged:
            chances = (bill, *owed.later_statements(bill.journal, due_of(bill)))
            yield owed.terms.last_day_to_pay(max(map(due_of, chances)))


def _stand_apart(settled: Sequence[Movement], rest: Sequence[Movement], day: date) -> bool:
    """Only a late charge among the rest may be for a settled bill."""
    cut = settled[-1].journal
    for each in settled:
        if each.date > day or (each.kind == Kind.OPEN_ITEM and (each.due_date or day) > day):
            return False
    bills = {None, *(each.bill_id for each in rest if each.kind == BILL)}
    return not any(
        each.journal <= cut
        or reaches(each, cut, day)
        or each.replaces_id not in bills
        or (each.bill_id not in bills and each.kind not in LATE_KINDS)
        for each in rest
    )
