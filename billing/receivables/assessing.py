"""Posts late charges."""

from datetime import date
from decimal import Decimal

from django.utils import timezone

from billing.models import Posting
from billing.receivables.books import AUTOMATIC, changing
from billing.receivables.debts import Reckoning, due_of
from billing.receivables.history import Movement, load_histories
from billing.receivables.lateness import chargeable, may_still_be_paid
from tariffs.common.database import array, query
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.common.progress import OnProgress, unreported
from tariffs.rating.numbers import ZERO, cents

_BATCH = 1000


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
        "  AND due_date < %s AND in_force) "
        "AND utility_id IN (SELECT id FROM tariffs_utility WHERE is_live) ORDER BY id",
        [as_of],
    )
    count, total = 0, ZERO
    for done, batch in enumerate(batched((id_ for (id_,) in ids), _BATCH)):
        report(done * _BATCH, len(ids))
        charges = _assess(batch, as_of, today)
        count, total = count + len(charges), total + sum(charge.amount for charge in charges)
    return count, cents(total)


def _assess(ids: list[int], as_of: date, today: date) -> list[Posting]:
    charges, judged = [], {}
    with changing(ids, today=today) as books:
        for id_, history in load_histories(ids).items():
            owed = Reckoning(history)
            judged[id_] = owed.statements[-1].sequence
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
    return charges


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
