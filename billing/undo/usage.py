"""Voids imported usage, with its hours."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from accounts.imports.usage_store import _described
from accounts.models import Account, IntervalUse, UsagePeriod
from accounts.reads import lock_premises
from billing.models import Bill
from billing.runs.affected import first_days_of_usage, sentence_on_use
from billing.runs.rejudge import judge_holds_again
from billing.undo.hours import hand_over_days, withdraw_hours
from billing.undo.replaced import ESTIMATED, Replaced, keep_on_record, replaced_by
from billing.undo.voiding import REPLACE_OR_CANCEL, Voided, Voiding, refuse_if_billed, sentences
from tariffs.common.database import among, lock
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.models import Correction, ImportRecord
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period

_KIND = "usage"
_INTERVAL_DAYS = 7
_DESCRIPTION = re.compile(
    r"(?P<usage>\S+) (?P<unit>\w+) from (?P<start>\S+) to (?P<end>[\d-]+)"
    r"(?: at a demand of (?P<demand>[\d.]+))?(?: for (?P<amount>-?[\d.]+))?"
)


@transaction.atomic
def void_usage(*, usage: UsagePeriod, how: Voiding) -> Voided:
    lock(f"import {_KIND}")
    rows = UsagePeriod.objects.filter(pk=usage.pk)
    accounts = _lock(rows)
    if not rows.exists():
        raise Refused("The usage has been voided already.")
    refuse_if_billed(_bills_on(rows, Bill.objects.all()), "this usage", REPLACE_OR_CANCEL)
    _correction(rows.get(), how).save()
    _delete(rows)
    judge_holds_again(accounts, how.today)
    affected = sentence_on_use({usage.account_id: usage.start}, today=how.today)
    return Voided(sentences(f"The usage of account {usage} is void.", affected))


def void_imported_usage(record: ImportRecord, how: Voiding) -> Voided:
    hours = IntervalUse.objects.filter(source_import=record)
    rows = UsagePeriod.objects.filter(source_import=record)
    # An import can add hours to a day whose row stays an earlier import's.
    its_hours = hours.filter(account=OuterRef("account"), day=OuterRef("start"))
    shared = UsagePeriod.objects.filter(Exists(its_hours), account__in=hours.values("account"))
    ids = {id_ for each in (rows, shared) for id_ in each.values_list("pk", flat=True)}
    touched = UsagePeriod.objects.filter(pk__in=among(ids))
    accounts = _lock(touched)
    since = Bill.objects.filter(issued_at__gte=record.imported_at)
    refuse_if_billed(_bills_on(touched, since), "this import", REPLACE_OR_CANCEL)
    first_days = first_days_of_usage(record.pk)
    had_hours = set(hours.values_list("account__number", "day").distinct())
    restored = withdraw_hours(record, touched)

    replaced = [each for batch in replaced_by(record) for each in batch if each.back_to]
    restated = [each for each in replaced if _restore_state(each, rows)]
    keep_on_record(record, [_putting_back(each, how) for each in restated])
    restored += len(restated) + hand_over_days(record, had_hours, replaced)
    replaced = list(_with_later_hours(replaced, rows))
    replacing = {(each.subject, each.value) for each in replaced}
    removed = 0
    for batch in batched(rows.select_related("account").iterator(5000), 5000):
        keep_on_record(record, gone := [_correction(row, how) for row in batch])
        removed += sum((each.subject, each.old_value) not in replacing for each in gone)
    _delete(rows)
    for some in batched(replaced, 5000):
        back = list(_with_room(some))
        UsagePeriod.objects.bulk_create(row for _, row in back)
        keep_on_record(record, [_putting_back(each, how) for each, _ in back])
        restored += len(back)
    judge_holds_again(accounts, how.today)
    kept = max(0, record.created + record.replaced - removed - restored)
    return Voided(sentence_on_use(first_days, today=how.today), removed, restored, kept)


def _with_later_hours(
    replaced: Sequence[Replaced], rows: QuerySet[UsagePeriod]
) -> Iterator[Replaced]:
    """Hours that other imports have added to a day since, or taken from it, move its old total."""
    for some in batched(replaced, 5000):
        numbers = {each.subject.removeprefix("account ") for each in some}
        found = rows.filter(account__number__in=numbers, start__in={each.day for each in some})
        now = {(f"account {r.account}", r.start): r for r in found.select_related("account")}
        for each in some:
            row = now.get((each.subject, each.day))
            old, new = _DESCRIPTION.match(each.back_to or ""), _DESCRIPTION.match(each.value)
            assert old and new
            same_days = {(d["start"], d["end"], d["unit"]) for d in (old, new)}
            if row is None or len(same_days) > 1 or _described(row) == each.value:
                yield each
                continue
            usage = max(ZERO, Decimal(old["usage"]) + row.usage - Decimal(new["usage"]))
            back = UsagePeriod(start=row.start, end=row.end, unit=row.unit, usage=usage)
            if old["amount"] and new["amount"] and row.amount is not None:
                back.amount = Decimal(old["amount"]) + row.amount - Decimal(new["amount"])
            state = ESTIMATED if old.string.endswith(ESTIMATED) else ""
            yield each._replace(value=_described(row), back_to=_described(back) + state)


def _putting_back(each: Replaced, how: Voiding) -> Correction:
    return how.correction(_KIND, each.subject, each.day, each.value, each.back_to or "")


def _restore_state(each: Replaced, rows: QuerySet[UsagePeriod]) -> bool:
    """Where the import only said whether a row was an estimate, so that it can keep its hours."""
    if each.back_to not in (each.value, each.value + ESTIMATED):
        return False
    row = rows.filter(account__number=each.subject.removeprefix("account "), start=each.day).first()
    if row is None or _described(row) != each.value:
        return False
    row.estimated, row.source_import_id = each.back_to != each.value, each.back_import
    row.save()
    row.account.intervals.filter(day=row.start).update(estimated=row.estimated)
    return True


def _lock(rows: QuerySet[UsagePeriod]) -> QuerySet[Account]:
    accounts = Account.objects.filter(pk__in=among(set(rows.values_list("account", flat=True))))
    lock_premises(accounts.values("premise"))
    return accounts


def _correction(row: UsagePeriod, how: Voiding) -> Correction:
    return how.correction(_KIND, f"account {row.account}", row.start, _described(row))


def _delete(rows: QuerySet[UsagePeriod]) -> None:
    of_its_day = rows.filter(
        account=OuterRef("account"), start__lte=OuterRef("day"), end__gt=OuterRef("day")
    )
    IntervalUse.objects.filter(Exists(of_its_day), account__in=rows.values("account")).delete()
    rows.delete()


def _bills_on(rows: QuerySet[UsagePeriod], bills: QuerySet[Bill]) -> QuerySet[Bill]:
    """Those whose ratchet looked at the rows. Daily rows are seen as their billing month."""
    in_force = Bill.objects.filter(in_force=True)
    # Where a bill has the same days, history takes the bill.
    seen = rows.exclude(
        Exists(
            in_force.filter(
                account=OuterRef("account"), start__lt=OuterRef("end"), end__gt=OuterRef("start")
            )
        )
    )
    with_history = bills.filter(
        in_force=True, account__in=rows.values("account"), record__request__has_key="history"
    )
    periods = defaultdict(list)
    for account_id, start, end in seen.filter(
        account__in=with_history.values("account")
    ).values_list("account", "start", "end"):
        periods[account_id].append(Period(start, end))
    resting = [
        id_
        for id_, account_id, history in with_history.values_list(
            "pk", "account", "record__request__history"
        ).iterator()
        for past in map(_period, history)
        if any(_is_part_of(row, past) for row in periods[account_id])
    ]
    return Bill.objects.filter(pk__in=among(resting))


def _is_part_of(row: Period, past: Period) -> bool:
    """A month of daily rows that has gaps is recorded as starting later than its first row."""
    is_daily = row.days <= _INTERVAL_DAYS and row.month == past.month
    return bool(row.shared_days(past)) or (is_daily and row.end <= past.end)


def _period(past: dict[str, str]) -> Period:
    return Period(date.fromisoformat(past["start"]), date.fromisoformat(past["end"]))


def _with_room(earlier: Sequence[Replaced]) -> Iterator[tuple[Replaced, UsagePeriod]]:
    """The old rows whose days no later import has taken."""
    numbers = {each.subject.removeprefix("account ") for each in earlier}
    ids = dict(Account.objects.filter(number__in=numbers).values_list("number", "pk"))
    taken = defaultdict(list)
    stored = UsagePeriod.objects.filter(account__in=ids.values())
    for id_, start, end in stored.values_list("account", "start", "end"):
        taken[id_].append(Period(start, end))
    for each in earlier:
        old = _DESCRIPTION.match(each.back_to or "")
        assert old
        account_id, days = ids.get(each.subject.removeprefix("account ")), _period(old.groupdict())
        if account_id and not any(map(days.shared_days, taken[account_id])):
            taken[account_id].append(days)
            row = UsagePeriod(
                account_id=account_id,
                start=days.start,
                end=days.end,
                usage=Decimal(old["usage"]),
                unit=old["unit"],
                billing_demand=Decimal(old["demand"]) if old["demand"] else None,
                amount=Decimal(old["amount"]) if old["amount"] else None,
                estimated=old.string.endswith(ESTIMATED),
                source_import_id=each.back_import,
            )
            yield each, row
