"""Cancels bills: a linked reversal for each, and for its late charge."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from django.db import transaction

from accounts.models import Account
from billing.ledger.locks import lock_accounts
from billing.ledger.posting import reversal_of, write_postings
from billing.models import Bill, BudgetPlan, Posting
from billing.payments.late import judge_again, reverse_undue_charges
from billing.plans.budget import settle
from tariffs.common.errors import Refused
from tariffs.rating.period import add_months

Kind = Posting.Kind


@dataclass(frozen=True)
class Rebilling:
    bill_date: date
    reason: str
    by: str
    # A premise's tax rate has no dates, so a replacement keeps the old bill's unless told.
    todays_tax: bool = False

    def __post_init__(self) -> None:
        if not self.reason.strip():
            raise Refused("Give a reason. The customer will read it.")


@transaction.atomic
def cancel_from(*, bill: Bill, how: Rebilling) -> list[Bill]:
    """Cancels the bill and all later ones, leaving their days unbilled.

    This is for a mistake that moves the periods themselves, such as a move reported late.
    """
    account = bill.account
    lock_accounts([account.pk])
    bills = list(account.bills.filter(in_force=True, start__gte=bill.start).order_by("start"))
    if bill not in bills:
        raise Refused(f"Bill {bill} is cancelled already.")
    if is_beyond_limit(bill, account.utility.back_billing_months, how.bill_date):
        raise Refused("This bill is older than the back-billing limit. Rebill it instead.")
    late = standing_late_charges(bills)
    store_cancellations(
        [p for old in bills for p in reversals_of(old, late.get(old.pk), how)], bills
    )
    before = account.bills.filter(in_force=True).order_by("end").last()
    Account.objects.filter(pk=account.pk).update(billed_to=before.end if before else None)
    _rewind_budget(account, bills, how)
    judge_again(account.pk)
    reverse_undue_charges([account.pk])
    return bills


def standing_late_charges(bills: Sequence[Bill]) -> dict[int | None, Posting]:
    charges = Posting.objects.filter(bill__in=bills, kind=Kind.LATE_CHARGE, reversal=None)
    return {charge.bill_id: charge for charge in charges}


def is_beyond_limit(bill: Bill, months: int | None, bill_date: date) -> bool:
    return months is not None and bill.end < add_months(bill_date, -min(months, 1200))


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
    write_postings(reversals)
    Bill.objects.filter(pk__in=[bill.pk for bill in bills]).update(in_force=False)


def _rewind_budget(account: Account, cancelled: Sequence[Bill], how: Rebilling) -> None:
    plan = account.budget_plans.filter(ended_on=None).first()
    notes = [bill.record["budget"] for bill in cancelled if "budget" in bill.record]
    if plan is None:
        settle(account, on=how.bill_date, reason=how.reason, by=how.by)
    elif first := next((note for note in notes if note["plan"] == plan.pk), None):
        BudgetPlan.objects.filter(pk=plan.pk).update(
            amount=first["amount"], year=first["year"], bills_this_year=first["bill"] - 1
        )
