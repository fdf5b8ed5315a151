"""How an account's use follows the cold, and what it uses in summer."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.metering.facts import PastPeriod
from billing.metering.history import Measured
from tariffs.rating.numbers import ONE, ZERO
from tariffs.rating.period import DAY, Period, add_months
from tariffs.weather import Station

# All assumed. Degree days a day: less than this is too little to measure heating by.
_ENOUGH_COLD = 5
_LOOK_BACK = DAY * 400
_LEAST_SUMMER_DAYS = 20


def coldness(weather: Station | None, period: Period) -> Decimal | None:
    """What a heating customer's use is in proportion to. The 1 stands for its other uses."""
    cold = weather.a_day(period) if weather else None
    return None if cold is None else ONE + cold


class Heating(NamedTuple):
    """In CCF: a day's use with no cold, and what each degree day adds."""

    base: Decimal
    per_degree_day: Decimal

    def daily(self, cold: Decimal) -> Decimal:
        return self.base + self.per_degree_day * cold


def heating_of(real: Sequence[Measured], weather: Station) -> Heating | None:
    """The line that best fits the last year's use. None if the cold is not seen to drive it."""
    year = [span for span in real if span.period.end > real[-1].period.end - _LOOK_BACK]
    known = [(cold, span) for span in year if (cold := weather.a_day(span.period)) is not None]
    if not known or max(cold for cold, _ in known) < _ENOUGH_COLD:
        return None
    if _spread(known) < _ENOUGH_COLD:
        # A summer whose weather was never imported still shows the use with no heating.
        summer = (span for span in year if span.period.month.month in (7, 8))
        known += [(ZERO, span) for span in summer if weather.a_day(span.period) is None]
    days = sum(span.period.days for _, span in known)
    mean_cold = sum((cold * span.period.days for cold, span in known), ZERO) / days
    mean_use = sum((span.ccf for _, span in known), ZERO) / days
    if _spread(known) < _ENOUGH_COLD:
        slope = mean_use / (ONE + mean_cold)
    else:
        apart = [(cold - mean_cold, span) for cold, span in known]
        slope = sum((off * span.ccf for off, span in apart), ZERO) / sum(
            off * off * span.period.days for off, span in apart
        )
        slope = min(slope, mean_use / mean_cold)  # No less than nothing is used in summer.
    # Under a twentieth of its gas is no heating, and its own seasons say more.
    if slope * mean_cold * 20 <= mean_use:
        return None
    return Heating(max(ZERO, mean_use - slope * mean_cold), slope)


def _spread(known: Sequence[tuple[Decimal, Measured]]) -> Decimal:
    return max(cold for cold, _ in known) - min(cold for cold, _ in known)


def summer_of(
    history: Sequence[PastPeriod], months: Collection[int], before: date
) -> list[PastPeriod]:
    """The real use of the latest of each of those billing months, or none if there is too little.

    An estimate counts only if a real read settled it within those months.
    """
    since = add_months(before, -24)
    years: dict[int, int] = {}
    found: list[PastPeriod] = []
    for span in reversed(list(_between_real_reads(history, before))):
        billed = [past.period.month for past in span]
        if span[0].period.end > since and all(
            month.month in months and years.get(month.month, month.year) == month.year
            for month in billed
        ):
            years |= {month.month: month.year for month in billed}
            found[:0] = span
    return found if sum(past.period.days for past in found) >= _LEAST_SUMMER_DAYS else []


def _between_real_reads(history: Sequence[PastPeriod], before: date) -> Iterator[list[PastPeriod]]:
    span: list[PastPeriod] = []
    for past in history:
        if past.period.end > before:
            return
        span = [*span, past] if span and span[-1].period.end == past.period.start else [past]
        if not past.estimated:
            yield span
            span = []
