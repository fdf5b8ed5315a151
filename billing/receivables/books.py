"""The one way to post to a receivable."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from typing import TypeVar

from django.db import transaction
from django.utils import timezone

from accounts.models import Account
from billing.ledger.locks import lock_accounts
from billing.ledger.posting import (
    OTHER_BOOK,
    Entry,
    new_journals,
    post,
    reversal_of,
    write_postings,
)
from billing.models import Bill, LedgerEntry, Posting
from billing.receivables.debts import Reckoning, reckoning_of
from billing.receivables.history import History, Movement, load_histories, recent_histories
from billing.receivables.lateness import undue_charges
from billing.receivables.recovery import recovery_due
from billing.receivables.standing import Standing, standing_now
from tariffs.common.ahead import DAYS_AHEAD, PLANNED_DAYS_AHEAD, check_date
from tariffs.common.database import among, array, query

# No other package imports the ledger's writer, so its harmless names are offered from here.
__all__ = [
    "AUTOMATIC",
    "DAYS_AHEAD",
    "OTHER_BOOK",
    "PLANNED_DAYS_AHEAD",
    "Books",
    "Entry",
    "changing",
    "check_date",
    "reversal_of",
]

Kind = Posting.Kind
Row = TypeVar("Row", Entry, Posting)
AUTOMATIC = "gasbill"
# Later than any journal that has been drawn.
_UNDRAWN = 2**62
_FOLLOWED = (Kind.LATE_CHARGE, Kind.WRITE_OFF)
_CHARGES = (Kind.ADJUSTMENT, Kind.SETTLEMENT, Kind.BALANCING)


@contextmanager
def changing(
    ids: Iterable[int | None], *, today: date | None = None, days_ahead: int = DAYS_AHEAD
) -> Iterator["Books"]:
    """Locks the accounts in id order, and on leaving does whatever follows from the postings.

    None among the ids stands for suspense. It is one transaction, so a refusal changes nothing.
    """
    books = Books({id_ for id_ in ids if id_}, today or timezone.localdate(), days_ahead)
    with transaction.atomic():
        lock_accounts(books.ids)
        yield books
        books.follow_up()


class Books:
    """The accounts that one change holds. Only `changing` makes one."""

    def __init__(self, ids: set[int], today: date, days_ahead: int) -> None:
        self.ids, self.today, self._days_ahead = ids, today, days_ahead
        # Everything that was posted, with what followed from it.
        self.posted: list[Posting] = []
        # For each account that has not been followed up, the postings that changed it.
        self._changes: dict[int, list[Posting]] = {}
        self._posted_on: dict[int, date] = {}

    def standing(self, account_id: int) -> Standing:
        return standing_now(account_id, self.today)

    def reckoning(self, account_id: int) -> Reckoning:
        return reckoning_of(account_id)

    def check_date(self, day: date) -> None:
        check_date(day, today=self.today, days_ahead=self._days_ahead)

    def post(self, postings: Sequence[Posting], *, on: date | None = None) -> None:
        """In the ledger on `on`, or else on their own dates."""
        for posting in postings:
            if not _takes_anothers_date(posting):
                self.check_date(on or posting.date)
            if posting.kind in _CHARGES and posting.amount > 0 and posting.account:
                account = posting.account
                posting.due_date = account.utility.due_date(posting.date, account.due_days)
        self._write(postings, on)
        for posting in postings:
            is_assessed = posting.kind == Kind.LATE_CHARGE and not posting.reverses_id
            if posting.account_id and not is_assessed:
                self._changes.setdefault(posting.account_id, []).append(posting)
                self._posted_on[posting.account_id] = on or posting.date

    def undoing(self, posting: Posting, kind: str, *, on: date, reason: str, by: str) -> Posting:
        """The mirror of a posting, with its tax. It is never dated before that was posted."""
        self.check_date(on)
        if Kind.OPEN_ITEM in (posting.kind, posting.reverses and posting.reverses.kind):
            # It was wrong from the start, and a corrected file will post to the same days.
            on = posting.date
        on = max(
            on, *LedgerEntry.objects.filter(journal=posting.pk).values_list("posted_on", flat=True)
        )
        mirror = reversal_of(posting, kind, on=on, reason=reason, by=by)
        if kind == Kind.OPEN_ITEM and (item := posting.reverses):
            mirror.date, mirror.due_date, mirror.method = item.date, item.due_date, item.method
            mirror.carries_late_charge = item.carries_late_charge
            mirror.source_import_id = item.source_import_id
        return mirror

    def journals(self, count: int) -> list[int]:
        """Drawn under the lock, they give the order of each account's postings."""
        return new_journals(count)

    def needing_follow_up(self, bill_date: date) -> set[int]:
        """The accounts on which even a usual bill of that date has more to follow.

        They are those that this change has posted to, and those with a late charge from after that
        date, which the new statement may give a second chance.
        """
        later = Posting.objects.filter(kind=Kind.LATE_CHARGE, date__gt=bill_date)
        return {
            *self._changes,
            *later.filter(account__in=among(self.ids)).values_list("account", flat=True),
        }

    def expect_bills(self, bills: Sequence[Movement]) -> dict[int, Decimal]:
        """Call before writing bills that replace others or are credits. Gives the balances.

        What follows from those bills is posted ahead of them, so that their statements show it.
        """
        if not bills:
            return {}
        histories = load_histories({bill.account_id for bill in bills})
        balances = {id_: Reckoning(history).balance for id_, history in histories.items()}
        running = dict(balances)
        for n, bill in enumerate(bills):
            coming = bill._replace(journal=_UNDRAWN + n, previous_balance=running[bill.account_id])
            histories[bill.account_id].movements.append(coming)
            running[bill.account_id] += bill.amount
        for posting in self._follow(histories):
            assert posting.account_id
            balances[posting.account_id] += posting.amount
        return balances

    def post_entries(self, entries: Iterable[Entry]) -> None:
        """For bills and opening balances, which are journals with no posting."""
        post(self._held(entry) for entry in entries)

    def mark_cancelled(self, bills: Sequence[Bill]) -> None:
        Bill.objects.filter(pk__in=[bill.pk for bill in bills]).update(in_force=False)

    def judge_afresh(self, *, by: str = AUTOMATIC) -> None:
        """Reverses every undue late charge and recovers any credit, however they came about."""
        for history in load_histories(self.ids).values():
            self._write(_consequences(None, history, self.today, None, by))

    def follow_up(self) -> None:
        if not self._changes:
            return
        # Only an account with a late charge or a write-off has anything to follow.
        open_to_change = query(
            "SELECT id FROM unnest(%s::bigint[]) AS changed (id) WHERE EXISTS ("
            "  SELECT FROM billing_posting "
            "  WHERE account_id = changed.id AND kind IN ('late_charge', 'write_off') OFFSET 0)",
            [array(self._changes)],
        )
        histories = recent_histories(id_ for (id_,) in open_to_change) if open_to_change else {}
        self._follow(
            {
                id_: history
                for id_, history in histories.items()
                if any(each.kind in _FOLLOWED for each in history.movements)
            }
        )
        self._judge_again(list(self._changes))

    def _follow(self, histories: dict[int, History]) -> list[Posting]:
        following = []
        for id_, history in histories.items():
            changes = self._changes.get(id_, [])
            began = min((posting.pk for posting in changes), default=_UNDRAWN)
            new = [each for each in history.movements if each.journal >= began]
            on = max(self._posted_on.get(id_, date.min), *(each.date for each in new))
            bill_id = next((each.bill_id for each in new if each.bill_id), None)
            following += _consequences(history.before(began), history, on, bill_id, AUTOMATIC)
        self._write(following)
        self._judge_again(list(histories))
        return following

    def _judge_again(self, ids: Sequence[int]) -> None:
        """With something undone, bills that were paid in time may now be late."""
        changes = [posting for id_ in ids for posting in self._changes.pop(id_, [])]
        undone = {p.account_id for p in changes if p.reverses_id or p.kind == Kind.CANCELLATION}
        if undone:
            Account.objects.filter(pk__in=among(filter(None, undone))).update(late_judged=0)

    def _write(self, postings: Sequence[Posting], on: date | None = None) -> None:
        for posting in postings:
            self._held(posting)
        write_postings(postings, on=on)
        self.posted += postings

    def _held(self, row: Row) -> Row:
        if row.account_id and row.account_id not in self.ids:
            raise ValueError(f"The account with id {row.account_id} is not part of this change.")
        return row


def _takes_anothers_date(posting: Posting) -> bool:
    """What undoes, moves or carries over is dated by its subject, however wrong that date was."""
    carried = posting.kind == Kind.ADJUSTMENT and posting.follows_id
    return bool(
        posting.reverses_id or posting.payment_id or carried or posting.kind == Kind.CANCELLATION
    )


def _consequences(
    before: History | None, after: History, on: date, bill_id: int | None, by: str
) -> list[Posting]:
    """The late charges that a change has made undue, and what it recovers of a write-off."""
    was, owed = Reckoning(before) if before else None, Reckoning(after)
    account_id, postings = after.terms.account_id, []
    undue = list(undue_charges(owed))
    if undue and was:
        already = set(undue_charges(was))
        undue = [charge for charge in undue if charge not in already]
    for charge in undue:
        reason = f"Bill {owed.number_of(charge.bill_id)} was paid in time."
        postings.append(
            reversal_of(
                owed.as_posting(charge), Kind.LATE_REVERSAL, on=charge.date, reason=reason, by=by
            )
        )
        owed = owed.without(charge)
    if amount := recovery_due(was, owed):
        earlier = (e for e in after.movements if e.kind in (Kind.WRITE_OFF, Kind.RECOVERY))
        postings.append(
            Posting(
                kind=Kind.RECOVERY,
                account_id=account_id,
                date=max([on, *(each.date for each in earlier)]),
                amount=amount,
                bill_id=bill_id,
                reason="A debt that was written off is now paid, or no longer owed."
                if amount > 0
                else "The write-off, or what recovered it, was undone.",
                author=by,
            )
        )
    return postings
