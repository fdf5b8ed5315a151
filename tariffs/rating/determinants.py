"""Everything about a customer's period that a price depends on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from tariffs.rating.numbers import ONE, ZERO
from tariffs.rating.period import Period


class FrozenMap(dict[Any, Any]):
    """A mapping that is never changed, so that whatever holds it can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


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
    attributes: Mapping[str, str] = field(default=FrozenMap(), hash=False)


class Peak(NamedTuple):
    """The most that was used in a day or an hour. `when` names that, for a line's reason."""

    usage: Decimal
    when: str = ""


@dataclass(frozen=True, slots=True)
class PastUse:
    period: Period
    usage: Decimal
    billing_demand: Decimal | None = None
    peaks: Mapping[str, Peak] = FrozenMap()


@dataclass(frozen=True, slots=True)
class DayFlow:
    """One gas day: in therms as it is stored, and in the tariff's unit to be priced."""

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


class DegreeDays(NamedTuple):
    """Heating degree days, summed over a period."""

    normal: Decimal
    actual: Decimal


class Tax(NamedTuple):
    """`of` has the codes of the charges that it is on. With none, it has the sales tax's base."""

    label: str
    percent: Decimal
    of: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Determinants:
    """`factors` are the billing month's. They also serve a month that `earlier_factors` lacks."""

    period: Period
    usage: Decimal
    factors: Mapping[str, Decimal] = field(default_factory=dict)
    terms: Terms = Terms()
    meter_sizes: Sequence[str] = ()
    history: Sequence[PastUse] = ()
    days: Sequence[DayFlow] = ()
    sales_tax_percent: Decimal = ZERO
    services: Sequence[OtherService] = ()
    earlier_factors: Mapping[date, Mapping[str, Decimal]] = FrozenMap()
    degree_days: DegreeDays | None = None
    base_use_per_day: Decimal | None = None
    taxes: Sequence[Tax] = ()
    # By measure: `peak_day` or `peak_hour`.
    peaks: Mapping[str, Peak] = FrozenMap()
    why_no_peak: str = ""

    def factors_in(self, month: date) -> Mapping[str, Decimal]:
        return self.earlier_factors.get(month, self.factors)
