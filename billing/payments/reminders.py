"""Reminds customers of a bill that is nearly due, and again when it is overdue."""

import logging
from datetime import date, timedelta
from decimal import Decimal

from django.core.mail import send_mail
from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.template.loader import render_to_string

from billing.models import Bill, Mandate, Reminder
from billing.receivables.standing import Standing, standing
from tariffs.common.importing.table import batched
from tariffs.models import Utility
from tariffs.rating.period import DAY

log = logging.getLogger(__name__)

# Older bills are not chased, so that bringing in past months does not mail every customer.
_OVERDUE_FOR = timedelta(days=30)


def send_reminders(*, today: date) -> int:
    """Each is recorded and goes once. One that cannot be mailed is tried again the next day."""
    bills = Bill.objects.filter(in_force=True).defer("record")
    sent = _remind(
        bills.filter(due_date__range=(today - _OVERDUE_FOR, today - DAY)),
        Reminder.Kind.OVERDUE,
        today,
    )
    autopay = Mandate.objects.filter(account=OuterRef("account"), ended_on=None)
    for utility in Utility.objects.all():
        soon = (today, today + DAY * utility.reminder_days)
        due = bills.filter(~Exists(autopay), account__utility=utility, due_date__range=soon)
        sent += _remind(due, Reminder.Kind.DUE, today)
    return sent


def _remind(bills: QuerySet[Bill], kind: str, today: date) -> int:
    done = Reminder.objects.filter(
        bill__account=OuterRef("account"), bill__sequence__gte=OuterRef("sequence"), kind=kind
    )
    # Only an account's latest such bill is named, since its amount takes in the older ones.
    waiting = bills.filter(~Exists(done)).order_by("account", "-sequence").distinct("account")
    sent = 0
    for ids in batched(waiting.values_list("pk", flat=True), 1000):
        batch = Bill.objects.filter(pk__in=ids).select_related(
            "account__customer", "account__utility"
        )
        standings = standing((bill.account_id for bill in batch), today, whole_ledger=True)
        for bill in batch:
            if unpaid := _to_remind_of(standings[bill.account_id], bill, kind):
                try:
                    sent += _send(bill, kind, unpaid)
                except OSError as error:
                    log.error(
                        "The reminder of the bill with id %s failed: %s", bill.pk, type(error)
                    )
    return sent


def _to_remind_of(owed: Standing, bill: Bill, kind: str) -> Decimal | None:
    debts = [debt for debt in owed.debts if debt.bill_id == bill.pk]
    if kind == Reminder.Kind.OVERDUE:
        return owed.overdue if any(debt.is_overdue for debt in debts) else None
    return owed.owed_by(bill.due_date) if any(d.pay_by <= bill.due_date for d in debts) else None


@transaction.atomic
def _send(bill: Bill, kind: str, unpaid: Decimal) -> bool:
    email = bill.account.customer.email
    reminder, is_new = Reminder.objects.get_or_create(
        bill=bill, kind=kind, defaults={"amount": unpaid, "email": email}
    )
    if is_new and email:
        state = "is overdue" if kind == Reminder.Kind.OVERDUE else "is due soon"
        subject = " ".join(f"{bill.account.utility}: your gas bill {state}".split())
        body = render_to_string("mail/reminder.txt", {"bill": bill, "reminder": reminder})
        send_mail(subject, body, None, [email])
    return is_new and bool(email)
