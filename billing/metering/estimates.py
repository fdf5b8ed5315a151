"""Estimates the reads that are missing."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from itertools import takewhile

from billing.metering.closing import unread_near
from billing.metering.facts import (
    ESTIMATED,
    AccountFacts,
    ContractFacts,
    Held,
    InstalledMeter,
    MeterRead,
)
from billing.metering.heating import heating_of
from billing.metering.history import measured, same_period_last_year
from billing.metering.stretches import Stretch, billed_stretches, opening_of
from tariffs.rating.numbers import ZERO, grouped, rounded
from tariffs.rating.period import DAY, Period
from tariffs.rating.units import unrounded

# Daily CCF of the other accounts on a tariff, for a billing month.
SimilarUse = Callable[[int, date], Decimal | None]
_RECENT_PERIODS, _RECENT = 3, DAY * 180


def _at_limit(facts: AccountFacts) -> str | None:
    bills = (past for past in reversed(facts.history) if past.bill)
    in_a_row = sum(1 for _ in takewhile(lambda past: past.estimated, bills))
    limit = facts.utility.max_estimates_in_a_row
    return (
        f"The limit of {limit} estimated bills in a row is reached" if in_a_row >= limit else None
    )


def check_estimates_in_a_row(facts: AccountFacts, stretches: Sequence[Stretch]) -> None:
    for stretch in stretches:
        if stretch.estimated and not stretch.closing.review and (reached := _at_limit(facts)):
            raise Held(
                "estimate",
                f"{reached}, and meter {stretch.meter.meter}'s read on {stretch.period.end} is "
                "another. Review it: enter a real read, or accept the estimate.",
                stretch.closing.id,
            )


def estimate_reads(
    facts: AccountFacts, service: ContractFacts, period: Period, similar: SimilarUse
) -> list[tuple[InstalledMeter, MeterRead]]:
    """A read at the period's end for each meter that lacks one."""
    contract = service  # The parameter keeps its released name.
    lacking = [m for m in unread_near(facts, period.start, period.end) if period.end not in m.reads]
    if not lacking:
        return []
    names = ", ".join(meter.meter for meter in lacking)
    if reached := _at_limit(facts):
        raise Held("read", f"{reached}. Meter {names} needs a real read.")
    daily, basis = _daily_use(facts, contract, period, similar)
    if daily is None:
        raise Held("read", f"Meter {names} has no read, and no history to estimate one from.")

    shares = _shares(facts, period)
    estimates = []
    for meter in lacking:
        start = max(period.start, meter.start)
        opening = opening_of(facts, meter, start)
        ccf = daily * (period.end - (opening.day or start)).days * shares[meter.meter]
        advance = rounded(
            unrounded(ccf, "ccf", meter.unit) / meter.multiplier / meter.pressure_factor, 0
        )
        reading = opening.reading + advance
        if meter.dials:
            reading %= 10**meter.dials
        estimates.append(
            (meter, MeterRead(None, reading, ESTIMATED, note=f"Estimated from {basis}."))
        )
    return estimates


def _daily_use(
    facts: AccountFacts, contract: ContractFacts, period: Period, similar: SimilarUse
) -> tuple[Decimal | None, str]:
    real, _ = measured(facts.history, period.start)
    cold = facts.weather.a_day(period) if facts.weather else None
    if facts.weather and cold is not None and (heating := heating_of(real, facts.weather)):
        degree_days = grouped(rounded(cold * period.days, 0))
        return heating.daily(cold), f"the account's use and the weather: {degree_days} degree days"
    if (daily := same_period_last_year(real, period)) is not None:
        return daily, "the same period last year"
    if recent := [s for s in real[-_RECENT_PERIODS:] if s.period.end >= period.start - _RECENT]:
        days = sum(span.period.days for span in recent)
        return sum((span.ccf for span in recent), ZERO) / days, "recent use"
    return similar(contract.tariff.id, period.month), "similar accounts"


def _shares(facts: AccountFacts, period: Period) -> dict[str, Decimal]:
    """Each meter's part of the account's use on the last bill, or equal parts."""
    installed = [meter.meter for meter in facts.meters_during(period.last_day, period.end)]
    last: dict[str, Decimal] = defaultdict(Decimal)
    for stretch in billed_stretches(facts, period.start):
        last[stretch["meter"]] += max(ZERO, Decimal(stretch["ccf"]))
    if set(last) != set(installed) or not any(last.values()):
        last = dict.fromkeys(installed, Decimal(1))
    return {meter: ccf / sum(last.values()) for meter, ccf in last.items()}
