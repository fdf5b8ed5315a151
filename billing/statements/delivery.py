"""Queues statements: by email for paperless customers, and in print batches for the rest."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from django.db import transaction
from django.db.models import Count, Exists, OuterRef, Q, QuerySet, Sum
from django.db.models.functions import Now
from kombu.exceptions import OperationalError as BrokerError

from accounts.contacts import whole_address
from accounts.postal import zip_of
from billing.models import Bill, Delivery, Mailing, PrintBatch
from billing.receivables.live import NO_MAIL, held_back, left_to_old_system, live_bills
from billing.statements import batches, mail
from config.celery import app
from tariffs.common.database import among, copy_rows, lock, query
from tariffs.common.importing.table import batched

BATCH_STATEMENTS = batches.MOST_STATEMENTS
MOST_ATTEMPTS = mail.MOST_ATTEMPTS
_BY_MAIL = Q(account__paperless=True) & ~Q(account__customer__email="")
_ADDRESSES = (
    *(f"account__customer__mailing_{part}" for part in ("address", "city", "state", "zip")),
    *(f"account__premise__{part}" for part in ("address", "city", "state", "zip")),
)


@transaction.atomic
def send_statements(*, month: date, by: str) -> dict[str, int]:
    """Queues each bill in force, up to that month, that has never been sent. Gives the counts."""
    lock("send statements")
    unsent = _unsent(month)
    not_drawn().filter(bill__in=unsent).delete()
    mailed, printed = _sorted(unsent.filter(live_bills()))
    counts = {"mailed": len(mailed), "printed": sum(map(len, printed.values()))}
    if not any(counts.values()):
        return counts
    mailing, ((now,),) = Mailing.objects.create(month=month, created_by=by), query("SELECT now()")
    rows: list[tuple[object, ...]] = [(pk, email, None, now) for pk, email in mailed]
    for utility_id, bills in printed.items():
        for ids in batched(bills, BATCH_STATEMENTS):
            batch = mailing.batches.create(
                utility_id=utility_id, statements=len(ids), created_by=by
            )
            rows += ((pk, "", batch.pk, None) for pk in ids)
    copy_rows(
        "billing_delivery",
        ("bill_id", "email", "batch_id", "next_try_at", "mailing_id", "attempts", "error"),
        ((*row, mailing.pk, 0, "") for row in rows),
    )
    transaction.on_commit(queue_deliveries)
    return counts


def _sorted(bills: QuerySet[Bill]) -> tuple[list[tuple[int, str]], dict[int, list[int]]]:
    """Those to mail, with their addresses, and each utility's to print, in ZIP order."""
    mailed, places = [], defaultdict(list)
    columns = "pk", "number", "account__utility", "account__paperless", "account__customer__email"
    rows = bills.values_list(*columns, *_ADDRESSES).iterator(5000)
    for pk, number, utility_id, paperless, email, *parts in rows:
        if paperless and email:
            mailed.append((pk, email))
        else:
            address = whole_address(*parts[:4]) or whole_address(*parts[4:])
            places[utility_id].append((batches.in_zip_order(zip_of(address), number), pk))
    return sorted(mailed), {id_: [pk for _, pk in sorted(places[id_])] for id_ in sorted(places)}


def not_drawn() -> QuerySet[Delivery]:
    """Those whose statements could not be made. The next sending takes them again."""
    return Delivery.objects.filter(sent_at=None, batch=None, next_try_at=None)


def _unsent(month: date) -> QuerySet[Bill]:
    """As of this call. Two indexes alone give the keys, so that earlier years are not read."""
    never = Bill.objects.filter(~Exists(Delivery.objects.filter(bill=OuterRef("pk"))))
    ids = [*never.values_list("pk", flat=True), *not_drawn().values_list("bill", flat=True)]
    found = Bill.objects.filter(pk__in=among(ids), pk__gte=min(ids, default=0))
    return found.filter(in_force=True, month__lte=month)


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


def _to_draw() -> QuerySet[PrintBatch]:
    return PrintBatch.objects.filter(pdf=None).order_by("pk")


def waiting() -> int:
    return _due().count() + _to_draw().count()


def queue_deliveries() -> None:
    """The scheduler calls this too, so mail is tried again and nothing is lost with the broker."""
    with suppress(BrokerError):
        for _ in range(min(8, -(-_due().count() // 10) + _to_draw().count())):
            app.send_task("billing.tasks.deliver", expires=300)


def deliver_some() -> bool:
    """Does one piece of the waiting work that no other worker has. False if there is none."""
    with transaction.atomic():
        due = _due().select_for_update(skip_locked=True, of=["self"])
        if delivery := due.order_by("next_try_at", "pk").first():
            mail.send(delivery)
            return True
        if batch := _to_draw().select_for_update(skip_locked=True).first():
            batches.draw(batch)
        return batch is not None


pdf_name = mail.pdf_name
