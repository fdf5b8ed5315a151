"""Returns, refunds, transfers, adjustments and write-offs: each a new entry with its reason."""

from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Q, QuerySet, Sum

from accounts.models import Account
from billing.ledger.balances import balance_of
from billing.ledger.locks import lock_accounts
from billing.ledger.posting import reversal_of, write_postings
from billing.models import Bill, Posting
from billing.payments.late import judge_again, reverse_undue_charges
from billing.payments.receive import PAYMENTS_LOCK
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.rating.lines import SALES_TAX
from tariffs.rating.numbers import ZERO, cents, dollars

Kind = Posting.Kind


def in_suspense() -> QuerySet[Posting]:
    return Posting.objects.filter(kind=Kind.PAYMENT, account=None, reversal=None)


def where_it_stands(payment: Posting) -> Posting | None:
    """The posting that now holds a payment's money, after any transfers."""
    first = payment.payment_id or payment.pk
    holders = Posting.objects.filter(Q(pk=first, kind=Kind.PAYMENT) | Q(payment=first))
    return holders.filter(reversal=None).first()


def _take_away(payment: Posting, kind: str, on: date, reason: str, by: str, *also: int) -> Posting:
    lock(PAYMENTS_LOCK)
    holder = where_it_stands(payment)
    if holder is None:
        raise Refused("This is not a payment that still stands.")
    if holder.account_id in also:
        raise Refused("The payment is on that account already.")
    lock_accounts([holder.account_id, *also])
    write_postings([reversal := reversal_of(holder, kind, on=on, reason=reason, by=by)])
    judge_again(holder.account_id)
    return reversal


@transaction.atomic
def return_payment(*, payment: Posting, on: date, reason: str, by: str) -> Posting:
    """The bank took the money back. The payment counts as never made."""
    return _take_away(payment, Kind.RETURN, on, reason, by)


@transaction.atomic
def refund_from_suspense(*, payment: Posting, on: date, reason: str, by: str) -> Posting:
    refund = _take_away(payment, Kind.REFUND, on, reason, by)
    if refund.account_id:
        raise Refused("This payment is on an account. Refund the account's credit instead.")
    return refund


@transaction.atomic
def move_payment(*, payment: Posting, to: Account, on: date, reason: str, by: str) -> Posting:
    """From suspense or the wrong account. It keeps its date, so it may undo a late charge."""
    out = _take_away(payment, Kind.TRANSFER_OUT, on, reason, by, to.pk)
    moved = Posting(
        kind=Kind.TRANSFER_IN,
        account=to,
        date=payment.date,
        amount=-out.amount,
        payment_id=payment.payment_id or payment.pk,
        reference=payment.reference,
        reason=reason,
        author=by,
    )
    write_postings([moved], on=out.date)
    reverse_undue_charges([to.pk])
    return moved


def _post(kind: str, account: Account, amount: Decimal, on: date, reason: str, by: str) -> Posting:
    if not amount or amount != cents(amount):
        raise Refused("The amount must be a whole number of cents, and not 0.")
    if not reason.strip():
        raise Refused("Give a reason.")
    return Posting(kind=kind, account=account, date=on, amount=amount, reason=reason, author=by)


def _within(amount: Decimal, most: Decimal, what: str) -> None:
    if not 0 < amount <= most:
        raise Refused(f"The amount must be above 0 and at most {what}, {dollars(max(most, ZERO))}.")


@transaction.atomic
def refund(*, account: Account, amount: Decimal, on: date, reason: str, by: str) -> Posting:
    lock_accounts([account.pk])
    _within(amount, -balance_of(account), "the account's credit")
    write_postings([posting := _post(Kind.REFUND, account, amount, on, reason, by)])
    return posting


@transaction.atomic
def write_off(*, account: Account, amount: Decimal, on: date, reason: str, by: str) -> Posting:
    lock_accounts([account.pk])
    _within(amount, balance_of(account), "what the account owes")
    write_postings([posting := _post(Kind.WRITE_OFF, account, -amount, on, reason, by)])
    reverse_undue_charges([account.pk])
    return posting


@transaction.atomic
def adjust(*, account: Account, amount: Decimal, on: date, reason: str, by: str) -> Posting:
    """A positive amount is a charge, and a negative one a credit."""
    lock_accounts([account.pk])
    write_postings([posting := _post(Kind.ADJUSTMENT, account, amount, on, reason, by)])
    reverse_undue_charges([account.pk])
    return posting


@transaction.atomic
def transfer_balance(
    *, account: Account, to: Account, amount: Decimal, on: date, reason: str, by: str
) -> None:
    """Moves some or all of a debt or a credit, as when a customer moves house."""
    if to == account or to.utility_id != account.utility_id:
        raise Refused("Transfer to another account of the same utility.")
    lock_accounts([account.pk, to.pk])
    balance = balance_of(account)
    _within(amount, abs(balance), "the balance")
    moved = amount.copy_sign(balance)
    write_postings(
        [
            _post(Kind.TRANSFER_OUT, account, -moved, on, f"To {to}: {reason}", by),
            _post(Kind.TRANSFER_IN, to, moved, on, f"From {account}: {reason}", by),
        ]
    )
    reverse_undue_charges([account.pk, to.pk])


@transaction.atomic
def credit_bill(*, bill: Bill, amount: Decimal, on: date, reason: str, by: str) -> Posting:
    """Credits part of a bill, its sales tax in proportion. The parts never pass the whole."""
    lock_accounts([bill.account_id])
    if not Bill.objects.filter(pk=bill.pk, in_force=True).exists():
        raise Refused(f"Bill {bill} is cancelled.")
    earlier = bill.account.postings.filter(kind=Kind.ADJUSTMENT, bill__start=bill.start).aggregate(
        amount=Sum("amount", default=ZERO), tax=Sum("tax", default=ZERO)
    )
    _within(amount, bill.total + earlier["amount"], "what is left of the bill to credit")
    tax = bill.lines.filter(kind=SALES_TAX).aggregate(tax=Sum("amount", default=ZERO))["tax"]
    posting = _post(Kind.ADJUSTMENT, bill.account, -amount, on, reason, by)
    # Rounding the running total, and not each part, makes the parts' tax add up to the bill's.
    posting.tax = cents(tax * (earlier["amount"] - amount) / bill.total) - earlier["tax"]
    posting.bill = bill
    write_postings([posting])
    reverse_undue_charges([bill.account_id])
    return posting
