"""Voids weather: a day, or what one import gave."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date

from django.db import transaction

from billing.models import Bill
from billing.runs.weather import adjusted_bills, near
from billing.undo.replaced import keep_on_record
from billing.undo.voiding import (
    CORRECT_OR_CANCEL,
    REPLACE_OR_CANCEL,
    Voided,
    Voiding,
    refuse_if_billed,
)
from tariffs.common.database import among, lock, query
from tariffs.common.errors import Refused, listed, quoted
from tariffs.models import Correction, ImportRecord, WeatherDay
from tariffs.models.weather import MEASURES
from tariffs.weather import WeatherTable
from tariffs.weather_entry import KIND, Values, subject_of, value_text


def void_weather_on(
    how: Voiding, *, utility: str, date: date, station: str | None = None
) -> Voided:
    found = WeatherDay.objects.filter(utility__code=utility, date=date)
    days = list(found if station is None else found.filter(station__iexact=station))
    if not days:
        at = f" at {quoted(station)}" if station else ""
        raise Refused(f"Utility {quoted(utility)} has no weather for {date}{at}.")
    if days[1:]:
        names = listed(sorted(quoted(day.station) for day in days))
        raise Refused(f"Several stations have weather for {date}. Give one of {names}.")
    return void_weather(day=days[0], how=how)


@transaction.atomic
def void_weather(*, day: WeatherDay, how: Voiding) -> Voided:
    lock(f"import {KIND}")
    if (stored := WeatherDay.objects.filter(pk=day.pk).first()) is None:
        raise Refused("The day's weather has been voided already.")
    with _unless_billed([stored], "this day's weather", CORRECT_OR_CANCEL):
        Correction.objects.bulk_create(_corrections(stored, stored.measures, {}, how))
        stored.delete()
    return Voided(f"{stored} is void.")


def void_imported_weather(record: ImportRecord, how: Voiding) -> Voided:
    its = WeatherDay.objects.filter(entries__contains=[{"import": record.pk}])
    days = list(its.select_related("utility"))
    corrections: list[Correction] = []
    gone, left, kept = [], [], 0
    with _unless_billed(days, "this import's weather", REPLACE_OR_CANCEL):
        for day in days:
            was = day.measures
            day.set_entries([entry for entry in day.entries if entry.get("import") != record.pk])
            if day.high is not None and day.low is not None and day.high < day.low:
                raise Refused(f"{day} would have its high below its low. Correct that day first.")
            corrections += _corrections(day, was, day.measures, how)
            kept += was == day.measures
            if any(value is not None for value in day.measures.values()):
                left.append(day)
            else:
                gone.append(day.pk)
        WeatherDay.objects.filter(pk__in=among(gone)).delete()
        fields = [*MEASURES, "entries", "source_import"]
        WeatherDay.objects.bulk_update(left, fields, batch_size=200)
    keep_on_record(record, corrections)
    return Voided("", len(gone), len(left) - kept, kept)


def _corrections(day: WeatherDay, was: Values, now: Values, how: Voiding) -> Iterator[Correction]:
    for name, old in was.items():
        if (new := now.get(name)) != old:
            back = Correction.VOID if new is None else value_text(new)
            yield how.correction(KIND, subject_of(day, name), day.date, value_text(old), back)


@contextmanager
def _unless_billed(days: Sequence[WeatherDay], what: str, advice: str) -> Iterator[None]:
    """Refuses if a bill would lose its weather, or be left priced on what is void."""
    # A run holds what it has read until it commits, so this waits for the bills in the making.
    query(f"LOCK TABLE {WeatherDay._meta.db_table} IN ACCESS EXCLUSIVE MODE")
    weather = WeatherTable()
    before = [(bill, bill.degree_days(weather)) for bill in adjusted_bills(near(days))]
    yield
    weather = WeatherTable()
    resting = [
        bill.id
        for bill, was in before
        if was and (now := bill.degree_days(weather)) != was
        if now is None or was == bill.billed_on
    ]
    refuse_if_billed(Bill.objects.filter(pk__in=among(resting)), what, advice)
