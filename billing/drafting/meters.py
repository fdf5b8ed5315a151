"""Loads a chunk's meters and reads.

A meter that is read daily has far more reads than its bills need. Of such a meter only the dates
are loaded, as ranges. The closing reads are picked from those, and then their values are fetched.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from accounts.volume import pressure_factor
from billing.metering.checks import NEIGHBOURS
from billing.metering.closing import RANKS, Closing
from billing.metering.facts import (
    CLOSING,
    NOT_LOADED,
    AccountFacts,
    InstalledMeter,
    MeterRead,
)
from billing.metering.periods import MissingRead, When, periods_ahead
from tariffs.common.database import array, named_rows, query
from tariffs.rating.period import DAY, Period

# More unbilled reads than this make a meter crowded. A monthly one has two or three.
_FEW = 4
_INSTALLED = (
    "unnest(%s::bigint[], %s::date[]) AS chunk (id, since) "
    "JOIN accounts_account a ON a.id = chunk.id "
    "JOIN accounts_installation i ON i.premise_id = a.premise_id "
    'AND (i."end" IS NULL OR i."end" > since)'
)
_UNBILLED = (
    "accounts_read WHERE meter_id = i.meter_id "
    "AND date BETWEEN greatest(since, i.start) AND coalesce(i.\"end\", 'infinity')"
)
_ORDINARY = "type = 'actual' AND closes_period AND mark = '' AND review = ''"
_COLUMNS = "r.meter_id, r.date AS day, r.id, r.reading, r.type, r.closes_period, r.review, r.mark"

# By account and meter.
_Reads = dict[tuple[int, int], dict[date, MeterRead]]


class _ReadRow(NamedTuple):
    account_id: int
    meter_id: int
    day: date
    id: int
    reading: Decimal
    type: str
    closes_period: bool
    review: str
    mark: str


class _InstallationRow(NamedTuple):
    account_id: int
    meter_id: int
    number: str
    size: str
    start: date
    end: date | None
    dials: int | None
    multiplier: Decimal
    pressure_psig: Decimal
    corrects_pressure: bool
    index_unit: str


def unbilled_from(facts: AccountFacts) -> date:
    return facts.billed_to or (facts.contracts[0].start if facts.contracts else date.max)


def add_meters(
    accounts: Mapping[int, AccountFacts],
    since: Sequence[date],
    *,
    when: When | None,
    as_billed: bool,
) -> set[int]:
    """Gives the accounts that have a read which a clerk has reviewed."""
    chunk = [array(accounts), array(since)]
    reads: _Reads = defaultdict(dict)
    most = _FEW + 1 if when or as_billed else None
    counts = _store(
        reads,
        # The limit, even of none, keeps the dates in the index scan: no old read is fetched.
        f"SELECT a.id AS account_id, {_COLUMNS} FROM {_INSTALLED}, "
        f"LATERAL (SELECT * FROM {_UNBILLED} ORDER BY date LIMIT %s OFFSET 0) r",
        [*chunk, most],
    )
    _add_installations(accounts, chunk, reads)
    crowded = {id_: accounts[id_] for (id_, _), count in counts.items() if most and count >= most}
    if crowded:
        _add_dates(crowded, reads)
        needed = _to_bill(crowded.values(), when) if when else _as_billed(crowded)
        _add_values(crowded, needed, reads)
    return {id_ for (id_, _), each in reads.items() if any(read.review for read in each.values())}


def _store(reads: _Reads, sql: str, parameters: Sequence[object]) -> dict[tuple[int, int], int]:
    counts: dict[tuple[int, int], int] = defaultdict(int)
    for row in named_rows(_ReadRow, sql, parameters):
        key = row.account_id, row.meter_id
        counts[key] += 1
        read = MeterRead(row.id, row.reading, row.type, row.closes_period, row.review, "", row.mark)
        _put(reads[key], row.day, read)
    return counts


def _put(reads: dict[date, MeterRead], day: date, read: MeterRead) -> None:
    """Of two on one day the utility's counts, unless it is a guess. A closing mark is the day's."""
    if other := reads.get(day):
        read, other = sorted((read, other), key=lambda each: (RANKS[each.type], each.id is None))
        if other.mark == CLOSING and not read.mark:
            read = read._replace(mark=CLOSING, closes_period=True)
    reads[day] = read


def _add_installations(
    accounts: Mapping[int, AccountFacts], chunk: Sequence[str], reads: _Reads
) -> None:
    for row in named_rows(
        _InstallationRow,
        'SELECT a.id AS account_id, i.meter_id, m.number, m.size, i.start, i."end", i.dials, '
        f"i.multiplier, i.pressure_psig, i.corrects_pressure, m.index_unit FROM {_INSTALLED} "
        "JOIN accounts_meter m ON m.id = i.meter_id ORDER BY i.start, i.id",
        chunk,
    ):
        facts = accounts[row.account_id]
        meter = InstalledMeter(
            meter_id=row.meter_id,
            meter=row.number,
            size=row.size,
            start=row.start,
            end=row.end or date.max,
            dials=row.dials,
            multiplier=row.multiplier,
            pressure_factor=pressure_factor(
                row.pressure_psig, facts.utility.atmosphere_psia, corrected=row.corrects_pressure
            ),
            reads=reads[row.account_id, row.meter_id],
            unit=row.index_unit,
        )
        facts.meters.append(meter)


def _add_dates(accounts: Mapping[int, AccountFacts], reads: _Reads) -> None:
    """Ordinary reads come as their dates alone, and the others whole."""
    odd_ids: list[int] = []
    odd_accounts: list[int] = []
    for account_id, meter_id, ranges, odd in query(
        f"SELECT a.id, i.meter_id, ranges::text, odd FROM {_INSTALLED}, LATERAL ("
        f"SELECT range_agg(daterange(date, date + 1)) FILTER (WHERE {_ORDINARY}) AS ranges, "
        f"array_agg(id) FILTER (WHERE NOT ({_ORDINARY})) AS odd FROM {_UNBILLED}) r",
        [array(accounts), array(map(unbilled_from, accounts.values()))],
    ):
        known = reads[account_id, meter_id]
        loaded = dict(known)
        known.update(dict.fromkeys(_days_in(ranges or ""), NOT_LOADED))
        for day, read in loaded.items():
            _put(known, day, read)
        odd_ids += odd or ()
        odd_accounts += [account_id] * len(odd or ())
    if odd_ids:
        _store(
            reads,
            f"SELECT account_id, {_COLUMNS} FROM unnest(%s::bigint[], %s::bigint[]) "
            "AS odd (account_id, id) JOIN accounts_read r USING (id)",
            [array(odd_accounts), array(odd_ids)],
        )


@lru_cache(maxsize=64)
def _days_in(ranges: str) -> tuple[date, ...]:
    """A cycle's meters mostly have the same dates, and so share them."""
    edges = [date.fromisoformat(text) for text in re.findall(r"[\d-]+", ranges)]
    spans = (Period(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True))
    return tuple(_shared(day) for span in spans for day in span.dates())


@lru_cache(maxsize=4096)
def _shared(day: date) -> date:
    return day


def _to_bill(accounts: Iterable[AccountFacts], when: When) -> Iterator[tuple[int, date]]:
    for facts in accounts:
        for start, found in periods_ahead(facts, when):
            if isinstance(found, Closing):
                yield from ((facts.id, day) for day in (found.end, *found.earlier.values()))
            elif isinstance(found, MissingRead) and facts.utility.estimate_missing_reads:
                # An estimate will decide where the later periods end, so any read may close one.
                days = {day for meter in facts.meters for day in meter.reads if day > start}
                yield from ((facts.id, day) for day in days)


def _as_billed(accounts: Mapping[int, AccountFacts]) -> Iterator[tuple[int, date]]:
    for account_id, end, ends in query(
        "SELECT account_id, \"end\", jsonb_path_query_array(record, '$.meters[*].end') "
        "FROM unnest(%s::bigint[], %s::date[]) AS chunk (id, since) "
        'JOIN billing_bill ON account_id = chunk.id AND in_force AND "end" > since',
        [array(accounts), array(map(unbilled_from, accounts.values()))],
    ):
        yield from ((account_id, day) for day in (end, *map(date.fromisoformat, json.loads(ends))))


@lru_cache(maxsize=4096)
def _with_neighbours(day: date) -> tuple[date, ...]:
    return tuple(day + DAY * n for n in range(-NEIGHBOURS, NEIGHBOURS + 1))


def _add_values(
    accounts: Mapping[int, AccountFacts], needed: Iterable[tuple[int, date]], reads: _Reads
) -> None:
    """Of the reads around the needed days, and at each start and end of service or a meter."""
    days: dict[int, set[date]] = {id_: {unbilled_from(facts)} for id_, facts in accounts.items()}
    for account_id, day in needed:
        days[account_id].update(_with_neighbours(day))
    wanted = []
    for id_, facts in accounts.items():
        days[id_].update(day for each in facts.contracts for day in (each.start, each.end))
        for meter in facts.meters:
            for day in days[id_] | {meter.start, meter.end}:
                if day in meter.reads and meter.reads[day].id is None:
                    wanted.append((id_, meter.meter_id, day))
    if wanted:
        _store(
            reads,
            f"SELECT account_id, {_COLUMNS} FROM unnest(%s::bigint[], %s::bigint[], %s::date[]) "
            "AS wanted (account_id, meter_id, date), LATERAL (SELECT * FROM accounts_read "
            "WHERE meter_id = wanted.meter_id AND date = wanted.date OFFSET 0) r",
            [array(column) for column in zip(*wanted, strict=True)],
        )
