"""Sends one statement by email, and turns to print if that keeps failing."""

import logging
from datetime import timedelta

from django.core.mail import EmailMessage
from django.db import InterfaceError, OperationalError, transaction
from django.template.loader import render_to_string
from django.utils import timezone
from django.utils.text import get_valid_filename

from billing.models import Bill, Delivery
from billing.statements import batches
from billing.statements.kept import keep
from billing.statements.loading import for_statements
from billing.statements.office import portal_address
from billing.statements.pdf import tagged_pdf
from billing.statements.statement import statement_of
from billing.statements.stationery import stationery_of
from billing.statements.wording import to_send
from billing.statements.words import Words
from billing.wording.language import gettext as _
from billing.wording.language import keeping_own_words, month_name, speaking

log = logging.getLogger(__name__)

MOST_ATTEMPTS = 5


def pdf_name(bill: Bill) -> str:
    return get_valid_filename(f"statement-{bill.number.encode('ascii', 'ignore').decode()}.pdf")


def send(delivery: Delivery) -> None:
    """Each try goes by the account as it is then, so an address that is put right is used."""
    (bill,) = for_statements(Bill.objects.filter(pk=delivery.bill_id))
    account = bill.account
    if not bill.in_force:
        delivery.delete()
        return
    delivery.next_try_at = None
    if account.paperless and account.customer.email:
        delivery.email = account.customer.email
        _try(delivery, bill)
    else:
        delivery.email, delivery.batch = "", batches.with_room(delivery, account.utility_id)
    delivery.save()


@keeping_own_words()
def _try(delivery: Delivery, bill: Bill) -> None:
    try:
        with transaction.atomic():
            stationery, words = stationery_of(bill.account.utility), to_send(statement_of(bill))
            pdf = tagged_pdf([words], stationery)
    except (OperationalError, InterfaceError):
        raise
    except Exception as error:  # It would otherwise stand first in the queue for ever.
        delivery.error = batches.why_not_drawn(bill.pk, error)
        return
    delivery.attempts += 1
    try:
        _message(bill, words, pdf, delivery.email).send()
    except (OSError, ValueError) as error:
        log.error("Delivery %s failed: %s", delivery.pk, type(error).__name__)
        delivery.error = f"{type(error).__name__}: {error}"[:500]
        if delivery.attempts < MOST_ATTEMPTS:
            delivery.next_try_at = timezone.now() + timedelta(minutes=4 ** (delivery.attempts - 1))
        else:
            delivery.batch = batches.with_room(delivery, bill.account.utility_id)
    else:
        delivery.sent_at, delivery.error = timezone.now(), ""
        keep({bill.pk: words}, stationery, pdf)


def _message(bill: Bill, words: Words, pdf: bytes, to: str) -> EmailMessage:
    with speaking(words["language"]):
        named = {"utility": words["utility"], "month": month_name(bill.month)}
        context = {"words": words, "portal": portal_address(bill.account.utility), **named}
        subject = _("%(utility)s: your statement for %(month)s") % named
        return EmailMessage(
            subject=" ".join(subject.split()),
            body=render_to_string("mail/statement.txt", context),
            to=[to],
            attachments=[(pdf_name(bill), pdf, "application/pdf")],
        )
