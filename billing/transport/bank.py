"""A customer's gas bank: its limits on each day, and the ledger that follows its gas days."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from types import SimpleNamespace
from typing import NamedTuple, Protocol

from billing.drafting.bank import _Position, _Seasons
from billing.models import BankEntry
from billing.transport.customers import Shipper, short_date
from tariffs.common.errors import Refused
from tariffs.rating.numbers import HUNDRED, ZERO, grouped, six_places
from tariffs.rating.period import DAY

Kind = BankEntry.Kind


class Banked(Protocol):
    """A gas day or a nomination."""

    injected: Decimal
    withdrawn: Decimal


class Step(NamedTuple):
    """One day. `breach` is a rule that its own volumes break, and `shortfall` one on inventory."""

    date: date
    moves: dict[str, Decimal]
    inventory: Decimal
    breach: str | None = None
    shortfall: str | None = None


class Minimum(NamedTuple):
    """What a gas bank must still hold on a day."""

    day: date
    therms: Decimal


class Fault(NamedTuple):
    day: date
    cause: str


_IDLE: Banked = SimpleNamespace(injected=ZERO, withdrawn=ZERO)


class GasBank:
    def __init__(self, shipper: Shipper) -> None:
        self.shipper, account = shipper, shipper.account
        self.grants: dict[date, Decimal] = defaultdict(Decimal)
        for grant in account.bank_grants.all():
            self.grants[grant.year] += grant.therms
        self.entries = list(account.bank_entries.all())
        self.openings = [entry for entry in self.entries if entry.kind == Kind.OPENING]
        self.exceptions = list(account.bank_exceptions.all())

    def grant_on(self, day: date) -> Decimal | None:
        rules = self.shipper.rules_on(day)
        banks = rules and self.shipper.banks_on(day)
        return self.grants.get(rules.banking.year_of(day)) if rules and banks else None

    def least_on(self, day: date) -> Minimum | None:
        """In winter, the next minimum. Nothing can be injected before it, so it binds already."""
        rules, grant = self.shipper.rules_on(day), self.grant_on(day)
        minimum = rules and rules.banking.is_winter(day) and rules.banking.next_minimum(day)
        if not (minimum and grant):
            return None
        due, percent = minimum
        return Minimum(due, grant * percent / HUNDRED)

    def inventory_after(self, day: date) -> Decimal:
        return sum((entry.therms for entry in self.entries if entry.date <= day), ZERO)

    def _expected_on(self, day: date, today: date) -> Decimal:
        """That morning's inventory, counting a fill that cannot have been posted yet."""
        eve = day - DAY
        days: dict[date, Banked] = {
            each: _IDLE for each in self._seasons().last_days(eve) if each >= today
        }
        days |= {eve: _IDLE} | {each.date: each for each in self.shipper.account.gas_days.all()}
        return next(step.inventory for step in self.walk(days) if step.date == eve)

    def _position(self, day: date) -> _Position:
        terms, rules = self.shipper.terms_on(day), self.shipper.rules_on(day)
        if not (terms and rules):
            return _Position(None)
        return _Position(rules.banking, self.shipper._has_supplier(day), terms.banking)

    def _seasons(self) -> _Seasons:
        tariffs, brought = self.shipper.catalog.by_id, defaultdict[date, Decimal](Decimal)
        for each in self.openings:
            brought[each.date] += each.therms
        contracts = [
            (each.start, each.end or date.max, tariffs[each.tariff_id].rules)
            for each in self.shipper.account.contracts.all()
        ]
        opened = max((day for day, therms in brought.items() if therms), default=date.min)
        return _Seasons(self._position, contracts, self.grants, opened)

    def _reached(self, days: Iterable[date]) -> date:
        """The last day that gas days, bills or the end of service show to have come."""
        account = self.shipper.account
        ends = (account.billed_to, *(contract.end for contract in account.contracts.all()))
        posted = (entry.date for entry in self.entries)
        return max([date.min, *days, *posted, *(end - DAY for end in ends if end)])

    def walk(self, days: Mapping[date, Banked]) -> Iterator[Step]:
        moved = carried = ZERO
        year, seasons = None, self._seasons()
        last_days = set(seasons.last_days(self._reached(days)))
        for day in sorted({*days, *last_days}):
            rules, flows = self.shipper.rules_on(day), days.get(day, _IDLE)
            inventory = moved + sum(each.therms for each in self.openings if each.date <= day)
            if rules and year != (year := rules.banking.year_of(day)):
                carried = inventory
            moves: dict[str, Decimal] = {
                Kind.INJECTION: flows.injected,
                Kind.WITHDRAWAL: -flows.withdrawn,
            }
            inventory += flows.injected - flows.withdrawn
            breach = self._breach(day, flows, carried)
            shortfall = self._shortfall(day, flows, inventory)
            if day in last_days:
                moves |= (at_end := seasons.settle(day, inventory, has_gas_day=day in days))
                inventory += sum(at_end.values())
            moved += sum(moves.values())
            yield Step(day, moves, inventory, breach, shortfall)

    def _breach(self, day: date, flows: Banked, carried: Decimal) -> str | None:
        if not (flows.injected or flows.withdrawn):
            return None
        rules = self.shipper.rules_on(day)
        if rules is None or not self.shipper.banks_on(day):
            return f"Account {self.shipper.account} has no banking on {day}"
        banking, winter = rules.banking, rules.banking.is_winter(day)
        if flows.injected if winter else flows.withdrawn:
            what = _described(flows.injected if winter else flows.withdrawn, day, not winter)
            opens = banking.injections_from if winter else banking.withdrawals_from
            return (
                f"{what} is outside its season, which opens on "
                f"{short_date(banking.in_year_of(day, opens))}"
            )
        grant = self.grant_on(day)
        if grant is None:
            return None
        if winter:
            limit = grant * banking.withdrawal_percent(day) / HUNDRED / banking.withdrawal_days
        else:
            limit = max(ZERO, grant - carried) / banking.injection_days
        allowed = (e.daily_therms for e in self.exceptions if e.first_day <= day <= e.last_day)
        limit = max([six_places(limit), *allowed])
        if (therms := flows.injected + flows.withdrawn) > limit:
            return (
                f"{_described(therms, day, winter)} is above that day's limit of {grouped(limit)}"
            )
        return None

    def _shortfall(self, day: date, flows: Banked, inventory: Decimal) -> str | None:
        grant = self.grant_on(day)
        if grant is not None and flows.injected and inventory > grant:
            what = _described(flows.injected, day, False)
            return f"{what} would put {grouped(inventory)} in a bank of {grouped(grant)}"
        if flows.withdrawn:
            on, least = self.least_on(day) or (None, ZERO)
            if inventory < least:
                rule = f"the minimum of {grouped(least)} for {short_date(on)}" if on else "zero"
                what = _described(flows.withdrawn, day, True)
                return f"{what} would leave {grouped(inventory)}, below {rule}"
        return None

    def first_fault(self, days: Mapping[date, Banked], changed: Iterable[date]) -> Fault | None:
        """The first changed day that breaks a rule, or that makes a later day break one."""
        changed, culprit = set(changed), None
        stored = {day.date: day for day in self.shipper.account.gas_days.all()}
        before = {step.date: step for step in self.walk(stored)}
        for step in self.walk(days):
            old = before.get(step.date)
            if step.date in changed and _moved(step) != _moved(old):
                if cause := step.breach or step.shortfall:
                    return Fault(step.date, cause)
                culprit = step.date
            elif culprit and step.shortfall and not _no_worse(step, old):
                return Fault(culprit, step.shortfall)
        return None

    def _check(self, since: date) -> None:
        """Before `post`, when something other than a new gas day has changed the bank."""
        account = self.shipper.account
        days = {day.date: day for day in account.gas_days.all()}
        for step in self.walk(days):
            flows = days.get(step.date, _IDLE)
            is_banked = step.date >= since and (flows.injected or flows.withdrawn)
            if is_banked and not self.shipper.banks_on(step.date):
                raise Refused(
                    f"Account {account} banked gas on {step.date}, when it would have no banking. "
                    "Void or correct the gas days from then first."
                )
            # Books that were below zero already must be able to get better a step at a time.
            if step.inventory < 0 and step.inventory < self.inventory_after(step.date):
                raise Refused(
                    f"Account {account} would have withdrawn more by {step.date} than its bank "
                    "held. Void or correct the later gas days first."
                )
        for day in {each.date for each in self.openings if each.date >= since}:
            brought = sum(each.therms for each in self.openings if each.date == day)
            if brought and not self.shipper.rules_on(day):
                raise Refused(
                    f"Account {account}'s bank was opened on {day} with gas that no bill would "
                    "settle. Void that grant first."
                )

    def differences(self) -> dict[tuple[date, str], Decimal]:
        """What the ledger lacks, to agree with the gas days and the grants."""
        account = self.shipper.account
        due: dict[tuple[date, str], Decimal] = defaultdict(Decimal)
        for step in self.walk({day.date: day for day in account.gas_days.all()}):
            for kind, therms in step.moves.items():
                due[step.date, kind] += therms
        for entry in account.bank_entries.exclude(kind=Kind.OPENING):
            due[entry.date, entry.kind] -= entry.therms
        return {key: therms for key, therms in due.items() if therms}

    def post(self) -> None:
        """Call with the account locked, after its gas days, grants or terms change."""
        BankEntry.objects.bulk_create(
            BankEntry(account=self.shipper.account, date=day, kind=kind, therms=therms)
            for (day, kind), therms in self.differences().items()
        )


def _moved(step: Step | None) -> dict[str, Decimal]:
    return {kind: therms for kind, therms in step.moves.items() if therms} if step else {}


def _no_worse(step: Step, old: Step | None) -> bool:
    """A day that broke a limit already must not stop a correction that eases it."""
    if not (old and old.shortfall):
        return False
    gained = step.inventory - old.inventory
    return gained >= 0 if step.moves[Kind.WITHDRAWAL] else gained <= 0


def _described(therms: Decimal, day: date, withdrawal: bool) -> str:
    what = "Withdrawal" if withdrawal else "Injection"
    return f"{what} of {grouped(therms)} therms on {short_date(day)}"
