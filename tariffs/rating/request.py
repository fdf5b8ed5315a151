"""Determinants as JSON: the form of a quote, and of the record that a bill keeps."""

from collections import Counter
from dataclasses import asdict
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from tariffs.common.errors import Refused
from tariffs.rating import gas_days
from tariffs.rating.charges import DeliveryOption, Supply
from tariffs.rating.determinants import DayFlow, Determinants, OtherService, PastUse, Terms
from tariffs.rating.numbers import ONE, ZERO, grouped, plain
from tariffs.rating.period import Period
from tariffs.rating.values import (
    Day,
    Misplaced,
    NonNegative,
    Number,
    Strict,
    Text,
    explain,
    path_text,
    real_errors,
)

_DEFAULT_TERMS = Terms()


class _Contract(Strict):
    demand: NonNegative | None = None
    minimum_bill: NonNegative | None = None
    budget_amount: NonNegative | None = None
    cost_recovery: Number | None = None
    delivery: DeliveryOption = "standard"
    supply: Supply = "utility"
    banking: bool = True


class _Dated(Strict):
    start: Day
    end: Day

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        Period(self.start, self.end)
        return self

    @property
    def period(self) -> Period:
        return Period(self.start, self.end)


class _Past(_Dated):
    usage: NonNegative
    billing_demand: NonNegative | None = None


class _GasDay(Strict):
    date: Day
    used: NonNegative
    delivered: NonNegative
    withdrawn: NonNegative = ZERO
    injected: NonNegative = ZERO


class _Service(Strict):
    label: Text
    amount: Number
    monthly: bool = False
    taxed: bool = False
    in_late_charge: bool = False
    quantity: Number = ONE
    unit: Annotated[str, Field(max_length=20)] = ""
    why: str = ""


class Request(_Dated):
    tariff: Text
    usage: NonNegative | None = None
    factors: dict[str, Number] = Field(default_factory=dict)
    contract: _Contract = _Contract()
    meters: tuple[Text, ...] = ()
    history: tuple[_Past, ...] = ()
    days: tuple[_GasDay, ...] | None = None
    sales_tax_percent: Annotated[NonNegative, Field(le=100)] = ZERO
    other_services: tuple[_Service, ...] = ()
    # Notes that a file of test cases carries.
    name: Any = None
    source: Any = None
    expect: Any = None

    @model_validator(mode="after")
    def _usage_or_days(self) -> Self:
        if self.usage is None and self.days is None:
            raise ValueError("give usage, or the gas days")
        for day, count in Counter(day.date for day in self.days or ()).items():
            if count > 1:
                raise Misplaced(f"gas day {day} is given twice", "days")
            if day not in self.period:
                raise Misplaced(f"gas day {day} is outside {self.period}", "days")
        return self

    def determinants(self) -> Determinants:
        days = [DayFlow(**dict(day)) for day in self.days or ()]
        usage = gas_days.usage_of(days, self.period) if days or self.usage is None else self.usage
        if self.usage not in (None, usage):
            raise Refused(f"usage is {self.usage}, but the gas days add up to {grouped(usage)}")
        return Determinants(
            period=self.period,
            usage=usage,
            factors=self.factors,
            terms=Terms(**dict(self.contract)),
            meter_sizes=self.meters,
            history=[PastUse(p.period, p.usage, p.billing_demand) for p in self.history],
            days=days,
            sales_tax_percent=self.sales_tax_percent,
            services=tuple(OtherService(**dict(service)) for service in self.other_services),
        )


def read_request(data: object) -> Request:
    try:
        return Request.model_validate(data)
    except ValidationError as invalid:
        found = map(explain, real_errors(invalid.errors()))
        causes = (f"{path_text(place)}: {cause}" if place else cause for place, cause in found)
        raise Refused("; ".join(causes)) from None


def write_request(tariff: str, given: Determinants) -> dict[str, Any]:
    """The request that gives these determinants again. What is at its default is left out."""
    request = {
        "tariff": tariff,
        **_period(given.period),
        "usage": plain(given.usage),
        "factors": {name: plain(value) for name, value in given.factors.items()},
        "contract": {
            name: plain(value) if isinstance(value, Decimal) else value
            for name in Terms.__slots__
            if (value := getattr(given.terms, name)) != getattr(_DEFAULT_TERMS, name)
        },
        "meters": list(given.meter_sizes),
        "history": [
            _period(past.period) | _numbers(past, "usage", "billing_demand")
            for past in given.history
        ],
        "days": [
            {"date": day.date.isoformat()}
            | _numbers(day, "used", "delivered", "withdrawn", "injected")
            for day in given.days
        ],
        "sales_tax_percent": plain(given.sales_tax_percent) if given.sales_tax_percent else None,
        "other_services": [asdict(s) | _numbers(s, "amount", "quantity") for s in given.services],
    }
    return {key: value for key, value in request.items() if value}


def _period(period: Period) -> dict[str, str]:
    return {"start": period.start.isoformat(), "end": period.end.isoformat()}


def _numbers(source: object, *names: str) -> dict[str, str]:
    return {name: plain(value) for name in names if (value := getattr(source, name)) is not None}
