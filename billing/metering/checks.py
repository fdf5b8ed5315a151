"""Judges a period's use against the account's own history."""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

from billing.metering.facts import AccountFacts, Held
from billing.metering.history import Measured, measured, same_period_last_year
from billing.metering.stretches import Stretch
from tariffs.rating.numbers import ONE, ZERO, grouped, rounded
from tariffs.rating.period import DAY, Period

# Assumed: a heating customer's use in each month, January first, as a percentage of the peak.
_SEASON = (100, 100, 80, 50, 20, 5, 3, 3, 4, 12, 40, 80)
# Daily CCF that is never too high: for any account, and for one entering its first cold weather.
_ALWAYS_PLAUSIBLE, _PLAUSIBLE_WHEN_COLDER = 10, 25
_ENOUGH_PERIODS = 3
_LOW_SHARE = Decimal("0.1")


@lru_cache(maxsize=4096)
def _coldness(period: Period) -> Decimal:
    return Decimal(_SEASON[(period.start + DAY * (period.days // 2)).month - 1])


def check_use(
    facts: AccountFacts, period: Period, stretches: Sequence[Stretch]
) -> tuple[str, str] | None:
    """Raises Held for use that cannot be believed. Gives (kind, message) for use that is odd."""
    real, unsettled = measured(facts.history, period.start)
    ccf = sum((stretch.ccf for stretch in stretches), ZERO)
    use = Measured(period, ccf)
    if unsettled:
        use = Measured(Period(unsettled.period.start, period.end), unsettled.ccf + ccf)
    _check_high(facts, use, real, max(stretches, key=lambda stretch: stretch.ccf))
    if any(stretch.estimated for stretch in stretches) or use.ccf < 0:
        return None
    if not use.ccf:
        return "zero", f"No gas was used from {use.period}. Check that the meter works."
    if real and use.daily < (usual := _usual_daily(real, use.period)) * _LOW_SHARE:
        expected = rounded(usual * use.period.days, 0)
        if expected >= 10:
            return "low", (
                f"Only {grouped(use.ccf)} CCF was used from {use.period}, where about "
                f"{grouped(expected)} is usual. Check the read and the meter."
            )
    return None


def _check_high(
    facts: AccountFacts, use: Measured, real: Sequence[Measured], largest: Stretch
) -> None:
    days = max(use.period.days, 30)
    if largest.closing.review or (use.ccf <= _ALWAYS_PLAUSIBLE * days and not largest.rolled_over):
        return
    meter, read = largest.meter, largest.closing
    # A few days say little about a month, in either direction.
    peak = max((span.ccf / max(span.period.days, 10) for span in real), default=ZERO)
    if not peak:
        if largest.rolled_over and meter.dials and largest.advance * 10 > 10**meter.dials:
            raise Held(
                "backward_read",
                f"Meter {meter.meter} went from {largest.opening.reading} to {read.reading}. As a "
                f"rollover that is {grouped(largest.ccf)} CCF, with no history to support it. "
                "Review the read: accept or correct it.",
                read.id,
            )
        return
    colder = max(ONE, _coldness(use.period) / max(_coldness(span.period) for span in real))
    limit = peak * colder * facts.utility.high_use_multiple
    if len(real) < _ENOUGH_PERIODS:
        limit *= 2
    limit = max(limit, Decimal(_PLAUSIBLE_WHEN_COLDER if colder >= 2 else _ALWAYS_PLAUSIBLE))
    if use.ccf > limit * days:
        raise Held(
            "high_read",
            f"Meter {meter.meter}'s read of {read.reading} on {largest.period.end} makes "
            f"{grouped(rounded(use.daily, 1))} CCF a day, far above the account's highest of "
            f"{grouped(rounded(peak, 1))}. Review the read: accept or correct it.",
            read.id,
        )


def _usual_daily(real: Sequence[Measured], period: Period) -> Decimal:
    last_year = same_period_last_year(real, period)
    if last_year is not None:
        return last_year
    return min(span.daily * min(ONE, _coldness(period) / _coldness(span.period)) for span in real)
