"""Prices the stretch of a period that one version covers, charge by charge."""

from collections import Counter
from decimal import Decimal
from itertools import groupby

from tariffs.common.errors import quoted
from tariffs.rating import charges
from tariffs.rating.attributes import attribute
from tariffs.rating.demand import BillingDemand, billing_demand
from tariffs.rating.determinants import Determinants
from tariffs.rating.errors import UnknownMeterSize
from tariffs.rating.lines import Scale
from tariffs.rating.numbers import ONE, ZERO, cents, dollars, grouped
from tariffs.rating.percent import add_percent
from tariffs.rating.period import Period
from tariffs.rating.span import WHOLE, Span, shares_of  # noqa: F401 (WHOLE is released from here)
from tariffs.rating.tariff import Tariff, Version
from tariffs.rating.volume import add_volume
from tariffs.rating.weather import add_weather

_UNIT_LENGTH = 20  # Of a stored line's unit.


class Part(Span):
    """Each kind of charge has the method of its name, which adds its lines for a span."""

    def __init__(
        self,
        tariff: Tariff,
        version: Version,
        given: Determinants,
        period: Period,
        usage: Decimal,
        whole_usage: Decimal,
    ) -> None:
        month = (period if tariff.rate_change == "monthly" else given.period).month
        super().__init__(tariff, version, given, period, usage, whole_usage, month)
        self.billing_demand: BillingDemand | None = None
        self._minimums: dict[str, Decimal] = {}
        for charge in version.charges:
            if charge.by_day:
                self._by_day(charge)
            elif charge.applies(month.month, given.terms):
                self.chosen_by.clear()
                getattr(self, f"_{charge.kind}")(self, charge)

    def _by_day(self, charge: charges.Charge) -> None:
        """Months that follow each other at one price make one line."""
        given, months = self.given, self.period.split(self.period.months())
        days = [each.days for each in months]
        usages = shares_of(self.usage, days, self.tariff.share_places)
        is_percent = isinstance(charge, charges.Percent)
        bases = shares_of(self.charged(charge.of) if is_percent else ZERO, days, 2)  # type: ignore[union-attr]

        def prices(n: int) -> list[Decimal | None] | None:
            month = months[n].month
            if not charge.applies(month.month, given.terms):
                return None
            return [given.factors_in(month).get(name) for name in charge.factors]

        for price, group in groupby(range(len(months)), prices):
            if price is None:
                continue
            alike = list(group)
            period = Period(months[alike[0]].start, months[alike[-1]].end)
            usage = sum((usages[n] for n in alike), ZERO)
            # A factor that is missing is asked for by its first month.
            month = months[alike[0] if None in price else alike[-1]].month
            span = Span(
                self.tariff, self.version, given, period, usage, self.whole_usage, month, self
            )
            if isinstance(charge, charges.Percent):
                add_percent(span, charge, sum((bases[n] for n in alike), ZERO))
            else:
                getattr(self, f"_{charge.kind}")(span, charge)

    _volume = staticmethod(add_volume)
    _weather = staticmethod(add_weather)

    def _percent(self, span: Span, charge: charges.Percent) -> None:
        add_percent(span, charge, self.charged(charge.of))

    def _fixed(self, span: Span, charge: charges.Fixed) -> None:
        amount = span.figure(charge, charge.amount)
        each = f"{dollars(amount)} a {charge.per}"
        if charge.per == "day":
            days = span.period.days
            span.add(charge, Decimal(days), "day", amount, f"{each} for {days} days")
        else:
            scale = span.per_month if charge.per == "month" else span.per_bill
            span.add(charge, ONE, charge.per, amount, each, scale)

    def _quantity(self, span: Span, charge: charges.Quantity) -> None:
        count = Decimal(attribute(self.given.terms, charge.of))
        rate, name = span.figure(charge, charge.rate), charge.of.replace("_", " ")
        why = f"The contract's {name}, {grouped(count)}, at {dollars(rate)} each a month"
        unit = name if len(name) <= _UNIT_LENGTH else "units"
        span.add(charge, count, unit, rate, why, span.per_month)

    def _demand(self, span: Span, charge: charges.Demand) -> None:
        assert self.version.billing_demand
        self.billing_demand = billing_demand(
            self.tariff, self.version.billing_demand, self.given, self.whole_usage
        )
        per_day, why = self.billing_demand.per_day, self.billing_demand.why
        rate = span.figure(charge, charge.rate)
        span.add(
            charge,
            per_day,
            f"{self.tariff.unit}/{self.version.billing_demand.per}",
            rate,
            why,
            span.per_month,
        )

    def _per_meter(self, span: Span, charge: charges.PerMeter) -> None:
        sizes = self.given.meter_sizes
        if not sizes:
            raise UnknownMeterSize(f"{self.tariff.key} charges by meter, but no meters are given.")
        for size in sizes:
            if charge.class_of(size) is None:
                raise UnknownMeterSize(
                    f"Meter size {quoted(size)} is in no meter class of {self.tariff.key}."
                )
        counts = Counter(map(charge.class_of, sizes))
        for size_class in (each for each in charge.classes if each in counts):
            count, rate = counts[size_class], span.figure(charge, size_class.amount)
            listed = ", ".join(s for s in sizes if charge.class_of(s) == size_class)
            why = (
                f"{count} meter{'s' * (count != 1)} in {size_class.name} ({listed}) "
                f"at {dollars(rate)} a month"
            )
            span.add(charge, Decimal(count), "meter", rate, why, span.per_month, size_class.name)

    def _minimum(self, span: Span, charge: charges.Minimum) -> None:
        scale = Scale(self.period.days, 1) if charge.per == "day" else self.per_month
        if charge.amount is None:
            minimum = self.charged(charge.equal_to)
        else:
            minimum = cents(scale.of(self.figure(charge, charge.amount)))
        whose = "the rate's"
        agreed = self.given.terms.minimum_bill
        if agreed is not None and charge.contract != "ignored":
            agreed = cents(self.per_month.of(agreed))
            if charge.contract == "replaces" or agreed > minimum:
                minimum, whose, scale = agreed, "the contract's", self.per_month
        self._minimums[charge.code] = minimum
        if (charged := self.charged()) < minimum:
            why = f"Charges of {dollars(charged)} are below {whose} minimum of {dollars(minimum)}"
            if scale.above != scale.below:
                why += f" for {self.period.days} days"
            self.add(charge, ONE, "bill", minimum - charged, why)

    def _shield(self, span: Span, charge: charges.Shield) -> None:
        minimum = self._minimums.get(charge.minimum)
        if minimum is not None and (charged := self.charged()) < minimum:
            why = (
                f"Credits bring the bill to {dollars(charged)}, "
                f"but may not cut the minimum of {dollars(minimum)}"
            )
            self.add(charge, ONE, "bill", minimum - charged, why)
