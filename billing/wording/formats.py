"""Formats for pages and sentences. Values from a bill's record arrive as text."""

from datetime import date
from decimal import Decimal

from tariffs.rating import numbers
from tariffs.rating.lines import MONEY_UNIT
from tariffs.rating.tariff import UNIT_NAMES


def dollars(value: Decimal | str) -> str:
    return numbers.dollars(Decimal(value)).replace("-", "−")


def grouped(value: Decimal | str) -> str:
    return numbers.grouped(Decimal(value)).replace("-", "−")


def day(value: date | str) -> str:
    when = date.fromisoformat(value) if isinstance(value, str) else value
    return f"{when:%b} {when.day}, {when.year}"


def unit(name: str) -> str:
    base, slash, per = name.partition("/")
    return UNIT_NAMES.get(base, base) + slash + per


def quantity(value: Decimal, unit_name: str) -> str:
    if unit_name == MONEY_UNIT:
        return dollars(value)
    plural = "s" if value != 1 and unit_name in ("day", "meter") else ""
    return f"{grouped(value)} {unit(unit_name)}{plural}"


def price(rate: Decimal, unit_name: str) -> str:
    return f"{grouped(rate * 100)}%" if unit_name == MONEY_UNIT else dollars(rate)
