"""Everything about a customer's period that a price depends on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from tariffs.rating.numbers import ONE, ZERO
from tariffs.rating.period import Period


@dataclass(frozen=True, slots=True)
class Terms:
    """What the customer's contract sets."""

    demand: Decimal | None = None
    minimum_bill: Decimal | None = None
    budget_amount: Decimal | None = None
    cost_recovery: Decimal | None = None
    delivery: str = "standard"
    supply: str = "utility"
    banking: bool = True


@dataclass(frozen=True, slots=True)
class PastUse:
    period: Period
    usage: Decimal
    billing_demand: Decimal | None = None


@dataclass(frozen=True, slots=True)
class DayFlow:
    """One gas day, in therms."""

    date: date
    used: Decimal
    delivered: Decimal
    withdrawn: Decimal = ZERO
    injected: Decimal = ZERO


@dataclass(frozen=True, slots=True)
class OtherService:
    """Something on the bill that is not gas, such as a garbage fee or a discount."""

    label: str
    amount: Decimal
    monthly: bool = False
    taxed: bool = False
    in_late_charge: bool = False
    # Where there is a quantity, `amount` is the price of one unit.
    quantity: Decimal = ONE
    unit: str = ""
    why: str = ""


@dataclass(frozen=True, slots=True)
class Determinants:
    period: Period
    usage: Decimal
    factors: Mapping[str, Decimal] = field(default_factory=dict)
    terms: Terms = Terms()
    meter_sizes: Sequence[str] = ()
    history: Sequence[PastUse] = ()
    days: Sequence[DayFlow] = ()
    sales_tax_percent: Decimal = ZERO
    services: Sequence[OtherService] = ()
