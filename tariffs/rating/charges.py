"""The kinds of charge that a tariff file can hold. docs/tariff-format.md describes each."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tariffs.common.errors import quoted
from tariffs.rating.determinants import Terms
from tariffs.rating.numbers import ZERO
from tariffs.rating.values import (
    Code,
    Misplaced,
    Months,
    NonNegative,
    Number,
    Positive,
    Strict,
    Text,
)

DeliveryOption = Literal["standard", "basic"]
Supply = Literal["utility", "supplier", "self"]
Codes = Annotated[tuple[Code, ...], Field(min_length=1)]


class Condition(Strict):
    """Contract options that must all hold."""

    delivery: DeliveryOption | None = None
    supply: Supply | None = None
    banking: bool | None = None
    cost_recovery: bool | None = None

    def holds(self, terms: Terms) -> bool:
        return (
            self.delivery in (None, terms.delivery)
            and self.supply in (None, terms.supply)
            and self.banking in (None, terms.banking)
            and self.cost_recovery in (None, terms.cost_recovery is not None)
        )

    def excludes(self, other: "Condition") -> bool:
        theirs = dict(other)
        return any(None not in (mine, theirs[name]) and mine != theirs[name] for name, mine in self)


class Step(Strict):
    up_to: Positive | None = None


class RateStep(Step):
    rate: Number


def check_steps(steps: Sequence[Step], key: str) -> None:
    if not steps:
        raise Misplaced("must not be empty", key)
    below = ZERO
    for n, step in enumerate(steps[:-1]):
        if step.up_to is None:
            raise Misplaced("only the last step may leave out up_to", key, n)
        if step.up_to <= below:
            raise Misplaced(f"limits must rise, but {step.up_to} follows {below}", key, n, "up_to")
        below = step.up_to
    if steps[-1].up_to is not None:
        cause = "the last step must have no up_to, or what lies beyond it would have no price"
        raise Misplaced(cause, key, len(steps) - 1, "up_to")


class BaseCharge(Strict):
    code: Code
    label: Text
    months: Months | None = None
    when: Condition | None = None

    def applies(self, month: int, terms: Terms) -> bool:
        return (self.months is None or month in self.months) and (
            self.when is None or self.when.holds(terms)
        )

    def excludes(self, other: "BaseCharge") -> bool:
        """Whether the two can never be on one bill, and so may share a code."""
        if self.months and other.months and not set(self.months) & set(other.months):
            return True
        return bool(self.when and other.when and self.when.excludes(other.when))


class FactorCharge(BaseCharge):
    """A charge whose rate may be a published factor."""

    factor: Code | None = None
    optional: bool = False
    monthly: bool = False

    @model_validator(mode="after")
    def _options_need_a_factor(self) -> Self:
        if self.factor is None and (self.optional or self.monthly):
            raise ValueError("optional and monthly describe a factor, but none is named")
        return self


class Fixed(BaseCharge):
    kind: Literal["fixed"]
    amount: Number
    per: Literal["month", "day", "bill"] = "month"


class Volume(FactorCharge):
    kind: Literal["volume"]
    rate: Number | None = None
    blocks: tuple[RateStep, ...] | None = None
    blocks_per: Literal["month", "day"] = "month"
    less: Number = ZERO
    contract_rate: Literal["cost_recovery"] | None = None
    tiers: tuple[RateStep, ...] | None = None
    tiers_by: Literal["average_imbalance", "daily_usage"] | None = None

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        self.exactly_one("rate", "blocks", "factor", "contract_rate", "tiers")
        if self.blocks is not None:
            check_steps(self.blocks, "blocks")
        if self.tiers is not None:
            check_steps(self.tiers, "tiers")
        if (self.tiers is None) != (self.tiers_by is None):
            raise ValueError("tiers and tiers_by go together")
        if self.less and self.factor is None:
            raise Misplaced("is taken off a factor, but none is named", "less")
        return self


class Demand(BaseCharge):
    kind: Literal["demand"]
    rate: Number


class Percent(FactorCharge):
    kind: Literal["percent"]
    percent: Number | None = None
    of: Codes

    @model_validator(mode="after")
    def _one_percent(self) -> Self:
        self.exactly_one("percent", "factor")
        return self


def size_key(size: str) -> str:
    return "".join(size.split()).casefold()


class SizeClass(Strict):
    name: Text
    amount: Number
    sizes: Annotated[tuple[Text, ...], Field(min_length=1)]


class PerMeter(BaseCharge):
    kind: Literal["per_meter"]
    classes: Annotated[tuple[SizeClass, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _one_class_per_size(self) -> Self:
        seen: set[str] = set()
        for n, size_class in enumerate(self.classes):
            for size in size_class.sizes:
                if size_key(size) in seen:
                    raise Misplaced(f"size {quoted(size)} is listed twice", "classes", n, "sizes")
                seen.add(size_key(size))
        return self

    def class_of(self, size: str) -> SizeClass | None:
        key = size_key(size)
        return next((c for c in self.classes if key in map(size_key, c.sizes)), None)


class Minimum(BaseCharge):
    """Tops up the charges above it."""

    kind: Literal["minimum"]
    amount: NonNegative | None = None
    equal_to: Codes | None = None
    contract: Literal["higher", "replaces", "ignored"] = "higher"

    @model_validator(mode="after")
    def _one_minimum(self) -> Self:
        self.exactly_one("amount", "equal_to")
        return self


class Shield(BaseCharge):
    """Restores a minimum that the credits between it and this charge have cut."""

    kind: Literal["shield"]
    minimum: Code


Charge = Annotated[
    Fixed | Volume | Demand | Percent | PerMeter | Minimum | Shield, Field(discriminator="kind")
]


def step_for(steps: Sequence[RateStep], above: Decimal, below: Decimal) -> int:
    """The index of the step that holds above/below. It never divides, so edges are exact."""
    return next(n for n, s in enumerate(steps) if s.up_to is None or above <= s.up_to * below)
