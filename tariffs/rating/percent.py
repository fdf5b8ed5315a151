"""Prices a percent of other charges, grossed up and held within its limits."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from tariffs.rating.charges import Percent
from tariffs.rating.errors import CannotBill
from tariffs.rating.lines import MONEY_UNIT, Scale
from tariffs.rating.numbers import HUNDRED, ONE, cents, dollars, grouped
from tariffs.rating.span import WHOLE, Span


class _Limit(NamedTuple):
    """The line that stands in for the percent, once that passes it."""

    is_ceiling: bool
    quantity: Decimal
    unit: str
    rate: Decimal
    scale: Scale
    words: str

    @property
    def amount(self) -> Decimal:
        return cents(self.scale.of(self.quantity * self.rate))


def add_percent(span: Span, charge: Percent, base: Decimal) -> None:
    if charge.percent is not None:
        percent: Decimal | None = span.figure(charge, charge.percent)
    else:
        assert charge.factor
        percent = span.factor(charge, charge.factor)
    if percent is None:
        return
    rate = percent / HUNDRED
    why = f"{grouped(percent)}% of {dollars(base)}: {span.labels(charge.of)}".removesuffix(": ")
    if charge.gross_up:
        if rate >= ONE:
            raise CannotBill(
                f"{charge.label} cannot be grossed up at {grouped(percent)}%. Correct the factor "
                f"{charge.factor} for {span.month:%Y-%m}."
            )
        # The percent of this total rounds to the same cent, so the line still multiplies out.
        gross = base + cents(base * rate / (ONE - rate))
        why = (
            f"{grouped(percent)}% of {dollars(gross)}: this charge itself, and {dollars(base)} of "
            f"{span.labels(charge.of)}"
        )
        base = gross
    amount = unlimited = cents(base * rate)
    met = None
    for limit in _limits(span, charge, is_discount=percent < 0):
        if amount > limit.amount if limit.is_ceiling else amount < limit.amount:
            amount, met = limit.amount, limit
    if met is None:
        span.add(charge, base, MONEY_UNIT, rate, why)
    else:
        why += f". That is {dollars(unlimited)}, but the line is {met.words}"
        span.add(charge, met.quantity, met.unit, met.rate, why, met.scale)


def _limits(span: Span, charge: Percent, *, is_discount: bool) -> Iterator[_Limit]:
    """The last one wins a conflict. On a discount, a limit that is not negative is on its size."""
    if charge.at_most is None and charge.at_most_per_unit is None and charge.at_least is None:
        return
    a_month = ONE, "month", span.per_month, "a month"
    by_use = span.usage, span.tariff.unit, WHOLE, span.per_unit
    for figure, is_ceiling, (quantity, unit, scale, per) in (
        (charge.at_most, True, a_month),
        (charge.at_most_per_unit, True, by_use),
        (charge.at_least, False, a_month),
    ):
        if figure is not None:
            rate = span.figure(charge, figure)
            words = f"at {'most' if is_ceiling else 'least'} {dollars(rate)} {per}"
            if is_discount and rate >= 0:
                rate, is_ceiling, words = -rate, not is_ceiling, f"a credit of {words}"
            yield _Limit(is_ceiling, quantity, unit, rate, scale, words)
