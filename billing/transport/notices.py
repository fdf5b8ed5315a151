"""Notices to customers and suppliers. Each is stored with its cause, and a worker mails it."""

import logging
from contextlib import suppress

from django.core.mail import send_mail
from django.db import transaction
from django.db.models.functions import Now
from kombu.exceptions import OperationalError as BrokerError

from accounts.models import Account, Supplier
from billing.models import Notice
from billing.wording.language import speaking, translated
from config.celery import app
from tariffs.models import Utility

log = logging.getLogger(__name__)


def notice_to(account: Account, subject: str, body: str) -> Notice:
    customer = account.customer
    return Notice(
        utility_id=account.utility_id,
        recipient=f"{customer} ({account})",
        email=customer.email,
        language=customer.language,
        subject=subject,
        body=body,
    )


def notify(notices: list[Notice]) -> None:
    """One from before going live loses its address, so that it is not mailed afterwards either."""
    not_live = set(Utility.objects.filter(is_live=False).values_list("pk", flat=True))
    for notice in notices:
        if notice.utility_id in not_live:
            notice.email = ""
            notice.recipient += ", not mailed because the utility was not live"
    Notice.objects.bulk_create(notices, batch_size=2000)
    transaction.on_commit(_wake_a_worker)


def notify_account(account: Account, subject: str, body: str) -> None:
    notify([notice_to(account, subject, body)])


def notify_supplier(supplier: Supplier, subject: str, body: str) -> None:
    email = supplier.email or (supplier.agent_of.customer.email if supplier.agent_of else "")
    notify(
        [
            Notice(
                utility_id=supplier.utility_id,
                recipient=supplier.name,
                email=email,
                subject=subject,
                body=body,
            )
        ]
    )


def _wake_a_worker() -> None:
    with suppress(BrokerError):  # The scheduler sends what is waiting each minute anyway.
        app.send_task("billing.tasks.send_notices")


def send_notices() -> int:
    """One that fails stays waiting, and is tried again."""
    waiting, sent = Notice.objects.filter(sent_at=None).exclude(email=""), 0
    not_live = Utility.objects.filter(is_live=False)
    waiting = waiting.exclude(utility__in=not_live)
    for pk in list(waiting.order_by("pk").values_list("pk", flat=True)):
        with transaction.atomic():
            if notice := waiting.filter(pk=pk).select_for_update(skip_locked=True).first():
                with speaking(notice.language):
                    subject = translated(notice.subject, notice.utility_id)
                    body = translated(notice.body, notice.utility_id)
                try:
                    send_mail(" ".join(subject.split()), body, None, [notice.email])
                except OSError as error:
                    log.error("Notice %s could not be mailed: %s", pk, type(error).__name__)
                else:
                    sent += waiting.filter(pk=pk).update(sent_at=Now())
    return sent
