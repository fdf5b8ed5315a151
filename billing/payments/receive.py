"""Takes payments, by file, screen or API, each reference once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from accounts.models import Account
from billing.ledger.locks import lock_accounts
from billing.models import Posting
from billing.payments.doubts import Doubts, Payee, as_resaved
from billing.payments.outcomes import Outcomes, method_of
from billing.receivables.books import changing, check_date
from billing.receivables.settling import SETTLE_DAYS, settles_on
from tariffs.common.database import among_texts, lock
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import ACCOUNT_NAMES, Column
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row, batched
from tariffs.models import ImportRecord, Utility
from tariffs.rating.numbers import cents

# The lock that an import of payments holds, so that every way in takes its turn.
PAYMENTS_LOCK = "import payments"
_MOST_DOUBTS = 100


class ReferenceTaken(Refused):
    pass


class Payment(NamedTuple):
    account: str
    date: date
    amount: Decimal
    reference: str
    method: str = ""
    # Stands in for a blank reference. Unlike one, it need only be new to its account.
    check_number: str = ""


class Taken(NamedTuple):
    posting: Posting
    is_new: bool

    def check(self, payment: Payment) -> None:
        """A repeat must be the same payment. Anything else under its reference is a mistake."""
        old = self.posting
        if _is_same(old, payment):
            return
        # Where accounts 0123 and 123 both exist, neither is the other with its zeros lost.
        if not _is_resaved(old, payment) or Account.objects.filter(number=payment.account).exists():
            raise ReferenceTaken(
                f"the reference {quoted(old.reference)} is taken, by {-old.amount} paid to "
                f"account {old.paid_to} on {old.date}"
            )


def _is_same(old: Posting, payment: Payment) -> bool:
    return (old.paid_to, old.date, -old.amount) == (payment.account, payment.date, payment.amount)


def _is_resaved(old: Posting, payment: Payment) -> bool:
    """Whether only what a spreadsheet does to numbers tells them apart."""
    reference = old.reference.removesuffix(f"/{old.paid_to}")
    return (as_resaved(old.paid_to), as_resaved(reference), old.date, -old.amount) == (
        as_resaved(payment.account),
        as_resaved(payment.reference or payment.check_number),
        payment.date,
        payment.amount,
    )


@transaction.atomic
def take_payment(
    payment: Payment, *, by: str, on_doubts: Callable[[list[str]], None] | None = None
) -> Taken:
    """A payment for an unknown account waits in suspense. A repeat gives the first one back.

    `on_doubts` is told why a new payment may be a mistake. If it raises, nothing is taken.
    """
    if payment.amount <= 0 or payment.amount != cents(payment.amount):
        raise Refused("A payment must be a whole number of cents above 0.")
    if not payment.reference and not payment.check_number:
        raise Refused("A payment needs a reference or a check number.")
    lock(PAYMENTS_LOCK)
    ((taken, doubts),) = _take([payment], by=by)
    taken.check(payment)
    if doubts and on_doubts:
        on_doubts(doubts)
    return taken


def _take(
    payments: Sequence[Payment], *, by: str, import_id: int | None = None
) -> list[tuple[Taken, list[str]]]:
    """Each payment's posting, and the doubts about it."""
    utilities = Utility.objects.in_bulk()
    named = Account.objects.filter(number__in=among_texts({each.account for each in payments}))
    accounts = {
        number: Payee(id_, utilities[utility])
        for number, id_, utility in named.values_list("number", "pk", "utility")
    }
    # Money in suspense is no one utility's yet.
    longest = max((utility.settle_days for utility in utilities.values()), default=SETTLE_DAYS)
    voided = set(ImportRecord.objects.exclude(voided_at=None).values_list("pk", flat=True))
    with changing(account.pk for account in accounts.values()) as books:
        known = _under_references(name for payment in payments for name in _references(payment))
        doubts = Doubts(payments, accounts)
        results: list[tuple[Taken, list[str]]] = []
        for payment in payments:
            reference = _reference_for(payment, known)
            earlier = known.setdefault(reference, [])
            repeated = [old for old in earlier if _is_same(old, payment)]
            repeated += [old for old in doubts.alike(payment) if _is_resaved(old, payment)]
            # A voided import is as if it had never been, so its file can be imported again.
            same = next(
                (old for old in repeated if not (old.source_import_id in voided and is_void(old))),
                None,
            )
            if same or (earlier and not is_void(earlier[-1])):
                results.append((Taken(same or earlier[-1], is_new=False), []))
                continue
            account = accounts.get(payment.account)
            days = account.utility.settle_days if account else longest
            posting = Posting(
                kind=Posting.Kind.PAYMENT,
                account_id=account.pk if account else None,
                paid_to=payment.account,
                date=payment.date,
                amount=-cents(payment.amount),
                follows_id=earlier[-1].pk if earlier else None,
                settles_on=settles_on(payment.date, payment.method, days),
                reference=reference,
                method=payment.method,
                author=by,
                source_import_id=import_id,
            )
            earlier.append(posting)
            results.append((Taken(posting, is_new=True), doubts.about(payment)))
            doubts.add(posting)
        books.post([taken.posting for taken, _ in results if taken.is_new])
    return results


def _references(payment: Payment) -> list[str]:
    if payment.reference:
        return [payment.reference]
    return [payment.check_number, f"{payment.check_number}/{payment.account}"]


def _reference_for(payment: Payment, known: Mapping[str, list[Posting]]) -> str:
    """A check's number, with its account's after it if another customer's check has it too."""
    plain, *qualified = _references(payment)
    holders = known.get(plain)
    is_anothers = holders and holders[-1].paid_to != payment.account
    return qualified[0] if qualified and is_anothers else plain


def _under_references(references: Iterable[str]) -> dict[str, list[Posting]]:
    """A reference has several payments only where each corrects the voided one before it."""
    stored = Posting.objects.filter(kind="payment", reference__in=among_texts(references))
    stored = stored.order_by("pk")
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
    own_options = ("confirm",)
    columns = (
        Column("account", "id", ACCOUNT_NAMES, required=True),
        Column(
            "date",
            "date",
            "payment date, date paid, paid on, received, paid, date received, received date, "
            "transaction date",
            required=True,
        ),
        Column(
            "amount",
            "money",
            "payment amount, amount paid, payment, check amount, transaction amount",
            required=True,
            signed=True,
        ),
        Column(
            "reference",
            "id",
            "ref, reference number, ref no, payment reference, transaction id, payment id, "
            "confirmation number, confirmation",
        ),
        Column("check_number", "id", "check no, check num, check, cheque number, cheque no"),
        Column("method", "text", "payment method, payment type, tender"),
        Column("status", "text", "payment status, transaction status, settlement status, result"),
        Column("type", "text", "transaction type, txn type, trans type"),
    )

    def load(self, rows: Iterable[Row]) -> None:
        if not {"reference", "check_number"} & self.table.header.found.keys():
            has = ", ".join(map(quoted, self.table.header.texts[:20]))
            raise Refused(
                f"no column for reference or check_number among {has}; "
                'name a column with --map "Their heading=reference"'
            )
        # All at once and in order, as a run locks them, so that the two cannot deadlock.
        lock_accounts(
            id_
            for batch in batched(self.table.peek("account"), 5000)
            for id_ in Account.objects.filter(
                number__in=among_texts(number for (number,) in batch)
            ).values_list("pk", flat=True)
        )
        self._in_suspense = self._resaved = 0
        self._doubts: list[str] = []
        self._not_received: dict[str, int] = {}
        for batch in batched(self._received(rows), 5000):
            self._store(batch)
        self._warn()

    def _received(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The good rows that are money received."""
        outcomes = Outcomes(self.table.values_of("status"), self.table.values_of("type"))
        judges = {"status": outcomes.of_status, "type": outcomes.of_type}
        judges["method"] = outcomes.of_method
        today = timezone.localdate()
        for row in rows:
            why = None
            for column, judge in judges.items():
                if not why and column in self.table.header.found:
                    try:
                        why = judge(row.get(column, ""))
                    except Refused as refusal:
                        row.reject(column, str(refusal))
            if why:
                self.leave_out(row, why)
                if "reference" in row and why not in ("declined", "pending"):
                    self._not_received[row["reference"]] = row.number
                continue
            if (amount := row.get("amount", 1)) <= 0:
                refund = f"'{amount}' is negative; a refund or a return is entered on its screen"
                row.reject("amount", refund if amount else "must be above 0")
            if row.ok and "reference" not in row and "check_number" not in row:
                row.reject(self._reference_column(), "is blank")
            if day := row.get("date"):
                with row.checking("date"):
                    check_date(day, today=today)
            if row.ok:
                yield row

    def _reference_column(self) -> str:
        return "reference" if "reference" in self.table.header.found else "check_number"

    def _store(self, rows: list[Row]) -> None:
        payments = [
            Payment(
                row["account"],
                row["date"],
                row["amount"],
                row.get("reference", ""),
                method_of(row.get("method", ""), row.get("type", "")),
                row.get("check_number", ""),
            )
            for row in rows
        ]
        results = _take(payments, by=self.record.imported_by, import_id=self.record.pk)
        for row, payment, (taken, doubts) in zip(rows, payments, results, strict=True):
            with row.checking(self._reference_column()):
                taken.check(payment)
                self.record.created += taken.is_new
                self.record.unchanged += not taken.is_new
                self._in_suspense += taken.is_new and not taken.posting.account_id
                self._resaved += taken.posting.reference not in _references(payment)
                self._doubts += [f"Row {row.number}: {doubt}" for doubt in doubts]

    def _warn(self) -> None:
        if self._in_suspense:
            self.warnings.append(
                f"{self._in_suspense:,} payments name no known account, and wait in suspense."
            )
        if self._resaved:
            self.warnings.append(
                f"{self._resaved:,} payments are stored already, under references that differ only "
                "in leading zeros. They were not taken again."
            )
        if not self.options.confirm:
            self.warnings += self._doubts[:_MOST_DOUBTS]
            if more := len(self._doubts[_MOST_DOUBTS:]):
                self.warnings.append(f"{more:,} more payments are doubtful in these ways.")
        for reference, postings in _under_references(self._not_received).items():
            if not hasattr(postings[-1], "reversal"):
                number = self._not_received[reference]
                self.warnings.append(
                    f"Row {number} marks payment {quoted(reference)} as {self.left_out[number]}, "
                    "but it stands on the books. Return, refund or reverse it on its page."
                )
