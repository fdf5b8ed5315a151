"""The steps of blocks and tiers."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, Self, cast

from pydantic import model_validator

from tariffs.rating.attributes import (
    ByAttribute,
    Figure,
    NonNegativeFigure,
)
from tariffs.rating.numbers import ZERO
from tariffs.rating.values import Code, Misplaced, Strict


class Step(Strict):
    up_to: NonNegativeFigure | None = None


class RateStep(Step):
    """Its price is its rate, its factor's value, or their sum."""

    rate: Figure = ZERO
    factor: Code | None = None

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.factor is None and "rate" not in self.model_fields_set:
            raise Misplaced("is required", "rate")
        return self


def meetings(*figures: Decimal | ByAttribute) -> Iterator[tuple[Decimal, Decimal]]:
    """The pairs of numbers that two figures can come to for one contract."""
    table = next((each for each in figures if isinstance(each, ByAttribute)), None)
    if table is None:
        yield figures  # type: ignore[misc]
        return
    for value in table.values:
        chosen = [_given(figure, table.by, value) for figure in figures]
        if None not in chosen:
            yield from meetings(*chosen)


def _given(figure: Any, name: str, value: str) -> Any:
    """The figure, once one attribute is known. None if it has nothing for that value."""
    if not isinstance(figure, ByAttribute):
        return figure
    if figure.by == name:
        return _given(figure.entry(value), name, value)
    inner = {key: _given(each, name, value) for key, each in figure.values.items()}
    left = {key: each for key, each in inner.items() if each is not None}
    return figure.model_copy(update={"values": left})


def check_steps(steps: Sequence[Step], key: str) -> None:
    if not steps:
        raise Misplaced("must not be empty", key)
    below: Decimal | ByAttribute = ZERO
    for n, step in enumerate(steps[:-1]):
        if step.up_to is None:
            raise Misplaced("only the last step may leave out up_to", key, n)
        for lower, upper in meetings(below, step.up_to):
            # Some contracts may have nothing in a step, such as an allowance that they lack.
            if upper < lower or (upper == lower and isinstance(step.up_to, Decimal)):
                raise Misplaced(f"limits must rise, but {upper} follows {lower}", key, n, "up_to")
        below = step.up_to
    if steps[-1].up_to is not None:
        cause = "the last step must have no up_to, or what lies beyond it would have no price"
        raise Misplaced(cause, key, len(steps) - 1, "up_to")


def step_for(steps: Sequence[RateStep], above: Decimal, below: Decimal) -> int:
    """The index of the step that holds above/below. It never divides, so edges are exact."""
    limits = (cast("Decimal | None", step.up_to) for step in steps)
    return next(n for n, limit in enumerate(limits) if limit is None or above <= limit * below)
