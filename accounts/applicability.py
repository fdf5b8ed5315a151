"""Checks a contract against its rate sheet's rules on who may take the rate."""

from collections.abc import Iterator, Sequence
from datetime import date

from django.dispatch import Signal

from accounts.models import Contract, ContractTerms, Installation
from tariffs.common.errors import Refused, quoted
from tariffs.rating.charges import PerMeter, Volume
from tariffs.rating.determinants import Terms
from tariffs.rating.numbers import grouped
from tariffs.rating.tariff import UNIT_NAMES, Tariff, Version

# The field at fault, and the rule that it breaks.
Breach = tuple[str, str]

# Billing answers these, since only it knows of switches, elections and gas banks.
_terms_changing, _contracts_changed = Signal(), Signal()


def _change_breaches(contract: Contract, terms: Sequence[ContractTerms]) -> list[Breach]:
    """The rules on going from the stored terms, or the last contract's, to these unsaved ones."""
    answers = _terms_changing.send(Contract, contract=contract, terms=terms)
    return [("terms", rule) for _, rules in answers for rule in rules or ()]


def check_contract(
    tariff: Tariff,
    contract: Contract,
    terms: Sequence[ContractTerms],
    installations: Sequence[Installation],
) -> None:
    """Raises Refused with every rule that is broken. Nothing need be saved yet."""
    if found := breaches(tariff, contract, terms, installations):
        raise Refused(" ".join(f"{rule}." for _, rule in found))


def breaches(
    tariff: Tariff,
    contract: Contract,
    terms: Sequence[ContractTerms],
    installations: Sequence[Installation],
) -> list[Breach]:
    found = list(_contract_breaches(tariff, contract))
    if not any(each.effective <= contract.start for each in terms):
        found.append(("terms", f"The contract needs terms from its first day, {contract.start}"))
    for each in terms:
        found += _terms_breaches(tariff, tariff.nearest_version(each.effective), each)
    end = contract.end or date.max
    for day in sorted({max(i.start, contract.start) for i in installations if i.start < end}):
        in_service = [i for i in installations if i.start <= day < (i.end or date.max)]
        found += _meter_breaches(tariff, tariff.nearest_version(day), in_service)
    return list(dict.fromkeys(found))


def _contract_breaches(tariff: Tariff, contract: Contract) -> Iterator[Breach]:
    rules = tariff.nearest_version(contract.start).applicability
    if rules.min_term_months and contract.term_months < rules.min_term_months:
        yield "term_months", f"{tariff.key} needs a term of at least {rules.min_term_months} months"
    if rules.must_renew and not contract.renews:
        yield "renews", f"{tariff.key} needs a contract that renews from year to year"
    least = rules.min_annual_usage
    if least and (contract.annual_usage or 0) < least and not contract.waiver_reason.strip():
        yield (
            "annual_usage",
            f"{tariff.key} needs {grouped(least)} {UNIT_NAMES[tariff.unit]} a year, used or "
            "expected, or a reason for waiving that",
        )


def _terms_breaches(tariff: Tariff, version: Version, terms: ContractTerms) -> Iterator[Breach]:
    rules, priced = version.applicability, terms.for_pricing()
    if rules.uses and terms.use not in rules.uses:
        uses = " or ".join(rules.uses)
        yield "use", f"{tariff.key} is for {uses} use, not {terms.use}".replace("_", " ")
    for option in ("delivery", "supply", "banking", "cost_recovery"):
        chosen = getattr(priced, option)
        if chosen != getattr(Terms(), option) and not offers(tariff, option):
            yield option, f"{tariff.key} has no option for {_option_name(option, chosen)}"
    yield from _supplier_breaches(version, terms)
    for rule in rules.options:
        if rule.when.holds(priced):
            chosen = " and ".join(_option_name(*pair) for pair in rule.when if pair[1] is not None)
            needs = f"On {tariff.key}, {chosen} needs"
            if rule.delivery not in (None, terms.delivery):
                yield "delivery", f"{needs} {rule.delivery} delivery"
            if rule.supply and terms.supply not in rule.supply:
                yield "supply", f"{needs} supply to be {' or '.join(rule.supply)}"
            if rule.automatic_reading and not terms.automatic_reading:
                yield "automatic_reading", f"{needs} automatic meter reading"


def _supplier_breaches(version: Version, terms: ContractTerms) -> Iterator[Breach]:
    supplier = terms.group.supplier if terms.group else None
    agent = supplier.agent_of if supplier else None
    if supplier and terms.supply != (supply := "self" if agent else "supplier"):
        yield "supply", f"{supplier} is named, so supply must be {supply}, not {terms.supply}"
    if terms.supply == "self" and version.transport:
        pipelines = version.transport.pipelines.agents_bid_on
        if not (supplier and agent == terms.contract.account and supplier.approved_on in pipelines):
            yield "supply", f"Its own agent must be an approved bidder on {' or '.join(pipelines)}"


def offers(tariff: Tariff, option: str) -> bool:
    return any(
        getattr(charge.when, option, None) is not None
        or (isinstance(charge, Volume) and charge.contract_rate == option)
        for version in tariff.versions
        for charge in version.charges
    )


def _option_name(option: str, value: object) -> str:
    if option == "banking":
        return "banking" if value else "opting out of banking"
    return "cost recovery" if option == "cost_recovery" else f"{value} {option}"


def _meter_breaches(
    tariff: Tariff, version: Version, in_service: Sequence[Installation]
) -> Iterator[Breach]:
    if version.applicability.one_meter and len(in_service) > 1:
        yield "meter", f"{tariff.key} is for service through one meter, not {len(in_service)}"
    if version.applicability.one_station and len({i.station for i in in_service}) > 1:
        yield "meter", f"{tariff.key} is for service through one metering station"
    for charge in version.charges:
        if isinstance(charge, PerMeter):
            for meter in (i.meter for i in in_service if not charge.class_of(i.meter.size)):
                size = (
                    f"size {quoted(meter.size)}, which is in no class" if meter.size else "no size"
                )
                yield "meter_size", f"{tariff.key} charges by class, and meter {meter} has {size}"
