"""Takes payments, by file, screen or API, each reference once."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from accounts.models import Account
from billing.ledger.locks import lock_accounts
from billing.models import Posting
from billing.receivables.books import changing, check_date
from billing.receivables.settling import SETTLE_DAYS, settles_on
from tariffs.common.database import lock
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import ACCOUNT_NAMES, Column
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row, batched
from tariffs.models import Utility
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
        if not _is_same(old, payment):
            raise ReferenceTaken(
                f"the reference {quoted(old.reference)} is taken, by {-old.amount} paid to "
                f"account {old.paid_to} on {old.date}"
            )


def _is_same(old: Posting, payment: Payment) -> bool:
    return (old.paid_to, old.date, -old.amount) == (payment.account, payment.date, payment.amount)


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
    accounts = {
        account["number"]: account
        for account in Account.objects.filter(number__in=numbers).values(
            "number", "pk", "utility__settle_days"
        )
    }
    # Money in suspense is no one utility's yet.
    longest = Utility.objects.aggregate(days=Max("settle_days", default=SETTLE_DAYS))["days"]
    with changing(account["pk"] for account in accounts.values()) as books:
        known = _under_references(payment.reference for payment in payments)
        results = []
        for payment in payments:
            earlier = known.setdefault(payment.reference, [])
            same = next((old for old in earlier if _is_same(old, payment)), None)
            if same or (earlier and not is_void(earlier[-1])):
                results.append(Taken(same or earlier[-1], is_new=False))
                continue
            account = accounts.get(payment.account)
            days = account["utility__settle_days"] if account else longest
            posting = Posting(
                kind=Posting.Kind.PAYMENT,
                account_id=account["pk"] if account else None,
                paid_to=payment.account,
                date=payment.date,
                amount=-cents(payment.amount),
                follows=earlier[-1] if earlier else None,
                settles_on=settles_on(payment.date, payment.method, days),
                reference=payment.reference,
                method=payment.method,
                author=by,
                source_import_id=import_id,
            )
            earlier.append(posting)
            results.append(Taken(posting, is_new=True))
        books.post([taken.posting for taken in results if taken.is_new])
    return results


def _under_references(references: Iterable[str]) -> dict[str, list[Posting]]:
    """A reference has several payments only where each corrects the voided one before it."""
    stored = Posting.objects.filter(kind="payment", reference__in=list(references)).order_by("pk")
    known: dict[str, list[Posting]] = {}
    # Apart, since each half has an index of its own.
    for posting in (*stored.filter(follows=None), *stored.filter(follows__isnull=False)):
        known.setdefault(posting.reference, []).append(posting)
    return known


def is_void(payment: Posting) -> bool:
    if payment.pk is None:
        return False
    holders = [payment.pk, *payment.moves.values_list("pk", flat=True)]
    return Posting.objects.filter(
        reverses__in=holders, kind=Posting.Kind.VOID, reversal=None
    ).exists()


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
        in_suspense, today = 0, timezone.localdate()
        for batch in batched(rows, 5000):
            for row in batch:
                if row.get("amount") == 0:
                    row.reject("amount", "must be above 0")
                if day := row.get("date"):
                    with row.checking("date"):
                        check_date(day, today=today)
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
