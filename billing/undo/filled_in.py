"""Takes back the cycles, read days and dates that an accounts import filled in."""

from django.db.models import QuerySet

from accounts.imports.accounts import ACCOUNT_CYCLES, CYCLES, READ_DAYS, SINCE
from accounts.models import Account, Cycle
from billing.undo.replaced import keep_on_record
from billing.undo.voiding import Voiding
from tariffs.models import Correction, ImportRecord

_FIELDS = {ACCOUNT_CYCLES: ("cycle", "cycle__code"), SINCE: ("customer_since", "customer_since")}


def _noted(record: ImportRecord, *kinds: str) -> QuerySet[Correction]:
    return Correction.objects.filter(source_import=record, kind__in=kinds).order_by("pk")


def filled_in_by(record: ImportRecord) -> QuerySet[Account]:
    subjects = _noted(record, *_FIELDS).values_list("subject", flat=True)
    return Account.objects.filter(number__in={each.removeprefix("account ") for each in subjects})


def take_back_filled_in(record: ImportRecord, how: Voiding) -> tuple[int, list[str]]:
    """Gives how many accounts went back, and a sentence on each cycle that keeps its day."""
    undone, staying = [], []
    for note in _noted(record, *_FIELDS):
        field, lookup = _FIELDS[note.kind]
        account = Account.objects.filter(number=note.subject.removeprefix("account "))
        if account.filter(**{lookup: note.new_value}).update(**{field: None}):
            undone.append(note)
    restored = len({note.subject for note in undone})
    cycles = {f"cycle {cycle}": cycle for cycle in Cycle.objects.select_related("utility")}
    for note in _noted(record, READ_DAYS):
        if (cycle := cycles.get(note.subject)) and str(cycle.read_day) == note.new_value:
            later = Account.objects.filter(cycle=cycle, source_import__gt=record.pk)
            if cycle.next_read_on or later.exists():
                staying.append(
                    f"Cycle {cycle} is still read on day {cycle.read_day}, since it has been "
                    "scheduled or given accounts. Change that on its page."
                )
            else:
                Cycle.objects.filter(pk=cycle.pk).update(read_day=None)
                undone.append(note)
    for note in _noted(record, CYCLES):
        if (cycle := cycles.get(note.subject)) and _drop_if_unused(cycle):
            undone.append(note)
    keep_on_record(record, [how.correction(n.kind, n.subject, n.date, n.new_value) for n in undone])
    return restored, staying


def _drop_if_unused(cycle: Cycle) -> bool:
    if cycle.next_read_on or Account.objects.filter(cycle=cycle).exists():
        return False
    Cycle.objects.filter(pk=cycle.pk).delete()
    return True
