"""Loads use by the day and the hour, from gas days, interval use and daily meter reads."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from accounts.models.intervals import day_length
from accounts.volume import pressure_factor
from billing.metering.facts import AccountFacts
from billing.metering.metered import HOUR, DayUse, MeteredUse, Taken
from tariffs.common.database import array, named_rows, query
from tariffs.factors import FactorTable
from tariffs.rating.numbers import ZERO, six_places
from tariffs.rating.period import DAY, Period
from tariffs.rating.units import convert, needs_therm_factor, unrounded

_SPANS = "unnest(%s::bigint[], %s::date[], %s::date[]) AS span (id, since, until)"
_INTERVALS = (
    f"{_SPANS} JOIN accounts_intervaluse ON account_id = span.id AND day >= since AND day < until"
)


def load_metered(
    accounts: Mapping[int, AccountFacts], spans: Mapping[int, Period], *, intervals: bool = False
) -> dict[int, MeteredUse]:
    """For a day that several sources have, a gas day beats imported use, which beats reads."""
    if not spans:
        return {}
    use = {id_: MeteredUse() for id_ in spans}
    chunk = [
        array(spans),
        array(span.start for span in spans.values()),
        array(span.end for span in spans.values()),
    ]
    _add_reads(use, accounts, chunk)
    for id_, day, usage, unit in query(
        f"SELECT account_id, p.start, usage, unit FROM {_SPANS} JOIN accounts_usageperiod p "
        "ON account_id = span.id AND p.start >= since AND p.start < until "
        'WHERE p."end" = p.start + 1 AND NOT EXISTS (SELECT FROM accounts_intervaluse i '
        "WHERE i.account_id = p.account_id AND i.day = p.start)",
        chunk,
    ):
        use[id_].days[day] = DayUse(usage, unit)
    _add_days_of_intervals(use, accounts, chunk)
    for id_, day, used in query(
        f"SELECT account_id, date, used FROM {_SPANS} "
        "JOIN accounts_gasday ON account_id = span.id AND date >= since AND date < until",
        chunk,
    ):
        use[id_].days[day] = DayUse(used, "therm")
    if intervals:
        for id_, *taken in query(
            f'SELECT account_id, start, "end", usage, unit FROM {_INTERVALS} ORDER BY start', chunk
        ):
            use[id_].intervals.append(Taken(*taken))
    return use


class _IntervalDay(NamedTuple):
    account_id: int
    day: date
    unit: str
    usage: Decimal
    covered: timedelta
    longest: timedelta
    peak: Decimal
    peak_start: datetime


def _add_days_of_intervals(
    use: Mapping[int, MeteredUse], accounts: Mapping[int, AccountFacts], chunk: list[str]
) -> None:
    """Summed in the database, since a year of quarter hours is 35,000 rows an account."""
    for row in named_rows(
        _IntervalDay,
        f"""
        SELECT account_id, day, unit, sum(usage) AS usage, sum(covered) AS covered,
               max(covered) AS longest, max(usage) AS peak,
               (array_agg(start ORDER BY usage DESC, start))[1] AS peak_start
        FROM (SELECT account_id, day, unit, min(start) AS start, sum(usage) AS usage,
                     sum("end" - start) AS covered
              FROM {_INTERVALS}
              GROUP BY account_id, day, unit, date_trunc('hour', start, 'UTC')) hours
        GROUP BY account_id, day, unit
        """,
        chunk,
    ):
        zone = ZoneInfo(accounts[row.account_id].utility.time_zone)
        use[row.account_id].has_intervals = True
        if row.covered < day_length(row.day, zone):
            continue
        use[row.account_id].days[row.day] = DayUse(row.usage, row.unit)
        if row.longest <= HOUR:
            peak = Taken(row.peak_start, row.peak_start + HOUR, row.peak, row.unit)
            use[row.account_id].peak_hours[row.day] = peak


class _InstalledReads(NamedTuple):
    account_id: int
    start: date
    end: date | None
    dials: int | None
    multiplier: Decimal
    pressure_psig: Decimal
    corrects_pressure: bool
    index_unit: str
    days: list[date] | None
    readings: list[Decimal] | None


def _add_reads(
    use: Mapping[int, MeteredUse], accounts: Mapping[int, AccountFacts], chunk: list[str]
) -> None:
    """A day is known if each meter that was in place has a real read on it and on the next."""
    meters: dict[int, list[tuple[_InstalledReads, dict[date, Decimal]]]] = defaultdict(list)
    for meter in named_rows(
        _InstalledReads,
        f"""
        SELECT a.id AS account_id, i.start, i."end", i.dials, i.multiplier, i.pressure_psig,
               i.corrects_pressure, m.index_unit, r.days, r.readings
        FROM {_SPANS} JOIN accounts_account a ON a.id = span.id
        JOIN accounts_installation i ON i.premise_id = a.premise_id
             AND i.start < until AND (i."end" IS NULL OR i."end" > since)
        JOIN accounts_meter m ON m.id = i.meter_id,
        LATERAL (SELECT array_agg(date ORDER BY date, type = 'actual') AS days,
                        array_agg(reading ORDER BY date, type = 'actual') AS readings
                 FROM accounts_read WHERE meter_id = i.meter_id AND type <> 'estimated'
                 AND date BETWEEN greatest(since, i.start) AND least(until, i."end")) r
        """,
        chunk,
    ):
        id_ = meter.account_id
        reads = dict(zip(meter.days or (), meter.readings or (), strict=True))
        factor = meter.multiplier * pressure_factor(
            meter.pressure_psig,
            accounts[id_].utility.atmosphere_psia,
            corrected=meter.corrects_pressure,
        )
        advances = ((day, _advance(reads[day], reads.get(day + DAY), meter.dials)) for day in reads)
        ccf = {
            day: unrounded(six_places(by * factor), meter.index_unit, "ccf")
            for day, by in advances
            if by is not None
        }
        meters[id_].append((meter, ccf))
    for id_, each in meters.items():
        for day in {day for _, ccf in each for day in ccf}:
            in_place = [ccf for meter, ccf in each if meter.start <= day < (meter.end or date.max)]
            if all(day in ccf for ccf in in_place):
                use[id_].days[day] = DayUse(sum((ccf[day] for ccf in in_place), ZERO), "ccf")


def _advance(first: Decimal, last: Decimal | None, dials: int | None) -> Decimal | None:
    """None for an index that went backward, unless it wrapped by less than half a turn."""
    if last is None:
        return None
    if last >= first:
        return last - first
    turn = 10**dials if dials else ZERO
    wrapped = last - first + turn
    return wrapped if 0 <= wrapped * 2 <= turn else None


def in_unit(
    usage: Decimal, unit: str, wanted: str, facts: AccountFacts, factors: FactorTable, month: date
) -> Decimal:
    if not needs_therm_factor(unit, wanted):
        return convert(usage, unit, wanted)
    return convert(usage, unit, wanted, factors.therms_per_ccf(facts.utility.pk, month))
