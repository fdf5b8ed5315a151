"""What transportation adds to a customer's own bill. It works in memory, for the bill run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from billing.drafting.bank import Kind, _seasons_of, _settlements, _version_on
from billing.drafting.devices import device_charge, load_devices
from billing.drafting.overruns import load_curtailments, overruns
from billing.drafting.undecided import _load_undecided
from billing.metering.facts import AccountFacts, Held, SeasonEnd
from billing.models import BankEntry, BankGrant, SupplyGap
from billing.models.bill_record import BillRecord
from tariffs.factors import FactorTable
from tariffs.rating.determinants import DayFlow, Determinants, OtherService
from tariffs.rating.gas_days import imbalance
from tariffs.rating.lines import Priced
from tariffs.rating.numbers import HUNDRED, ZERO, dollars, grouped, six_places
from tariffs.rating.period import Period
from tariffs.rating.request import read_request
from tariffs.rating.tariff import Version
from tariffs.rating.transport import Transport

_BUY_BACK, _FILL = "Bank buy-back", "Gas bought to fill the bank"
_BEYOND, _BACKUP, _LAST_RESORT = "Gas used beyond deliveries", "Back-up gas", "Last-resort supply"


def load_transport(accounts: Mapping[int, AccountFacts]) -> None:
    ids = [
        id_
        for id_, facts in accounts.items()
        if any(v.transport for c in facts.contracts for v in c.tariff.rules.versions)
    ]
    if not ids:
        return
    entries = BankEntry.objects.filter(account__in=ids).values_list("account", "date", "kind")
    for account, day, kind, therms in entries.annotate(total=Sum("therms")):
        known = accounts[account].transport
        if kind in (Kind.FILL, Kind.BUY_BACK):
            known.season_ends.append(SeasonEnd(day, kind, therms))
        elif therms:
            known.banked[day] = known.banked.get(day, ZERO) + therms
            if kind == Kind.OPENING:
                known.bank_opened = max(day, known.bank_opened)
    for grant in BankGrant.objects.filter(account__in=ids):
        known = accounts[grant.account_id].transport
        known.grants[grant.year] = known.grants.get(grant.year, ZERO) + grant.therms
        known.bank_years.add(grant.year)
    for gap in SupplyGap.objects.filter(account__in=ids).order_by("start"):
        accounts[gap.account_id].transport.gaps.append(gap)
    _load_undecided(accounts, ids)
    load_curtailments(accounts, ids)
    load_devices(accounts, ids)


def with_transport(
    facts: AccountFacts, given: Determinants, version: Version, factors: FactorTable
) -> Determinants:
    if version.transport is None:
        if not facts.transport.banked:
            return given
        # A version with no transport may have taken over within the period.
        return replace(given, services=[*given.services, *_bank(facts, given.period, factors)])
    for since, hold in facts.transport.undecided:
        if since < given.period.end:
            raise hold
    other_services = [
        *device_charge(facts, given.period, version.transport, factors),
        *given.services,
        *_bank(facts, given.period, factors),
        *_Gaps(facts, given, version, version.transport, factors).lines(),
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


def _new_gas_charges(
    facts: AccountFacts, period: Period, record: BillRecord, priced: Priced
) -> Decimal:
    """Gas costs many times its delivery, so this explains a transport customer's high bill."""
    version, last = _version_on(facts, period.last_day), facts.bill_ending(period.start)
    if not (version and version.transport):
        return ZERO
    request = read_request(record["request"]).determinants()
    sold = (_FILL, _BEYOND, _BACKUP, _LAST_RESORT)
    total = sum((line.amount for line in priced.lines if line.label in sold), ZERO)
    was = last and last.record and read_request(last.record["request"]).determinants().terms.supply
    if request.terms.supply == "utility" and was in ("supplier", "self"):
        total += priced.usage * request.factors.get(version.transport.prices.supply, ZERO)
    return total


def _line(label: str, therms: Decimal, price: Decimal, why: str) -> OtherService:
    """Assumed: gas that the utility buys is no sale, so it does not lower the sales tax."""
    why = f"{grouped(abs(therms))} therms at {dollars(price)}: {why}"
    return OtherService(
        label, price, taxed=therms > 0, in_late_charge=True, quantity=therms, unit="therm", why=why
    )


def _buying(
    facts: AccountFacts, rules: Transport, day: date, factors: FactorTable
) -> tuple[Decimal, str]:
    """What the utility pays for a customer's gas, and how that is worked out."""
    names, percent = (
        (rules.prices.supply, rules.prices.storage_cost),
        rules.banking.buy_back_percent,
    )
    lesser = min(factors.need(facts.utility.pk, name, day.replace(day=1)) for name in names)
    how = f"at {grouped(percent)}% of the lesser of the supply price and the storage cost"
    return lesser * percent / HUNDRED, how


def _bank(facts: AccountFacts, period: Period, factors: FactorTable) -> Iterator[OtherService]:
    if not (facts.transport.grants or facts.transport.banked):
        return
    seasons = _seasons_of(facts)
    for day in seasons.last_days(period.last_day):
        if day in period and seasons.awaits_gas_day(day) and day not in facts.gas_days:
            reason = f"Gas day {day} is needed for the end of the bank's season. Import it."
            raise Held("gas_day", reason)
    for day, kind, therms in _settlements(facts, period.last_day):
        version = _version_on(facts, day)
        if not (day in period and version and (rules := version.transport)):
            continue
        if kind == Kind.FILL:
            name = rules.prices.monthly_balancing
            price = factors.need(facts.utility.pk, name, day.replace(day=1))
            yield _line(_FILL, therms, price, f"it was short on {day}")
        else:
            price, how = _buying(facts, rules, day, factors)
            left = "when the service ended" if seasons.is_leaving(day) else "beyond the carry-over"
            yield _line(_BUY_BACK, therms, price, f"left {left} on {day}, {how}")


class _Gaps:
    """The gas of the days on which the customer has no supplier, and is not yet the utility's."""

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

    def _price(self, factor: str) -> Decimal:
        return self.factors.need(self.facts.utility.pk, factor, self.period.month)

    def lines(self) -> Iterator[OtherService]:
        for gap in self.facts.transport.gaps:
            if Period(gap.start, gap.end).shared_days(self.period):
                days = Period(max(gap.start, self.period.start), min(gap.end, self.period.end))
                yield from self._lines_of(gap, days)

    def _lines_of(self, gap: SupplyGap, days: Period) -> Iterator[OtherService]:
        prices, stored = self.rules.prices, self.facts.gas_days
        flows = [stored[day] for day in days.dates() if day in stored]
        if len(flows) == days.days:
            used, how = sum((day.used for day in flows), ZERO), "used"
        else:
            used = six_places(self.given.usage * days.days / self.period.days)
            how = f"{days.days} of {self.period.days} days' use,"
        brought = sum((self._imbalance(day) + day.used for day in flows), ZERO)
        short, is_default = six_places(used - brought), gap.kind == SupplyGap.Kind.DEFAULT
        cause = "the supplier's default" if is_default else "the supply agreement ended"
        why = f"{how} from {days.start}, after {cause}"
        if brought or not is_default:
            why += ", less deliveries"
        if short < 0:
            price, how = _buying(self.facts, self.rules, self.period.last_day, self.factors)
            why = f"from {days.start}, after {cause}, {how}"
            yield _line("Gas delivered beyond use", short, price, why)
        elif short and not is_default:
            yield _line(_BEYOND, short, self._price(prices.supply), why)
        elif short:
            if backed := min(short, self._backed_up(flows)):
                price = self._price(prices.backup_gas)
                yield _line(_BACKUP, backed, price, f"{why}, up to the daily reservation")
                why += ", beyond the back-up supply"
            if short > backed:
                price = self._price(prices.last_resort)
                yield _line(_LAST_RESORT, short - backed, price, why)

    def _imbalance(self, day: DayFlow) -> Decimal:
        return imbalance(day, self.version.retained_percent)

    def _backed_up(self, flows: Sequence[DayFlow]) -> Decimal:
        """A reservation is for each day, so a light day's share does not pass to a heavy one."""
        factor, total = self.rules.prices.backup_supply, ZERO
        reservations = [each for each in self.facts.other_services if each.factor == factor]
        for day in flows:
            in_force = (r for r in reservations if r.start <= day.date < (r.end or date.max))
            reserved = sum((each.quantity for each in in_force), ZERO)
            total += min(reserved, max(ZERO, -self._imbalance(day)))
        return six_places(total)
