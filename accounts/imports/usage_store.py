"""Stores usage, as periods and as intervals with the days that they add up to."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Exists, F, OuterRef, QuerySet

from accounts.green_button import Interval, Usage, whole_day
from accounts.models import IntervalUse, UsagePeriod
from accounts.models.intervals import day_length
from tariffs.common.database import among, copy_rows
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row, batched
from tariffs.common.importing.units import UNITS
from tariffs.models import Correction, ImportRecord
from tariffs.rating.numbers import ZERO, plain, six_places
from tariffs.rating.period import DAY

# Intervals are rounded so that they add up to their day, which can move each by this much.
_ROUNDING = Decimal("0.000001")
# A summary gives these as therms, and any other unit as the file did.
_TOTALLED_IN_THERMS = ("btu", "kbtu", "mj", "gj")


class Owner(NamedTuple):
    id: int
    number: str
    zone: tzinfo
    tariff_unit: str | None


class PeriodRow(NamedTuple):
    row: Row
    owner: Owner
    use: Usage
    demand: Decimal | None = None
    # The file says that it is no estimate, and is not just silent on that.
    actual: bool = False


class IntervalRow(NamedTuple):
    row: Row
    use: Interval


class _Day(NamedTuple):
    owner: Owner
    day: date
    rows: list[IntervalRow]


class UsageStore:
    """Counts what it stores in the import's record. Intervals are counted by the day."""

    def __init__(self, job: Importer) -> None:
        self._job, self._record = job, job.record
        self.totals: dict[str, Decimal] = defaultdict(Decimal)
        self.amount = Decimal("0.00")
        self.estimated = self.intervals = 0
        self.part_days: list[tuple[str, date]] = []
        self._known: dict[int, list[UsagePeriod]] = {}
        self._displaced: list[UsagePeriod] = []

    def add_periods(self, rows: Iterable[PeriodRow]) -> None:
        for batch in batched(rows, 5000):
            self._load({each.owner.id for each in batch})
            for each in batch:
                self._add_period(each)
            self._save()

    def _add_period(self, each: PeriodRow) -> None:
        row, owner, use = each.row, each.owner, each.use
        base, size = UNITS[use.unit]
        new = self._period(owner, use._replace(usage=_exact(use.usage * size), unit=base))
        new.billing_demand = None if each.demand is None else six_places(each.demand * size)
        clashes = self._clashes(new)
        if [_described(old) for old in clashes] == [_described(new)]:
            may_change = each.actual or self._job.options.replace
            self._settle_estimate(owner, clashes[0], new, may_change)
        elif fault := self._fault(clashes):
            row.reject("start", fault)
            return
        else:
            self._put(owner, new, clashes)
        self._count(use)

    def _settle_estimate(
        self, owner: Owner, old: UsagePeriod, new: UsagePeriod, may_change: bool
    ) -> None:
        is_ours = old.source_import_id == self._record.pk
        if old.estimated == new.estimated or is_ours or not may_change:
            self._record.unchanged += 1
            return
        self._keep_old(owner, old, new)
        UsagePeriod.objects.filter(pk=old.pk).update(
            estimated=new.estimated, source_import=self._record
        )
        IntervalUse.objects.filter(account=owner.id, day=old.start).update(estimated=new.estimated)
        old.estimated = new.estimated
        self._record.replaced += 1

    def add_intervals(self, owners: dict[Owner, list[IntervalRow]]) -> None:
        for batch in batched(_by_day(owners), 2000):
            ids = {each.owner.id for each in batch}
            self._load(ids)
            days = {each.day + DAY * near for each in batch for near in (-1, 0, 1)}
            found = IntervalUse.objects.filter(account__in=among(ids), day__in=days)
            stored: dict[tuple[int, date], dict[Interval, int]] = defaultdict(dict)
            for pk, account, *values in found.values_list("pk", "account", *Interval._fields):
                stored[account, values[0]][Interval(*values)] = pk
            fresh: list[tuple[object, ...]] = []
            gone: list[int] = []
            for each in batch:
                before, same, after = (
                    stored[each.owner.id, each.day + DAY * n] for n in (-1, 0, 1)
                )
                added, removed = self._add_day(each, list(same), [*before, *after])
                fresh += [(each.owner.id, self._record.pk, *interval) for interval in added]
                gone += [same[interval] for interval in removed]
            if gone:
                IntervalUse.objects.filter(pk__in=among(gone)).delete()
            self._save()
            columns = ("account_id", "source_import_id", *Interval._fields)
            copy_rows(IntervalUse._meta.db_table, columns, fresh)

    def _add_day(
        self, day: _Day, stored: Sequence[Interval], neighbours: Sequence[Interval]
    ) -> tuple[list[Interval], set[Interval]]:
        """The intervals to store, and the stored ones that they replace."""
        owner, replace = day.owner, self._job.options.replace
        by_start = {old.start: old for old in stored}
        first, last = day.rows[0].use.start, day.rows[-1].use.end
        neighbours = [old for old in neighbours if old.start < last and first < old.end]
        accepted, added, removed = [], [], set()
        for each, new in zip(day.rows, _in_stored_units(day.rows), strict=True):
            old = by_start.get(new.start)
            if old and _is_same(old, new) and not (replace and old.estimated != new.estimated):
                accepted.append(each)
            elif other := next(_overlapping(neighbours, new), None):
                each.row.reject(
                    "start", f"overlaps the stored {_spanned(other, owner)}, counted on {other.day}"
                )
            elif (clashes := list(_overlapping(stored, new))) and not replace:
                each.row.reject(
                    "start", f"overlaps the stored {_spanned(clashes[0], owner)}; use --replace"
                )
            else:
                accepted.append(each)
                added.append(new)
                removed.update(clashes)
        if added:
            whole = [*added, *(old for old in stored if old not in removed)]
            if fault := self._add_up(owner, whole, had_intervals=bool(stored), removed=removed):
                for each in accepted:
                    each.row.reject("start", fault)
                return [], set()
            covered = sum((each.end - each.start for each in whole), timedelta())
            if covered < day_length(day.day, owner.zone):
                self.part_days.append((owner.number, day.day))
        elif accepted:
            self._record.unchanged += 1
        for unit in {each.use.unit for each in accepted}:
            self._count(whole_day([each.use for each in accepted if each.use.unit == unit]))
        self.intervals += len(accepted)
        return added, removed

    def _add_up(
        self, owner: Owner, whole: list[Interval], *, had_intervals: bool, removed: set[Interval]
    ) -> str | None:
        """Makes the day's period agree with its intervals, or says why it cannot."""
        if len({each.unit for each in whole}) > 1:
            return f"{whole[0].day} would have some hours in CCF and some in therms"
        new = self._period(owner, whole_day(whole))
        clashes = self._clashes(new)
        old = clashes[0] if clashes and (clashes[0].end - clashes[0].start) == DAY else None
        if old and had_intervals:
            if removed:
                self._keep_old(owner, old, new)
            self._record.replaced += bool(removed)
            self._record.created += not removed
            # A day stays with the import that began it, until another changes what that one said.
            source = self._record.pk if removed else old.source_import_id
            _set_day(UsagePeriod.objects.filter(pk=old.pk), whole, source)
        elif old and (old.usage, old.unit) == (new.usage, new.unit):
            self._record.unchanged += 1
        elif fault := self._fault(clashes):
            return fault
        else:
            self._put(owner, new, clashes)
        return None

    def _period(self, owner: Owner, use: Usage) -> UsagePeriod:
        return UsagePeriod(
            account_id=owner.id,
            start=use.period.start,
            end=use.period.end,
            usage=_exact(use.usage),
            unit=use.unit,
            amount=use.amount,
            estimated=use.estimated,
            source_import=self._record,
        )

    def _load(self, ids: set[int]) -> None:
        self._known = defaultdict(list)
        for period in UsagePeriod.objects.filter(account__in=among(ids)).order_by("start"):
            self._known[period.account_id].append(period)

    def _place(self, new: UsagePeriod) -> slice:
        known = self._known[new.account_id]
        first = bisect_right(known, new.start, key=lambda period: period.end)
        return slice(first, bisect_left(known, new.end, key=lambda period: period.start))

    def _clashes(self, new: UsagePeriod) -> list[UsagePeriod]:
        return self._known[new.account_id][self._place(new)]

    def _fault(self, clashes: Sequence[UsagePeriod]) -> str | None:
        if twin := next((p for p in clashes if p.source_import_id == self._record.pk), None):
            return f"overlaps {_described(twin)}, elsewhere in the file"
        if clashes and not self._job.options.replace:
            return f"overlaps the stored {_described(clashes[0])}; use --replace"
        return None

    def _put(self, owner: Owner, new: UsagePeriod, clashes: list[UsagePeriod]) -> None:
        for old in clashes:
            self._keep_old(owner, old, new)
        self._displaced += clashes
        self._known[owner.id][self._place(new)] = [new]
        self._record.replaced += bool(clashes)
        self._record.created += not clashes

    def _keep_old(self, owner: Owner, old: UsagePeriod, new: UsagePeriod) -> None:
        was = _described(old) + (", estimated" if old.estimated else "")
        self._job.keep_old(
            f"account {owner.number}", old.start, was, _described(new), old.source_import_id
        )

    def _save(self) -> None:
        days = defaultdict(list)
        for old in self._displaced:
            if old.end - old.start == DAY:
                days[old.account_id].append(old.start)
        for account, its_days in days.items():
            IntervalUse.objects.filter(account=account, day__in=its_days).delete()
        if self._displaced:
            UsagePeriod.objects.filter(pk__in=among(old.pk for old in self._displaced)).delete()
        self._displaced = []
        UsagePeriod.objects.bulk_create(
            period for periods in self._known.values() for period in periods if period.pk is None
        )

    def _count(self, use: Usage) -> None:
        if use.unit in _TOTALLED_IN_THERMS:
            self.totals["therm"] += six_places(use.usage * UNITS[use.unit][1])
        else:
            self.totals[use.unit] += use.usage
        self.amount += use.amount or 0
        self.estimated += use.estimated


def withdraw_added_hours(record: ImportRecord) -> None:
    """For voiding an import: a day that it shares with others is left with their hours alone.

    A day that it replaced is not touched, since the correction holds what the day was before.
    """
    ours = IntervalUse.objects.filter(source_import=record)
    same_day = ours.filter(account=OuterRef("account"), day=OuterRef("day"))
    theirs = IntervalUse.objects.filter(Exists(same_day)).exclude(source_import=record)
    days: dict[tuple[int, str, date], dict[Interval, int | None]] = defaultdict(dict)
    for each in theirs.annotate(number=F("account__number")).order_by("pk"):
        interval = Interval(*(getattr(each, name) for name in Interval._fields))
        days[each.account_id, each.number, each.day][interval] = each.source_import_id
    replaced = set(Correction.objects.filter(source_import=record).values_list("subject", "date"))
    for (account, number, day), left in days.items():
        if (f"account {number}", day) not in replaced:
            period = UsagePeriod.objects.filter(account=account, start=day)
            _set_day(period, list(left), next(iter(left.values())))
            ours.filter(account=account, day=day).delete()


def _set_day(period: QuerySet[UsagePeriod], hours: Sequence[Interval], source: int | None) -> None:
    day = whole_day(hours)
    period.update(
        usage=_exact(day.usage),
        unit=day.unit,
        amount=day.amount,
        estimated=day.estimated,
        source_import=source,
    )


def _by_day(owners: dict[Owner, list[IntervalRow]]) -> Iterator[_Day]:
    """Each day's rows in order. A row that is there twice counts once."""
    for owner, rows in owners.items():
        days = defaultdict(list)
        last = None
        for each in sorted(rows, key=lambda each: each.use.start):
            if last is None or last.use.end <= each.use.start:
                days[each.use.day].append(last := each)
            elif last.use != each.use:
                cause = f"overlaps {_spanned(last.use, owner)}, in row {last.row.number}"
                each.row.reject("start", cause)
        yield from (_Day(owner, day, its_rows) for day, its_rows in days.items())


def _in_stored_units(rows: Iterable[IntervalRow]) -> Iterator[Interval]:
    """Rounds the running total, so that the intervals add up to what their day converts to."""
    exact = rounded = ZERO
    for _, use in rows:
        base, size = UNITS[use.unit]
        exact += use.usage * size
        usage = _exact(six_places(exact) - rounded)
        rounded += usage
        yield use._replace(usage=usage, unit=base)


def _overlapping(stored: Iterable[Interval], new: Interval) -> Iterator[Interval]:
    return (old for old in stored if old.start < new.end and new.start < old.end)


def _is_same(old: Interval, new: Interval) -> bool:
    same_cost = new.amount is None or old.amount == new.amount
    same_use = old.unit == new.unit and abs(old.usage - new.usage) <= _ROUNDING
    return old.end == new.end and same_use and same_cost


def _exact(quantity: Decimal) -> Decimal:
    return Decimal(plain(six_places(quantity)))


def _spanned(use: Interval, owner: Owner) -> str:
    start, end = use.start.astimezone(owner.zone), use.end.astimezone(owner.zone)
    text = f"{plain(use.usage)} {use.unit} from {start:%Y-%m-%d %H:%M} to {end:%H:%M}"
    return text if use.amount is None else f"{text} for {plain(use.amount)}"


def _described(period: UsagePeriod) -> str:
    text = f"{plain(period.usage)} {period.unit} from {period.start} to {period.end}"
    if period.billing_demand is not None:
        text += f" at a demand of {plain(period.billing_demand)}"
    return text if period.amount is None else f"{text} for {period.amount}"
