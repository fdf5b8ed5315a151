"""Formats for templates. Values from a bill's record arrive as text."""

from datetime import date
from decimal import Decimal

from django import template

from tariffs.rating import numbers
from tariffs.rating.lines import MONEY_UNIT
from tariffs.rating.tariff import UNIT_NAMES

register = template.Library()


@register.filter
def dollars(value: Decimal | str) -> str:
    return numbers.dollars(Decimal(value)).replace("-", "−")


@register.filter
def grouped(value: Decimal | str) -> str:
    return numbers.grouped(Decimal(value)).replace("-", "−")


@register.filter
def day(value: date | str) -> str:
    when = date.fromisoformat(value) if isinstance(value, str) else value
    return f"{when:%b} {when.day}, {when.year}"


@register.filter
def unit(name: str) -> str:
    base, slash, per = name.partition("/")
    return UNIT_NAMES.get(base, base) + slash + per


@register.simple_tag
def quantity(value: Decimal, unit_name: str) -> str:
    if unit_name == MONEY_UNIT:
        return dollars(value)
    plural = "s" * (value != 1 and unit_name in ("day", "meter"))
    return f"{grouped(value)} {unit(unit_name)}{plural}"


@register.simple_tag
def price(rate: Decimal, unit_name: str) -> str:
    return f"{grouped(rate * 100)}%" if unit_name == MONEY_UNIT else dollars(rate)
