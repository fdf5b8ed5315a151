"""Late charges. They are judged by the date paid, whenever the payment was entered."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from django.db import transaction

from billing.ledger.locks import lock_accounts
from billing.ledger.posting import reversal_of, write_postings
from billing.models import Posting
from billing.payments.debts import Debts, load_debts
from tariffs.common.database import query
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.common.progress import OnProgress, unreported
from tariffs.rating.numbers import ZERO, cents

Kind = Posting.Kind
AUTOMATIC = "gasbill"


def assess_late_charges(*, as_of: date, report: OnProgress = unreported) -> tuple[int, Decimal]:
    """Charges, once, each bill due before `as_of` that was not paid in full by its due date."""
    ids = query(
        "SELECT id FROM accounts_account a WHERE EXISTS ("
        "  SELECT FROM billing_bill WHERE account_id = a.id AND sequence > a.late_judged"
        "  AND due_date < %s AND in_force) ORDER BY id",
        [as_of],
    )
    count, total = 0, ZERO
    for done, batch in enumerate(batched((id_ for (id_,) in ids), 1000)):
        report(done * 1000, len(ids))
        charges = _assess(batch, as_of)
        count, total = count + len(charges), total + sum(charge.amount for charge in charges)
    return count, cents(total)


@transaction.atomic
def _assess(ids: list[int], as_of: date) -> list[Posting]:
    lock_accounts(ids)
    accounts = load_debts(ids)
    charges = [c for id_, debts in accounts.items() for c in _charges(id_, debts, as_of)]
    write_postings(charges)
    judged = [
        min((bill.sequence - 1 for bill in debts.bills if bill.due_date >= as_of), default=None)
        for debts in accounts.values()
    ]
    query(
        "UPDATE accounts_account a SET late_judged = coalesce("
        "  new.judged, (SELECT max(sequence) FROM billing_bill WHERE account_id = a.id)) "
        "FROM unnest(%s::bigint[], %s::int[]) AS new (id, judged) WHERE a.id = new.id",
        [list(accounts), judged],
    )
    return charges


def _charges(account_id: int, debts: Debts, as_of: date) -> Iterator[Posting]:
    for bill in debts.bills:
        settled = bill.id in debts.late_charges or bill.id in debts.waived
        if settled or bill.due_date >= as_of or not bill.late_charge:
            continue
        # A debt that has been given up on earns no charge.
        given_up = sum(c.amount for c in debts.credits if c.written_off and c.date > bill.due_date)
        if debts.unpaid_through(bill.id, bill.due_date) > given_up:
            yield Posting(
                kind=Kind.LATE_CHARGE,
                account_id=account_id,
                date=as_of,
                amount=bill.late_charge,
                bill_id=bill.id,
                reason=f"Bill {bill.number} was not paid in full by {bill.due_date}.",
                author=AUTOMATIC,
            )


def reverse_undue_charges(ids: Iterable[int | None]) -> None:
    """Call with the accounts locked, after anything that lowers what was owed on a past date."""
    charged = Posting.objects.filter(account__in=set(ids), kind=Kind.LATE_CHARGE, reversal=None)
    reversals = []
    for debts in load_debts(set(charged.values_list("account", flat=True))).values():
        for bill in debts.bills:
            charge = debts.late_charges.get(bill.id)
            if charge and not debts.unpaid_through(bill.id, bill.due_date):
                reason = f"Bill {bill.number} was paid by its due date."
                reversals.append(
                    reversal_of(
                        charge, Kind.LATE_REVERSAL, on=charge.date, reason=reason, by=AUTOMATIC
                    )
                )
                # Without this charge ahead of it, the next bill may have been paid in time too.
                debts.drop(charge.pk)
    write_postings(reversals)


def judge_again(account_id: int | None) -> None:
    """Call when a payment is taken away: bills that it had paid in time may now be late."""
    query("UPDATE accounts_account SET late_judged = 0 WHERE id = %s", [account_id])


@transaction.atomic
def waive_late_charge(*, charge: Posting, on: date, reason: str, by: str) -> Posting:
    lock_accounts([charge.account_id])
    if charge.kind != Kind.LATE_CHARGE or Posting.objects.filter(reverses=charge).exists():
        raise Refused("Only a late charge that still stands can be waived.")
    write_postings([waiver := reversal_of(charge, Kind.WAIVER, on=on, reason=reason, by=by)])
    reverse_undue_charges([charge.account_id])
    return waiver
