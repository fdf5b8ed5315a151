"""Determinants as JSON: the form of a quote, and of the record that a bill keeps."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, ValidationError, model_validator

from tariffs.common.errors import Refused, quoted
from tariffs.rating import gas_days, quoted_history
from tariffs.rating.attributes import Value
from tariffs.rating.charges import Codes, DeliveryOption, Supply
from tariffs.rating.demand_rule import PEAKS
from tariffs.rating.determinants import (
    DayFlow,
    DegreeDays,
    Determinants,
    FrozenMap,
    OtherService,
    PastUse,
    Peak,
    Tax,
    Terms,
)
from tariffs.rating.numbers import ONE, ZERO, grouped, plain
from tariffs.rating.period import Period
from tariffs.rating.tariff import Tariff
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


_CONTRACT_KEYS = tuple(_Contract.model_fields)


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


class _Measured(_Dated):
    peak_day: NonNegative | None = None
    peak_day_at: Text | None = None
    peak_hour: NonNegative | None = None
    peak_hour_at: Text | None = None

    @property
    def peaks(self) -> FrozenMap:
        found = ((name, getattr(self, name), getattr(self, f"{name}_at")) for name in PEAKS)
        return FrozenMap(
            {name: Peak(used, at or "") for name, used, at in found if used is not None}
        )


class _Past(_Measured):
    usage: NonNegative
    billing_demand: NonNegative | None = None
    billed: bool = False


class _GasDay(Strict):
    date: Day
    used: NonNegative
    delivered: NonNegative = ZERO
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


class _DegreeDays(Strict):
    normal: NonNegative
    actual: NonNegative


class _Tax(Strict):
    label: Text
    percent: Annotated[NonNegative, Field(le=100)]
    of: Codes | None = None


def _month(text: str) -> date:
    try:
        return date.fromisoformat(f"{text.strip()}-01")
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a month such as 2025-10") from None


_ByMonth = dict[Annotated[date, BeforeValidator(_month)], Number]
_Factor = Annotated[
    Annotated[Number, Tag("#number")] | Annotated[_ByMonth, Tag("#table")],
    Discriminator(lambda value: "#table" if isinstance(value, dict) else "#number"),
]


class Request(_Measured):
    tariff: Text
    usage: NonNegative | None = None
    factors: dict[str, _Factor] = Field(default_factory=dict)
    contract: _Contract = _Contract()
    meters: tuple[Text, ...] = ()
    history: tuple[_Past, ...] = ()
    days: tuple[_GasDay, ...] | None = None
    sales_tax_percent: Annotated[NonNegative, Field(le=100)] = ZERO
    other_services: tuple[_Service, ...] = ()
    attributes: dict[str, Value] = Field(default_factory=dict)
    degree_days: _DegreeDays | None = None
    base_use_per_day: NonNegative | None = None
    taxes: tuple[_Tax, ...] = ()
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

    def _factors_in(self, month: date, tariff: Tariff | None) -> dict[str, Decimal]:
        found = {}
        for name, value in self.factors.items():
            if isinstance(value, Decimal):
                found[name] = value
                continue
            stands = tariff is not None and not tariff.factors.get(name, True)
            set_in = max((m for m in value if m <= month), default=month) if stands else month
            if set_in in value:
                found[name] = value[set_in]
        return found

    def _check_deliveries(self, tariff: Tariff) -> None:
        terms = Terms(**dict(self.contract), attributes=self.attributes)
        for n, day in enumerate(self.days or ()):
            if "delivered" not in day.model_fields_set:
                if any(version.needs_gas_days(terms) for _, version in tariff.parts(self.period)):
                    raise Refused(f"days[{n}].delivered: is needed, for the day's imbalance")
                return

    def determinants(self, tariff: Tariff | None = None) -> Determinants:
        """Give the tariff for a quote that a person wrote. A bill's record leaves nothing open."""
        by_month = any(isinstance(value, dict) for value in self.factors.values())
        earlier = self.period.months()[:-1] if by_month else []
        weather = self.degree_days
        days = [DayFlow(**dict(day)) for day in self.days or ()]
        usage = gas_days.usage_of(days, self.period) if days or self.usage is None else self.usage
        if self.usage not in (None, usage):
            raise Refused(f"usage is {self.usage}, but the gas days add up to {grouped(usage)}")
        history = [PastUse(p.period, p.usage, p.billing_demand, p.peaks) for p in self.history]
        peaks = self.peaks
        if tariff:
            self._check_deliveries(tariff)
            billed = {past.period for past in self.history if past.billed}
            history, own = quoted_history.as_in_a_run(history, billed, tariff, self.period)
            peaks = FrozenMap(own | peaks)
        return Determinants(
            period=self.period,
            usage=usage,
            factors=self._factors_in(self.period.month, tariff),
            earlier_factors={month: self._factors_in(month, tariff) for month in earlier},
            terms=Terms(**dict(self.contract), attributes=self.attributes),
            degree_days=DegreeDays(weather.normal, weather.actual) if weather else None,
            base_use_per_day=self.base_use_per_day,
            taxes=tuple(Tax(tax.label, tax.percent, tax.of or ()) for tax in self.taxes),
            meter_sizes=self.meters,
            history=history,
            peaks=peaks,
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
        "factors": _factors(given),
        "contract": given.terms != _DEFAULT_TERMS and _contract(given.terms),
        "meters": list(given.meter_sizes),
        "history": list(map(_past, given.history)),
        "days": [
            {"date": day.date.isoformat()}
            | _numbers(day, "used", "delivered", "withdrawn", "injected")
            for day in given.days
        ],
        "sales_tax_percent": plain(given.sales_tax_percent) if given.sales_tax_percent else None,
        "other_services": [asdict(s) | _numbers(s, "amount", "quantity") for s in given.services],
    }
    if given.peaks:
        request |= _peaks(given.peaks)
    if given.terms.attributes:
        request["attributes"] = dict(given.terms.attributes)
    if given.degree_days:
        request["degree_days"] = _numbers(given.degree_days, "normal", "actual")
    if given.base_use_per_day is not None:
        request["base_use_per_day"] = plain(given.base_use_per_day)
    if given.taxes:
        request["taxes"] = [
            {"label": label, "percent": plain(percent)} | ({"of": list(of)} if of else {})
            for label, percent, of in given.taxes
        ]
    return {key: value for key, value in request.items() if value}


def _contract(terms: Terms) -> dict[str, Any]:
    return {
        name: plain(value) if isinstance(value, Decimal) else value
        for name in _CONTRACT_KEYS
        if (value := getattr(terms, name)) != getattr(_DEFAULT_TERMS, name)
    }


def _factors(given: Determinants) -> dict[str, Any]:
    """A factor is a map only where the period's months do not all have the same value."""
    written: dict[str, Any] = {name: plain(value) for name, value in given.factors.items()}
    if given.earlier_factors:
        months = {month: dict(given.factors_in(month)) for month in given.period.months()}
        for name in sorted({name for values in months.values() for name in values}):
            if len({values.get(name) for values in months.values()}) > 1:
                written[name] = {
                    f"{m:%Y-%m}": plain(v[name]) for m, v in months.items() if name in v
                }
    return written


def _past(past: PastUse) -> dict[str, Any]:
    row: dict[str, Any] = _period(past.period) | _numbers(past, "usage", "billing_demand")
    if past.billing_demand is None and past.period.days <= quoted_history.INTERVAL_DAYS:
        row["billed"] = True  # Or a quote would join it to its neighbours.
    return row | _peaks(past.peaks)


def _peaks(peaks: Mapping[str, Peak]) -> dict[str, str]:
    written = {name: plain(peak.usage) for name, peak in peaks.items()}
    return written | {f"{name}_at": peak.when for name, peak in peaks.items() if peak.when}


def _period(period: Period) -> dict[str, str]:
    return {"start": period.start.isoformat(), "end": period.end.isoformat()}


def _numbers(source: object, *names: str) -> dict[str, str]:
    return {name: plain(value) for name in names if (value := getattr(source, name)) is not None}
