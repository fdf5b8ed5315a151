"""Prices the stretch of a period that one version covers, charge by charge."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from tariffs.common.errors import quoted
from tariffs.rating import charges, gas_days
from tariffs.rating.demand import BillingDemand, billing_demand
from tariffs.rating.determinants import Determinants
from tariffs.rating.errors import MissingFactor, MissingPrice, UnknownMeterSize
from tariffs.rating.lines import MONEY_UNIT, Line, Scale, monthly_scale
from tariffs.rating.numbers import HUNDRED, ONE, ZERO, cents, dollars, grouped, six_places
from tariffs.rating.period import Period
from tariffs.rating.tariff import UNIT_NAMES, Tariff, Version

WHOLE = Scale()


class Part:
    """Each kind of charge has the method of its name, which adds that charge's lines."""

    def __init__(
        self,
        tariff: Tariff,
        version: Version,
        given: Determinants,
        period: Period,
        usage: Decimal,
        whole_usage: Decimal,
    ) -> None:
        self.tariff, self.version, self.given = tariff, version, given
        self.period, self.usage, self.whole_usage = period, usage, whole_usage
        self.month = given.period.month
        self.units = UNIT_NAMES[tariff.unit]
        self.per_unit = f"per {self.units.removesuffix('s')}"

        self.per_bill = Scale(period.days, given.period.days)
        self.per_month = monthly_scale(tariff.proration, given.period.days, period.days)

        self.lines: list[Line] = []
        self.billing_demand: BillingDemand | None = None
        self._minimums: dict[str, Decimal] = {}
        for charge in version.charges:
            if charge.applies(self.month.month, given.terms):
                getattr(self, f"_{charge.kind}")(charge)

    def _add(
        self,
        charge: charges.Charge,
        quantity: Decimal,
        unit: str,
        rate: Decimal,
        why: str,
        scale: Scale = WHOLE,
        detail: str = "",
    ) -> None:
        # A free block is shown, so that the blocks add up to the usage.
        if not quantity or not (rate or detail):
            return
        if scale.above != scale.below:
            why += f", for {scale.above} of {scale.below} days"
        if self.period != self.given.period:
            why += f" ({self.period.start} through {self.period.last_day})"
        self.lines.append(
            Line(
                charge.code,
                charge.kind,
                f"{charge.label}, {detail}" if detail else charge.label,
                quantity,
                unit,
                rate,
                str(scale),
                cents(scale.of(quantity * rate)),
                self.version.effective,
                why,
            )
        )

    def _sum(self, codes: Sequence[str] | None = None) -> Decimal:
        return sum((ln.amount for ln in self.lines if codes is None or ln.code in codes), ZERO)

    def _labels(self, codes: Sequence[str]) -> str:
        labels = {c.code: c.label for c in self.version.charges if c.code in codes}
        return ", ".join(dict.fromkeys(labels[ln.code] for ln in self.lines if ln.code in labels))

    def _factor(self, charge: charges.FactorCharge) -> Decimal | None:
        assert charge.factor
        value = self.given.factors.get(charge.factor)
        if value is None and not charge.optional:
            raise MissingFactor(charge.factor, self.month)
        return value

    def _fixed(self, charge: charges.Fixed) -> None:
        each = f"{dollars(charge.amount)} a {charge.per}"
        if charge.per == "day":
            days = self.period.days
            self._add(charge, Decimal(days), "day", charge.amount, f"{each} for {days} days")
        else:
            scale = self.per_month if charge.per == "month" else self.per_bill
            self._add(charge, ONE, charge.per, charge.amount, each, scale)

    def _volume(self, charge: charges.Volume) -> None:
        if charge.blocks:
            self._blocks(charge, charge.blocks)
            return
        rate, reason = self._volume_rate(charge)
        if rate is not None:
            why = f"{grouped(self.usage)} {self.units} at {dollars(rate)} {self.per_unit}{reason}"
            self._add(charge, self.usage, self.tariff.unit, rate, why)

    def _volume_rate(self, charge: charges.Volume) -> tuple[Decimal | None, str]:
        if charge.tiers:
            return self._tier(charge, charge.tiers)
        if charge.contract_rate:
            if self.given.terms.cost_recovery is None:
                raise MissingPrice(self.tariff.key, charge.label)
            return self.given.terms.cost_recovery, ", as set in the contract"
        if not charge.factor:
            return charge.rate, ""
        value = self._factor(charge)
        if value is None:
            return None, ""
        reason = f": the factor for {self.month:%B %Y}"
        if charge.less:
            reason += f", {dollars(value)}, less the {dollars(charge.less)} already in the rate"
        return value - charge.less, reason

    def _tier(
        self, charge: charges.Volume, tiers: Sequence[charges.RateStep]
    ) -> tuple[Decimal | None, str]:
        if charge.tiers_by == "average_imbalance":
            days, retained = self.given.days, self.version.retained_percent
            below = gas_days.usage_of(days, self.given.period)
            above = HUNDRED * sum(abs(gas_days.imbalance(day, retained)) for day in days)
            measure, unit = "the average imbalance", "%"
        else:
            above, below = self.whole_usage, Decimal(self.given.period.days)
            measure, unit = "daily use", f" {self.units}"
        if not below:
            return None, ""
        n = charges.step_for(tiers, above, below)
        band = _band(tiers[n - 1].up_to if n else None, tiers[n].up_to, unit)
        return tiers[n].rate, f": {measure}, {grouped(six_places(above / below))}{unit}, is {band}"

    def _blocks(self, charge: charges.Volume, blocks: Sequence[charges.RateStep]) -> None:
        scale = Scale(self.period.days, 1) if charge.blocks_per == "day" else self.per_month
        lower = ZERO
        for n, block in enumerate(blocks, 1):
            upper = None if block.up_to is None else six_places(scale.of(block.up_to))
            used = (self.usage if upper is None else min(self.usage, upper)) - lower
            if used > 0:
                why = (
                    f"{grouped(used)} {self.units} at {dollars(block.rate)} {self.per_unit}, "
                    f"for use {_band(lower, upper, ' ' + self.units)}"
                )
                self._add(charge, used, self.tariff.unit, block.rate, why, detail=f"block {n}")
            lower = upper or lower

    def _demand(self, charge: charges.Demand) -> None:
        assert self.version.billing_demand
        self.billing_demand = per_day, why = billing_demand(
            self.tariff, self.version.billing_demand, self.given, self.whole_usage
        )
        self._add(charge, per_day, f"{self.tariff.unit}/day", charge.rate, why, self.per_month)

    def _per_meter(self, charge: charges.PerMeter) -> None:
        sizes = self.given.meter_sizes
        if not sizes:
            raise UnknownMeterSize(f"{self.tariff.key} charges by meter, but no meters are given.")
        for size in sizes:
            if charge.class_of(size) is None:
                raise UnknownMeterSize(
                    f"Meter size {quoted(size)} is in no meter class of {self.tariff.key}."
                )
        counts = Counter(map(charge.class_of, sizes))
        for size_class in charge.classes:
            count = counts[size_class]
            listed = ", ".join(s for s in sizes if charge.class_of(s) == size_class)
            why = (
                f"{count} meter{'s' * (count != 1)} in {size_class.name} ({listed}) "
                f"at {dollars(size_class.amount)} a month"
            )
            rate, name = size_class.amount, size_class.name
            self._add(charge, Decimal(count), "meter", rate, why, self.per_month, name)

    def _percent(self, charge: charges.Percent) -> None:
        percent = self._factor(charge) if charge.factor else charge.percent
        if percent is not None:
            base = self._sum(charge.of)
            why = f"{grouped(percent)}% of {dollars(base)}: {self._labels(charge.of)}"
            self._add(charge, base, MONEY_UNIT, percent / HUNDRED, why)

    def _minimum(self, charge: charges.Minimum) -> None:
        if charge.amount is None:
            minimum = self._sum(charge.equal_to)
        else:
            minimum = cents(self.per_month.of(charge.amount))
        whose = "the rate's"
        agreed = self.given.terms.minimum_bill
        if agreed is not None and charge.contract != "ignored":
            agreed = cents(self.per_month.of(agreed))
            if charge.contract == "replaces" or agreed > minimum:
                minimum, whose = agreed, "the contract's"
        self._minimums[charge.code] = minimum
        if (charged := self._sum()) < minimum:
            why = f"Charges of {dollars(charged)} are below {whose} minimum of {dollars(minimum)}"
            if self.per_month.above != self.per_month.below:
                why += f" for {self.period.days} days"
            self._add(charge, ONE, "bill", minimum - charged, why)

    def _shield(self, charge: charges.Shield) -> None:
        minimum = self._minimums.get(charge.minimum)
        if minimum is not None and (charged := self._sum()) < minimum:
            why = (
                f"Credits bring the bill to {dollars(charged)}, "
                f"but may not cut the minimum of {dollars(minimum)}"
            )
            self._add(charge, ONE, "bill", minimum - charged, why)


def _band(lower: Decimal | None, upper: Decimal | None, unit: str) -> str:
    ends = [f"above {grouped(lower)}{unit}"] if lower else []
    if upper is not None:
        ends.append(f"up to {grouped(upper)}{unit}")
    return " and ".join(ends) or "of any amount"
