"""When the utility fills a gas bank or buys from it. A bill and the bank's ledger both ask here."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.metering.facts import AccountFacts, ContractFacts, SeasonEnd
from billing.models import BankEntry
from tariffs.rating.numbers import HUNDRED, ZERO
from tariffs.rating.period import DAY
from tariffs.rating.tariff import Tariff, Version
from tariffs.rating.transport import Banking

Kind = BankEntry.Kind


class _Position(NamedTuple):
    """A customer on a day. It has no `rules` unless it is in service on a transportation rate."""

    rules: Banking | None
    has_supplier: bool = False
    wants_bank: bool = False


@dataclass(frozen=True)
class _Seasons:
    position: Callable[[date], _Position]
    # Each contract's start, end and tariff.
    contracts: Iterable[tuple[date, date, Tariff]]
    grants: Mapping[date, Decimal]
    # What happened before a bank was brought over is in its opening entry.
    opened: date

    def last_days(self, through: date) -> list[date]:
        """Those of each season, contract and version."""
        firsts: set[date | None] = set()
        for start, end, tariff in self.contracts:
            firsts |= {end, *(version.effective for version in tariff.versions)}
            firsts |= {
                date.fromisoformat(f"{year:04}-{day}")
                for rules in (v.transport.banking for v in tariff.versions if v.transport)
                for day in (rules.injections_from, rules.withdrawals_from)
                for year in range(start.year, min(end, through).year + 2)
            }
        return sorted(day - DAY for day in firsts if day and self.opened < day <= through + DAY)

    def is_leaving(self, day: date) -> bool:
        return self.position(day + DAY).rules is None

    def awaits_gas_day(self, day: date) -> bool:
        """On a season's last day a supplier can still change what is to be settled."""
        rules, has_supplier, wants_bank = self.position(day)
        return bool(
            rules
            and has_supplier
            and wants_bank
            and rules.year_of(day) in self.grants
            and rules.is_winter(day) != rules.is_winter(day + DAY)
            and self.opened <= day
            and not self.is_leaving(day)
        )

    def settle(self, day: date, inventory: Decimal, *, has_gas_day: bool) -> dict[str, Decimal]:
        rules, has_supplier, wants_bank = self.position(day)
        if rules is None or (self.awaits_gas_day(day) and not has_gas_day):
            return {}
        if self.is_leaving(day):
            return {Kind.BUY_BACK: min(ZERO, -inventory)}
        if rules.is_winter(day) == rules.is_winter(day + DAY):
            return {}
        grant = self.grants.get(rules.year_of(day)) if wants_bank else None
        if not rules.is_winter(day):
            return {Kind.FILL: max(ZERO, grant - inventory)} if grant and has_supplier else {}
        if not self.position(day + DAY).wants_bank:
            grant = ZERO
        elif grant is None and has_supplier:
            return {}  # Nothing says what its allowance is, and it can still withdraw the gas.
        allowed = (grant or ZERO) * rules.carry_over_percent / HUNDRED
        return {Kind.BUY_BACK: min(ZERO, allowed - inventory)}


def _contract_on(facts: AccountFacts, day: date) -> ContractFacts | None:
    return next((each for each in facts.contracts if each.start <= day < each.end), None)


def _version_on(facts: AccountFacts, day: date) -> Version | None:
    contract = _contract_on(facts, day)
    return contract.tariff.rules.nearest_version(day) if contract else None


def _seasons_of(facts: AccountFacts) -> _Seasons:
    known = facts.transport

    def position(day: date) -> _Position:
        contract, version = _contract_on(facts, day), _version_on(facts, day)
        if not (contract and version and version.transport):
            return _Position(None)
        terms = contract.terms_on(day)
        in_gap = any(gap.start <= day < gap.end for gap in known.gaps)
        has_supplier = terms.supply != "utility" and not in_gap
        return _Position(version.transport.banking, has_supplier, terms.banking)

    contracts = [(each.start, each.end, each.tariff.rules) for each in facts.contracts]
    return _Seasons(position, contracts, known.grants, known.bank_opened)


def _settlements(facts: AccountFacts, through: date) -> Iterator[SeasonEnd]:
    """Worked out afresh, so that no way of ending service can leave gas off the last bill."""
    known, seasons, settled = facts.transport, _seasons_of(facts), ZERO
    if not (known.grants or known.banked):
        return
    # Billed gas days are not loaded, but the ledger has an entry only if there was one.
    posted = {each.day for each in known.season_ends if each.therms}
    for day in seasons.last_days(through):
        inventory = settled + sum(therms for on, therms in known.banked.items() if on <= day)
        has_gas_day = day in facts.gas_days or day in posted
        for kind, therms in seasons.settle(day, inventory, has_gas_day=has_gas_day).items():
            if therms:
                settled += therms
                yield SeasonEnd(day, kind, therms)


def _ledger_lags(facts: AccountFacts) -> bool:
    """Whether the bills have passed a settlement that no gas day brought to the ledger."""
    known = facts.transport
    if not (known.banked or known.grants) or facts.billed_to is None:
        return False
    posted = {each for each in known.season_ends if each.therms and each.day < facts.billed_to}
    return posted != set(_settlements(facts, facts.billed_to - DAY))
