"""An account's past use, from its bills and its imported usage."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import lru_cache

from billing.metering.facts import PastPeriod
from billing.models.bill_record import TrueUpRevision
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY, Period
from tariffs.rating.quoted_history import INTERVAL_DAYS
from tariffs.rating.units import roughly


def apply_true_up(history: Sequence[PastPeriod], revisions: Iterable[TrueUpRevision]) -> None:
    """Lowers the earlier bills' use to what a later bill found it to be."""
    by_number = {past.bill: past for past in history}
    for revision in revisions:
        if past := by_number.get(revision["bill"]):
            past.ccf, past.usage = Decimal(revision["ccf"]), Decimal(revision["usage"])
            demand = revision["billing_demand"]
            past.billing_demand = None if demand is None else Decimal(demand)


def with_imported(bills: Sequence[PastPeriod], imported: Iterable[PastPeriod]) -> list[PastPeriod]:
    """Oldest first. Where a bill and an imported period share days, the bill stands."""
    apart = [p for p in imported if not any(p.period.shared_days(b.period) for b in bills)]
    return sorted([*bills, *apart], key=lambda past: past.period.start)


def in_months(history: Iterable[PastPeriod], cut: date | None = None) -> list[PastPeriod]:
    """Joins daily data into billing months, so that one cold day does not set a ratchet.

    Days from `cut` on are kept apart from those before it.
    """
    joined: list[PastPeriod] = []
    last_key = None
    for past in history:
        is_interval = past.bill is None and past.period.days <= INTERVAL_DAYS
        key = (
            (past.period.month, past.unit, cut and past.period.start >= cut)
            if is_interval
            else None
        )
        if key and key == last_key:
            so_far, end = joined.pop(), past.period.end
            days = so_far.period.days + past.period.days
            past = replace(
                past, period=Period(end - DAY * days, end), usage=so_far.usage + past.usage
            )
        joined.append(past)
        last_key = key
    return joined


@dataclass(slots=True)
class Measured:
    """Use between two real reads."""

    period: Period
    ccf: Decimal

    @property
    def daily(self) -> Decimal:
        return self.ccf / self.period.days


def measured(history: Iterable[PastPeriod], before: date) -> tuple[list[Measured], Measured | None]:
    """Real use, in which estimates join the period that settled them; and any not yet settled.

    Imported therms count as CCF here. They are within a few percent, which is near enough to
    check or estimate a read.
    """
    real, pending = [], None
    for past in history:
        period, ccf = past.period, past.ccf
        if ccf is None:
            ccf = past.usage if past.unit == "ccf" else roughly(past.usage, past.unit, "ccf")
        if period.end > before:
            break
        if pending and pending.period.end == period.start:
            period, ccf = Period(pending.period.start, period.end), pending.ccf + ccf
        if past.estimated:
            pending = Measured(period, ccf)
        else:
            real.append(Measured(period, ccf))
            pending = None
    return real, pending if pending and pending.period.end == before else None


@lru_cache(maxsize=4096)
def _a_year_before(period: Period) -> Period:
    return Period(period.start - DAY * 365, period.end - DAY * 365)


def same_period_last_year(real: Iterable[Measured], period: Period) -> Decimal | None:
    """Daily use a year earlier, if at least half of those days are known."""
    then = _a_year_before(period)
    shares = [
        (span.period.shared_days(then), span)
        for span in real
        if span.period.start < then.end and then.start < span.period.end
    ]
    known_days = sum(days for days, _ in shares)
    if known_days * 2 < then.days:
        return None
    return sum((days * span.daily for days, span in shares), ZERO) / known_days
