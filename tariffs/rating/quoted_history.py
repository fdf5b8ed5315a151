"""Joins a quote's daily or weekly history into billing months, as a run does with imported use."""

from collections.abc import Collection, Iterable, Sequence
from itertools import groupby

from tariffs.rating.demand import rules_of
from tariffs.rating.demand_rule import PEAK_DAY, PEAKS
from tariffs.rating.determinants import FrozenMap, PastUse, Peak
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY, Period
from tariffs.rating.tariff import Tariff

# Periods this short are daily or weekly data, and a month's worth is taken together.
INTERVAL_DAYS = 7


def as_in_a_run(
    history: Iterable[PastUse], billed: Collection[Period], tariff: Tariff, period: Period
) -> tuple[list[PastUse], FrozenMap]:
    """The history in months, and the peaks of the period itself if its days are all among it.

    A row that was `billed`, or has a billing demand, is never joined to another.
    """
    is_measured = any(rule.is_measured for rule in rules_of(tariff, period))

    def month(past: PastUse) -> object:
        is_bill = past.period in billed or past.billing_demand is not None
        if is_bill or past.period.days > INTERVAL_DAYS:
            return object()
        return past.period.month, is_measured and past.period.start >= period.start

    ordered = sorted(history, key=lambda past: past.period.start)
    own = [past for past in ordered if past.period.shared_days(period) == past.period.days]
    is_whole = len({day for past in own for day in past.period.dates()}) == period.days
    joined = [_joined(list(rows)) for _, rows in groupby(ordered, month)]
    return joined, _peaks_among(own if is_whole else ())


def _joined(rows: Sequence[PastUse]) -> PastUse:
    if len(rows) == 1:
        return rows[0]
    end, days = rows[-1].period.end, sum(row.period.days for row in rows)
    usage = sum((row.usage for row in rows), ZERO)
    return PastUse(Period(end - DAY * days, end), usage, peaks=_peaks_among(rows))


def _peaks_among(rows: Sequence[PastUse]) -> FrozenMap:
    """Each kind of peak that every one of the rows gives. A single day is its own peak day."""
    peaks = FrozenMap()
    for name in PEAKS:
        found = [row.peaks.get(name) or _as_peak(row, name) for row in rows]
        if found and all(found):
            peaks[name] = max(filter(None, found), key=lambda peak: peak.usage)
    return peaks


def _as_peak(row: PastUse, name: str) -> Peak | None:
    return (
        Peak(row.usage, str(row.period.start))
        if name == PEAK_DAY and row.period.days == 1
        else None
    )
