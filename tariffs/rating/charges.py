"""The kinds of charge that a tariff file can hold. docs/tariff-format.md describes each."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from tariffs.common.errors import quoted
from tariffs.rating.attributes import (
    Figure,
    NonNegativeFigure,
    PositiveFigure,
    Value,
    attribute,
    figures_in,
    value_key,
)
from tariffs.rating.determinants import Terms
from tariffs.rating.numbers import HUNDRED, ZERO
from tariffs.rating.steps import RateStep, check_steps, meetings
from tariffs.rating.values import Code, Misplaced, Months, Strict, Text

DeliveryOption = Literal["standard", "basic"]
Supply = Literal["utility", "supplier", "self"]
Codes = Annotated[tuple[Code, ...], Field(min_length=1)]


_Wanted = Annotated[
    Annotated[Value, Tag("#one")]
    | Annotated[tuple[Value, ...], Field(min_length=1), Tag("#several")],
    Discriminator(lambda value: "#several" if isinstance(value, list | tuple) else "#one"),
]


class Condition(Strict):
    """Contract options that must all hold. Any other key names an attribute."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, _Wanted] = Field(init=False)

    delivery: DeliveryOption | None = None
    supply: Supply | None = None
    banking: bool | None = None
    cost_recovery: bool | None = None

    @property
    def attributes(self) -> dict[str, tuple[str, ...]]:
        tested = self.__pydantic_extra__.items()
        return {name: (wanted,) if isinstance(wanted, str) else wanted for name, wanted in tested}

    def options_hold(self, terms: Terms) -> bool:
        return (
            self.delivery in (None, terms.delivery)
            and self.supply in (None, terms.supply)
            and self.banking in (None, terms.banking)
            and self.cost_recovery in (None, terms.cost_recovery is not None)
        )

    def holds(self, terms: Terms) -> bool:
        """An attribute that the contract lacks is an error only if the answer turns on it."""
        if not self.options_hold(terms):
            return False
        if not self.__pydantic_extra__:
            return True
        known_first = sorted(self.attributes.items(), key=lambda t: t[0] not in terms.attributes)
        return all(
            value_key(attribute(terms, name)) in map(value_key, wanted)
            for name, wanted in known_first
        )

    def excludes(self, other: "Condition") -> bool:
        options = ((getattr(self, name), getattr(other, name)) for name in Condition.model_fields)
        return any(None not in pair and pair[0] != pair[1] for pair in options) or any(
            set(map(value_key, wanted)).isdisjoint(map(value_key, other.attributes[name]))
            for name, wanted in self.attributes.items()
            if name in other.attributes
        )


class BaseCharge(Strict):
    code: Code
    label: Text
    months: Months | None = None
    when: Condition | None = None
    by_day: bool = False

    def applies(self, month: int, terms: Terms) -> bool:
        return (self.months is None or month in self.months) and (
            self.when is None or self.when.holds(terms)
        )

    def excludes(self, other: "BaseCharge") -> bool:
        """Whether the two can never price the same day, and so may share a code."""
        seasons = self.months and other.months and not set(self.months) & set(other.months)
        if seasons and self.by_day == other.by_day:
            return True
        return bool(self.when and other.when and self.when.excludes(other.when))

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """The published factors that its prices name."""
        holders = (self, *(getattr(self, "blocks", None) or getattr(self, "tiers", None) or ()))
        names = (getattr(holder, "factor", None) for holder in holders)
        return tuple(dict.fromkeys(filter(None, names)))


class FactorCharge(BaseCharge):
    """A charge whose rate may be a published factor."""

    factor: Code | None = None
    optional: bool = False
    monthly: bool = False

    @model_validator(mode="after")
    def _options_need_a_factor(self) -> Self:
        if (self.optional or self.monthly) and not self.factors:
            raise ValueError("optional and monthly describe a factor, but none is named")
        return self


class Fixed(BaseCharge):
    kind: Literal["fixed"]
    amount: Figure
    per: Literal["month", "day", "bill"] = "month"


class Volume(FactorCharge):
    kind: Literal["volume"]
    rate: Figure | None = None
    blocks: tuple[RateStep, ...] | None = None
    blocks_per: Literal["month", "day"] = "month"
    blocks_times: Code | None = None
    less: Figure = ZERO
    never_negative: bool = False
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
        if self.never_negative and not self.factors:
            raise Misplaced("limits a factor's price, but none is named", "never_negative")
        if self.blocks_times and not self.blocks:
            raise Misplaced("multiplies the limits of blocks, but there are none", "blocks_times")
        return self


class Demand(BaseCharge):
    kind: Literal["demand"]
    rate: Figure


class Quantity(BaseCharge):
    """A number attribute, times a rate a month."""

    kind: Literal["quantity"]
    of: Code
    rate: Figure


class Percent(FactorCharge):
    kind: Literal["percent"]
    percent: Figure | None = None
    of: Codes
    at_most: Figure | None = None
    at_least: Figure | None = None
    at_most_per_unit: Figure | None = None
    gross_up: bool = False

    @model_validator(mode="after")
    def _one_percent(self) -> Self:
        self.exactly_one("percent", "factor")
        if self.gross_up and any(n >= HUNDRED for _, n in figures_in(self.percent or ZERO)):
            raise Misplaced("must be under 100 to be grossed up", "percent")
        if self.at_least is not None and self.at_most is not None:
            for least, most in meetings(self.at_least, self.at_most):
                if least > most:
                    raise Misplaced(f"{least} is above at_most, {most}", "at_least")
        return self


class Weather(BaseCharge):
    """Moves a charge for heating to what it would have been in normal weather."""

    kind: Literal["weather"]
    method: Literal["class", "customer"]
    rate: Figure
    base_load: PositiveFigure | None = None
    heat_factor: PositiveFigure | None = None
    dead_band_percent: NonNegativeFigure = ZERO
    base_months: Months = (7, 8)
    default_base_use_per_day: NonNegativeFigure | None = None

    @model_validator(mode="after")
    def _figures_fit_the_method(self) -> Self:
        for key in ("base_load", "heat_factor"):
            if self.method == "class" and getattr(self, key) is None:
                raise Misplaced("is required by the class method", key)
            if self.method == "customer" and getattr(self, key) is not None:
                raise Misplaced("is only for the class method", key)
        for key in ("base_months", "default_base_use_per_day"):
            if self.method == "class" and getattr(self, key) != Weather.model_fields[key].default:
                raise Misplaced("is only for the customer method", key)
        return self


def size_key(size: str) -> str:
    return "".join(size.split()).casefold()


class SizeClass(Strict):
    name: Text
    amount: Figure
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
    amount: NonNegativeFigure | None = None
    per: Literal["month", "day"] = "month"
    equal_to: Codes | None = None
    contract: Literal["higher", "replaces", "ignored"] = "higher"

    @model_validator(mode="after")
    def _one_minimum(self) -> Self:
        self.exactly_one("amount", "equal_to")
        if self.per == "day" and self.amount is None:
            raise Misplaced("describes an amount, but there is none", "per")
        return self


class Shield(BaseCharge):
    """Restores a minimum that the credits between it and this charge have cut."""

    kind: Literal["shield"]
    minimum: Code


Charge = Annotated[
    Fixed | Volume | Demand | Percent | PerMeter | Minimum | Shield | Quantity | Weather,
    Field(discriminator="kind"),
]
