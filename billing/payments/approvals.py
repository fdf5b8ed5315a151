"""The second person. Screens and the API ask here, and a large change waits for a supervisor."""

from datetime import date
from decimal import Decimal

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Min, QuerySet
from django.utils import timezone

from accounts.models import Account
from billing.models import Bill, ChangeRequest, Posting
from billing.payments import changes, moves
from billing.payments.receive import PAYMENTS_LOCK
from billing.payments.reversals import first_of, reverse, whole_of, why_not_reversible
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tariffs.rating.numbers import ZERO, dollars

Kind, State = ChangeRequest.Kind, ChangeRequest.State
APPROVE = "billing.approve_change"
_TAKE_A_PAYMENT_AWAY = (Posting.Kind.RETURN, Posting.Kind.VOID, Posting.Kind.REFUND)
_CHARGES = (
    Posting.Kind.ADJUSTMENT,
    Posting.Kind.BALANCING,
    Posting.Kind.LATE_CHARGE,
    Posting.Kind.OPEN_ITEM,
)


def waiting() -> QuerySet[ChangeRequest]:
    return ChangeRequest.objects.filter(state=State.WAITING)


def ask_to_adjust(
    *, account: Account, amount: Decimal, on: date, reason: str, user: User
) -> ChangeRequest:
    return _ask(
        ChangeRequest(kind=Kind.ADJUSTMENT, account=account, amount=amount), on, reason, user
    )


def ask_to_credit(
    *, bill: Bill, amount: Decimal, on: date, reason: str, user: User
) -> ChangeRequest:
    request = ChangeRequest(kind=Kind.CREDIT, account=bill.account, bill=bill, amount=-amount)
    return _ask(request, on, reason, user)


def ask_to_refund(
    *, account: Account, amount: Decimal, on: date, reason: str, user: User
) -> ChangeRequest:
    return _ask(ChangeRequest(kind=Kind.REFUND, account=account, amount=amount), on, reason, user)


def ask_to_refund_from_suspense(
    *, payment: Posting, on: date, reason: str, user: User
) -> ChangeRequest:
    return _ask(
        ChangeRequest(kind=Kind.REFUND, target=payment, amount=-payment.amount), on, reason, user
    )


def ask_to_reverse(*, posting: Posting, on: date, reason: str, user: User) -> ChangeRequest:
    if first_of(posting).kind == Posting.Kind.WRITE_OFF and not user.has_perm("billing.write_off"):
        raise Refused("Only someone who may write off a debt can reverse a write-off.")
    if not why_not_reversible(posting):
        posting = whole_of(posting)
    holder = moves.where_it_stands(posting) if posting.kind == Posting.Kind.PAYMENT else None
    account = (holder or posting).account
    request = ChangeRequest(
        kind=Kind.REVERSAL, account=account, target=posting, amount=-posting.amount
    )
    return _ask(request, on, reason, user)


def ask_to_waive(*, charge: Posting, on: date, reason: str, user: User) -> ChangeRequest:
    if charge.kind != Posting.Kind.LATE_CHARGE or why_not_reversible(charge):
        raise Refused("Only a late charge that still stands can be waived.")
    return ask_to_reverse(posting=charge, on=on, reason=reason, user=user)


@transaction.atomic
def _ask(request: ChangeRequest, on: date, reason: str, user: User) -> ChangeRequest:
    """It is tried first, so that nothing waits which could not be posted now."""
    # Requests take turns, so that two at once cannot each seem to be within the limit.
    lock(PAYMENTS_LOCK)
    request.date, request.reason = on, reason
    request.asked_by, request.asked_on = user, timezone.localdate()
    must_wait = _is_over_the_limit(request)
    with transaction.atomic():
        posting = _post(request)
        transaction.set_rollback(must_wait)
    if must_wait and (twin := _twin_of(request)):
        raise Refused(f"The same change is waiting already, as request {twin.pk}.")
    request.state, request.posting = (State.WAITING, None) if must_wait else (State.POSTED, posting)
    request.save()
    return request


def _twin_of(request: ChangeRequest) -> ChangeRequest | None:
    same = {
        name: getattr(request, name)
        for name in ("kind", "account", "bill", "target", "amount", "reason")
    }
    return waiting().filter(**same).first()


def limit_for(account: Account | None) -> Decimal | None:
    """Money in suspense is no one utility's, so it takes the lowest limit."""
    if account:
        return Utility.objects.get(pk=account.utility_id).approval_limit
    return Utility.objects.aggregate(limit=Min("approval_limit"))["limit"]


def check_discount(*, account: Account, amount: Decimal | None, user: User) -> None:
    """A discount on a coming bill is a credit by another name, and has no queue to wait in."""
    limit = limit_for(account)
    if amount and limit is not None and -amount > limit and not user.has_perm(APPROVE):
        raise Refused(
            f"A discount above {dollars(limit)} takes a supervisor. Ask one, or adjust the balance."
        )


def _counts(request: ChangeRequest) -> bool:
    """A reversal counts if it gives money or credit, not if it only takes back or moves some."""
    if request.kind != Kind.REVERSAL:
        return True
    assert request.target
    target, first = request.target, first_of(request.target)
    if first.kind == Posting.Kind.REFUND or target.kind in _TAKE_A_PAYMENT_AWAY:
        return True
    if first.kind == Posting.Kind.ADJUSTMENT and target.kind == Posting.Kind.REVERSAL:
        return True
    return request.amount < 0 and first.kind in _CHARGES


def _is_over_the_limit(request: ChangeRequest) -> bool:
    limit = limit_for(request.account)
    if limit is None or not _counts(request):
        return False
    same_day = ChangeRequest.objects.filter(
        account=request.account, asked_on=request.asked_on, state__in=[State.WAITING, State.POSTED]
    )
    earlier = filter(_counts, same_day) if request.account else ()
    return sum(abs(each.amount) for each in (request, *earlier)) > limit


def _post(request: ChangeRequest) -> Posting:
    on, reason, by = request.date, request.reason, request.asked_by.get_username()
    if request.target and request.kind == Kind.REVERSAL:
        return reverse(posting=request.target, on=on, reason=reason, by=by)
    if request.target:
        return moves.refund_from_suspense(payment=request.target, on=on, reason=reason, by=by)
    if request.bill:
        return changes.credit_bill(
            bill=request.bill, amount=-request.amount, on=on, reason=reason, by=by
        )
    assert request.account
    change = changes.refund if request.kind == Kind.REFUND else changes.adjust
    return change(account=request.account, amount=request.amount, on=on, reason=reason, by=by)


@transaction.atomic
def approve(*, request: ChangeRequest, user: User) -> ChangeRequest:
    """Posts it, if the rules still allow it."""
    request = _undecided(request)
    if not user.has_perm(APPROVE):
        raise Refused("Only a supervisor can approve it.")
    if user.pk == request.asked_by_id:
        raise Refused("You asked for this, so another supervisor must approve it.")
    try:
        request.posting = _post(request)
    except Refused as refusal:
        raise Refused(f"It can no longer be posted, so decline it. {refusal}") from None
    return _decide(request, State.POSTED, user, "")


@transaction.atomic
def decline(*, request: ChangeRequest, reason: str, user: User) -> ChangeRequest:
    """A supervisor declines it, or its author withdraws it."""
    request = _undecided(request)
    changes.check_reason(reason)
    if user.pk == request.asked_by_id:
        return _decide(request, State.WITHDRAWN, user, reason)
    if not user.has_perm(APPROVE):
        raise Refused("Only a supervisor, or the person who asked, can turn it down.")
    return _decide(request, State.DECLINED, user, reason)


def _undecided(request: ChangeRequest) -> ChangeRequest:
    lock(PAYMENTS_LOCK)
    request = ChangeRequest.objects.get(pk=request.pk)
    if request.state != State.WAITING:
        raise Refused(f"Request {request.pk} is {request.state} already.")
    return request


def _decide(request: ChangeRequest, state: str, user: User, note: str) -> ChangeRequest:
    request.state, request.note = state, note
    request.decided_by, request.decided_at = user.get_username(), timezone.now()
    request.save()
    return request


def effect(request: ChangeRequest) -> str:
    """Says which way it goes, since a missed minus sign is the likeliest slip."""
    is_waiver = request.target and request.target.kind == Posting.Kind.LATE_CHARGE
    name = "waiver" if is_waiver else request.get_kind_display().lower()
    what = f"{name} of {dollars(abs(request.amount))}"
    if request.account is None:
        return f"{what}, in suspense"
    way = "raises" if request.amount > 0 else "lowers"
    return f"{what}, which {way} the balance of account {request.account}"


def outcome(request: ChangeRequest) -> str:
    """For the person who asked."""
    if request.posting:
        return f"Posted on {request.posting.date}: {effect(request)}."
    return (
        f"Not posted yet: {effect(request)}. It waits for a supervisor other than you, as request "
        f"{request.pk}. The limit is {dollars(limit_for(request.account) or ZERO)} a day on one "
        "account."
    )


def obstacle(request: ChangeRequest, user: User) -> str:
    """Why this person could not approve it now. Blank if they could."""
    try:
        with transaction.atomic():
            approve(request=request, user=user)
            transaction.set_rollback(True)
    except Refused as refusal:
        return str(refusal)
    return ""
