"""Judges a period's use against the account's own history."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache

from billing.metering.facts import ESTIMATED, AccountFacts, Held, PastPeriod
from billing.metering.heating import coldness
from billing.metering.history import Measured, measured, same_period_last_year
from billing.metering.stretches import Stretch
from tariffs.rating.numbers import ONE, ZERO, plain, rounded, six_places
from tariffs.rating.period import DAY, Period
from tariffs.weather import Station

# Assumed: a heating customer's use in each month, January first, as a percentage of the peak.
_SEASON = (100, 100, 80, 50, 20, 5, 3, 3, 4, 12, 40, 80)
# Daily CCF that is never too high: for any account, and for one entering its first cold weather.
_ALWAYS_PLAUSIBLE, _PLAUSIBLE_WHEN_COLDER = 10, 25
_ENOUGH_PERIODS = 3
# How many days on each side of a closing read it is checked against.
NEIGHBOURS = 2
_LOW_SHARE = Decimal("0.1")

# Gives accounts on the same tariff, each as its daily CCF and its id, the least first.
OthersUse = Callable[[], Sequence[tuple[Decimal, int]]]


@lru_cache(maxsize=4096)
def _coldness(period: Period) -> Decimal:
    return Decimal(_SEASON[(period.start + DAY * (period.days // 2)).month - 1])


def check_use(
    facts: AccountFacts,
    period: Period,
    stretches: Sequence[Stretch],
    others: OthersUse = list,
) -> tuple[str, str] | None:
    """Raises Held for use that cannot be believed. Gives (kind, message) for use that is odd."""
    real, use = _since_last_real_read(facts, period, stretches)
    if unreviewed := [stretch for stretch in stretches if not stretch.closing.review]:
        largest = max(unreviewed, key=lambda s: s.ccf) if unreviewed[1:] else unreviewed[0]
        doubted = _unvouched(use, stretches)
        _check_high(facts, doubted, real, largest)
        for stretch in unreviewed:
            _check_against_neighbours(stretch)
        if not any(span.ccf for span in real):
            _check_against_others(facts, doubted, largest, others)
    if any(stretch.estimated for stretch in stretches) or use.ccf < 0:
        return None
    if not use.ccf:
        return "zero", f"No gas was used from {use.period}. Check that the meter works."
    if real and use.daily < (usual := _usual_daily(real, use.period, facts.weather)) * _LOW_SHARE:
        expected = rounded(usual * use.period.days, 0)
        if expected >= 10:
            return "low", (
                f"Only {stretches[0].in_words(use.ccf, 6)} was used from {use.period}, where "
                f"about {stretches[0].figure(expected, 0)} is usual. Check the read and the meter."
            )
    return None


def _since_last_real_read(
    facts: AccountFacts, period: Period, stretches: Sequence[Stretch]
) -> tuple[list[Measured], Measured]:
    real, unsettled = measured(facts.history, period.start)
    ccf = sum((stretch.ccf for stretch in stretches), ZERO)
    if unsettled:
        return real, Measured(Period(unsettled.period.start, period.end), unsettled.ccf + ccf)
    return real, Measured(period, ccf)


def _unvouched(use: Measured, stretches: Sequence[Stretch]) -> Measured:
    """A clerk who accepts one meter's read has said nothing of another's."""
    vouched = [stretch.ccf for stretch in stretches if stretch.closing.review]
    return Measured(use.period, use.ccf - sum(vouched)) if vouched else use


def _peak(real: Sequence[Measured]) -> Decimal:
    # A few days say little about a month, in either direction.
    return max((span.ccf / max(span.period.days, 10) for span in real), default=ZERO)


def _colder(period: Period, real: Sequence[Measured], weather: Station | None) -> Decimal:
    """By degree days, if those of the period and of the account's highest use are known."""
    if now := coldness(weather, period):
        known = [(cold, span) for span in real if (cold := coldness(weather, span.period))]
        if known and _peak([span for _, span in known]) == _peak(real):
            return max(ONE, now / max(cold for cold, _ in known))
    return max(ONE, _coldness(period) / max(_coldness(span.period) for span in real))


def _plausible(colder: Decimal) -> Decimal:
    return Decimal(_PLAUSIBLE_WHEN_COLDER if colder >= 2 else _ALWAYS_PLAUSIBLE)


def is_accepted(
    facts: AccountFacts, period: Period, stretches: Sequence[Stretch], issued: Sequence[PastPeriod]
) -> bool:
    """Whether a clerk vouches for the use, or the account's history and the season bear it out.

    A first bill that is corrected has only what was `issued` to go by, which is itself in doubt.
    """
    if all(stretch.closing.review for stretch in stretches):
        return True
    real, use = _since_last_real_read(facts, period, stretches)
    use = _unvouched(use, stretches)
    colder = _colder(use.period, real, facts.weather) if real else ONE
    limit = max(_peak(real) * colder * facts.utility.high_use_multiple, _plausible(colder))
    if not real:
        billed = [Measured(past.period, past.ccf or ZERO) for past in issued]
        limit = max(limit, _peak(billed) * facts.utility.new_use_multiple)
    return use.ccf <= limit * max(use.period.days, 30)


def _check_against_neighbours(stretch: Stretch) -> None:
    """One read that disagrees may be the wrong one. Two days' reads on one side outvote it."""
    meter, closing, end = stretch.meter, stretch.closing, stretch.period.end
    if len(meter.reads) < 4 or stretch.estimated or stretch.is_empty:
        return
    for side in (-1, 1):
        days = [end + DAY * side * n for n in range(1, NEIGHBOURS + 1)]
        reads = [meter.reads.get(day) for day in days if meter.start <= day <= meter.end]
        real = [read for read in reads if read and read.id and read.type != ESTIMATED]
        if len(real) == NEIGHBOURS and all(
            _moved(meter.dials, closing.reading, read.reading) * side < 0 for read in real
        ):
            raise Held(
                "odd_read",
                f"Meter {meter.meter}'s read of {plain(closing.reading)} on {end} disagrees with "
                f"its reads of {plain(real[0].reading)} on {days[0]} and {plain(real[1].reading)} "
                f"on {days[1]}. Review the read: accept or correct it.",
                closing.id,
            )


def _moved(dials: int | None, old: Decimal, new: Decimal) -> Decimal:
    """The short way round."""
    moved = new - old
    if dials and abs(moved) * 2 > 10**dials:
        return moved - Decimal(10**dials).copy_sign(moved)
    return moved


def _check_against_others(
    facts: AccountFacts, use: Measured, largest: Stretch, others: OthersUse
) -> None:
    daily = use.ccf / max(use.period.days, 30)
    everyone, multiple = others(), facts.utility.new_use_multiple
    # No median without this account can be lower than that one.
    if len(everyone) < 2 or daily <= everyone[len(everyone) // 2 - 1][0] * multiple:
        return
    rest = [each for each, id_ in everyone if id_ != facts.id]
    if len(rest) < max(facts.utility.least_for_median, 1):
        return
    median = (rest[(len(rest) - 1) // 2] + rest[len(rest) // 2]) / 2
    if six_places(daily) > six_places(median * multiple):
        read, usual = largest.closing, largest.figure(median * use.period.days, 0)
        raise Held(
            "high_read",
            f"Meter {largest.meter.meter}'s read of {read.reading} on {largest.period.end} makes "
            f"{largest.in_words(use.ccf, 0)}. The account has no history, and the median of "
            f"the others on its rate is {usual}. Review the read: accept or correct it.",
            read.id,
        )


def _check_high(
    facts: AccountFacts, use: Measured, real: Sequence[Measured], largest: Stretch
) -> None:
    days = max(use.period.days, 30)
    if use.ccf <= _ALWAYS_PLAUSIBLE * days and not largest.rolled_over:
        return
    meter, read = largest.meter, largest.closing
    peak = _peak(real)
    if not peak:
        if largest.rolled_over and meter.dials and largest.advance * 10 > 10**meter.dials:
            raise Held(
                "backward_read",
                f"Meter {meter.meter} went from {largest.opening.reading} to {read.reading}. As a "
                f"rollover that is {largest.in_words(largest.ccf, 6)}, with no history to "
                "support it. Review the read: accept or correct it.",
                read.id,
            )
        return
    colder = _colder(use.period, real, facts.weather)
    limit = peak * colder * facts.utility.high_use_multiple
    if len(real) < _ENOUGH_PERIODS:
        limit *= 2
    limit = max(limit, _plausible(colder))
    if use.ccf > limit * days:
        raise Held(
            "high_read",
            f"Meter {meter.meter}'s read of {read.reading} on {largest.period.end} makes "
            f"{largest.in_words(use.daily, 1)} a day, far above the account's highest of "
            f"{largest.figure(peak, 1)} a day. Review the read: accept or correct it.",
            read.id,
        )


def _usual_daily(real: Sequence[Measured], period: Period, weather: Station | None) -> Decimal:
    last_year, now = same_period_last_year(real, period), coldness(weather, period)
    if last_year is not None:
        then = now and coldness(weather, Period(period.start - DAY * 365, period.end - DAY * 365))
        return last_year * min(ONE, now / then) if now and then else last_year
    if now and (known := [(c, span) for span in real if (c := coldness(weather, span.period))]):
        return min(span.daily * min(ONE, now / cold) for cold, span in known)
    season = _coldness(period)
    return min([span.daily * min(ONE, season / _coldness(span.period)) for span in real])
