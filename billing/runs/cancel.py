"""Cancels bills: a linked reversal for each, and for its late charge and its credits."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

from django.utils import timezone

from accounts.models import Account
from billing.metering.stretches import earlier_reads
from billing.models import Bill, BudgetPlan, Posting
from billing.models.bill_record import is_reissue
from billing.plans.budget import settle_in
from billing.receivables.books import PLANNED_DAYS_AHEAD, Books, changing, check_date, reversal_of
from billing.receivables.credits import credits_on
from billing.runs.back_billing import is_beyond_limit
from tariffs.common.errors import Refused

Kind = Posting.Kind


class Credits(StrEnum):
    """What a rebill does with the credits on the old bill."""

    # Reversed by as much as the bill fell if the usage fell, since they were for that usage.
    BY_USAGE = "by-usage"
    KEEP = "keep"
    REVERSE = "reverse"


@dataclass(frozen=True)
class Rebilling:
    bill_date: date
    reason: str
    by: str
    # A premise's tax rate has no dates, so a replacement keeps the old bill's unless told.
    todays_tax: bool = False
    credits: Credits = Credits.BY_USAGE
    # The back-billing limit counts back from this, whatever date the new bills are given.
    today: date = field(default_factory=timezone.localdate)
    # Someone has seen what the checks doubt in the new bills, and vouches for it.
    confirmed: bool = False

    def __post_init__(self) -> None:
        if not self.reason.strip():
            raise Refused("Give a reason. The customer will read it.")

    def check_date(self) -> None:
        check_date(self.bill_date, today=self.today, days_ahead=PLANNED_DAYS_AHEAD)


def cancel_from(*, bill: Bill, how: Rebilling) -> list[Bill]:
    """Cancels the bill and all later ones, leaving their days unbilled.

    This is for a mistake that moves the periods themselves, such as a move reported late.
    """
    how.check_date()
    account = bill.account
    with changing([account.pk], today=how.today, days_ahead=PLANNED_DAYS_AHEAD) as books:
        bills = list(account.bills.filter(in_force=True, start__gte=bill.start).order_by("start"))
        if bill not in bills:
            raise Refused(f"Bill {bill} is cancelled already.")
        if is_beyond_limit(bill, account.utility.back_billing_months, how.today):
            raise Refused("This bill is older than the back-billing limit. Rebill it instead.")
        cancel(books, bills, how)
        before = account.bills.filter(in_force=True).order_by("end").last()
        Account.objects.filter(pk=account.pk).update(
            billed_to=before.end if before else None,
            billed_unevenly=bool(before and earlier_reads(before.record)),
        )
        _rewind_budget(books, account, bills, how)
    return bills


def cancel(
    books: Books, bills: Sequence[Bill], how: Rebilling, *, keep_late_charges: bool = False
) -> dict[int, list[Posting]]:
    """Reverses the bills with all that hangs on them. Gives the credits that each one had."""
    # A bill that was only issued again, as a final statement, left its late charge standing.
    reissued = [bill.replaces for bill in bills if is_reissue(bill.record) and bill.replaces]
    late = {} if keep_late_charges else standing_late_charges([*bills, *reissued])
    credits = credits_on(bills)
    reversals = [
        reversal_of(
            late[bill.pk],
            Kind.LATE_REVERSAL,
            on=how.bill_date,
            reason=f"Bill {bill} was cancelled.",
            by=how.by,
        )
        for bill in reissued
        if bill.pk in late
    ]
    for old in bills:
        reversals += reversals_of(old, late.get(old.pk), how)
        reason = f"Bill {old} was cancelled."
        reversals += (
            reversal_of(credit, Kind.REVERSAL, on=how.bill_date, reason=reason, by=how.by)
            for credit in credits[old.pk]
        )
    books.post(reversals)
    books.mark_cancelled(bills)
    return credits


def standing_late_charges(bills: Sequence[Bill]) -> dict[int | None, Posting]:
    charges = Posting.objects.filter(bill__in=bills, kind=Kind.LATE_CHARGE, reversal=None)
    return {charge.bill_id: charge for charge in charges}


def reversals_of(old: Bill, late: Posting | None, how: Rebilling) -> list[Posting]:
    """A cancelled bill's late charge goes with it. Its replacement has a due date of its own."""
    on, by = max(how.bill_date, old.bill_date), how.by
    cancellation = Posting(
        kind=Kind.CANCELLATION,
        account_id=old.account_id,
        date=on,
        amount=-old.payable,
        bill=old,
        reason=how.reason,
        author=by,
    )
    if late is None:
        return [cancellation]
    reason = f"Bill {old} was cancelled."
    return [cancellation, reversal_of(late, Kind.LATE_REVERSAL, on=on, reason=reason, by=by)]


def store_cancellations(reversals: Sequence[Posting], bills: Sequence[Bill]) -> None:
    """Released for callers that make their own reversals. `cancel` is the whole of it."""
    with changing((bill.account_id for bill in bills), days_ahead=PLANNED_DAYS_AHEAD) as books:
        books.post(reversals)
        books.mark_cancelled(bills)


def _rewind_budget(
    books: Books, account: Account, cancelled: Sequence[Bill], how: Rebilling
) -> None:
    plan = account.budget_plans.filter(ended_on=None).first()
    notes = [bill.record["budget"] for bill in cancelled if "budget" in bill.record]
    if plan is None:
        settle_in(books, account, on=how.bill_date, reason=how.reason, by=how.by)
    elif first := next((note for note in notes if note["plan"] == plan.pk), None):
        BudgetPlan.objects.filter(pk=plan.pk).update(
            amount=first["amount"], year=first["year"], bills_this_year=first["bill"] - 1
        )
