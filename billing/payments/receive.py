"""Takes payments, by file, screen or API, each reference once."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from accounts.models import Account
from billing.ledger.locks import lock_accounts
from billing.ledger.posting import write_postings
from billing.models import Posting
from billing.payments.late import reverse_undue_charges
from tariffs.common.database import lock
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import ACCOUNT_NAMES, Column
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row, batched
from tariffs.rating.numbers import cents

# The lock that an import of payments holds, so that every way in takes its turn.
PAYMENTS_LOCK = "import payments"


class ReferenceTaken(Refused):
    pass


class Payment(NamedTuple):
    account: str
    date: date
    amount: Decimal
    reference: str
    method: str = ""


class Taken(NamedTuple):
    posting: Posting
    is_new: bool

    def check(self, payment: Payment) -> None:
        """A repeat must be the same payment. Anything else under its reference is a mistake."""
        old = self.posting
        if (old.paid_to, old.date, -old.amount) != payment[:3]:
            raise ReferenceTaken(
                f"the reference {quoted(old.reference)} is taken, by {-old.amount} paid to "
                f"account {old.paid_to} on {old.date}"
            )


@transaction.atomic
def take_payment(payment: Payment, *, by: str) -> Taken:
    """A payment for an unknown account waits in suspense. A repeat gives the first one back."""
    if payment.amount <= 0 or payment.amount != cents(payment.amount):
        raise Refused("A payment must be a whole number of cents above 0.")
    lock(PAYMENTS_LOCK)
    (taken,) = _take([payment], by=by)
    taken.check(payment)
    return taken


def _take(payments: Sequence[Payment], *, by: str, import_id: int | None = None) -> list[Taken]:
    numbers = {payment.account for payment in payments}
    accounts = dict(Account.objects.filter(number__in=numbers).values_list("number", "pk"))
    lock_accounts(accounts.values())
    stored = Posting.objects.filter(kind="payment", reference__in=[p.reference for p in payments])
    known = {posting.reference: posting for posting in stored}
    results = []
    for payment in payments:
        is_new = payment.reference not in known
        if is_new:
            known[payment.reference] = Posting(
                kind=Posting.Kind.PAYMENT,
                account_id=accounts.get(payment.account),
                paid_to=payment.account,
                date=payment.date,
                amount=-cents(payment.amount),
                reference=payment.reference,
                method=payment.method,
                author=by,
                source_import_id=import_id,
            )
        results.append(Taken(known[payment.reference], is_new))
    new = [taken.posting for taken in results if taken.is_new]
    write_postings(new)
    reverse_undue_charges(posting.account_id for posting in new)
    return results


class PaymentImporter(Importer):
    kind = "payments"
    model = Posting
    own_options = ()
    columns = (
        Column("account", "id", ACCOUNT_NAMES, required=True),
        Column("date", "date", "payment date, date paid, paid on, received, paid", required=True),
        Column("amount", "money", "payment amount, amount paid, payment", required=True),
        Column(
            "reference",
            "id",
            "ref, reference number, ref no, payment reference, transaction id, payment id, "
            "confirmation number, confirmation, check number, check no",
            required=True,
        ),
        Column("method", "text", "payment method, payment type, tender, type"),
    )

    def load(self, rows: Iterable[Row]) -> None:
        # All at once and in order, as a run locks them, so that the two cannot deadlock.
        lock_accounts(
            id_
            for batch in batched(self.table.peek("account"), 5000)
            for id_ in Account.objects.filter(number__in=[n for (n,) in batch]).values_list(
                "pk", flat=True
            )
        )
        in_suspense = 0
        for batch in batched(rows, 5000):
            for row in batch:
                if row.get("amount") == 0:
                    row.reject("amount", "must be above 0")
            good = [row for row in batch if row.ok]
            results = _take(
                [Payment(**row) for row in good],
                by=self.record.imported_by,
                import_id=self.record.pk,
            )
            for row, taken in zip(good, results, strict=True):
                with row.checking("reference"):
                    taken.check(Payment(**row))
                    self.record.created += taken.is_new
                    self.record.unchanged += not taken.is_new
                    in_suspense += taken.is_new and not taken.posting.account_id
        if in_suspense:
            self.warnings.append(
                f"{in_suspense:,} payments name no known account, and wait in suspense."
            )
