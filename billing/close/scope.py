"""What a check of the books looks at: everything, or what is new since the last close."""

from dataclasses import dataclass, field
from typing import Any, TypedDict

from django.db import transaction
from django.db.models import Q

from billing.models import ClosedMonth
from billing.models.ledger import CLOSE_LOCK
from tariffs.common.database import among, array, lock, query


class Checked(TypedDict):
    """What a close keeps of its check. Every row up to these ids was there to be seen."""

    entry: int
    bill: int
    # The last entry when the month was shut. No later one can be in it.
    last_entry: int
    settings: str


# A change to any of these can make a fault of what is old, or bring an accepted one back.
_SETTINGS = """
SELECT md5(concat(
    (SELECT array_agg((id, closed_day_grace_from, holidays) ORDER BY id) FROM tariffs_utility
     WHERE closed_day_grace_from IS NOT NULL),
    (SELECT array_agg((id, approval_limit) ORDER BY id) FROM tariffs_utility),
    (SELECT (count(*), count(nullif(withdrawn_by, ''))) FROM billing_acknowledgement)
))
"""
# Accounts on which more has happened than payments, late charges and bills that follow on.
_UNUSUAL = """
SELECT account_id FROM billing_posting
WHERE id >= %(first_journal)s AND kind NOT IN ('payment', 'late_charge') AND account_id IS NOT NULL
UNION
SELECT account_id FROM billing_bill b WHERE id >= %(first_bill)s AND (
    SELECT b.in_force AND b.replaces_id IS NULL AND coalesce(b.usage_ccf, 0) >= 0 AND p.in_force
       AND p.contract_id = b.contract_id AND p."end" = b.start AND p.journal < b.journal
       AND b.previous_balance = p.previous_balance + (
           SELECT coalesce(sum(amount), 0) FROM billing_ledgerentry
           WHERE account_id = b.account_id AND book = 'receivable'
             AND journal >= p.journal AND journal < b.journal
       )
    FROM billing_bill p WHERE p.account_id = b.account_id AND p.sequence = b.sequence - 1
) IS NOT TRUE
UNION
SELECT id FROM accounts_account a WHERE billed_to IS DISTINCT FROM (
    SELECT "end" FROM billing_bill WHERE account_id = a.id AND in_force
    ORDER BY sequence DESC LIMIT 1
)
"""


@dataclass(frozen=True)
class Scope:
    """By default, everything."""

    since: ClosedMonth | None = None
    first_journal: int = 0
    first_bill: int = 0
    # The first bill whose statement may have been sent since. It can be older than the close.
    first_sent: int = 0
    # The accounts that are checked from their start all the same.
    unusual: list[int] = field(default_factory=list)

    def accounts(self, name: str = "account") -> Q:
        return Q(**{f"{name}__in": among(self.unusual)}) if self.since else Q()

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        """In the query, `LOOKED_AT(column)` asks whether that account is checked from its start."""
        head, *tails = sql.split("LOOKED_AT(")
        for tail in tails:
            column, rest = tail.split(")", 1)
            head += f"{column} = ANY(%(unusual)s::bigint[]){rest}" if self.since else f"true{rest}"
        checked = (self.since and self.since.checked) or {}
        return query(
            head,
            {
                "whole": not self.since,
                "first_journal": self.first_journal,
                "first_bill": self.first_bill,
                "first_sent": self.first_sent,
                "unusual": array(self.unusual),
                "checked_entry": checked.get("entry", 0),
                "checked_bill": checked.get("bill", 0),
                "last_entry": checked.get("last_entry", 0),
            },
        )


def trusted_close() -> ClosedMonth | None:
    """The last close, if what it checked need not be checked again."""
    last = ClosedMonth.objects.order_by("month").last()
    is_trusted = last and last.checked and last.checked["settings"] == query(_SETTINGS)[0][0]
    return last if is_trusted else None


def since_last_close() -> Scope:
    if not (last := trusted_close()):
        return Scope()
    assert last.checked
    # A change under way at the close drew its journals and bills before, and wrote entries after.
    # Adding 0 keeps the planner from looking for the least from the start of an index.
    ((journal,),) = query(
        "SELECT least(min(journal + 0), %(entry)s + 1) FROM billing_ledgerentry "
        "WHERE id > %(entry)s",
        last.checked,
    )
    ((bill,),) = query(
        "SELECT least(min(bill_id + 0), %s + 1) FROM billing_ledgerentry "
        "WHERE journal >= %s AND kind = 'bill'",
        [last.checked["bill"], journal],
    )
    # The last mailing before the close may still have been going out.
    ((mailing,),) = query(
        "SELECT coalesce(max(id), 0) FROM billing_mailing WHERE created_at <= %s", [last.closed_at]
    )
    ((sent,),) = query(
        "SELECT least(min(bill_id + 0), %s) FROM billing_delivery WHERE mailing_id >= %s",
        [bill, mailing],
    )
    unusual = Scope(last, journal, bill).rows(_UNUSUAL)
    return Scope(last, journal, bill, sent, [id_ for (id_,) in unusual])


def about_to_check() -> Checked:
    """Waits for the postings under way, so that no entry with a lower id can follow."""
    with transaction.atomic():
        lock(CLOSE_LOCK)
        entry, ((bill,),) = last_entry(), query("SELECT coalesce(max(id), 0) FROM billing_bill")
        # This lets go of the lock, inside another transaction too.
        transaction.set_rollback(True)
    return Checked(entry=entry, bill=bill, last_entry=entry, settings=query(_SETTINGS)[0][0])


def last_entry() -> int:
    return query("SELECT coalesce(max(id), 0) FROM billing_ledgerentry")[0][0]
