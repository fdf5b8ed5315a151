"""A transport customer's terms and rules on any day."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from django.db.models import Prefetch, QuerySet

from accounts.applicability import check_contract
from accounts.attributes import shared_terms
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
        return terms.group if terms and not self._in_gap(day) else None

    def _in_gap(self, day: date) -> bool:
        return any(gap.start <= day < gap.end for gap in self.account.supply_gaps.all())

    def _has_supplier(self, day: date) -> bool:
        """Even one whose name the contract does not give."""
        terms = self.terms_on(day)
        return bool(terms and terms.supply != "utility" and not self._in_gap(day))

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
        if bill := self.account.bills.filter(in_force=True, start__lte=day, end__gt=day).first():
            return bill.end
        contract = self.contract_on(day)
        if contract is None and self.contract_on(day + DAY):
            return day + DAY
        start = max(self.account.billed_to or date.min, contract.start if contract else day)
        read_day = (cycle and cycle.read_day) or start.day
        while start <= day:
            start = read_date_after(start, read_day)
        return start

    def check_unbilled(self, day: date) -> None:
        if self.account.billed_to and day < self.account.billed_to:
            raise Refused(f"Account {self.account} is billed up to {self.account.billed_to}.")

    def amend(self, day: date, **changes: Any) -> None:
        """New terms from that day. Terms that are already set for later days change too."""
        self.need(day)
        self._amend(day, date.max, changes)

    def _service_from(self, day: date) -> list[Contract]:
        """The last contract to begin by that day, and those that changes of rate add to it.

        It may have ended: terms set after a move out are right again if that is voided.
        """
        contracts = sorted(self.account.contracts.all(), key=lambda each: each.start)
        chain = [each for each in contracts if each.start <= day][-1:]
        for each in contracts:
            if chain and each.start == chain[-1].end:
                chain.append(each)
        return [each for each in chain if self.rules_on(each.start)]

    def _terms_from(self, day: date, until: date) -> QuerySet[ContractTerms]:
        return ContractTerms.objects.filter(
            contract__in=self._service_from(day), effective__gte=day, effective__lt=until
        )

    def _amend(self, day: date, until: date, changes: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Gives the values that it replaced, each with its date, as JSON."""
        first = self._service_from(day)[0]
        terms = ContractTerms.objects.filter(contract=first, effective__lte=day).latest("effective")
        if terms.effective < day:
            terms.pk, terms.effective, terms.attributes = None, day, {}
            terms.save()
        rows = self._terms_from(day, until)
        old = [
            row | {"effective": str(row["effective"])} for row in rows.values("effective", *changes)
        ]
        rows.update(**changes)
        self._check_terms(day)
        return old

    def _restore(self, old: Sequence[Mapping[str, Any]], until: date = date.max) -> None:
        """Takes what `_amend` gave."""
        day = date.fromisoformat(old[0]["effective"])
        for row in old:
            values = {name: value for name, value in row.items() if name != "effective"}
            self._terms_from(day, until).filter(effective__gte=row["effective"]).update(**values)
        for contract in self._service_from(day)[:1]:
            stored = ContractTerms.objects.filter(contract=contract, effective__lte=day)
            latest = list(stored.order_by("-effective")[:2])
            if len(latest) == 2 and shared_terms(latest[0]) == shared_terms(latest[1]):
                stored.filter(effective=day, attributes={}).delete()
        self._check_terms(day)

    def _check_terms(self, day: date) -> None:
        for contract in self._service_from(day):
            terms = list(ContractTerms.objects.filter(contract=contract))
            meters = contract.premise.installations.exclude(end__lte=day).select_related("meter")
            check_contract(
                self.catalog.by_id[contract.tariff_id].rules, contract, terms, list(meters)
            )
            if breach := _across_a_bill(contract, terms, day):
                raise Refused(f"{breach}.")


def _across_a_bill(contract: Contract, terms: Sequence[ContractTerms], since: date) -> str | None:
    """A rebill keeps a bill's dates, so it cannot price part of one on another footing."""
    for old, new in pairwise(terms):
        day = new.effective
        was, now = ((each.delivery, each.supply == "utility") for each in (old, new))
        bills = contract.bills.filter(in_force=True, start__lt=day, end__gt=day)
        if day >= since and was != now and (bill := bills.first()):
            return f"Bill {bill} runs across {day}. Cancel the bills from that one on first"
    return None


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
