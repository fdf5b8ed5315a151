"""The one pricing function. Quotes, previews and runs all call it."""

from collections.abc import Sequence
from decimal import Decimal, localcontext

from tariffs.rating.determinants import Determinants, Terms
from tariffs.rating.errors import CannotBill
from tariffs.rating.lines import MONEY_UNIT, SALES_TAX, Line, Priced
from tariffs.rating.numbers import (
    EXACT,
    HUNDRED,
    ZERO,
    cents,
    dollars,
    grouped,
    rounded,
    six_places,
)
from tariffs.rating.part import Part
from tariffs.rating.tariff import LateCharge, Tariff, Version


def price(tariff: Tariff, given: Determinants) -> Priced:
    """Raises CannotBill, naming what is missing, rather than price anything as zero."""
    if given.usage < 0:
        raise CannotBill(f"Usage of {grouped(given.usage)} is negative.")
    with localcontext(EXACT):
        usage = given.usage
        if tariff.usage_places is not None:
            usage = rounded(usage, tariff.usage_places)
        parts = tariff.parts(given.period)
        shares = share_by_days(usage, [period.days for period, _ in parts])

        lines: list[Line] = []
        demand = None
        for (period, version), share in zip(parts, shares, strict=True):
            part = Part(tariff, version, given, period, share, usage)
            lines += part.lines
            demand = part.billing_demand.per_day if part.billing_demand else demand

        closing = parts[-1][1]
        late_charge = _late_charge(closing.late_charge, lines, given.terms)
        lines += _sales_tax(lines, given.sales_tax_percent, closing)
        return Priced(tuple(lines), usage, demand, late_charge)


def share_by_days(usage: Decimal, days: Sequence[int]) -> list[Decimal]:
    """The last part takes the remainder, so that rounding loses nothing."""
    shares, left = [], usage
    for part_days in days[:-1]:
        shares.append(min(left, six_places(usage * part_days / sum(days))))
        left -= shares[-1]
    return [*shares, left]


def _late_charge(rule: LateCharge | None, lines: Sequence[Line], terms: Terms) -> Decimal:
    if rule is None:
        return cents(ZERO)
    if rule.on_budget_amount and terms.budget_amount is not None:
        base = terms.budget_amount
    else:
        base = sum((ln.amount for ln in lines if rule.of is None or ln.code in rule.of), ZERO)
    base = max(base, ZERO)
    if rule.percent is not None:
        return cents(base * rule.percent / HUNDRED)
    charge = lower = ZERO
    for block in rule.blocks or ():
        upper = base if block.up_to is None else min(base, block.up_to)
        charge += (upper - lower) * block.percent / HUNDRED
        lower = upper
    return cents(charge)


def _sales_tax(lines: Sequence[Line], percent: Decimal, version: Version) -> list[Line]:
    base = sum((line.amount for line in lines), ZERO)
    if not percent or not base:
        return []
    rate = percent / HUNDRED
    return [
        Line(
            code=SALES_TAX,
            kind=SALES_TAX,
            label="Sales tax",
            quantity=base,
            unit=MONEY_UNIT,
            rate=rate,
            scale="1",
            amount=cents(base * rate),
            version=version.effective,
            why=f"{grouped(percent)}% of {dollars(base)}, the tax rate at this address",
        )
    ]
