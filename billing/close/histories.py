"""The checks that read the histories of many accounts: late charges, and the marks."""

from collections.abc import Callable, Iterator
from functools import partial

from billing.close.faults import Fault
from billing.close.scope import Scope
from billing.models import HistoryMark
from billing.receivables.debts import Reckoning
from billing.receivables.history import History, Mark, load_histories, recent_histories
from billing.receivables.lateness import undue_charges
from billing.receivables.marks import mark_at
from tariffs.common.database import among
from tariffs.common.importing.table import batched
from tariffs.rating.numbers import ZERO, dollars

WRONG_MARK = "wrong mark"
# Whole histories are long, and a batch of them is in memory at once.
_WHOLE_BATCH, _RECENT_BATCH = 200, 400
_ACCOUNTS = """
SELECT id, number FROM accounts_account a
WHERE id IN (SELECT account_id FROM billing_historymark WHERE %(whole)s) OR EXISTS (
    SELECT FROM billing_posting WHERE account_id = a.id AND kind = 'late_charge' OFFSET 0
) AND EXISTS (
    SELECT FROM billing_ledgerentry
    WHERE account_id = a.id AND book = 'receivable' AND journal >= %(first_journal)s OFFSET 0
) ORDER BY number
"""


def history_checks(scope: Scope) -> list[Callable[[], Iterator[Fault]]]:
    check, size = (_recent, _RECENT_BATCH) if scope.since else (_whole, _WHOLE_BATCH)
    return [partial(check, dict(batch)) for batch in batched(scope.rows(_ACCOUNTS), size)]


def _recent(numbers: dict[int, str]) -> Iterator[Fault]:
    for id_, history in recent_histories(numbers).items():
        yield from _late_charges_on_bills_paid_in_time(numbers[id_], history)


def _whole(numbers: dict[int, str]) -> Iterator[Fault]:
    stored = HistoryMark.objects.filter(account__in=among(numbers)).values_list(*Mark._fields)
    marks = {mark.account_id: mark for mark in map(Mark._make, stored)}
    for id_, history in load_histories(numbers).items():
        yield from _late_charges_on_bills_paid_in_time(numbers[id_], history)
        if id_ in marks and not _is_true(marks[id_], history):
            yield Fault(
                WRONG_MARK,
                f"Account {numbers[id_]} is marked as settled to journal {marks[id_].cut} with a "
                f"balance of {dollars(marks[id_].balance)}, which its ledger does not bear out.",
                "Mend it, which drops the mark.",
                id_,
                mendable=True,
            )


def _is_true(mark: Mark, history: History) -> bool:
    if mark.settings == history.terms.digest(mark.quiet_from):
        return mark == mark_at(history, cut=mark.cut, seen=mark.seen)
    # It was made under other settings, and only its balance is still used.
    return mark.balance == sum((e.amount for e in history.movements if e.journal <= mark.cut), ZERO)


def _late_charges_on_bills_paid_in_time(account: str, history: History) -> Iterator[Fault]:
    if not any(each.kind == "late_charge" for each in history.movements):
        return
    owed = Reckoning(history)
    for charge in undue_charges(owed):
        yield Fault(
            "late charge on a bill paid in time",
            f"Account {account}: bill {owed.number_of(charge.bill_id)} was paid in time, "
            f"but has a late charge of {dollars(charge.amount)}.",
            "Mend it, which reverses the charge.",
            history.terms.account_id,
            mendable=True,
        )
