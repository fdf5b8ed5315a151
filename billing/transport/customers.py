"""A transport customer's terms and rules on any day."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import Prefetch, QuerySet

from accounts.applicability import check_contract
from accounts.models import Account, Contract, ContractTerms, SupplyGroup
from accounts.models.customers import read_date_after
from billing.drafting.load import history_of
from billing.ledger.locks import lock_accounts
from billing.metering.facts import PastPeriod
from tariffs.catalog import Catalog, load_catalog
from tariffs.common.errors import Refused
from tariffs.rating.numbers import ZERO, rounded
from tariffs.rating.period import DAY, Period, add_months
from tariffs.rating.tariff import Version
from tariffs.rating.transport import Transport


def short_date(day: date) -> str:
    return f"{day:%b} {day.day}"


class InForce(NamedTuple):
    """A transport customer's terms on a day, with its rate's rules."""

    terms: ContractTerms
    rules: Transport


class Shipper:
    """An account with its contracts, terms and gaps in supply loaded."""

    def __init__(self, account: Account, catalog: Catalog) -> None:
        self.account, self.catalog = account, catalog

    def contract_on(self, day: date) -> Contract | None:
        contracts = self.account.contracts.all()
        return next((c for c in contracts if c.start <= day < (c.end or date.max)), None)

    def terms_on(self, day: date) -> ContractTerms | None:
        contract = self.contract_on(day)
        started = [t for t in contract.terms.all() if t.effective <= day] if contract else []
        return started[-1] if started else None

    def version_on(self, day: date) -> Version | None:
        contract = self.contract_on(day)
        return (
            self.catalog.by_id[contract.tariff_id].rules.nearest_version(day) if contract else None
        )

    def rules_on(self, day: date) -> Transport | None:
        version = self.version_on(day)
        return version.transport if version else None

    def need(self, day: date) -> InForce:
        terms, rules = self.terms_on(day), self.rules_on(day)
        if terms is None or rules is None:
            raise Refused(f"Account {self.account} is on no transportation rate on {day}.")
        return InForce(terms, rules)

    def group_on(self, day: date) -> SupplyGroup | None:
        """Who answers for the day's gas. Nobody does once the supplier has gone."""
        terms = self.terms_on(day)
        in_gap = any(gap.start <= day < gap.end for gap in self.account.supply_gaps.all())
        return terms.group if terms and not in_gap else None

    def banks_on(self, day: date) -> bool:
        terms = self.terms_on(day)
        return bool(terms and terms.banking and terms.supply != "utility" and self.rules_on(day))

    @cached_property
    def history(self) -> list[PastPeriod]:
        return history_of(self.account.pk)

    def usage_in(self, period: Period) -> Decimal | None:
        """Therms, from bills and imported usage, if those cover nearly all of the days."""
        shares = [
            (past, days) for past in self.history if (days := past.period.shared_days(period))
        ]
        known = sum(days for _, days in shares)
        if known * 10 < period.days * 9:
            return None
        return rounded(sum((p.usage * days / p.period.days for p, days in shares), ZERO), 0)

    def annual_usage(self, day: date) -> Decimal:
        """The last 12 months that are known, or else what the contract expects."""
        end = max((past.period.end for past in self.history if past.period.end <= day), default=day)
        contract = self.contract_on(day)
        usage = self.usage_in(Period(add_months(end, -12), end))
        if usage is None and contract:
            usage = contract.annual_usage
        if usage is None:
            raise Refused(
                f"Account {self.account}'s annual usage is unknown. Import its history, or enter "
                "it on the contract."
            )
        return usage

    def next_cycle_after(self, day: date) -> date:
        """The first day of the billing period after the one that holds `day`."""
        terms, cycle = self.terms_on(day), self.account.cycle
        if terms and terms.delivery == "basic":
            return add_months(day, 1, on_day=1)
        contract = self.contract_on(day)
        start = self.account.billed_to or (contract.start if contract else day)
        read_day = (cycle and cycle.read_day) or start.day
        while start <= day:
            start = read_date_after(start, read_day)
        return start

    def check_unbilled(self, day: date) -> None:
        if self.account.billed_to and day < self.account.billed_to:
            raise Refused(f"Account {self.account} is billed up to {self.account.billed_to}.")

    def amend(self, day: date, **changes: Any) -> None:
        """New terms from that day. Terms that are already set for later days change too."""
        terms, _ = self.need(day)
        self.check_unbilled(day)
        contract = terms.contract
        if terms.effective < day:
            terms = ContractTerms.objects.get(pk=terms.pk)
            terms.pk, terms.effective, terms.attributes = None, day, {}
            terms.save()
        contract.terms.filter(effective__gte=day).update(**changes)
        installations = contract.premise.installations.exclude(end__lte=day).select_related("meter")
        check_contract(
            self.catalog.by_id[contract.tariff_id].rules,
            contract,
            list(ContractTerms.objects.filter(contract=contract)),
            list(installations),
        )


def load_shippers(accounts: QuerySet[Account]) -> list[Shipper]:
    terms = ContractTerms.objects.select_related("group__supplier")
    loaded = accounts.select_related("customer", "cycle", "utility").prefetch_related(
        Prefetch("contracts__terms", terms), "supply_gaps"
    )
    catalog = load_catalog()
    return [Shipper(account, catalog) for account in loaded.distinct().order_by("number")]


def locked_shipper(account: Account) -> Shipper:
    lock_accounts([account.pk])
    return load_shippers(Account.objects.filter(pk=account.pk))[0]


def ever_in(groups: Iterable[SupplyGroup]) -> list[Shipper]:
    return load_shippers(Account.objects.filter(contracts__terms__group__in=groups))


def on_transport_rates(utility_id: int) -> list[Shipper]:
    tariffs = [
        tariff.id
        for tariff in load_catalog().by_id.values()
        if tariff.utility.pk == utility_id and any(v.transport for v in tariff.rules.versions)
    ]
    return load_shippers(Account.objects.filter(contracts__tariff__in=tariffs))


def days_through(first: date, last: date) -> Period:
    if last < first:
        raise Refused(f"The last day, {last}, is before the first, {first}.")
    return Period(first, last + DAY)
