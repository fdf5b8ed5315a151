"""The accounts that are past due today, with whom to call."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.receivables.standing import standing
from tariffs.common.database import query
from tariffs.common.importing.table import batched

# An account that owes no more than its latest entry, a first bill not yet due, cannot be overdue.
# That is most of them, and spares working out their standings.
_MAY_BE_OVERDUE = """
SELECT account_id FROM (
    SELECT a.id AS account_id, coalesce(m.balance, 0) + coalesce(since.amount, 0) AS balance, latest
    FROM accounts_account a LEFT JOIN billing_historymark m ON m.account_id = a.id, LATERAL (
        SELECT sum(amount) AS amount, max(journal) AS latest FROM billing_ledgerentry
        WHERE account_id = a.id AND book = 'receivable' AND journal > coalesce(m.cut, 0)
    ) since
) owing WHERE balance > 0 AND NOT EXISTS (
    SELECT FROM billing_ledgerentry e JOIN billing_bill b ON b.id = e.bill_id
    WHERE e.journal = latest AND e.account_id = owing.account_id AND e.book = 'receivable'
      AND e.kind = 'bill' AND e.amount >= balance AND b.replaces_id IS NULL AND b.due_date >= %s
    OFFSET 0
)
"""


class _PastDue(NamedTuple):
    account_id: int
    overdue: Decimal
    oldest_due: date
    days: int
    balance: Decimal


def _past_due(today: date) -> list[_PastDue]:
    rows = []
    for ids in batched(sorted(id_ for (id_,) in query(_MAY_BE_OVERDUE, [today])), 2000):
        for id_, owed in standing(ids, today, whole_ledger=True).items():
            if due := owed.oldest_due:
                rows.append(_PastDue(id_, owed.overdue, due, (today - due).days, owed.balance))
    return rows
