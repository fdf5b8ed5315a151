"""Works out, from the corrections on record, what an import's rows go back to."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import NamedTuple

from django.db.models import QuerySet

from tariffs.common.importing.table import batched
from tariffs.models import Correction, ImportRecord

# The usage importer ends an old value with this, and never a new one.
ESTIMATED = ", estimated"
# An importer's correction may say which import had stored the old value.
_STORED_BY = re.compile(r"Replaces import (\d+)\.")


class Replaced(NamedTuple):
    """One value that an import replaced. `back_to` is None if a voided import had created it."""

    subject: str
    day: date
    value: str
    back_to: str | None
    back_import: int | None


class _Change(NamedTuple):
    id: int
    subject: str
    date: date
    old_value: str
    new_value: str
    reason: str
    source_import: int | None
    corrected_at: datetime


def replaced_by(record: ImportRecord, kind: str = "") -> Iterator[list[Replaced]]:
    """In batches. A value from an import that has been voided meanwhile does not come back."""
    voided = dict(ImportRecord.objects.exclude(voided_at=None).values_list("pk", "voided_at"))
    of_kind = Correction.objects.filter(kind=kind or record.kind)
    own = of_kind.filter(source_import=record).order_by("subject", "date")
    for batch in batched(_changes(own), 5000):
        earlier = of_kind.filter(
            subject__in={change.subject for change in batch},
            date__in={change.date for change in batch},
            pk__lt=min(change.id for change in batch),
        ).exclude(source_import=record)
        history = defaultdict(list)
        for change in _changes(earlier.order_by("-pk")):
            undone_at = voided.get(change.source_import or 0)
            if undone_at is None or change.corrected_at < undone_at:
                history[change.subject, change.date].append(change)
        yield [
            Replaced(
                c.subject, c.date, c.new_value, *_before(c, history[c.subject, c.date], voided)
            )
            for c in batch
        ]


def _changes(corrections: QuerySet[Correction]) -> Iterator[_Change]:
    return map(_Change._make, corrections.values_list(*_Change._fields).iterator(5000))


def _before(
    change: _Change, newest_first: Sequence[_Change], voided: Mapping[int, object]
) -> tuple[str | None, int | None]:
    stated = _STORED_BY.fullmatch(change.reason)
    source = int(stated[1]) if stated else None
    old = change.old_value.removesuffix(ESTIMATED)
    last = next((c for c in newest_first if c.id < change.id and c.new_value == old), None)
    if last and last.source_import is None:
        return change.old_value, source
    source = source or (last.source_import if last else None)
    if source not in voided:
        return change.old_value, source
    if last and last.source_import == source:
        return _before(last, newest_first, voided)
    return None, None


def corrected_by_hand(record: ImportRecord, kind: str = "") -> set[tuple[str, date, str]]:
    """The subject, date and value of what people have set since. Voiding leaves those be."""
    since = Correction.objects.filter(
        kind=kind or record.kind, source_import=None, corrected_at__gte=record.imported_at
    )
    return set(since.values_list("subject", "date", "new_value"))


def keep_on_record(record: ImportRecord, corrections: Sequence[Correction]) -> None:
    for correction in corrections:
        correction.source_import = record
    Correction.objects.bulk_create(corrections, batch_size=2000)
