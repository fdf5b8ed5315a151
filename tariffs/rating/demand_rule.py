"""How a version finds the billing demand."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import model_validator

from tariffs.rating.attributes import NonNegativeFigure
from tariffs.rating.values import Misplaced, Months, Strict


class DemandRule(Strict):
    """The billing demand is the greatest of whichever of these apply in the month."""

    own_use_in: Months | None = None
    ratchet_in: Months | None = None
    peak_season: Months | None = None
    ratchet_on: Literal["usage", "billing_demand"] = "usage"
    floor: NonNegativeFigure | None = None
    contract: Literal["floor", "fallback"] = "floor"

    @model_validator(mode="after")
    def _season_is_whole(self) -> Self:
        if (self.ratchet_in is None) != (self.peak_season is None):
            raise ValueError("ratchet_in and peak_season go together")
        season = self.peak_season or ()
        if len(season) > 12 or any(b != a % 12 + 1 for a, b in pairwise(season)):
            raise Misplaced("must be consecutive months, such as [12, 1, 2, 3]", "peak_season")
        return self
