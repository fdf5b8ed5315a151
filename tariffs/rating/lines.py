"""What pricing gives back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from tariffs.rating.numbers import ONE, ZERO, cents, plain
from tariffs.rating.tariff import Proration, version_name

SALES_TAX = "sales_tax"
OTHER_SERVICE = "other_service"
BACK_BILLING_LIMIT = "back_billing_limit"
MONEY_UNIT = "USD"


class Scale(NamedTuple):
    """A fraction that is never divided out until its line is rounded."""

    above: int = 1
    below: int = 1

    def of(self, value: Decimal) -> Decimal:
        return value if self.above == self.below else value * self.above / self.below

    def __str__(self) -> str:
        return "1" if self.above == self.below else f"{self.above}/{self.below}"


class Line(NamedTuple):
    """`amount` is quantity × rate × scale, to the cent. `version` is its effective date."""

    code: str
    kind: str
    label: str
    quantity: Decimal
    unit: str
    rate: Decimal
    scale: str
    amount: Decimal
    version: date | None
    why: str

    def as_json(self) -> dict[str, str]:
        return {
            "code": self.code,
            "label": self.label,
            "quantity": plain(self.quantity),
            "unit": self.unit,
            "rate": plain(self.rate),
            "scale": self.scale,
            "amount": str(self.amount),
            "version": version_name(self.version),
            "why": self.why,
        }


def monthly_scale(proration: Proration, period_days: int, part_days: int) -> Scale:
    """The share of a monthly amount that falls on some of a period's days."""
    ordinary = proration.shortest <= period_days <= proration.longest
    return Scale(part_days, period_days if ordinary else proration.month_days)


def lump_sum(code: str, label: str, amount: Decimal, version: date | None, why: str) -> Line:
    return Line(code, code, label, ONE, "bill", amount, "1", cents(amount), version, why)


@dataclass(frozen=True, slots=True)
class Priced:
    lines: tuple[Line, ...]
    usage: Decimal
    billing_demand: Decimal | None
    late_charge: Decimal
    total: Decimal = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "total", cents(sum([line.amount for line in self.lines], ZERO)))


Change = tuple[str, Decimal, Decimal, Decimal]


def compared_amounts(*sides: Iterable[tuple[str, Decimal | str]]) -> list[Change]:
    """Each label with its old amount, its new one and the change, and then the totals."""
    amounts: dict[str, list[Decimal]] = {}
    for n, side in enumerate(sides):
        for label, amount in side:
            amounts.setdefault(label, [ZERO, ZERO])[n] += Decimal(amount)
    totals = [sum((pair[n] for pair in amounts.values()), ZERO) for n in (0, 1)]
    return [
        (label, old, new, new - old) for label, (old, new) in (*amounts.items(), ("Total", totals))
    ]


def compared(old: Iterable[Any], new: Iterable[Any]) -> list[Change]:
    """For two bills' lines."""
    return compared_amounts(*(((ln.label, ln.amount) for ln in side) for side in (old, new)))
