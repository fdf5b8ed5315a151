"""Posts late charges."""

from datetime import date
from decimal import Decimal
from functools import partial

from django.utils import timezone

from billing.models import Posting
from billing.receivables.books import AUTOMATIC, changing
from billing.receivables.debts import Reckoning, due_of
from billing.receivables.history import Movement, recent_histories
from billing.receivables.lateness import chargeable, may_still_be_paid
from tariffs.common.database import array, query
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.common.progress import OnProgress, unreported
from tariffs.common.threads import on_both_cores
from tariffs.rating.numbers import ZERO, cents

_BATCH = 1000

# Most accounts paid what each new statement asked, by its due date. That is one of the ways to be
# in time whatever else is on the account, unless it has a write-off, so they need no reckoning.
_PAID_AS_ASKED = """
SELECT a.id, bills.latest
FROM unnest(%s::bigint[]) AS asked (id) JOIN accounts_account a USING (id), LATERAL (
    SELECT max(sequence) AS latest, bool_and(replaces_id IS NULL AND (late_charge = 0 OR (
        SELECT coalesce(m.balance, 0) + sum(e.amount) FROM billing_ledgerentry e
        WHERE e.account_id = a.id AND e.book = 'receivable' AND e.journal > coalesce(m.cut, 0)
          AND (e.journal <= b.journal OR (
              SELECT kind = 'payment' AND date <= b.due_date
                 AND NOT EXISTS (SELECT FROM billing_posting WHERE reverses_id = p.id OFFSET 0)
              FROM billing_posting p WHERE id = e.journal
          ))
    ) <= 0) IS TRUE) AS in_time
    FROM billing_bill b LEFT JOIN LATERAL (
        SELECT * FROM billing_historymark WHERE account_id = a.id AND cut < b.journal OFFSET 0
    ) m ON true
    WHERE b.account_id = a.id AND sequence > a.late_judged
) bills
WHERE in_time AND NOT EXISTS (
    SELECT FROM billing_posting WHERE account_id = a.id AND kind = 'write_off' OFFSET 0
)
"""


def assess_late_charges(
    *, as_of: date, report: OnProgress = unreported, today: date | None = None
) -> tuple[int, Decimal]:
    """Charges, once, each bill due before `as_of` that was not paid in time.

    A utility that is not live is passed over.
    """
    today = today or timezone.localdate()
    if as_of > today:
        raise Refused(f"{as_of} has not come yet. Bills that are not yet due cannot be late.")
    ids = query(
        "SELECT id FROM accounts_account a WHERE EXISTS ("
        "  SELECT FROM billing_bill WHERE account_id = a.id AND sequence > a.late_judged"
        "  AND due_date < %s AND in_force OFFSET 0) "
        "AND utility_id IN (SELECT id FROM tariffs_utility WHERE is_live) ORDER BY id",
        [as_of],
    )
    count, total = 0, ZERO
    batches = batched((id_ for (id_,) in ids), _BATCH)
    for done, charges in enumerate(on_both_cores(partial(_assess, as_of, today), batches)):
        report(done * _BATCH, len(ids))
        count, total = count + len(charges), total + sum(charges)
    return count, cents(total)


def _assess(as_of: date, today: date, ids: list[int]) -> list[Decimal]:
    charges = []
    with changing(ids, today=today) as books:
        judged = dict(query(_PAID_AS_ASKED, [array(ids)]))
        for id_, history in recent_histories(set(ids) - judged.keys()).items():
            owed, settled = Reckoning(history), history.mark.bills if history.mark else 0
            judged[id_] = owed.statements[-1].sequence if owed.statements else settled
            for bill in chargeable(owed, after_sequence=history.terms.late_judged):
                if may_still_be_paid(owed, bill, as_of):
                    judged[id_] = min(judged[id_], bill.sequence - 1)
                else:
                    charges.append(_charge(bill, as_of))
        books.post(charges)
        query(
            "UPDATE accounts_account a SET late_judged = new.judged "
            "FROM unnest(%s::bigint[], %s::int[]) AS new (id, judged) WHERE a.id = new.id",
            [array(judged), array(judged.values())],
        )
    return [charge.amount for charge in charges]


def _charge(bill: Movement, as_of: date) -> Posting:
    return Posting(
        kind=Posting.Kind.LATE_CHARGE,
        account_id=bill.account_id,
        date=as_of,
        amount=bill.late_charge,
        bill_id=bill.bill_id,
        reason=f"Bill {bill.number} was not paid in full by {due_of(bill)}.",
        author=AUTOMATIC,
    )
