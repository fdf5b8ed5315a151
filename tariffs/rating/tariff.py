"""A tariff and its effective-dated versions."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from tariffs.common.errors import quoted
from tariffs.rating.attribute_uses import check_declared, check_uses
from tariffs.rating.attributes import Declared, NonNegativeFigure
from tariffs.rating.charges import (
    Charge,
    Codes,
    Condition,
    DeliveryOption,
    Demand,
    FactorCharge,
    Minimum,
    Percent,
    Shield,
    Supply,
    Volume,
    check_steps,
)
from tariffs.rating.demand_rule import DemandRule
from tariffs.rating.determinants import FrozenMap, Terms
from tariffs.rating.errors import MissingVersion
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period
from tariffs.rating.steps import Step
from tariffs.rating.transport import Transport
from tariffs.rating.units import UNIT_NAMES, Unit
from tariffs.rating.values import Code, Day, Misplaced, NonNegative, Positive, Strict, Text

THERM_FACTOR = "therm_factor"
# These need a value for the billing month itself on every tariff.
MONTHLY_FACTORS = frozenset({"gas_cost", "s1", THERM_FACTOR})
_UNITS_AS_PRINTED = {name.lower().removesuffix("s"): unit for unit, name in UNIT_NAMES.items()} | {
    "dekatherm": "dth"
}

Use = Literal[
    "domestic", "commercial", "industrial", "plant", "vehicle_compression", "standby", "resale"
]


class PercentStep(Step):
    percent: NonNegativeFigure


class LateCharge(Strict):
    percent: NonNegativeFigure | None = None
    blocks: tuple[PercentStep, ...] | None = None
    amount: NonNegativeFigure | None = None
    at_least: NonNegativeFigure | None = None
    of: Codes | None = None
    on_budget_amount: bool = False

    @model_validator(mode="after")
    def _one_percent(self) -> Self:
        self.exactly_one("percent", "blocks", "amount")
        if self.blocks is not None:
            check_steps(self.blocks, "blocks")
        return self


class RateTax(Strict):
    """A tax on everyone who is on the rate. The utility only collects it."""

    label: Text
    percent: NonNegativeFigure
    of: Codes | None = None


class OptionRule(Strict):
    """What else a contract needs in order to take an option."""

    when: Condition
    delivery: DeliveryOption | None = None
    supply: tuple[Supply, ...] | None = None
    automatic_reading: bool = False


class Applicability(Strict):
    uses: Annotated[tuple[Use, ...], Field(min_length=1)] | None = None
    one_meter: bool = False
    one_station: bool = False
    min_term_months: Annotated[int, Field(ge=1, le=600)] | None = None
    must_renew: bool = False
    min_annual_usage: Positive | None = None
    options: tuple[OptionRule, ...] = ()


class Version(Strict):
    effective: Day | None = None
    source: Text
    applicability: Applicability = Applicability()
    billing_demand: DemandRule | None = None
    retained_percent: Annotated[NonNegative, Field(lt=100)] = ZERO
    charges: Annotated[tuple[Charge, ...], Field(min_length=1, max_length=200)]
    taxes: tuple[RateTax, ...] = ()
    late_charge: LateCharge | None = None
    transport: Transport | None = None

    @model_validator(mode="after")
    def _charges_fit_together(self) -> Self:
        for n, charge in enumerate(self.charges):
            above = self.charges[:n]
            if any(c.code == charge.code and not c.excludes(charge) for c in above):
                raise Misplaced(f"duplicate code {quoted(charge.code)}", "charges", n, "code")
            done = {c.code for c in above} - {c.code for c in self.charges[n:]}
            if isinstance(charge, Percent):
                _check_codes(charge.of, done, "charges", n, "of")
            if isinstance(charge, Minimum):
                _check_codes(charge.equal_to, done, "charges", n, "equal_to")
            if isinstance(charge, Minimum | Shield) and charge.by_day:
                cause = "a minimum is on the whole bill; use rate_change: monthly to cut that"
                raise Misplaced(cause, "charges", n, "by_day")
            if isinstance(charge, Shield):
                minimums = {c.code for c in above if isinstance(c, Minimum)}
                _check_codes((charge.minimum,), minimums, "charges", n, "minimum")
            if isinstance(charge, Demand) and self.billing_demand is None:
                raise Misplaced("a demand charge needs a billing_demand rule", "charges", n)
        for n, tax in enumerate(self.taxes):
            _check_codes(tax.of, {c.code for c in self.charges}, "taxes", n, "of")
            if any(tax.label.casefold() == other.label.casefold() for other in self.taxes[:n]):
                raise Misplaced(f"two taxes are named {quoted(tax.label)}", "taxes", n, "label")
        if self.late_charge:
            _check_codes(self.late_charge.of, {c.code for c in self.charges}, "late_charge", "of")
        return self

    @property
    def name(self) -> str:
        return version_name(self.effective)

    def labels(self, between: str) -> dict[str, str]:
        """By code. Charges for different seasons or options can share one."""
        return {
            code: between.join(dict.fromkeys(c.label for c in self.charges if c.code == code))
            for code in dict.fromkeys(charge.code for charge in self.charges)
        }

    @cached_property
    def _imbalance_charges(self) -> list[Volume]:
        volumes = (c for c in self.charges if isinstance(c, Volume))
        return [c for c in volumes if c.tiers_by == "average_imbalance"]

    def needs_gas_days(self, terms: Terms) -> bool:
        found = self._imbalance_charges
        return bool(found) and any(c.when is None or c.when.options_hold(terms) for c in found)


def version_name(effective: date | None) -> str:
    return effective.isoformat() if effective else "undated"


def _check_codes(codes: tuple[str, ...] | None, known: set[str], *path: str | int) -> None:
    for n, code in enumerate(codes or ()):
        if code not in known:
            raise Misplaced(f"{quoted(code)} is not the code of a fitting charge above", *path)
        if codes and code in codes[:n]:
            raise Misplaced(f"{quoted(code)} is listed twice", *path)


class Proration(Strict):
    """A period outside `shortest` to `longest` days has its monthly amounts scaled."""

    shortest: Annotated[int, Field(ge=1)] = 25
    longest: Annotated[int, Field(ge=1)] = 35
    month_days: Annotated[int, Field(ge=1)] = 30

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.shortest > self.longest:
            raise ValueError("shortest must not be above longest")
        return self


class Tariff(Strict):
    utility: Code
    code: Code
    name: Text
    unit: Unit
    rate_change: Literal["split", "closing", "monthly"] = "split"
    usage_places: Annotated[int, Field(ge=0, le=6)] | None = None
    usage_rounding: Literal["nearest", "up"] = "nearest"
    least_usage: Positive | None = None
    share_places: Annotated[int, Field(ge=0, le=6)] = 6
    attributes: Annotated[dict[Code, Declared], AfterValidator(check_declared)] = Field(
        default_factory=FrozenMap
    )
    proration: Proration = Proration()
    other_factors: tuple[Code, ...] = ()
    versions: Annotated[tuple[Version, ...], Field(min_length=1)]

    @field_validator("unit", mode="before")
    @classmethod
    def _unit_as_printed(cls, unit: object) -> object:
        if not isinstance(unit, str):
            return unit
        name = unit.lower().removesuffix("s")
        return _UNITS_AS_PRINTED.get(name, name)

    @model_validator(mode="after")
    def _settings_fit(self) -> Self:
        if self.usage_rounding == "up" and self.usage_places is None:
            raise Misplaced("needs usage_places, such as 0 for whole units", "usage_rounding")
        if self.unit not in ("therm", "ccf") and any(v.transport for v in self.versions):
            cause = "must be therm on a tariff with transport, whose banks and prices are in therms"
            raise Misplaced(cause, "unit")
        return self

    @field_validator("versions")
    @classmethod
    def _in_date_order(
        cls, versions: tuple[Version, ...], info: ValidationInfo
    ) -> tuple[Version, ...]:
        for n, version in enumerate(versions):
            if "attributes" in info.data:  # Otherwise they have an error of their own.
                check_uses(info.data["attributes"], version, n)
            if n and version.effective is None:
                raise Misplaced("only the first version may leave out its date", n, "effective")
            if any(v.effective == version.effective for v in versions[:n]):
                raise Misplaced(f"two versions take effect on {version.effective}", n, "effective")
        return tuple(sorted(versions, key=lambda v: v.effective or date.min))

    @property
    def key(self) -> str:
        return f"{self.utility}/{self.code}"

    @cached_property
    def factors(self) -> dict[str, bool]:
        """Each factor that the charges name, and whether it needs a value every month."""
        found: dict[str, bool] = {}
        for charge in (c for version in self.versions for c in version.charges):
            for name in charge.factors:
                monthly = isinstance(charge, FactorCharge) and charge.monthly
                found[name] = found.get(name, False) or monthly or name in MONTHLY_FACTORS
        return found

    @cached_property
    def factors_by_month(self) -> frozenset[str]:
        """The factors of which a period takes a value for each of its calendar months."""
        charges = (charge for version in self.versions for charge in version.charges)
        shared = (c for c in charges if c.by_day or self.rate_change == "monthly")
        return frozenset(name for charge in shared for name in charge.factors)

    @cached_property
    def has_taxes(self) -> bool:
        return any(version.taxes for version in self.versions)

    @cached_property
    def adjusts_for_weather(self) -> bool:
        return any(c.kind == "weather" for version in self.versions for c in version.charges)

    @cached_property
    def charges_by_meter(self) -> bool:
        return any(c.kind == "per_meter" for version in self.versions for c in version.charges)

    def with_versions(self, versions: Iterable[Version], **settings: object) -> "Tariff":
        fields = {name: getattr(self, name) for name in Tariff.model_fields}
        return Tariff.model_validate(fields | settings | {"versions": list(versions)})

    def always_on(self, version: Version) -> "Tariff":
        """The tariff as if this version had always been its only one."""
        return self.with_versions([version.model_copy(update={"effective": None})])

    def nearest_version(self, day: date) -> Version:
        """The version in force on that day, or the first one if the day is before them all."""
        for version in reversed(self.versions):
            if version.effective is None or version.effective <= day:
                return version
        return self.versions[0]

    def version_on(self, day: date) -> Version:
        version = self.nearest_version(day)
        if version.effective and version.effective > day:
            raise MissingVersion(self.key, day)
        return version

    def parts(self, period: Period) -> list[tuple[Period, Version]]:
        """The stretches of a period, each with the version that prices it."""
        if self.rate_change == "closing":
            return [(period, self.version_on(period.last_day))]
        cuts = [version.effective for version in self.versions if version.effective]
        if self.rate_change == "monthly":
            cuts += period.months()
        return [(part, self.version_on(part.start)) for part in period.split(cuts)]

    def charges_on(self, period: Period, terms: Terms, kind: str) -> Iterator[Charge]:
        """The charges of that kind that price any of the period's days."""
        for part, version in self.parts(period):
            for charge in (each for each in version.charges if each.kind == kind):
                by_day = charge.by_day or self.rate_change == "monthly"
                months = part.months() if by_day else [period.month]
                if any(charge.applies(month.month, terms) for month in months):
                    yield charge


def factor_names(tariffs: list[Tariff]) -> set[str]:
    prices = (v.transport.prices for tariff in tariffs for v in tariff.versions if v.transport)
    named = ({*tariff.factors, *tariff.other_factors} for tariff in tariffs)
    return {THERM_FACTOR}.union(*named, *(dict(each).values() for each in prices))
