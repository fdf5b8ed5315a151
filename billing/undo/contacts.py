"""Takes back the contact details that an accounts import gave to stored accounts."""

from django.db import models

from accounts.imports.contacts import _BY_KIND, _holder, _store
from accounts.models import Account
from billing.undo.replaced import keep_on_record
from billing.undo.voiding import Voiding
from tariffs.common.importing.table import batched
from tariffs.models import Correction, ImportRecord


def _notes(record: ImportRecord) -> models.QuerySet[Correction]:
    return Correction.objects.filter(source_import=record, kind__in=_BY_KIND).order_by("-pk")


def _with_contacts_from(record: ImportRecord) -> models.QuerySet[Account]:
    numbers = _notes(record).values(number=models.functions.Substr("subject", len("account ") + 1))
    return Account.objects.filter(number__in=numbers)


def _take_back_contacts(record: ImportRecord, how: Voiding) -> tuple[int, int]:
    """Gives how many accounts went back, and how many have a value that has changed since."""
    restored, kept = set(), set()
    for notes in batched(list(_notes(record)), 5000):
        numbers = [note.subject.removeprefix("account ") for note in notes]
        accounts = Account.objects.select_related("customer", "premise")
        stored = accounts.in_bulk(set(numbers), field_name="number")
        rows: dict[tuple[object, int], models.Model] = {}
        undone = []
        for note, number in zip(notes, numbers, strict=True):
            if number not in stored:
                continue
            field = _BY_KIND[note.kind]
            row = _holder(stored[number], field)
            row = rows.get((field.model, row.pk), row)
            if getattr(row, field.name) != note.new_value:
                kept.add(number)
                continue
            setattr(row, field.name, note.old_value)
            rows[field.model, row.pk] = row
            undone.append(note)
            restored.add(number)
        _store(rows.values(), {_BY_KIND[note.kind].name for note in undone})
        keep_on_record(
            record, [how.correction(n.kind, n.subject, n.date, n.new_value) for n in undone]
        )
    return len(restored), len(kept)
