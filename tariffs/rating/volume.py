"""Prices a charge on the gas used: at one rate, in blocks or by tier."""

from collections.abc import Sequence
from decimal import Decimal

from tariffs.rating import gas_days
from tariffs.rating.attributes import attribute
from tariffs.rating.charges import Volume
from tariffs.rating.errors import MissingPrice
from tariffs.rating.lines import Scale
from tariffs.rating.numbers import HUNDRED, ONE, ZERO, dollars, grouped, six_places
from tariffs.rating.period import month_name
from tariffs.rating.span import Span
from tariffs.rating.steps import RateStep, step_for


def add_volume(span: Span, charge: Volume) -> None:
    if charge.blocks:
        _blocks(span, charge, charge.blocks)
        return
    rate, reason = _rate(span, charge)
    if rate is not None:
        why = f"{grouped(span.usage)} {span.units} at {dollars(rate)} {span.per_unit}{reason}"
        span.add(charge, span.usage, span.tariff.unit, rate, why + span.rounding_note())


def _rate(span: Span, charge: Volume) -> tuple[Decimal | None, str]:
    if charge.rate is not None:
        return span.figure(charge, charge.rate), ""
    if charge.tiers:
        return _tier(span, charge, charge.tiers)
    if not charge.factor:
        if span.given.terms.cost_recovery is None:
            raise MissingPrice(span.tariff.key, charge.label)
        return span.given.terms.cost_recovery, ", as set in the contract"
    value = span.factor(charge, charge.factor)
    if value is None:
        return None, ""
    reason, less = f": the factor for {month_name(span.month)}", span.figure(charge, charge.less)
    if less > 0:
        reason += f", {dollars(value)}, less the {dollars(less)} already in the rate"
    elif less:
        reason += f", {dollars(value)}, plus {dollars(-less)}"
    return max(value - less, ZERO) if charge.never_negative else value - less, reason


def _step_price(span: Span, charge: Volume, step: RateStep) -> tuple[Decimal, str]:
    rate = span.figure(charge, step.rate)
    value = span.factor(charge, step.factor) if step.factor else None
    if value is None:
        return rate, ""
    reason = f"the factor for {month_name(span.month)}"
    if rate:
        reason = f"{dollars(rate)} plus {reason}, {dollars(value)}"
    return max(rate + value, ZERO) if charge.never_negative else rate + value, f" ({reason})"


def _tier(span: Span, charge: Volume, tiers: Sequence[RateStep]) -> tuple[Decimal | None, str]:
    given = span.given
    if charge.tiers_by == "average_imbalance":
        retained = span.version.retained_percent
        below = gas_days.usage_of(given.days, given.period)
        above = HUNDRED * sum(abs(gas_days.imbalance(day, retained)) for day in given.days)
        measure, unit = "the average imbalance", "%"
    else:
        above, below = span.whole_usage, Decimal(given.period.days)
        measure, unit = "daily use", f" {span.units}"
    if not below:
        return None, ""
    limits = [None if tier.up_to is None else span.figure(charge, tier.up_to) for tier in tiers]
    n = step_for([RateStep.model_construct(up_to=limit) for limit in limits], above, below)
    band = _band(limits[n - 1] if n else None, limits[n], unit)
    rate, parts = _step_price(span, charge, tiers[n])
    return rate, f"{parts}: {measure}, {grouped(six_places(above / below))}{unit}, is {band}"


def _blocks(span: Span, charge: Volume, blocks: Sequence[RateStep]) -> None:
    scale = Scale(span.period.days, 1) if charge.blocks_per == "day" else span.per_month
    times, lower, note = ONE, ZERO, span.rounding_note()
    if name := charge.blocks_times:
        span.chosen_by[name] = attribute(span.given.terms, name)
        times = Decimal(span.chosen_by[name])
    for n, block in enumerate(blocks, 1):
        upper = None
        if block.up_to is not None:
            upper = six_places(scale.of(span.figure(charge, block.up_to) * times))
        used = (span.usage if upper is None else min(span.usage, upper)) - lower
        rate, parts = _step_price(span, charge, block)
        if used > 0:
            why = (
                f"{grouped(used)} {span.units} at {dollars(rate)} {span.per_unit}{parts}, "
                f"for use {_band(lower, upper, ' ' + span.units)}{note}"
            )
            span.add(charge, used, span.tariff.unit, rate, why, detail=f"block {n}")
        lower = upper or lower


def _band(lower: Decimal | None, upper: Decimal | None, unit: str) -> str:
    ends = [f"above {grouped(lower)}{unit}"] if lower else []
    if upper is not None:
        ends.append(f"up to {grouped(upper)}{unit}")
    return " and ".join(ends) or "of any amount"
