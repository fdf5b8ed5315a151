"""What transportation adds to a customer's own bill. It works in memory, for the bill run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from billing.drafting.devices import device_charge, load_devices
from billing.drafting.overruns import load_curtailments, overruns
from billing.metering.facts import AccountFacts, Held, SeasonEnd
from billing.models import BankEntry, BankGrant, SupplyGap
from tariffs.factors import FactorTable
from tariffs.rating.determinants import DayFlow, Determinants, OtherService
from tariffs.rating.gas_days import imbalance
from tariffs.rating.numbers import HUNDRED, ZERO, dollars, grouped, six_places
from tariffs.rating.period import DAY, Period
from tariffs.rating.tariff import Version
from tariffs.rating.transport import Transport


def load_transport(accounts: Mapping[int, AccountFacts]) -> None:
    ids = [
        id_
        for id_, facts in accounts.items()
        if any(v.transport for c in facts.contracts for v in c.tariff.rules.versions)
    ]
    seasonal = BankEntry.objects.filter(account__in=ids, kind__in=["fill", "buy_back"])
    for row in seasonal.values("account", "date", "kind").annotate(total=Sum("therms")):
        season_end = SeasonEnd(day=row["date"], kind=row["kind"], therms=row["total"])
        accounts[row["account"]].transport.season_ends.append(season_end)
    for account, year in BankGrant.objects.filter(account__in=ids).values_list("account", "year"):
        accounts[account].transport.bank_years.add(year)
    for gap in SupplyGap.objects.filter(account__in=ids):
        accounts[gap.account_id].transport.gaps.append(gap)
    load_curtailments(accounts, ids)
    load_devices(accounts, ids)


def with_transport(
    facts: AccountFacts, given: Determinants, version: Version, factors: FactorTable
) -> Determinants:
    if version.transport is None:
        return given
    charges = _Charges(facts, given, version, version.transport, factors)
    other_services = [
        *device_charge(facts, given.period, version.transport, factors),
        *given.services,
        *charges.gas_bank(),
        *charges.gaps(),
        *overruns(facts, given, version.transport, factors),
    ]
    # The utility's own gas meets each day's use exactly, so those days have no imbalance.
    days = [
        DayFlow(day.date, day.used, ZERO, withdrawn=day.used)
        if any(gap.start <= day.date < gap.end for gap in facts.transport.gaps)
        else day
        for day in given.days
    ]
    return replace(given, services=other_services, days=days)


class _Charges:
    def __init__(
        self,
        facts: AccountFacts,
        given: Determinants,
        version: Version,
        rules: Transport,
        factors: FactorTable,
    ) -> None:
        self.facts, self.given, self.version, self.rules = facts, given, version, rules
        self.factors, self.period = factors, given.period

    def _price(self, factor: str, day: date) -> Decimal:
        return self.factors.need(self.facts.utility.pk, factor, day.replace(day=1))

    def _line(
        self, label: str, therms: Decimal, price: Decimal, why: str
    ) -> Iterator[OtherService]:
        why = f"{grouped(abs(therms))} therms at {dollars(price)}: {why}"
        yield OtherService(
            label, price, taxed=True, in_late_charge=True, quantity=therms, unit="therm", why=why
        )

    def _days(self, period: Period, purpose: str) -> Sequence[DayFlow]:
        for day in period.dates():
            if day not in self.facts.gas_days:
                raise Held("gas_day", f"Gas day {day} is needed for {purpose}. Import it.")
        return [self.facts.gas_days[day] for day in period.dates()]

    def gas_bank(self) -> Iterator[OtherService]:
        banking, prices, terms = self.rules.banking, self.rules.prices, self.given.terms
        if self.facts.transport.bank_years and terms.banking and terms.supply != "utility":
            for day in self.period.dates():
                granted = banking.year_of(day) in self.facts.transport.bank_years
                if granted and banking.is_winter(day) != banking.is_winter(day + DAY):
                    self._days(Period(day, day + DAY), "the end of the bank's season")
        for day, kind, therms in sorted(self.facts.transport.season_ends):
            if day not in self.period or not therms:
                continue
            if kind == "fill":
                price = self._price(prices.monthly_balancing, day)
                yield from self._line(
                    "Gas bought to fill the bank", therms, price, f"it was short on {day}"
                )
            else:
                lesser = min(
                    self._price(name, day) for name in (prices.supply, prices.storage_cost)
                )
                why = (
                    f"left beyond the carry-over on {day}, at "
                    f"{grouped(banking.buy_back_percent)}% of the lesser of the supply price and "
                    "the storage cost"
                )
                yield from self._line(
                    "Bank buy-back", therms, lesser * banking.buy_back_percent / HUNDRED, why
                )

    def gaps(self) -> Iterator[OtherService]:
        for gap in self.facts.transport.gaps:
            if not Period(gap.start, gap.end).shared_days(self.period):
                continue
            days = Period(max(gap.start, self.period.start), min(gap.end, self.period.end))
            if self.given.days or all(day in self.facts.gas_days for day in days.dates()):
                used, how = sum((day.used for day in self._days(days, "supply")), ZERO), "used"
            else:
                used = six_places(self.given.usage * days.days / self.period.days)
                how = f"{days.days} of {self.period.days} days' use,"
            if gap.kind == SupplyGap.Kind.DEFAULT:
                label, factor, why = (
                    "Last-resort supply",
                    self.rules.prices.last_resort,
                    "the supplier's default",
                )
            else:
                label, factor = "Gas used beyond deliveries", self.rules.prices.supply
                why = "the supply agreement ended, less deliveries"
                flows = (
                    self.facts.gas_days[day] for day in days.dates() if day in self.facts.gas_days
                )
                used -= sum(
                    imbalance(day, self.version.retained_percent) + day.used for day in flows
                )
            if used > 0:
                price = self._price(factor, self.period.month)
                yield from self._line(label, used, price, f"{how} from {days.start}, after {why}")
