"""A customer's gas bank: its limits on each day, and the ledger that follows its gas days."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple, Protocol

from billing.models import BankEntry
from billing.transport.customers import Shipper, short_date
from tariffs.rating.numbers import HUNDRED, ZERO, grouped, six_places
from tariffs.rating.period import DAY
from tariffs.rating.transport import Banking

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

    def walk(self, days: Mapping[date, Banked]) -> Iterator[Step]:
        moved = carried = ZERO
        year = None
        for day in sorted(days):
            rules, flows = self.shipper.rules_on(day), days[day]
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
            if rules:
                moves |= (at_end := self._season_end(day, rules.banking, inventory))
                inventory += sum(at_end.values())
            moved += sum(moves.values())
            yield Step(day, moves, inventory, breach, shortfall)

    def _season_end(self, day: date, rules: Banking, inventory: Decimal) -> dict[str, Decimal]:
        grant, tomorrow = self.grant_on(day), day + DAY
        if grant is None or rules.is_winter(day) == rules.is_winter(tomorrow):
            return {}
        if rules.is_winter(tomorrow):
            return {Kind.FILL: max(ZERO, grant - inventory)}
        # Assumed: a customer with no bank in the new year carries nothing over.
        percent = rules.carry_over_percent if self.shipper.banks_on(tomorrow) else ZERO
        allowed = grant * percent / HUNDRED
        return {Kind.BUY_BACK: min(ZERO, allowed - inventory)}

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
        if grant is not None and flows.withdrawn:
            on, least = self.least_on(day) or (None, ZERO)
            if inventory < least:
                rule = f"the minimum of {grouped(least)} for {short_date(on)}" if on else "zero"
                what = _described(flows.withdrawn, day, True)
                return f"{what} would leave {grouped(inventory)}, below {rule}"
        return None

    def first_fault(self, days: Mapping[date, Banked], changed: Iterable[date]) -> Fault | None:
        """The first changed day that breaks a rule, or that makes a later day break one."""
        changed, last_change = set(changed), None
        for step in self.walk(days):
            last_change = step.date if step.date in changed else last_change
            cause = (step.breach if step.date in changed else None) or step.shortfall
            if cause and last_change:
                return Fault(last_change, cause)
        return None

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


def _described(therms: Decimal, day: date, withdrawal: bool) -> str:
    what = "Withdrawal" if withdrawal else "Injection"
    return f"{what} of {grouped(therms)} therms on {short_date(day)}"
