"""Mails statements to paperless customers, and prints the rest in batches."""

import logging
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import Count, Q, QuerySet, Sum
from django.db.models.functions import Now
from django.template.loader import render_to_string
from django.utils import timezone
from django.utils.text import get_valid_filename
from kombu.exceptions import OperationalError as BrokerError

from billing.models import Bill, Delivery, PrintBatch
from billing.receivables.asking import asked_by
from billing.receivables.live import NO_MAIL, held_back, left_to_old_system, live_bills
from billing.statements.pdf import statements_pdf
from config.celery import app
from tariffs.common.database import lock
from tariffs.common.importing.table import batched

log = logging.getLogger(__name__)

BATCH_STATEMENTS = 200
MOST_ATTEMPTS = 5
_BY_MAIL = Q(account__paperless=True) & ~Q(account__customer__email="")


@transaction.atomic
def send_statements(*, month: date, by: str) -> dict[str, int]:
    """Queues each bill in force, up to that month, that has never been sent. Gives the counts."""
    lock("send statements")
    unsent = _unsent(month).filter(live_bills()).order_by("number")
    mailed = unsent.filter(_BY_MAIL)
    counts = {"mailed": 0, "printed": 0}
    for rows in batched(list(mailed.values_list("pk", "account__customer__email")), 2000):
        counts["mailed"] += len(rows)
        Delivery.objects.bulk_create(
            Delivery(bill_id=pk, email=email, next_try_at=Now()) for pk, email in rows
        )
    for ids in batched(list(unsent.values_list("pk", flat=True)), BATCH_STATEMENTS):
        counts["printed"] += len(ids)
        batch = PrintBatch.objects.create(statements=len(ids), created_by=by)
        Delivery.objects.bulk_create(Delivery(bill_id=pk, batch=batch) for pk in ids)
    transaction.on_commit(queue_deliveries)
    return counts


def _unsent(month: date) -> QuerySet[Bill]:
    return Bill.objects.filter(in_force=True, month__lte=month, delivery=None)


class _ToSend(NamedTuple):
    month: date
    mailed: int
    printed: int
    # Tells one set of bills from another of the same size.
    sum_of_keys: int


def _to_send(month: date) -> list[_ToSend]:
    """What `send_statements` would send now, by billing month."""
    months = _unsent(month).filter(live_bills()).order_by("month").values_list("month")
    counts = Count("pk", filter=_BY_MAIL), Count("pk", filter=~_BY_MAIL), Sum("pk")
    named = dict(zip(_ToSend._fields[1:], counts, strict=True))
    return [_ToSend(*row) for row in months.annotate(**named)]


def why_unsent(month: date) -> str:
    """Why `send_statements` passes over some bills. Blank if it passes over none."""
    return f"{held_back(NO_MAIL)} {left_to_old_system(_unsent(month))}".strip()


def _due() -> QuerySet[Delivery]:
    return Delivery.objects.filter(live_bills("bill__"), next_try_at__lte=Now())


def waiting() -> int:
    return _due().count() + PrintBatch.objects.filter(pdf=None).count()


def queue_deliveries() -> None:
    """The scheduler calls this too, so mail is tried again and nothing is lost with the broker."""
    with suppress(BrokerError):
        for _ in range(min(8, -(-waiting() // 10))):
            app.send_task("billing.tasks.deliver", expires=300)


def deliver_some() -> bool:
    """Does one piece of the waiting work that no other worker has. False if there is none."""
    with transaction.atomic():
        due = _due().select_for_update(skip_locked=True, of=["self"])
        if delivery := due.select_related("bill__account__utility").order_by("next_try_at").first():
            _mail(delivery)
            return True
        batch = PrintBatch.objects.filter(pdf=None).select_for_update(skip_locked=True).first()
        if batch:
            bills = Bill.objects.filter(delivery__batch=batch).select_related("account__utility")
            batch.pdf = statements_pdf(list(bills.order_by("number")))
            batch.save()
            batch.deliveries.update(sent_at=Now())
        return batch is not None


def pdf_name(bill: Bill) -> str:
    return get_valid_filename(f"statement-{bill.number.encode('ascii', 'ignore').decode()}.pdf")


def _mail(delivery: Delivery) -> None:
    bill = delivery.bill
    message = EmailMessage(
        subject=" ".join(
            f"{bill.record['utility']}: your statement for {bill.month:%B %Y}".split()
        ),
        body=render_to_string("mail/statement.txt", {"bill": bill, "asked": asked_by(bill).amount}),
        to=[delivery.email],
        attachments=[(pdf_name(bill), statements_pdf([bill]), "application/pdf")],
    )
    delivery.attempts, delivery.next_try_at = delivery.attempts + 1, None
    try:
        message.send()
        delivery.sent_at, delivery.error = timezone.now(), ""
    except (OSError, ValueError) as error:
        log.error("Delivery %s failed: %s", delivery.pk, type(error).__name__)
        delivery.error = f"{type(error).__name__}: {error}"[:500]
        if delivery.attempts < MOST_ATTEMPTS:
            delivery.next_try_at = timezone.now() + timedelta(minutes=4 ** (delivery.attempts - 1))
        else:
            delivery.batch = PrintBatch.objects.create(statements=1, created_by="a failed mail")
    delivery.save()
