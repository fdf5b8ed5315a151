"""The charge for an automatic meter reading device that is the utility's."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from accounts.models import ContractTerms
from billing.metering.facts import AccountFacts
from tariffs.factors import FactorTable
from tariffs.rating.determinants import OtherService
from tariffs.rating.numbers import dollars
from tariffs.rating.period import Period
from tariffs.rating.transport import Transport


def load_devices(accounts: Mapping[int, AccountFacts], ids: Sequence[int]) -> None:
    terms = ContractTerms.objects.filter(contract__account__in=ids)
    for id_, contract_id, effective, device in terms.values_list(
        "contract__account", "contract", "effective", "reading_device"
    ):
        accounts[id_].transport.devices.append((contract_id, effective, device))


def device_charge(
    facts: AccountFacts, period: Period, rules: Transport, factors: FactorTable
) -> Iterator[OtherService]:
    """By the terms of the last day of service, as the rest of the bill is."""
    day, factor = period.last_day, rules.prices.meter_reading
    serving = {contract.id for contract in facts.contracts if contract.start <= day < contract.end}
    devices = [d for id_, since, d in facts.transport.devices if id_ in serving and since <= day]
    if devices[-1:] != [ContractTerms.ReadingDevice.UTILITY] or any(
        each.factor == factor and each.start <= day < (each.end or date.max)
        for each in facts.other_services
    ):
        return
    price = factors.need(facts.utility.pk, factor, period.month)
    yield OtherService(
        "Automatic meter reading",
        price,
        monthly=True,
        taxed=True,
        in_late_charge=True,
        unit="month",
        why=f"The utility's device, at {dollars(price)} a month ({factor.upper()})",
    )
