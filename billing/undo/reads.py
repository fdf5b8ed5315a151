"""Voids reads: one, those of an event, or a whole import's.

The reads in question are staged in the table `undone`, so that one and 300,000 take the same path.
A row's `back_reading` is null if the read is to go.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from functools import reduce
from operator import or_

from django.db import transaction
from django.db.models import Min, Q, QuerySet

from accounts.events import BEFORE_EVENT
from accounts.models import Account, Contract, Installation, Meter, Read
from accounts.reads import DESCRIBED_SQL, lock_premises
from billing.models import Bill
from billing.runs.affected import sentence_on_use
from billing.runs.rejudge import judge_holds_again
from billing.undo.marks import made_regular_by, marked_by, restore_marks
from billing.undo.replaced import Replaced, replaced_by
from billing.undo.voiding import (
    CANCEL,
    CORRECT_OR_CANCEL,
    REPLACE_OR_CANCEL,
    Voided,
    Voiding,
    refuse_if_billed,
    sentences,
)
from tariffs.common.database import among, copy_rows, query
from tariffs.common.errors import Refused
from tariffs.models import Correction, ImportRecord
from tariffs.rating.numbers import plain

_STAGE = f"""
CREATE TEMP TABLE undone AS
SELECT r.id, r.meter_id, m.number, r.date, r.reading, r.type, {DESCRIBED_SQL.format("r.")} AS value,
       NULL::numeric AS back_reading, NULL::text AS back_type, NULL::bigint AS back_import
FROM accounts_read r JOIN accounts_meter m ON m.id = r.meter_id WHERE
"""
# A read that only goes back to an earlier value is free if the bill did not use the later one.
# Meters may be read apart, so a note's dates can be some days before its bill's.
_BILLS = """
SELECT DISTINCT b.id
FROM (SELECT meter_id, number, min(date) AS first, max(date) AS last FROM undone GROUP BY 1, 2) m
JOIN accounts_installation i USING (meter_id)
JOIN accounts_account a USING (premise_id)
JOIN billing_bill b ON b.account_id = a.id AND in_force
 AND b."end" >= first AND b.start <= last + 40
CROSS JOIN jsonb_array_elements(b.record -> 'meters') note
CROSS JOIN LATERAL (
    VALUES (note ->> 'start', note ->> 'start_reading', note ->> 'start_type'),
           (note ->> 'end', note ->> 'end_reading', note ->> 'end_type')
) AS billed (day, reading, type)
JOIN undone u ON u.meter_id = m.meter_id AND u.date = billed.day::date
WHERE note ->> 'meter' = m.number AND CASE
    WHEN back_reading IS NULL THEN (u.type = 'customer') = (billed.type = 'customer')
    ELSE (u.reading, u.type) = (billed.reading::numeric, billed.type)
END
"""
# A customer's read pins nothing where the utility has its own.
_PINS = """
SELECT u.id, u.number, u.date, pins.event FROM undone u JOIN (
    SELECT i.meter_id, pin.* FROM accounts_installation i, LATERAL (
        VALUES (i.start, 'its installation'), (i."end", 'its removal or change of set-up')
        UNION ALL
        SELECT day, 'the ' || what || ' of account ' || a.number
        FROM accounts_contract c JOIN accounts_account a ON a.id = c.account_id, LATERAL (
            VALUES (c.start, 'move in or change of rate'), (c."end", 'move out or change of rate')
        ) AS edge (day, what)
        WHERE c.premise_id = i.premise_id AND c."end" IS DISTINCT FROM c.start
        AND day BETWEEN i.start AND coalesce(i."end", 'infinity')
    ) AS pin (day, event)
    WHERE i.meter_id IN (SELECT meter_id FROM undone)
) pins ON pins.meter_id = u.meter_id AND pins.day = u.date
WHERE coalesce(back_type, 'estimated') = 'estimated' AND (u.type <> 'customer' OR NOT EXISTS (
    SELECT FROM accounts_read WHERE meter_id = u.meter_id AND date = u.date AND type = 'actual'
))
ORDER BY u.id, pins.event
"""
# A run warns again if the reads that are left still call for it.
_DROP_WARNINGS = """
DELETE FROM billing_readwarning w USING accounts_account a, accounts_installation i, undone u
WHERE w.seen_by = '' AND w.kind IN ('vacant', 'order') AND a.id = w.account_id
AND i.premise_id = a.premise_id AND u.meter_id = i.meter_id
AND starts_with(w.message, 'Meter ' || u.number || ' ')
AND strpos(w.message, ' on ' || to_char(u.date, 'YYYY-MM-DD')) > 0
"""


@transaction.atomic
def void_read(*, read: Read, how: Voiding) -> Voided:
    """A read or an estimate."""
    accounts = _lock(Read.objects.filter(pk=read.pk))
    with _staged("r.id = %s", [read.pk]) as count:
        if not count:
            raise Refused("The read has been voided already.")
        _check("this read", CORRECT_OR_CANCEL)
        _apply(how, None)
    judge_holds_again(accounts, how.today)
    first_days = dict.fromkeys(accounts.values_list("pk", flat=True), read.date)
    return Voided(sentences(f"{read} is void.", sentence_on_use(first_days, today=how.today)))


def void_event_reads(meters: Iterable[Meter], day: date, how: Voiding) -> int:
    """Once the event is gone. A read stays if it was there first, or a bill or event needs it."""
    reads = Read.objects.filter(meter__in=meters, date=day, type=Read.Type.ACTUAL)
    removed = 0
    for read in reads.select_related("meter"):
        installed = read.meter.installations.filter(start__lte=day).exclude(end__lt=day).exists()
        if installed and read.note.endswith(BEFORE_EVENT):
            continue
        estimate = _estimate_replaced(read) if installed else None
        if installed and read.source_import_id and not estimate:
            continue
        with _staged("r.id = %s", [read.pk]):
            if estimate:
                query(
                    "UPDATE undone SET back_reading = %s, back_type = %s, back_import = %s",
                    [Decimal(estimate), Read.Type.ESTIMATED.value, read.source_import_id],
                )
            if not query(_BILLS) and not query(_PINS):
                removed += _apply(how, None)[0]
    return removed


def _estimate_replaced(read: Read) -> str | None:
    """The reading of the estimate whose place the event's read took."""
    changes = Correction.objects.filter(kind="reads", subject=f"meter {read.meter}", date=read.date)
    last = changes.order_by("pk").last()
    if last is None or last.source_import_id or last.new_value != plain(read.reading):
        return None
    reading, is_estimate, _ = last.old_value.partition(" (estimated)")
    return reading if is_estimate else None


def void_imported_reads(record: ImportRecord, how: Voiding) -> Voided:
    its_own = Read.objects.filter(source_import=record)
    regular = made_regular_by(record)
    accounts = _lock(its_own, regular, Read.objects.filter(pk__in=among(marked_by(record))))
    marked = marked_by(record)  # Again, since it may have waited.
    _check_marks(marked, record)
    firsts = its_own.values_list("meter__installations__premise__accounts").annotate(Min("date"))
    first_days = {id_: day for id_, day in firsts if id_}
    with _staged("r.source_import_id = %s", [record.pk]):
        _leave_corrected(record)
        _set_earlier_values(record)
        _check("this import", REPLACE_OR_CANCEL)
        removed, restored = _apply(how, record)
        both = query("SELECT count(*) FROM undone WHERE id = ANY(%s)", [list(marked)])[0][0]
    restore_marks(marked, record, how)
    restored += len(marked) - both
    _leave_to_the_work(regular)
    judge_holds_again(accounts, how.today)
    kept = max(0, record.created + record.replaced - removed - restored)
    return Voided(sentence_on_use(first_days, today=how.today), removed, restored, kept)


def drop_reads_of(record: ImportRecord, how: Voiding) -> None:
    """The opening reads of an accounts import, whose meters are going too."""
    with _staged("r.source_import_id = %s", [record.pk]):
        _apply(how, record)


def _lock(*reads: QuerySet[Read]) -> QuerySet[Account]:
    theirs = reduce(or_, (Q(meter__in=each.values("meter")) for each in reads))
    installed = Installation.objects.filter(theirs)
    premises = among(installed.values_list("premise", flat=True).distinct())
    lock_premises(Installation.objects.filter(premise__in=premises).values("premise"))
    return Account.objects.filter(premise__in=premises)


@contextmanager
def _staged(where: str, parameters: list[object]) -> Iterator[int]:
    """A refusal rolls the table back with the rest."""
    query(f"{_STAGE} {where} FOR UPDATE OF r", parameters)
    query("ANALYZE undone")
    yield query("SELECT count(*) FROM undone")[0][0]
    query("DROP TABLE undone")


def _leave_corrected(record: ImportRecord) -> None:
    query(
        "DELETE FROM undone u USING tariffs_correction c WHERE c.kind = 'reads' "
        "AND c.source_import_id IS NULL AND c.corrected_at >= %s AND u.type <> 'estimated' "
        "AND (c.subject, c.date, c.new_value) = ('meter ' || u.number, u.date, u.value)",
        [record.imported_at],
    )


def _set_earlier_values(record: ImportRecord) -> None:
    query(
        "CREATE TEMP TABLE earlier "
        "(number text, date date, value text, reading numeric, type text, import_id bigint)"
    )
    columns = ("number", "date", "value", "reading", "type", "import_id")
    for batch in replaced_by(record):
        copy_rows("earlier", columns, [_earlier(each) for each in batch if each.back_to])
    query("ANALYZE earlier")
    query(
        "UPDATE undone u SET back_reading = e.reading, back_type = e.type, back_import = import_id "
        "FROM earlier e WHERE (e.number, e.date, e.value) = (u.number, u.date, u.value)"
    )
    # An earlier release let a customer's read replace the utility's. Its place may be taken now.
    query(
        "UPDATE undone u SET back_reading = NULL, back_type = NULL "
        "WHERE (type = 'customer') <> (back_type = 'customer') AND EXISTS ("
        "SELECT FROM accounts_read WHERE meter_id = u.meter_id AND date = u.date AND id <> u.id)"
    )
    query("DROP TABLE earlier")


def _earlier(replaced: Replaced) -> tuple[object, ...]:
    described = re.fullmatch(r"(\S+)(?: \((\w+)\))?", replaced.back_to or "")
    assert described
    reading, read_type = described[1], described[2] or Read.Type.ACTUAL.value
    number = replaced.subject.removeprefix("meter ")
    return number, replaced.day, replaced.value, reading, read_type, replaced.back_import


def _leave_to_the_work(reads: QuerySet[Read]) -> None:
    """Unless a bill has ended on one since, or a move needs it."""
    for read in reads.filter(mark=""):
        premises = read.meter.installations.values("premise")
        billed = Bill.objects.filter(account__premise__in=premises, end=read.date, in_force=True)
        moved = Contract.objects.filter(Q(start=read.date) | Q(end=read.date), premise__in=premises)
        if not (billed.exists() or moved.exists()):
            reads.filter(pk=read.pk).update(closes_period=False)


def _check_marks(marked: dict[int, Replaced], record: ImportRecord) -> None:
    closing = [id_ for id_, each in marked.items() if each.value == Read.Mark.CLOSING]
    if closing:
        with _staged("r.id = ANY(%s)", [closing]):
            billed = among(id_ for (id_,) in query(_BILLS))
        bills = Bill.objects.filter(pk__in=billed, issued_at__gte=record.imported_at)
        refuse_if_billed(bills, "a read that this import marked as closing", CANCEL)


def _check(what: str, advice: str) -> None:
    billed = among(id_ for (id_,) in query(_BILLS))
    refuse_if_billed(Bill.objects.filter(pk__in=billed), what, advice)
    if pins := query(f"{_PINS} LIMIT 1"):
        _, meter, day, event = pins[0]
        raise Refused(
            f"The read of meter {meter} on {day} pins {event}. Correct the read, or void that "
            "event first."
        )


def _apply(how: Voiding, record: ImportRecord | None) -> tuple[int, int]:
    """Gives how many reads went, and how many went back."""
    query(
        "INSERT INTO tariffs_correction "
        "(kind, subject, date, old_value, new_value, reason, corrected_by, source_import_id) "
        "SELECT 'reads', 'meter ' || number, date, value, "
        f"coalesce({DESCRIBED_SQL.format('back_')}, %s), %s, %s, %s FROM undone",
        [Correction.VOID, how.reason, how.by, record and record.pk],
    )
    query(_DROP_WARNINGS)
    going = "(SELECT id FROM undone WHERE back_reading IS NULL)"
    query(f"UPDATE billing_hold SET read_id = NULL WHERE read_id IN {going}")
    query(f"DELETE FROM accounts_read WHERE id IN {going}")
    query(
        "UPDATE accounts_read r SET reading = back_reading, type = back_type, review = '', "
        "source_import_id = back_import, note = %s FROM undone u "
        "WHERE u.id = r.id AND back_reading IS NOT NULL",
        [f"Put back by {how.by}: {how.reason}"],
    )
    ((total, restored),) = query("SELECT count(*), count(back_reading) FROM undone")
    return total - restored, restored
