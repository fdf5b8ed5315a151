"""Draws a print batch, and keeps its statements."""

import logging
from collections.abc import Sequence

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F

from accounts.postal import zip_of
from billing.models import Bill, Delivery, PrintBatch
from billing.statements.kept import keep
from billing.statements.loading import for_statements
from billing.statements.printing import print_batch
from billing.statements.statement import statements_of
from billing.statements.stationery import stationery_of
from billing.statements.wording import to_send
from billing.wording.language import keeping_own_words
from tariffs.catalog import load_catalog
from tariffs.common.database import among, query
from tariffs.common.importing.table import batched

log = logging.getLogger(__name__)

# A worker holds a batch in memory.
MOST_STATEMENTS = 1000
# Wording a statement holds two earlier bills and the account's history in memory too.
_WORDED_AT_ONCE = 250
_FROM_MAIL = "a failed mail"


def in_zip_order(zip_code: str, bill_number: str) -> tuple[bool, str, str]:
    """Addresses with no ZIP code come last."""
    return not zip_code, zip_code, bill_number


def with_room(delivery: Delivery, utility_id: int) -> PrintBatch:
    """The batch for a statement that was to go by email. Such statements share one if they can."""
    alike = {"mailing_id": delivery.mailing_id, "utility_id": utility_id, "created_by": _FROM_MAIL}
    open_ones = PrintBatch.objects.filter(pdf=None, statements__lt=MOST_STATEMENTS, **alike)
    if batch := open_ones.select_for_update(skip_locked=True).first():
        PrintBatch.objects.filter(pk=batch.pk).update(statements=F("statements") + 1)
    return batch or PrintBatch.objects.create(statements=1, **alike)


def why_not_drawn(bill_id: int, error: Exception) -> str:
    log.exception("The statement of the bill with id %s failed", bill_id)
    cause = f"{type(error).__name__}: {error}".splitlines()[0][:200]
    return f"The statement could not be made. Sending statements tries it again. {cause}"


@keeping_own_words()
def draw(batch: PrintBatch) -> None:
    """Longer statements go to batches of their own. A bill since cancelled is not printed."""
    ids = list(batch.deliveries.values_list("bill", flat=True))
    bills = for_statements(Bill.objects.filter(pk__in=among(ids)))
    if cancelled := [bill.pk for bill in bills if not bill.in_force]:
        batch.deliveries.filter(bill__in=cancelled).delete()
    # A batch that release 588156d queued may have several utilities' bills.
    for utility_id in sorted({bill.account.utility_id for bill in bills}):
        _isolating(batch, [b for b in bills if b.in_force and b.account.utility_id == utility_id])
    if batch.pdf is None:
        batch.delete()


def _isolating(batch: PrintBatch, bills: Sequence[Bill]) -> None:
    """If something unforeseen fails, halves the bills until the one at fault is alone."""
    if not bills:
        return
    try:
        with transaction.atomic():
            _print(batch, bills)
    except (OperationalError, InterfaceError):
        raise
    except Exception as error:
        batch.refresh_from_db()
        if len(bills) > 1:
            _isolating(batch, bills[: len(bills) // 2])
            _isolating(batch, bills[len(bills) // 2 :])
        else:
            failed = batch.deliveries.filter(bill=bills[0])
            failed.update(batch=None, error=why_not_drawn(bills[0].pk, error))


_PRINTED = """
UPDATE billing_delivery d SET batch_id = %s, sent_at = statement_timestamp(),
    first_page = p.first_page, pages = p.pages, addressee = p.addressee, address = p.address,
    zip = p.zip, language = p.language
FROM unnest(%s::bigint[], %s::int[], %s::int[], %s::text[], %s::text[], %s::text[], %s::text[])
    AS p (bill, first_page, pages, addressee, address, zip, language)
WHERE d.bill_id = p.bill
"""


def _print(batch: PrintBatch, bills: Sequence[Bill]) -> None:
    utility = bills[0].account.utility
    stationery = stationery_of(utility)
    catalog = load_catalog()
    said = {
        each["bill"].pk: to_send(each)
        for some in batched(bills, _WORDED_AT_ONCE)
        for each in statements_of(some, catalog)
    }
    zips = {pk: zip_of(words["address"]) for pk, words in said.items()}
    order = sorted(said, key=lambda pk: in_zip_order(zips[pk], said[pk]["number"]))
    for pile in print_batch((said[pk] for pk in order), stationery):
        if batch.pdf is not None:
            batch = PrintBatch(mailing_id=batch.mailing_id, created_by=batch.created_by)
        batch.utility, batch.sheets = utility, pile.sheets
        batch.pdf, batch.statements = pile.pdf, len(pile.statements)
        batch.save()
        rows = []
        for placed in pile.statements:
            words = said[pk := order[placed.position]]
            window = words["name"], "\n".join(words["address_lines"]), zips[pk]
            rows.append((pk, placed.first_page, placed.pages, *window, words["language"]))
        query(_PRINTED, [batch.pk, *map(list, zip(*rows, strict=True))])
    keep(said, stationery)
