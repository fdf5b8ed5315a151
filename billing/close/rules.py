"""The rules about debts that books can break while all their sums agree."""

from collections.abc import Callable, Iterator
from decimal import Decimal

from django.contrib.auth.models import User
from django.db.models import Exists, F, OuterRef, Q

from accounts.models import Account
from billing.close.banks import _gas_banks
from billing.close.faults import Fault
from billing.close.scope import Scope
from billing.models import Bill, Book, LedgerEntry, Posting
from billing.receivables.credits import creditable, credits_on, unreversed_fall
from billing.receivables.debts import Reckoning
from billing.receivables.history import load_histories
from billing.receivables.settling import refundable
from tariffs.common.importing.table import batched
from tariffs.rating.numbers import ZERO, cents, dollars

Kind = Posting.Kind
_CENT = Decimal("0.01")


def _having(kind: str, among: Q, **more: object) -> Iterator[dict[int, str]]:
    """The accounts on which such a posting stands, in batches of id and number."""
    standing = Posting.objects.filter(among, kind=kind, reversal=None, **more)
    accounts = Account.objects.filter(pk__in=standing.values("account")).order_by("number")
    return map(dict, batched(list(accounts.values_list("pk", "number")), 200))


def _reckonings(kind: str, among: Q) -> Iterator[tuple[int, str, Reckoning]]:
    for numbers in _having(kind, among):
        for id_, history in load_histories(numbers).items():
            yield id_, numbers[id_], Reckoning(history)


def _credits_and_their_tax(scope: Scope) -> Iterator[Fault]:
    for numbers in _having(Kind.ADJUSTMENT, scope.accounts(), bill__isnull=False):
        # The last of each line of replacements, whether it is in force or was cancelled.
        bills = Bill.objects.filter(account__in=numbers, replacements=None).defer("record")
        credits = credits_on(list(bills))
        credited = bills.filter(pk__in=[id_ for id_, found in credits.items() if found])
        for bill in credited.prefetch_related("lines").order_by("number"):
            yield from _wrong_credits(numbers[bill.account_id], bill, credits[bill.pk])


def _wrong_credits(account: str, bill: Bill, credits: list[Posting]) -> Iterator[Fault]:
    most = creditable(bill) if bill.in_force else ZERO
    credited = -sum((credit.amount for credit in credits), ZERO)
    ids = tuple(credit.pk for credit in credits)
    remedy = f"Reverse posting {' and '.join(map(str, ids))}"
    remedy += ", and credit the bill again if some of it is still due." if most else "."
    if credited > most:
        state = f"is for {dollars(cents(most))}" if bill.in_force else "is cancelled"
        state += " after its true-up" if bill.in_force and most < bill.total else ""
        what = f"Account {account}: bill {bill} {state}, but has credits of {dollars(credited)}."
        yield Fault("credit beyond its bill", what, remedy, bill.account_id, postings=ids)
    elif fall := unreversed_fall(bill, credits):
        what = (
            f"Account {account}: bill {bill} is {dollars(fall)} lower for less usage, but keeps "
            "all "
            f"{dollars(credited)} that was credited before."
        )
        yield Fault("credit beyond its bill", what, remedy, bill.account_id, postings=ids)
    due = cents(bill.sales_tax * min(credited, most) / bill.total if most else ZERO)
    given = -sum((credit.tax for credit in credits), ZERO)
    # Each credit's tax was rounded when it was given, beside others that may since have gone.
    if abs(given - due) > (_CENT * len(credits) if most else 0):
        what = (
            f"Account {account}: the credits on bill {bill} give back {dollars(given)} of tax, "
            f"where the bills in force allow {dollars(due)}."
        )
        yield Fault("tax", what, remedy, bill.account_id, postings=ids)


# An earlier release held each old bill down by itself, even where another fell by as much.
_FORGIVEN_AND_CREDITED = """
SELECT a.id, a.number, min(b.number), least(-sum(relief), -sum(b.total - old.total))
FROM billing_bill b JOIN billing_bill old ON old.id = b.replaces_id
JOIN accounts_account a ON a.id = b.account_id, LATERAL (
    SELECT coalesce(sum(amount), 0) AS relief FROM billing_billline
    WHERE bill_id = b.id AND kind = 'back_billing_limit'
) lines
WHERE b.replaces_id IS NOT NULL AND LOOKED_AT(b.account_id) AND NOT b.record ? 'version'
GROUP BY a.id, b.issued_at HAVING sum(relief) < 0 AND sum(b.total - old.total) < 0 ORDER BY 3
"""


def _limit_applied_bill_by_bill(scope: Scope) -> Iterator[Fault]:
    for id_, account, bill, amount in scope.rows(_FORGIVEN_AND_CREDITED):
        yield Fault(
            "back-billing limit",
            f"Account {account}: the correction that issued bill {bill} forgave {dollars(amount)} "
            "on one bill and credited it on another.",
            "Adjust the balance if it is to be collected, and acknowledge this.",
            id_,
        )


def _tax_on_what_was_forgiven(scope: Scope) -> Iterator[Fault]:
    held = Bill.objects.filter(
        scope.accounts(), in_force=True, replaces__isnull=False, lines__kind="back_billing_limit"
    )
    for bill in held.exclude(record__has_key="limit").select_related("account").order_by("number"):
        full = bill
        while full.replaces and full.lines.filter(kind="back_billing_limit").exists():
            full = full.replaces
        if bill.sales_tax > full.sales_tax:
            booked = f"{dollars(bill.sales_tax - full.sales_tax)} of tax"
        elif "gas_cost" in bill.record["request"].get("factors", ()):
            booked = "gas cost recovery"
        else:
            continue
        what = f"Account {bill.account}: bill {bill} books {booked} on what the "
        what += "back-billing limit forgave."
        yield Fault("tax", what, "Rebill it.", bill.account_id, bill_id=bill.pk)


def _credit_under_a_write_off(scope: Scope) -> Iterator[Fault]:
    moved = LedgerEntry.objects.filter(
        account=OuterRef("account"), book=Book.RECEIVABLE, journal__gte=scope.first_journal
    )
    for id_, account, owed in _reckonings(Kind.WRITE_OFF, Q(Exists(moved))):
        if owed.balance < 0 < owed.written_off:
            yield Fault(
                "credit under a write-off",
                f"Account {account} is {dollars(-owed.balance)} in credit while "
                f"{dollars(owed.written_off)} stands written off.",
                f"Mend it, which recovers {dollars(min(-owed.balance, owed.written_off))} of the "
                "write-off.",
                id_,
                mendable=True,
            )


def _refunds_beyond_settled_money(scope: Scope) -> Iterator[Fault]:
    for id_, account, owed in _reckonings(Kind.REFUND, scope.accounts()):
        standing = {owed.postings[each] for each in owed.postings_of(Kind.REFUND)}
        for refund in (each for each in owed.history.movements if each.journal in standing):
            most = refundable(
                Reckoning(owed.history.before(refund.journal)), refund.settles_on or refund.date
            )
            if refund.settles_on is None:
                most = max(most - _never_approved(id_, refund.journal), ZERO)
            if refund.amount > most:
                yield Fault(
                    "refund beyond settled money",
                    f"Account {account}: posting {refund.journal} refunded "
                    f"{dollars(refund.amount)}, "
                    f"when {dollars(cents(most))} was settled money or approved credit.",
                    "If it was not paid out, or has come back, reverse it and any wrong credit "
                    "behind it. "
                    "Otherwise acknowledge this.",
                    id_,
                    postings=(refund.journal,),
                )


def _never_approved(account_id: int, before: int) -> Decimal:
    """Large credits that a login posted in a release that had no second person."""
    credits = Posting.objects.filter(
        Q(account=account_id, pk__lt=before, kind=Kind.ADJUSTMENT, reversal=None, request=None),
        amount__lt=-F("account__utility__approval_limit"),
        author__in=User.objects.values("username"),
    )
    return -sum((credit.amount for credit in credits), ZERO)


# A correction's bills are stored by one statement, so they share `issued_at`. A later credit bill
# among them is news to the customer, and no fault. A later usual statement takes a request's place.
_ASKS_TOO_MUCH = """
SELECT a.id, a.number, b.id, b.number, b.previous_balance + b.total - b.deferred, owed
FROM billing_bill b JOIN accounts_account a ON a.id = b.account_id, LATERAL (
    SELECT max(journal) AS journal,
           max(previous_balance + total - deferred) FILTER (WHERE is_last) AS balance,
           coalesce(sum(total - deferred) FILTER (WHERE total < deferred AND id <> b.id), 0)
           AS credits
    FROM (
        SELECT *, journal = max(journal) OVER () AS is_last FROM billing_bill
        WHERE account_id = b.account_id AND issued_at = b.issued_at AND journal >= b.journal
    ) together
) correction, LATERAL (
    SELECT correction.balance + coalesce(sum(p.amount), 0) AS owed FROM billing_posting p
    WHERE p.account_id = b.account_id AND p.kind = 'late_reversal' AND p.id > correction.journal
      AND p.author = 'gasbill' AND NOT EXISTS (
          SELECT FROM billing_ledgerentry e
          WHERE e.account_id = b.account_id AND e.book = 'receivable' AND e.kind <> p.kind
            AND e.journal > correction.journal AND e.journal < p.id
      ) AND p.entered_at < b.issued_at + interval '1 minute' AND NOT b.record ? 'version'
) afterwards
WHERE b.in_force AND b.replaces_id IS NOT NULL AND LOOKED_AT(b.account_id)
  AND b.previous_balance + b.total - b.deferred > greatest(owed - correction.credits, 0)
  AND NOT EXISTS (
      SELECT FROM billing_bill WHERE account_id = b.account_id AND sequence > b.sequence
      AND replaces_id IS NULL
  )
ORDER BY b.number
"""


def _statements_that_ask_too_much(scope: Scope) -> Iterator[Fault]:
    for id_, account, bill_id, bill, asked, owed in scope.rows(_ASKS_TOO_MUCH):
        yield Fault(
            "statement asks for more than was owed",
            f"Account {account}: statement {bill} asked for {dollars(asked)}, when "
            f"{dollars(owed)} was owed.",
            "Rebill it, which gives the customer a right one.",
            id_,
            bill_id=bill_id,
        )


RULES: list[Callable[[Scope], Iterator[Fault]]] = [
    _credits_and_their_tax,
    _tax_on_what_was_forgiven,
    _limit_applied_bill_by_bill,
    _credit_under_a_write_off,
    _refunds_beyond_settled_money,
    _statements_that_ask_too_much,
    _gas_banks,
]
