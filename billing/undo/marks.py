"""Takes off the marks that an import or an event gave to reads that were stored already."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from django.db.models import QuerySet

from accounts.events import MARKED_BY_EVENT
from accounts.imports.reads import WORK_READS
from accounts.models import Read
from accounts.reads import MARKS, UNMARKED, mark_read
from billing.undo.replaced import Replaced, corrected_by_hand, keep_on_record, replaced_by
from billing.undo.voiding import Voiding
from tariffs.common.database import among
from tariffs.models import Correction, ImportRecord


def marked_by(record: ImportRecord) -> dict[int, Replaced]:
    """By id, the reads that still have the mark that the import gave them."""
    by_hand, found = corrected_by_hand(record, MARKS), {}
    for batch in replaced_by(record, MARKS):
        reads = Read.objects.filter(
            meter__number__in={each.subject.removeprefix("meter ") for each in batch},
            date__in={each.day for each in batch},
        ).exclude(mark="")
        having: dict[tuple[str, date, str], list[int]] = defaultdict(list)
        # The record does not say which of a day's two reads it was. The utility's is likelier.
        for id_, number, day, mark, read_type in reads.values_list(
            "pk", "meter__number", "date", "mark", "type"
        ):
            place = 0 if read_type == Read.Type.CUSTOMER else 1
            having[f"meter {number}", day, mark].insert(place, id_)
        for each in batch:
            if having[key := (each.subject, each.day, each.value)] and key not in by_hand:
                found[having[key].pop()] = each
    return found


def restore_marks(marked: dict[int, Replaced], record: ImportRecord, how: Voiding) -> None:
    by_mark = defaultdict(list)
    for id_, each in marked.items():
        by_mark[_stored(each.back_to)].append(id_)
    for mark, ids in by_mark.items():
        reads = Read.objects.filter(pk__in=among(ids))
        reads.update(mark=mark, closes_period=mark != Read.Mark.CHECK)
    keep_on_record(record, _corrections(list(marked.values()), how))


def made_regular_by(record: ImportRecord) -> QuerySet[Read]:
    """The reads that had been taken only for work on the meter, until the import repeated them."""
    changed = Correction.objects.filter(kind=WORK_READS, source_import=record)
    ids = [
        id_
        for subject, day in changed.values_list("subject", "date")
        for id_ in Read.objects.filter(
            meter__number=subject.removeprefix("meter "), date=day, type=Read.Type.ACTUAL
        ).values_list("pk", flat=True)
    ]
    return Read.objects.filter(pk__in=among(ids))


def restore_events_mark(read: Read, how: Voiding) -> None:
    marks = Correction.objects.filter(kind=MARKS, subject=f"meter {read.meter}", date=read.date)
    if (last := marks.order_by("pk").last()) and last.reason == MARKED_BY_EVENT:
        mark_read(read=read, mark=_stored(last.old_value), by=how.by, reason=how.reason)


def _stored(mark: str | None) -> str:
    return "" if mark in (None, UNMARKED) else str(mark)


def _corrections(marked: Sequence[Replaced], how: Voiding) -> list[Correction]:
    return [how.correction(MARKS, e.subject, e.day, e.value, e.back_to or UNMARKED) for e in marked]
