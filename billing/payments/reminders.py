"""Reminds customers of a bill that is nearly due, and again when it is overdue."""

import logging
from datetime import date, timedelta
from decimal import Decimal

from django.core.mail import send_mail
from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.template.loader import render_to_string

from billing.models import Bill, Mandate, Reminder
from billing.receivables.live import live_bills
from billing.receivables.standing import Standing, standing
from billing.wording.language import gettext as _
from billing.wording.language import speaking
from tariffs.common.importing.table import batched
from tariffs.models import Utility
from tariffs.rating.period import DAY

log = logging.getLogger(__name__)

# Older bills are not chased, so that bringing in past months does not mail every customer.
_OVERDUE_FOR = timedelta(days=30)


def send_reminders(*, today: date) -> int:
    """Each is recorded and goes once. One that cannot be mailed is tried again the next day."""
    bills = Bill.objects.filter(live_bills(), in_force=True).defer("record")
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
    waiting = bills.filter(~Exists(done))
    sent = 0
    for ids in batched(
        waiting.order_by("account").values_list("account", flat=True).distinct(), 1000
    ):
        standings = standing(ids, today, whole_ledger=True)
        batch = waiting.filter(account__in=ids).select_related(
            "account__customer", "account__utility"
        )
        for bill in batch.order_by("account", "-sequence"):
            owed = standings.get(bill.account_id)
            if owed and (unpaid := _to_remind_of(owed, bill, kind)):
                # Only the latest such bill is named, since its amount takes in the older ones.
                del standings[bill.account_id]
                try:
                    sent += _send(bill, kind, unpaid)
                except OSError as error:
                    log.error(
                        "The reminder of the bill with id %s failed: %s", bill.pk, type(error)
                    )
    return sent


def _to_remind_of(owed: Standing, bill: Bill, kind: str) -> Decimal | None:
    """A statement is chased for the debts that its due date is the last day for."""
    debts = [d for d in owed.debts if d.pay_by == bill.due_date and d.kind != "late_charge"]
    if kind == Reminder.Kind.OVERDUE:
        debts += [debt for debt in owed.debts if debt.bill_id == bill.pk]
        return owed.overdue if any(debt.is_overdue for debt in debts) else None
    return owed.owed_by(bill.due_date) if debts else None


@transaction.atomic
def _send(bill: Bill, kind: str, unpaid: Decimal) -> bool:
    email = bill.account.customer.email
    reminder, is_new = Reminder.objects.get_or_create(
        bill=bill, kind=kind, defaults={"amount": unpaid, "email": email}
    )
    if is_new and email:
        with speaking(bill.account.customer.language):
            subject = (
                _("{utility}: your gas bill is overdue")
                if kind == Reminder.Kind.OVERDUE
                else _("{utility}: your gas bill is due soon")
            )
            subject = " ".join(subject.format(utility=bill.account.utility).split())
            body = render_to_string("mail/reminder.txt", {"bill": bill, "reminder": reminder})
        send_mail(subject, body, None, [email])
    return is_new and bool(email)
