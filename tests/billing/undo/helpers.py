from accounts.models import Read
from billing.models import Hold
from billing.runs.cancel import Rebilling, cancel_from
from billing.undo.imports import void_import
from billing.undo.voiding import Voiding
from tariffs.models import Correction
from tariffs.rating.numbers import plain
from tests.helpers import day

HOW = Voiding("A slip", "ann", day("2025-12-01"))


def reads(meter="MA"):
    found = Read.objects.filter(meter__number=meter).order_by("date", "type")
    return [(str(read.date), plain(read.reading), read.type) for read in found]


def last_correction():
    c = Correction.objects.latest("pk")
    return c.kind, c.subject, str(c.date), c.old_value, c.new_value, c.reason, c.source_import_id


def open_holds():
    return [(hold.kind, hold.reason) for hold in Hold.objects.filter(cleared_at=None)]


def void(job):
    """How many rows of that import were removed, restored and kept."""
    return void_import(record=job.record, how=HOW)[1:]


def cancel(bill):
    cancel_from(bill=bill, how=Rebilling(HOW.today, "A slip", "ann"))
