"""Nets a group's imbalances for a month, and prices them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from accounts.models import Account, GasDay, SupplyGroup
from billing.drafting.undecided import _default_missed, _default_waits
from billing.models import BankGrant, SupplierDefault
from billing.transport.customers import ever_in, load_shippers
from billing.transport.failures import _left_out
from billing.transport.flow_charges import flow_order_charges
from tariffs.common.errors import Refused
from tariffs.factors import FactorTable
from tariffs.rating.determinants import DayFlow
from tariffs.rating.errors import MissingGasDay
from tariffs.rating.gas_days import imbalance
from tariffs.rating.lines import Line
from tariffs.rating.numbers import HUNDRED, ONE, ZERO, cents, dollars, grouped, plain, six_places
from tariffs.rating.period import Period, add_months
from tariffs.rating.transport import Transport


@dataclass
class Net:
    """Customers' use and their imbalance, netted."""

    used: Decimal = ZERO
    imbalance: Decimal = ZERO

    def split(self, band_percent: Decimal) -> tuple[Decimal, Decimal]:
        """The part up to and including the band, and the part beyond."""
        within = min(abs(self.imbalance), self.used * band_percent / HUNDRED)
        return within, abs(self.imbalance) - within


@dataclass
class GroupDay:
    date: date
    rules: Transport
    basic: Net
    standard: Net
    nominated: Decimal = ZERO
    delivered: Decimal = ZERO
    banked: Decimal = ZERO

    @property
    def used(self) -> Decimal:
        return self.basic.used + self.standard.used

    @property
    def imbalance(self) -> Decimal:
        return self.basic.imbalance + self.standard.imbalance

    def as_json(self) -> dict[str, str]:
        within, beyond = self.basic.split(self.rules.balancing_band_percent)
        figures = {
            "nominated": self.nominated,
            "delivered": self.delivered,
            "banked": self.banked,
            "used": self.used,
            "basic": self.basic.imbalance,
            "within": within,
            "beyond": beyond,
            "standard": self.standard.imbalance,
        }
        return {"date": self.date.isoformat()} | {k: plain(v) for k, v in figures.items()}


class GroupMonth:
    """`days` has each day with data, and `missing` each customer's day that has none."""

    def __init__(self, group: SupplyGroup, month: date) -> None:
        self.group, self.month = group, month
        self.period = period = Period(month, add_months(month, 1))
        self.members = [
            s for s in ever_in([group]) if any(s.group_on(d) == group for d in period.dates())
        ]
        stored = GasDay.objects.filter(
            account__in=[s.account for s in self.members], date__range=(month, period.last_day)
        )
        flows = {(day.account_id, day.date): day for day in stored}
        self.missing: list[tuple[str, date]] = []
        days: dict[date, GroupDay] = {}
        for day in period.dates():
            for shipper in (s for s in self.members if s.group_on(day) == group):
                flow, version = flows.get((shipper.account.pk, day)), shipper.version_on(day)
                if flow is None or version is None:
                    self.missing.append((shipper.account.number, day))
                    continue
                terms, rules = shipper.need(day)
                total = days.setdefault(day, GroupDay(day, rules, Net(), Net()))
                net = total.basic if terms.delivery == "basic" else total.standard
                net.used += flow.used
                volumes = DayFlow(day, flow.used, flow.delivered, flow.withdrawn, flow.injected)
                net.imbalance += imbalance(volumes, version.retained_percent)
                total.nominated += flow.nominated
                total.delivered += flow.delivered
                total.banked += flow.injected - flow.withdrawn
        self.days = list(days.values())

    def lines(self, factors: FactorTable) -> list[Line]:
        """A price is needed only where there is something to charge for."""
        supplier = self.group.supplier
        waiting = supplier.defaults.filter(state=SupplierDefault.State.WAITING).first()
        days = [*(day.date for day in self.days), *(day for _, day in self.missing)]
        for default, shipper in _left_out(supplier, self.members):
            if default.start < self.period.end:
                raise Refused(_default_missed(supplier.name, default.start, shipper.account))
        if waiting and any(day >= waiting.start for day in days):
            raise Refused(_default_waits(supplier.name, waiting.start))
        if self.missing:
            account, day = self.missing[0]
            more = f" and {len(self.missing) - 1} more" if len(self.missing) > 1 else ""
            raise MissingGasDay(f"Account {account}'s gas day {day}{more} missing. Import them.")
        lines = []
        for label, factor, quantity, unit, why in [*self._charges(), *self._incremental()]:
            if quantity := six_places(quantity):
                rate = factors.need(self.group.supplier.utility_id, factor, self.month)
                amount, why = (
                    cents(quantity * rate),
                    f"{why}, at {dollars(rate)} ({factor.upper()})",
                )
                lines.append(
                    Line(factor, "balancing", label, quantity, unit, rate, "1", amount, None, why)
                )
        return lines

    def _charges(self) -> Iterator[tuple[str, str, Decimal, str, str]]:
        if not self.days:
            return
        rules = self.days[-1].rules
        prices, band = rules.prices, f"{grouped(rules.balancing_band_percent)}% of use"
        if self.group.supplier.agent_of_id:
            yield "Supply administration", prices.agent, ONE, "month", "For acting as its own agent"

        daily = [day.basic.split(day.rules.balancing_band_percent) for day in self.days]
        within, beyond = (sum(parts, ZERO) for parts in zip(*daily, strict=True))
        why = "Basic customers, netted each day"
        yield "Daily balancing", prices.daily_balancing, within, "therm", f"{why}, up to {band}"
        yield (
            "Daily imbalance beyond the band",
            prices.non_performance,
            beyond,
            "therm",
            f"{why}, beyond {band}",
        )

        net = Net(
            sum((d.standard.used for d in self.days), ZERO),
            sum((d.standard.imbalance for d in self.days), ZERO),
        )
        within, beyond = net.split(rules.balancing_band_percent)
        why = (
            f"Standard customers, {grouped(net.imbalance)} on {grouped(net.used)} therms for the "
            "month"
        )
        yield "Monthly balancing", prices.monthly_balancing, within, "therm", f"{why}, up to {band}"
        yield (
            "Monthly imbalance beyond the band",
            prices.non_performance,
            beyond,
            "therm",
            f"{why}, beyond {band}",
        )

        off = sum((abs(day.nominated - day.delivered) for day in self.days), ZERO)
        yield (
            "Delivery imbalance",
            prices.non_performance,
            off,
            "therm",
            "Nominated less delivered, netted each day",
        )

        yield from flow_order_charges(self.group, self.days, prices)

    def _incremental(self) -> Iterator[tuple[str, str, Decimal, str, str]]:
        """The buyer pays even if the customer, and every other, has left it since."""
        bought = BankGrant.objects.filter(
            bought_by=self.group, year__range=(self.month, self.period.last_day)
        )
        for grant in bought.select_related("account").order_by("pk"):
            (shipper,) = load_shippers(Account.objects.filter(pk=grant.account_id))
            days = [grant.year, *(each.start for each in shipper.account.contracts.all())]
            rules = shipper.need(next(filter(shipper.rules_on, days), grant.year)).rules
            why = f"Bought for account {grant.account}"
            yield (
                "Incremental banking",
                rules.prices.incremental_banking,
                grant.therms,
                "therm",
                why,
            )
