"""The one pricing function. Quotes, previews and runs all call it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal, localcontext

from tariffs.rating.attributes import (
    BadAttribute,
    ByAttribute,
    MissingAttribute,
    as_declared,
    look_up,
)
from tariffs.rating.determinants import Determinants, OtherService, Terms
from tariffs.rating.errors import CannotBill
from tariffs.rating.lines import (
    OTHER_SERVICE,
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
    rounded_up,
)
from tariffs.rating.part import Part
from tariffs.rating.span import shares_of
from tariffs.rating.tariff import LateCharge, Tariff, Version
from tariffs.rating.taxes import tax_lines

# `price` for one tariff.
Pricer = Callable[[Determinants], Priced]


def price(tariff: Tariff, given: Determinants) -> Priced:
    """Raises CannotBill, naming what is missing, rather than price anything as zero."""
    if given.usage < 0:
        raise CannotBill(f"Usage of {grouped(given.usage)} is negative.")
    if tariff.attributes:
        given = _with_attributes_as_declared(tariff, given)
    try:
        return _price(tariff, given)
    except MissingAttribute as missing:
        name = missing.name
        raise MissingAttribute(name, tariff.key, tariff.attributes[name]) from None


def _with_attributes_as_declared(tariff: Tariff, given: Determinants) -> Determinants:
    """A value that the tariff does not know would fail every `when`, and its charges vanish."""
    try:
        known = {
            name: as_declared(name, tariff.attributes[name], value)
            for name, value in given.terms.attributes.items()
            if name in tariff.attributes
        }
    except ValueError as error:
        raise BadAttribute(f"On {tariff.key}, {error}. Correct the contract.") from None
    if known == given.terms.attributes:
        return given
    return replace(given, terms=replace(given.terms, attributes=known))


def billed_usage(tariff: Tariff, usage: Decimal) -> Decimal:
    if tariff.usage_places is not None:
        to_places = rounded_up if tariff.usage_rounding == "up" else rounded
        usage = to_places(usage, tariff.usage_places)
    return usage if tariff.least_usage is None else max(usage, tariff.least_usage)


def _price(tariff: Tariff, given: Determinants) -> Priced:
    with localcontext(EXACT):
        usage = billed_usage(tariff, given.usage)
        parts = tariff.parts(given.period)
        shares = shares_of(usage, [period.days for period, _ in parts], tariff.share_places)

        lines: list[Line] = []
        demand = None
        for (period, version), share in zip(parts, shares, strict=True):
            part = Part(tariff, version, given, period, share, usage)
            lines += part.lines
            demand = part.billing_demand.per_day if part.billing_demand else demand

        closing = parts[-1][1]
        late_codes = closing.late_charge.of if closing.late_charge else None
        tax_base = late_base = sum([line.amount for line in lines], ZERO)
        if late_codes:
            late_base = sum([line.amount for line in lines if line.code in late_codes], ZERO)
        for service in given.services:
            lines.append(line := _service_line(service, tariff, given.period.days, closing))
            late_base += line.amount if service.in_late_charge else 0
            tax_base += line.amount if service.taxed else 0
        lines += tax_lines(given, lines, tax_base, closing.effective)
        late_charge = _late_charge(closing.late_charge, late_base, given.terms)
        return Priced(tuple(lines), usage, demand, late_charge)


def share_by_days(usage: Decimal, days: Sequence[int]) -> list[Decimal]:
    return shares_of(usage, days, 6)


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

    def figure(each: Decimal | ByAttribute) -> Decimal:
        return look_up(each, terms, "The late charge")

    charge = lower = ZERO
    if rule.percent is not None:
        charge = base * figure(rule.percent) / HUNDRED
    for block in rule.blocks or ():
        upper = base if block.up_to is None else min(base, figure(block.up_to))
        charge += (upper - lower) * figure(block.percent) / HUNDRED
        lower = upper
    for flat in (rule.amount, rule.at_least):
        if base and flat is not None:
            charge = max(charge, figure(flat))
    return cents(charge)
