"""A tariff's terms for customers who buy their gas from someone else."""

import re
from datetime import date
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator, Field

from tariffs.common.errors import quoted
from tariffs.rating.values import Code, NonNegative, Positive, Strict, Text


def _day_of_year(text: str) -> str:
    try:
        if re.fullmatch(r"\d\d-\d\d", text, re.ASCII):
            return f"{date.fromisoformat(f'2001-{text}'):%m-%d}"
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not a day of every year, such as 10-31")


DayOfYear = Annotated[str, AfterValidator(_day_of_year)]
Percent = Annotated[NonNegative, Field(le=100)]
Count = Annotated[int, Field(ge=0, le=3660)]


class Share(Strict):
    on: DayOfYear
    percent: Percent


class Banking(Strict):
    """The bank's year starts with injections. Withdrawals run from their start to its end."""

    injections_from: DayOfYear
    withdrawals_from: DayOfYear
    injection_days: Positive
    withdrawal_days: Positive
    step_downs: tuple[Share, ...] = ()
    minimums: tuple[Share, ...] = ()
    carry_over_percent: Percent
    buy_back_percent: Percent
    opt_out_above: NonNegative
    opt_out_months: Count

    def year_of(self, day: date) -> date:
        start = date.fromisoformat(f"{day.year}-{self.injections_from}")
        return start if start <= day else start.replace(year=day.year - 1)

    def in_year_of(self, day: date, day_of_year: str) -> date:
        year = self.year_of(day).year + (day_of_year < self.injections_from)
        return date.fromisoformat(f"{year}-{day_of_year}")

    def is_winter(self, day: date) -> bool:
        return day >= self.in_year_of(day, self.withdrawals_from)

    def withdrawal_percent(self, day: date) -> Decimal:
        steps = sorted((self.in_year_of(day, s.on), s.percent) for s in self.step_downs)
        return next((percent for on, percent in reversed(steps) if on <= day), Decimal(100))

    def next_minimum(self, day: date) -> tuple[date, Decimal] | None:
        """The next date with a least inventory, and its percent of the grant."""
        ahead = ((self.in_year_of(day, each.on), each.percent) for each in self.minimums)
        return min((each for each in ahead if each[0] >= day), default=None)


class PipelineShare(Strict):
    names: Annotated[tuple[Text, ...], Field(min_length=1)]
    percent: Percent


class Pipelines(Strict):
    shares: Annotated[tuple[PipelineShare, ...], Field(min_length=1)]
    agents_bid_on: tuple[Text, ...]
    tolerance: NonNegative
    exempt_above: NonNegative
    exempt_at_most: NonNegative
    sign_up_days: Count

    def named(self, text: str) -> str | None:
        """The listed pipeline that a full or short name means."""
        key = re.sub(r"[\W_]", "", text.casefold())
        for name in (name for share in self.shares for name in share.names):
            if name.casefold().split()[0] in key:
                return name
        return None


class Prices(Strict):
    """The factor that holds each price that the sheet only refers to."""

    agent: Code
    monthly_balancing: Code
    daily_balancing: Code
    non_performance: Code
    meter_reading: Code
    switching: Code
    incremental_banking: Code
    supply: Code
    backup_supply: Code
    last_resort: Code
    storage_cost: Code
    # Assumed: the gas of a back-up reservation has a price of its own.
    backup_gas: Code = "s2_gas"


class Transport(Strict):
    prices: Prices
    balancing_band_percent: Percent
    free_switches_a_year: Count
    months_between_supply_changes: Count
    return_notice_days: Count
    backup_above: NonNegative
    estimate_due_days: Count
    nomination_tolerance_percent: NonNegative
    default_after_days: Annotated[Count, Field(ge=1)]
    curtailment_notice_minutes: Count
    pipelines: Pipelines
    banking: Banking
