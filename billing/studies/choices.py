"""The rates, and kinds of delivery, among which an account could choose."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from accounts.applicability import breaches, offers
from accounts.models import Contract, ContractTerms, Installation
from tariffs.catalog import StoredTariff
from tariffs.common.database import among


class Situation(NamedTuple):
    """An account as it is today."""

    today: date
    tariff_id: int
    terms: ContractTerms
    installations: list[Installation]


def load_situations(ids: Sequence[int], today: date) -> dict[int, Situation]:
    in_force = ContractTerms.objects.filter(
        contract__account__in=among(ids), contract__start__lte=today, effective__lte=today
    ).exclude(contract__end__lte=today)
    in_force = in_force.prefetch_related("contract__terms")  # For the attributes set earlier.
    latest = {
        terms.contract.account_id: terms
        for terms in in_force.select_related("contract", "group__supplier").order_by("effective")
    }
    premises = among(terms.contract.premise_id for terms in latest.values())
    installed = Installation.objects.filter(premise__in=premises, start__lte=today)
    meters = defaultdict(list)
    for each in installed.exclude(end__lte=today).select_related("meter"):
        meters[each.premise_id].append(each)
    return {
        account: Situation(
            today, terms.contract.tariff_id, terms, meters[terms.contract.premise_id]
        )
        for account, terms in latest.items()
    }


class Choice(NamedTuple):
    """`conditions` are what a clerk must confirm. The account's own rate has None."""

    tariff: StoredTariff
    terms: ContractTerms
    conditions: list[str] | None

    @property
    def name(self) -> str:
        rules = self.tariff.rules
        if offers(rules, "delivery"):
            return f"{rules.key}, {self.terms.delivery} delivery"
        return rules.key

    def eligibility(self, situation: Situation, annual_usage: Decimal) -> tuple[bool, str]:
        if self.conditions is None:
            return True, ""
        rules = self.tariff.rules
        contract = Contract(
            start=situation.today,
            term_months=rules.versions[0].applicability.min_term_months or 12,
            annual_usage=annual_usage,
            waiver_reason="On it already" if self.tariff.id == situation.tariff_id else "",
        )
        found = breaches(rules, contract, [self.terms], situation.installations)
        return not found, " ".join([f"{rule}." for _, rule in found] or self.conditions)


def choices(
    situation: Situation, tariffs: Sequence[StoredTariff], *, has_gas_days: bool
) -> Iterator[Choice]:
    """The account's own comes first. Each tariff has just the version that is on offer."""
    own = next(tariff for tariff in tariffs if tariff.id == situation.tariff_id)
    yield Choice(own, situation.terms, None)
    for tariff in tariffs:
        basic = has_gas_days and offers(tariff.rules, "delivery")
        for delivery in ("standard", "basic") if basic else ("standard",):
            if (tariff, delivery) != (own, situation.terms.delivery):
                yield _choice(situation.terms, own, tariff, delivery)


def _choice(
    present: ContractTerms, own: StoredTariff, tariff: StoredTariff, delivery: str
) -> Choice:
    terms, conditions = copy(present), []
    rules = tariff.rules.versions[0].applicability
    terms.delivery = delivery
    if delivery == "standard":
        terms.banking = True
    elif not terms.automatic_reading:
        terms.automatic_reading = True
        conditions.append("It needs automatic meter reading.")
    if tariff is not own:
        terms.demand = terms.minimum_bill = None
        if tariff.rules.unit != own.rules.unit:
            terms.cost_recovery = None  # It is a price for the other unit.
        if rules.min_term_months:
            conditions.append(f"It takes a contract of {rules.min_term_months} months.")
        # An import assumes its rate's first use, so with that one, any of the others may be true.
        assumed, *others = own.rules.versions[0].applicability.uses or (None,)
        possible = [use for use in others if use in (rules.uses or ())]
        if possible and terms.use == assumed and assumed not in (rules.uses or ()):
            conditions.append(
                f"Only if its use is {possible[0]}: it is recorded as {terms.use}.".replace(
                    "_", " "
                )
            )
            terms.use = possible[0]
    return Choice(tariff, terms, conditions)
