"""The one pricing function. Quotes, previews and runs all call it."""

from collections.abc import Callable, Sequence
from decimal import Decimal, localcontext

from tariffs.rating.determinants import Determinants, OtherService, Terms
from tariffs.rating.errors import CannotBill
from tariffs.rating.lines import (
    MONEY_UNIT,
    OTHER_SERVICE,
    SALES_TAX,
    Line,
    Priced,
    Scale,
    lump_sum,
    monthly_scale,
)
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

# `price` for one tariff.
Pricer = Callable[[Determinants], Priced]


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
        late_codes = closing.late_charge.of if closing.late_charge else None
        late_base = sum(
            (ln.amount for ln in lines if not late_codes or ln.code in late_codes), ZERO
        )
        tax_base = sum((line.amount for line in lines), ZERO)
        for service in given.services:
            lines.append(line := _service_line(service, tariff, given.period.days, closing))
            late_base += line.amount if service.in_late_charge else 0
            tax_base += line.amount if service.taxed else 0
        lines += _sales_tax(tax_base, given.sales_tax_percent, closing)
        late_charge = _late_charge(closing.late_charge, late_base, given.terms)
        return Priced(tuple(lines), usage, demand, late_charge)


def share_by_days(usage: Decimal, days: Sequence[int]) -> list[Decimal]:
    """The last part takes the remainder, so that rounding loses nothing."""
    shares, left = [], usage
    for part_days in days[:-1]:
        shares.append(min(left, six_places(usage * part_days / sum(days))))
        left -= shares[-1]
    return [*shares, left]


def _service_line(service: OtherService, tariff: Tariff, days: int, version: Version) -> Line:
    scale = monthly_scale(tariff.proration, days, days) if service.monthly else Scale()
    why = service.why or (f"{dollars(service.amount)} a month" if service.monthly else "Once")
    if scale.above != scale.below:
        why += f", for {scale.above} of {scale.below} days"
    return lump_sum(OTHER_SERVICE, service.label, service.amount, version.effective, why)._replace(
        quantity=service.quantity,
        unit=service.unit or ("month" if service.monthly else "bill"),
        scale=str(scale),
        amount=cents(scale.of(service.quantity * service.amount)),
    )


def _late_charge(rule: LateCharge | None, base: Decimal, terms: Terms) -> Decimal:
    if rule is None:
        return cents(ZERO)
    if rule.on_budget_amount and terms.budget_amount is not None:
        base = terms.budget_amount
    base = max(base, ZERO)
    if rule.percent is not None:
        return cents(base * rule.percent / HUNDRED)
    charge = lower = ZERO
    for block in rule.blocks or ():
        upper = base if block.up_to is None else min(base, block.up_to)
        charge += (upper - lower) * block.percent / HUNDRED
        lower = upper
    return cents(charge)


def _sales_tax(base: Decimal, percent: Decimal, version: Version) -> list[Line]:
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
