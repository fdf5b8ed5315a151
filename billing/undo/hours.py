"""Voids an import's hours of use, where their days have other imports' hours too."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date

from django.db.models import Exists, OuterRef, QuerySet

from accounts.green_button import Interval
from accounts.imports.usage_store import _set_day, withdraw_added_hours
from accounts.models import IntervalUse, UsagePeriod
from billing.undo.replaced import Replaced
from tariffs.common.database import among
from tariffs.common.errors import Refused
from tariffs.models import ImportRecord


def withdraw_hours(record: ImportRecord, touched: QuerySet[UsagePeriod]) -> int:
    """Gives how many days are left with other imports' hours."""
    hours = IntervalUse.objects.filter(source_import=record)
    that_day = {"account": OuterRef("account"), "day": OuterRef("start")}
    others = IntervalUse.objects.filter(**that_day).exclude(source_import=record)
    has_ours = Exists(hours.filter(**that_day))
    shared = dict(touched.filter(has_ours, Exists(others)).values_list("pk", "source_import"))
    withdraw_added_hours(record)
    # What is left are the days on which it replaced hours, and those that are all its own.
    left = UsagePeriod.objects.filter(has_ours, pk__in=among(shared))
    if day := left.filter(source_import__gt=record.pk).first():
        raise Refused(
            f"Import {day.source_import_id} has since replaced other hours of account "
            f"{day.account} on {day.start}. Void that first."
        )
    done = shared.keys() - set(left.values_list("pk", flat=True))
    # A day stays with an import that replaced some of it, or voiding that one would miss it.
    by_source = defaultdict(list)
    for id_ in done:
        if shared[id_] != record.pk:
            by_source[shared[id_]].append(id_)
    for source, ids in by_source.items():
        UsagePeriod.objects.filter(pk__in=among(ids)).update(source_import=source)
    hours.delete()
    return len(done)


def hand_over_days(
    record: ImportRecord, had_hours: Collection[tuple[str, date]], replaced: Sequence[Replaced]
) -> int:
    """A day of its own that has others' hours becomes theirs, unless its old total comes back."""
    coming_back = {(each.subject.removeprefix("account "), each.day) for each in replaced}
    rows = UsagePeriod.objects.filter(source_import=record)
    its_day = rows.filter(account=OuterRef("account"), start=OuterRef("day"))
    hours = IntervalUse.objects.filter(Exists(its_day), account__in=rows.values("account"))
    days: dict[tuple[str, date], dict[Interval, int | None]] = defaultdict(dict)
    for number, source, *values in hours.order_by("pk").values_list(
        "account__number", "source_import", *Interval._fields
    ):
        if (key := (number, values[0])) not in had_hours or key not in coming_back:
            days[key][Interval(*values)] = source
    for (number, day), left in days.items():
        _set_day(
            rows.filter(account__number=number, start=day), list(left), next(iter(left.values()))
        )
    return len(days)
