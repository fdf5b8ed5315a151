"""What can happen to a payment once it is taken: a return, a void, a move, or a refund."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from django.db import transaction
from django.db.models import Q, QuerySet

from accounts.models import Account
from billing.models import Posting
from billing.payments.receive import PAYMENTS_LOCK
from billing.receivables.books import Books, changing
from billing.receivables.settling import settling_date
from tariffs.common.database import lock
from tariffs.common.errors import Refused

Kind = Posting.Kind
# A payment, or the posting that took its money to another account or restored it.
HOLDS_MONEY = Q(kind=Kind.PAYMENT) | Q(payment__isnull=False)


def in_suspense() -> QuerySet[Posting]:
    return Posting.objects.filter(HOLDS_MONEY, account=None, reversal=None)


def where_it_stands(payment: Posting) -> Posting | None:
    """The posting that now holds a payment's money, after any transfers."""
    return _holders(payment).filter(reversal=None).first()


def _holders(payment: Posting) -> QuerySet[Posting]:
    first = payment.payment_id or payment.pk
    return Posting.objects.filter(Q(pk=first, kind=Kind.PAYMENT) | Q(payment=first)).order_by("pk")


@contextmanager
def _holding(payment: Posting, *also: int | None) -> Iterator[tuple[Books, Posting]]:
    with transaction.atomic():
        lock(PAYMENTS_LOCK)
        holder = where_it_stands(payment)
        if holder is None:
            raise Refused("This is not a payment that still stands.")
        with changing([holder.account_id, *also]) as books:
            yield books, holder


def return_payment(*, payment: Posting, on: date, reason: str, by: str) -> Posting:
    """The bank took the money back. The payment counts as never made."""
    return _take_away(payment, Kind.RETURN, on, reason, by)


def void_payment(*, payment: Posting, on: date, reason: str, by: str) -> Posting:
    """It was entered in error. The right payment can then be taken under its reference."""
    return _take_away(payment, Kind.VOID, on, reason, by)


@transaction.atomic
def void_payments(*, payments: QuerySet[Posting], on: date, reason: str, by: str) -> list[Posting]:
    """Voids each of them that still stands, wherever it has been moved to."""
    lock(PAYMENTS_LOCK)
    holders = [
        holder
        for found in (payments, Posting.objects.filter(payment__in=payments))
        for holder in found.filter(reversal=None).order_by("pk")
    ]
    with changing(holder.account_id for holder in holders) as books:
        voids = [books.undoing(each, Kind.VOID, on=on, reason=reason, by=by) for each in holders]
        books.post(voids)
    return voids


def _take_away(payment: Posting, kind: str, on: date, reason: str, by: str) -> Posting:
    with _holding(payment) as (books, holder):
        books.post([undone := books.undoing(holder, kind, on=on, reason=reason, by=by)])
    return undone


def refund_from_suspense(*, payment: Posting, on: date, reason: str, by: str) -> Posting:
    with _holding(payment) as (books, holder):
        if holder.account_id:
            raise Refused("This payment is on an account. Refund the account's credit instead.")
        if (settles := settling_date(holder)) > min(on, books.today):
            raise Refused(f"The bank can still take this payment back. It settles on {settles}.")
        books.post([refund := books.undoing(holder, Kind.REFUND, on=on, reason=reason, by=by)])
    return refund


def move_payment(*, payment: Posting, to: Account, on: date, reason: str, by: str) -> Posting:
    """From suspense or the wrong account. It keeps its date, so it may undo a late charge."""
    with _holding(payment, to.pk) as (books, holder):
        if holder.account_id == to.pk:
            raise Refused("The payment is on that account already.")
        if holder.account and holder.account.utility_id != to.utility_id:
            raise Refused(
                f"The payment is {holder.account.utility}'s money, and account {to} is with "
                f"{to.utility}. Move it to an account of the same utility."
            )
        return _move(books, holder, to, on, reason, by)


def move_back(*, moved: Posting, on: date, reason: str, by: str) -> Posting:
    """Undoes a move, even one from suspense."""
    came_from = _holders(moved).filter(pk__lt=moved.pk).last()
    assert came_from
    with _holding(moved, came_from.account_id) as (books, holder):
        if holder != moved:
            raise Refused("The payment has moved on since. Reverse its latest move first.")
        return _move(books, holder, came_from.account, on, reason, by)


def _move(
    books: Books, holder: Posting, to: Account | None, on: date, reason: str, by: str
) -> Posting:
    why = f"To {to or 'suspense'}: {reason}"
    out = books.undoing(holder, Kind.TRANSFER_OUT, on=on, reason=why, by=by)
    why = f"From {holder.account or 'suspense'}: {reason}"
    moved = _successor(holder, Kind.TRANSFER_IN, to, why, by)
    books.post([out, moved], on=out.date)
    return moved


@transaction.atomic
def restore_payment(*, undone: Posting, on: date, reason: str, by: str) -> Posting:
    """Undoes a return, a void or a refund from suspense. The payment keeps its date."""
    lock(PAYMENTS_LOCK)
    holder = undone.reverses
    assert holder
    if where_it_stands(holder) or _holders(holder).last() != holder:
        raise Refused("The payment has been restored already.")
    if corrected := Posting.objects.filter(follows=holder.payment_id or holder.pk).first():
        raise Refused(f"Posting {corrected.pk} was entered in this payment's place.")
    with changing([holder.account_id]) as books:
        books.check_date(on)
        restored = _successor(holder, Kind.RESTORED, holder.account, reason, by)
        restored.reverses = undone
        books.post([restored], on=max(on, undone.date))
    return restored


def _successor(
    holder: Posting, kind: str, account: Account | None, reason: str, by: str
) -> Posting:
    payment = holder.payment or holder
    return Posting(
        kind=kind,
        account=account,
        date=payment.date,
        amount=payment.amount,
        payment=payment,
        settles_on=settling_date(payment),
        reference=payment.reference,
        paid_to=payment.paid_to,
        method=payment.method,
        reason=reason,
        author=by,
    )
