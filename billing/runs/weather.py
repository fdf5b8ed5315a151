"""Where weather meets the bills: what a month lacks, which station counts, and what to rebill."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Greatest
from django.utils import timezone

from accounts.models import Account, Contract, Premise
from accounts.reads import lock_premises
from billing.models import Bill, Hold
from billing.runs.affected import naming, sentence_on
from tariffs.catalog import Catalog, load_catalog
from tariffs.common.database import lock
from tariffs.common.errors import Refused, listed, quoted
from tariffs.common.importing.table import batched
from tariffs.models import Correction, Utility, WeatherDay
from tariffs.rating.determinants import DegreeDays
from tariffs.rating.engine import price
from tariffs.rating.errors import CannotBill, MissingWeather
from tariffs.rating.numbers import plain
from tariffs.rating.period import DAY, Period, add_months
from tariffs.rating.request import read_request
from tariffs.weather import UnknownStation, WeatherTable, station_names
from tariffs.weather_entry import KIND, value_text


def waiting_for_weather() -> QuerySet[Hold]:
    kinds = MissingWeather.kind, UnknownStation.kind
    return Hold.objects.filter(kind__in=kinds, cleared_at=None)


class AdjustedBill(NamedTuple):
    """A bill in force that was priced on degree days."""

    id: int
    utility: Utility
    station: str
    period: Period
    billed_on: DegreeDays

    def degree_days(self, weather: WeatherTable) -> DegreeDays | None:
        try:
            return weather.over(self.utility, self.station, self.period)
        except MissingWeather:
            return None


def adjusted_bills(among: Q) -> Iterator[AdjustedBill]:
    adjusting = [t.id for t in load_catalog().by_id.values() if t.rules.adjusts_for_weather]
    if not adjusting:
        return
    utilities = Utility.objects.in_bulk()
    bills = Bill.objects.filter(
        among, contract__tariff__in=adjusting, in_force=True, record__request__has_key="degree_days"
    )
    columns = "account__utility", "account__premise__weather_station", "start", "end"
    rows = bills.order_by("number").values_list("pk", *columns, "record__request__degree_days")
    for id_, utility, station, start, end, days in rows.iterator(5000):
        billed_on = DegreeDays(Decimal(days["normal"]), Decimal(days["actual"]))
        yield AdjustedBill(id_, utilities[utility], station, Period(start, end), billed_on)


def near(days: Collection[WeatherDay]) -> Q:
    """The bills that those days may bear on. A normal may stand for any other year."""
    among = Q(account__utility__in={day.utility_id for day in days})
    if not days or any("normal_degree_days" in entry for day in days for entry in day.entries):
        return among
    return among & Q(end__gt=min(d.date for d in days), start__lte=max(d.date for d in days))


def sentence_on_weather(among: Q) -> str:
    """Names those of the bills that today's weather would price differently."""
    weather, catalog = WeatherTable(), load_catalog()
    now = ((bill, bill.degree_days(weather)) for bill in adjusted_bills(among))
    stale = {bill.id: days for bill, days in now if days != bill.billed_on}
    numbers = []
    for ids in batched(stale, 1000):
        bills = Bill.objects.filter(pk__in=ids).order_by("number")
        for id_, number, request in bills.values_list("pk", "number", "record__request"):
            if _prices_differently(request, stale[id_], catalog):
                numbers.append(number)
    return naming(numbers)


def _prices_differently(
    request: dict[str, object], days: DegreeDays | None, catalog: Catalog
) -> bool:
    """Not within the dead band, for one."""
    if days is None:
        return True
    rules = catalog.find(str(request["tariff"])).rules
    try:
        was, now = (
            [
                line._replace(why="")
                for line in price(rules, read_request(each).determinants()).lines
            ]
            for each in (request, request | {"degree_days": days._asdict()})
        )
    except CannotBill:
        return True
    return was != now


def missing_weather(month: date, catalog: Catalog) -> list[str] | None:
    """What the month's unbilled periods lack so far. None if no tariff adjusts in that month."""
    end = add_months(month, 1)
    adjusting = {
        tariff.id: tariff
        for tariff in catalog.by_id.values()
        for charge in tariff.rules.nearest_version(end - DAY).charges
        if charge.kind == "weather" and month.month in (charge.months or [month.month])
    }
    if not adjusting:
        return None
    contracts = Contract.objects.filter(tariff__in=adjusting, start__lt=end).exclude(end__lte=month)
    rows = contracts.annotate(since=Greatest("start", "account__billed_to")).values_list(
        "tariff", "premise__weather_station", "account__cycle__read_day", "since", "end"
    )
    needed: dict[tuple[Utility, str], Period] = {}
    for tariff_id, station, read_day, since, ends in rows.distinct():
        read_on = add_months(month, 0, on_day=read_day) if (read_day or 1) > 1 else end
        start = max(since, add_months(read_on, -1))
        until = min(read_on, ends or end, timezone.localdate())
        if start < until:
            key = adjusting[tariff_id].utility, station
            known = needed.get(key, Period(start, until))
            needed[key] = Period(min(start, known.start), max(until, known.end))
    weather, missing = WeatherTable(), set()
    for (utility, station), period in needed.items():
        try:
            weather.over(utility, station, period)
        except MissingWeather as lack:
            missing.add(f"{utility.name}: {lack}")
    return sorted(missing)


def _note(subject: str, old: str, new: str, by: str) -> Correction:
    return Correction(
        kind="weather set-up",
        subject=subject,
        date=timezone.localdate(),
        old_value=old or "blank",
        new_value=new or "blank",
        corrected_by=by,
    )


@transaction.atomic
def set_station(*, utility: Utility, station: str, accounts: Sequence[str] = (), by: str) -> str:
    """Of those accounts' premises or, with none, of the utility. A blank takes it away."""
    lock(f"import {KIND}")
    names = {name.casefold(): name for name in station_names(utility)}
    if station and station.casefold() not in names:
        known = f"It has {listed(names.values())}." if names else "Import that first."
        raise Refused(f"{utility.code} has no weather from {quoted(station)}. {known}")
    station = names.get(station.casefold(), "")
    if not accounts:
        was = Utility.objects.get(pk=utility.pk).weather_station
        if was != station:
            Utility.objects.filter(pk=utility.pk).update(weather_station=station)
            _note(f"{utility.code}/station", was, station, by).save()
        done = f"The station of {utility.code} is {station or 'not set'}."
        return f"{done} {sentence_on_weather(Q(account__utility=utility))}".strip()
    found = dict(utility.accounts.filter(number__in=accounts).values_list("number", "premise"))
    if unknown := [number for number in accounts if number not in found]:
        raise Refused(f"{utility.code} has no account {listed(map(quoted, unknown))}.")
    premises = Premise.objects.filter(pk__in=found.values())
    lock_premises(premises)
    were = dict(premises.values_list("pk", "weather_station"))
    Correction.objects.bulk_create(
        _note(f"account {number}, station", were[premise], station, by)
        for number, premise in found.items()
        if were[premise] != station
    )
    premises.update(weather_station=station)
    done = f"The station of {listed(found)} is {station or 'that of the utility'}."
    return f"{done} {sentence_on_weather(Q(account__premise__in=premises))}".strip()


@transaction.atomic
def assume_summer_use(*, account: Account, per_day: Decimal | None, by: str, today: date) -> str:
    """For a weather adjustment, until the account has a summer of its own."""
    if per_day is not None and per_day < 0:
        raise Refused(f"A day's use cannot be {plain(per_day)}.")
    lock_premises(Premise.objects.filter(pk=account.premise_id))
    was = Account.objects.get(pk=account.pk).assumed_summer_use
    if was == per_day:
        return "Its summer use is unchanged."
    Account.objects.filter(pk=account.pk).update(assumed_summer_use=per_day)
    _note(f"account {account}, summer use", value_text(was), value_text(per_day), by).save()
    done = "is no longer assumed" if per_day is None else f"is taken as {plain(per_day)} a day"
    return f"Its summer use {done}. {sentence_on(account, today=today)}".strip()
