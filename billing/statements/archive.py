"""Print batches as they leave for the printer, and the record of who took them."""

import codecs
import io
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from django.db.models import Count, Exists, F, Max, Min, OuterRef, Q, QuerySet, Sum
from django.db.models.functions import Now
from django.utils import timezone

from accounts.postal import address_parts
from billing.models import BatchDownload, Delivery, Mailing, PrintBatch
from billing.statements.readiness import some_of
from tariffs.common.errors import Refused
from tariffs.common.importing.export import write_csv

LIST_NAME = "statements.csv"
_ADDRESS_LINES = 3
_COLUMNS = (
    *("file", "order", "first_page", "pages", "sheets", "account", "bill", "name"),
    *(f"address_{n}" for n in range(1, _ADDRESS_LINES + 1)),
    *("city", "state", "zip", "country", "language", "cancelled"),
)
IS_DOWNLOADED = Exists(
    BatchDownload.objects.filter(batch=OuterRef("pk"), finished_at__isnull=False)
)


def not_downloaded() -> QuerySet[PrintBatch]:
    """Whether or not they are drawn yet."""
    return PrintBatch.objects.filter(~IS_DOWNLOADED).defer("pdf")


class Progress(NamedTuple):
    # Each counts statements.
    printed: int
    drawn: int
    downloaded: int
    mails_sent: int
    mails_waiting: int
    # Among those waiting.
    mails_failing: int
    # Among those printed.
    mails_given_up: int
    # In no other count, since they could not be drawn.
    not_made: int
    # Among those drawn: their bills have since been cancelled, and they are not downloaded yet.
    to_pull: int

    @property
    def is_working(self) -> bool:
        return self.drawn < self.printed or self.mails_waiting > self.mails_failing


def progress_of(mailing: Mailing) -> Progress:
    batches = mailing.batches.aggregate(
        printed=Sum("statements", default=0),
        drawn=Sum("statements", filter=Q(pdf__isnull=False), default=0),
        downloaded=Sum("statements", filter=Q(IS_DOWNLOADED), default=0),
    )
    waiting = Q(next_try_at__isnull=False)
    mails = mailing.deliveries.filter(Q(batch=None) | ~Q(email="")).aggregate(
        mails_sent=Count("pk", filter=Q(batch=None, sent_at__isnull=False)),
        mails_waiting=Count("pk", filter=waiting),
        mails_failing=Count("pk", filter=waiting & ~Q(error="")),
        mails_given_up=Count("batch"),
        not_made=Count("pk", filter=Q(batch=None, sent_at=None) & ~waiting),
    )
    to_pull = _cancelled_in(not_downloaded().filter(mailing=mailing, pdf__isnull=False)).count()
    return Progress(**batches, **mails, to_pull=to_pull)


def _cancelled_in(batches: QuerySet[PrintBatch] | Sequence[PrintBatch]) -> QuerySet[Delivery]:
    return Delivery.objects.filter(batch__in=batches, bill__in_force=False)


class _File(NamedTuple):
    batch: int
    name: str
    sheets: int | None


class Archive(NamedTuple):
    name: str
    statements: int
    files: int
    # Reading these to the end marks the batches as downloaded.
    parts: Iterator[bytes]
    # The bills that have been cancelled since their pages were drawn.
    cancelled: list[str]

    @property
    def caution(self) -> str:
        if not self.cancelled:
            return ""
        return (
            f"Bills cancelled since their pages were drawn: {some_of(self.cancelled)}. "
            f"{LIST_NAME} marks them, so that they can be taken out before mailing."
        )


def mailing_archive(*, mailing: Mailing, only_new: bool = False, by: str) -> Archive:
    """A ZIP archive of its PDFs and their list, which holds one batch in memory at a time."""
    # One query, since a worker may split a batch at any moment.
    batches = list(
        mailing.batches.annotate(is_ready=Q(pdf__isnull=False), is_downloaded=IS_DOWNLOADED)
        .select_related("utility")
        .defer("pdf")
    )
    if not batches:
        raise Refused(f"{mailing} has nothing to print.")
    if left := sum(each.statements for each in batches if not each.is_ready):
        raise Refused(f"{mailing} is not ready. Statements still to be drawn: {left:,}.")
    batches = [each for each in batches if not (only_new and each.is_downloaded)]
    if not batches:
        raise Refused(f"All of {mailing} has been downloaded already.")
    files = _in_order(batches)
    name = f"mailing-{mailing.pk}-{mailing.month:%Y-%m}.zip"
    parts = _logged(batches, _zipped(files), by)
    cancelled = list(_cancelled_in(batches).values_list("bill__number", flat=True))
    return Archive(name, sum(each.statements for each in batches), len(files), parts, cancelled)


def batch_pdf(*, batch: PrintBatch, by: str) -> Iterator[bytes]:
    if batch.pdf is None:
        raise Refused("A worker is still building it.")
    return _logged([batch], iter([bytes(batch.pdf)]), by)


def _logged(batches: Sequence[PrintBatch], parts: Iterator[bytes], by: str) -> Iterator[bytes]:
    """A download is on record from its start, but one that breaks off is still to be done."""
    rows = BatchDownload.objects.bulk_create(BatchDownload(batch=b, taken_by=by) for b in batches)

    def to_the_end() -> Iterator[bytes]:
        yield from parts
        BatchDownload.objects.filter(pk__in=[row.pk for row in rows]).update(finished_at=Now())

    return to_the_end()


def _in_order(batches: Sequence[PrintBatch]) -> list[_File]:
    coded = Delivery.objects.filter(batch__in=batches).exclude(zip="").values_list("batch")
    zips = {pk: (low[:5], top[:5]) for pk, low, top in coded.annotate(Min("zip"), Max("zip"))}

    def place(batch: PrintBatch) -> tuple[int, str, tuple[str, ...], int]:
        code = batch.utility.code if batch.utility else ""
        # It sorts after every ZIP code.
        return batch.sheets or 0, code, zips.get(batch.pk, ("no-zip",)), batch.pk

    files, digits = [], max(len(str(len(batches))), 3)
    for n, (sheets, code, span, pk) in enumerate(sorted(map(place, batches)), 1):
        where = "-".join(dict.fromkeys(span))
        name = f"{n:0{digits}}_{sheets}-sheet_{code}_{where}_batch-{pk}"
        safe = "".join(c if c.isascii() and (c.isalnum() or c in "_-") else "-" for c in name)
        files.append(_File(pk, f"{safe}.pdf", sheets or None))
    return files


class _Pipe(io.RawIOBase):
    """It cannot seek, so zipfile writes each size after its file."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def write(self, data: Any) -> int:
        self._written.append(bytes(data))
        return len(data)

    def drained(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def _zipped(files: Sequence[_File]) -> Iterator[bytes]:
    pipe, now = _Pipe(), timezone.localtime().timetuple()[:6]

    def entry(name: str) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(name, now)
        # Some readers refuse a stored file whose size comes after it.
        info.compress_type = zipfile.ZIP_DEFLATED
        return info

    with zipfile.ZipFile(pipe, "w") as archive:
        for file in files:
            pdf = PrintBatch.objects.values_list("pdf", flat=True).get(pk=file.batch)
            archive.writestr(entry(file.name), pdf or b"", compresslevel=0)
            yield pipe.drained()
        with archive.open(entry(LIST_NAME), "w") as listing:
            listing.write(codecs.BOM_UTF8 + _as_csv([_COLUMNS]))
            done = 0
            for file in files:
                rows = list(_rows(file, done))
                done += len(rows)
                listing.write(_as_csv(rows))
                yield pipe.drained()
    yield pipe.drained()


def _as_csv(rows: Sequence[Sequence[object]]) -> bytes:
    write_csv(out := io.StringIO(), rows)
    return out.getvalue().encode()


def _rows(file: _File, done: int) -> Iterator[tuple[object, ...]]:
    deliveries = Delivery.objects.filter(batch=file.batch).order_by("first_page")
    named = deliveries.annotate(account=F("bill__account__number"), number=F("bill__number"))
    columns = ("first_page", "pages", "account", "number", "addressee", "address", "language")
    rows = named.values_list(*columns, "bill__in_force", named=True)
    for order, row in enumerate(rows, done + 1):
        street, city, state, code, country = address_parts(row.address)
        *first, last = [*street, *[""] * _ADDRESS_LINES][:_ADDRESS_LINES]
        yield (
            *(file.name, order, row.first_page, row.pages, file.sheets),
            *(row.account, row.number, row.addressee),
            *(*first, ", ".join([last, *street[_ADDRESS_LINES:]])),
            *(city, state, code, country, row.language, "" if row.bill__in_force else "yes"),
        )
