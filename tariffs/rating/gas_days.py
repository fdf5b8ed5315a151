"""Usage and imbalance for a customer who is metered day by day."""

from collections.abc import Sequence
from decimal import Decimal

from tariffs.rating.determinants import DayFlow
from tariffs.rating.errors import MissingGasDay
from tariffs.rating.numbers import HUNDRED, ZERO
from tariffs.rating.period import Period


def usage_of(days: Sequence[DayFlow], period: Period) -> Decimal:
    """The period's use. Every one of its days must be there."""
    missing = sorted(set(period.dates()) - {day.date for day in days})
    if missing:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise MissingGasDay(
            f"Gas day {missing[0]}{more} missing from {period}. Import the gas days."
        )
    return sum((day.used for day in days), ZERO)


def imbalance(day: DayFlow, retained_percent: Decimal) -> Decimal:
    kept = day.delivered * (HUNDRED - retained_percent) / HUNDRED
    return kept + day.withdrawn - day.injected - day.used


def steady_days(period: Period, *, used: Decimal, imbalance: Decimal) -> list[DayFlow]:
    """Made-up days that are all alike, for asking what a bill would have been."""
    return [DayFlow(day, used, ZERO, withdrawn=used + imbalance) for day in period.dates()]
