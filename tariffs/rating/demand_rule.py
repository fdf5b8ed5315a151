"""How a version finds the billing demand."""

from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tariffs.rating.attributes import NonNegativeFigure
from tariffs.rating.values import Misplaced, Months, Strict

PEAK_DAY, PEAK_HOUR = PEAKS = "peak_day", "peak_hour"


class Rolling(Strict):
    """That percent of the highest measure in so many billing months before this one."""

    months: Annotated[int, Field(ge=1, le=60)]
    percent: NonNegativeFigure = Decimal(100)

    @model_validator(mode="after")
    def _at_most_the_peak(self) -> Self:
        if isinstance(self.percent, Decimal) and self.percent > 100:
            raise Misplaced("must not be above 100", "percent")
        return self


class DemandRule(Strict):
    """The billing demand is the greatest of whichever of these apply in the month."""

    own_use_in: Months | None = None
    ratchet_in: Months | None = None
    peak_season: Months | None = None
    ratchet_on: Literal["usage", "billing_demand"] = "usage"
    floor: NonNegativeFigure | None = None
    contract: Literal["floor", "fallback"] = "floor"
    measure: Literal["average", "peak_day", "peak_hour"] | None = None
    rolling: Rolling | None = None

    @model_validator(mode="after")
    def _season_is_whole(self) -> Self:
        if (self.ratchet_in is None) != (self.peak_season is None):
            raise ValueError("ratchet_in and peak_season go together")
        season = self.peak_season or ()
        if len(season) > 12 or any(b != a % 12 + 1 for a, b in pairwise(season)):
            raise Misplaced("must be consecutive months, such as [12, 1, 2, 3]", "peak_season")
        return self

    @property
    def is_measured(self) -> bool:
        return bool(self.measure or self.rolling)

    @property
    def peak(self) -> str | None:
        """The measure, if it takes more to know it than the period's usage."""
        return self.measure if self.measure in PEAKS else None

    @property
    def per(self) -> str:
        return "hour" if self.measure == PEAK_HOUR else "day"

    def counts_own_use(self, month: date) -> bool:
        if self.own_use_in is None and self.ratchet_in is None:
            return self.is_measured
        return month.month in (self.own_use_in or ())
