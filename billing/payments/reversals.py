"""Reverses any posting, with its tax. A reversal can be reversed in its turn."""

from datetime import date

from django.db.models import Q

from billing.models import Posting
from billing.payments import changes, moves
from billing.payments.late import waive_late_charge
from billing.plans.budget import resume
from billing.receivables.books import Books, changing
from billing.receivables.credits import tax_of_credit
from billing.receivables.lateness import chargeable
from billing.receivables.live import NO_LATE_CHARGES, check_live
from billing.receivables.open_items import why_it_stays_void
from tariffs.common.errors import Refused
from tariffs.models import Utility

Kind = Posting.Kind
# These follow from something else, and would only be posted again while that stands.
_FOLLOW_A_CAUSE: dict[str, str] = {
    Kind.CANCELLATION: "A cancelled bill stays cancelled. Rebill its replacement, or bill the "
    "account again.",
    Kind.LATE_REVERSAL: "This follows from a payment or a rebill. Undo that, and the bill is "
    "judged again.",
    Kind.RECOVERY: "This follows from a payment, a credit or a rebill. Undo that, or reverse the "
    "write-off.",
    Kind.ITEMIZED: "This follows from the account's open items. Void their import.",
    Kind.BALANCING_REVERSAL: "This follows from a corrected balancing statement. Correct its gas "
    "days or prices, and run balancing again.",
}


def why_not_reversible(posting: Posting) -> str:
    """Blank if it can be tried."""
    if posting.kind in _FOLLOW_A_CAUSE:
        return _FOLLOW_A_CAUSE[posting.kind]
    if posting.kind == Kind.PAYMENT and moves.where_it_stands(posting):
        return ""
    if reversal := Posting.objects.filter(reverses=posting).first():
        return f"It has been undone already, by posting {reversal.pk}."
    return why_it_stays_void(posting)


def reverse(*, posting: Posting, on: date, reason: str, by: str) -> Posting:
    """Gives the posting that undoes it. A transfer is undone on both accounts."""
    changes.check_reason(reason)
    if refusal := why_not_reversible(posting):
        raise Refused(refusal)
    undone = posting.reverses
    if posting.kind in (Kind.PAYMENT, Kind.RESTORED):
        return moves.void_payment(payment=posting, on=on, reason=reason, by=by)
    if posting.payment_id:
        return moves.move_back(moved=posting, on=on, reason=reason, by=by)
    if undone and (undone.kind == Kind.PAYMENT or undone.payment_id):
        if posting.kind != Kind.TRANSFER_OUT:
            return moves.restore_payment(undone=posting, on=on, reason=reason, by=by)
        moved = Posting.objects.filter(payment=undone.payment_id or undone.pk, pk__gt=posting.pk)
        return moves.move_back(moved=moved.earliest("pk"), on=on, reason=reason, by=by)
    if posting.kind == Kind.LATE_CHARGE:
        return waive_late_charge(charge=posting, on=on, reason=reason, by=by)

    others = _other_sides(first_of(posting))
    with changing(each.account_id for each in (posting, *others)) as books:
        if refusal := why_not_reversible(posting):
            raise Refused(refusal)
        mirrors = [
            _mirror(books, each, on, reason, by) for each in (posting, *map(_last_of, others))
        ]
        books.post(mirrors)
    return mirrors[0]


def whole_of(posting: Posting) -> Posting:
    """For one part of a transfer, the side that has its whole amount."""
    is_part = first_of(posting).kind == Kind.TRANSFER_IN and not posting.payment_id
    out = first_of(posting).follows if is_part else None
    return _last_of(out) if out else posting


def first_of(posting: Posting) -> Posting:
    """The posting with which a chain of reversals began."""
    while posting.reverses:
        posting = posting.reverses
    return posting


def _last_of(posting: Posting) -> Posting:
    while reversal := Posting.objects.filter(reverses=posting).first():
        posting = reversal
    return posting


def _other_sides(first: Posting) -> list[Posting]:
    """The rest of a transfer of a balance."""
    if first.kind not in (Kind.TRANSFER_OUT, Kind.TRANSFER_IN):
        return []
    out = first.follows_id or first.pk
    if linked := list(Posting.objects.filter(Q(pk=out) | Q(follows=out)).exclude(pk=first.pk)):
        return linked
    # An earlier release did not link the two sides, and drew their journals one after the other.
    alike = Posting.objects.filter(
        date=first.date, amount=-first.amount, entered_at=first.entered_at, author=first.author
    )
    return [alike.get(pk__range=(first.pk - 10_000, first.pk + 10_000))]


def _mirror(books: Books, posting: Posting, on: date, reason: str, by: str) -> Posting:
    first = first_of(posting)
    restores = posting.kind in (Kind.REVERSAL, Kind.WAIVER)
    mirror = books.undoing(
        posting, first.kind if restores else Kind.REVERSAL, on=on, reason=reason, by=by
    )
    if restores:
        _check_again(books, mirror)
    elif first.kind == Kind.SETTLEMENT:
        resume(first)
    return mirror


def _check_again(books: Books, restored: Posting) -> None:
    """What is restored must pass the rules that it passed when it was first posted."""
    assert restored.account_id
    if restored.kind == Kind.REFUND:
        changes.check_refund(books, restored)
    elif restored.kind == Kind.WRITE_OFF:
        # Whatever has been paid since is recovered.
        if books.standing(restored.account_id).balance <= 0:
            raise Refused("The account owes nothing to write off.")
    elif restored.kind == Kind.TRANSFER_OUT:
        balance = books.standing(restored.account_id).balance
        if balance * restored.amount >= 0 or abs(balance) < abs(restored.amount):
            raise Refused(f"Account {restored.account} no longer has that balance to transfer.")
    elif restored.kind == Kind.SETTLEMENT:
        raise Refused("To settle the budget plan again, leave it on the account's page.")
    elif restored.kind == Kind.BALANCING:
        raise Refused("To post the statement again, run balancing for its month.")
    elif restored.kind == Kind.ADJUSTMENT and (bill := restored.bill):
        earlier = changes.check_credit(bill, -restored.amount)
        restored.tax = tax_of_credit(restored, bill.total, bill.sales_tax, earlier)
    elif restored.kind == Kind.LATE_CHARGE:
        check_live(Utility.objects.get(accounts=restored.account_id), NO_LATE_CHARGES)
        owed = books.reckoning(restored.account_id)
        owed.waived.discard(restored.bill_id)
        if all(bill.bill_id != restored.bill_id for bill in chargeable(owed)):
            raise Refused(
                f"Bill {restored.bill} is no longer late: it is paid in time, written off or "
                "cancelled."
            )
