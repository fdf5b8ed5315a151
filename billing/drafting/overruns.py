"""What gas taken against a curtailment adds to a bill. It works in memory, for the bill run."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from zoneinfo import ZoneInfo

from billing.drafting.metered import in_unit, load_metered
from billing.drafting.meters import unbilled_from
from billing.metering.excess import (
    Excess,
    Source,
    UnknownUse,
    Window,
    clock_hours,
    date_edges,
    edges_of,
    excesses,
)
from billing.metering.facts import AccountFacts, Held
from billing.metering.metered import Taken, midnight
from billing.models import CurtailedAccount
from tariffs.factors import FactorTable
from tariffs.rating.determinants import Determinants, OtherService
from tariffs.rating.numbers import ZERO, dollars, grouped
from tariffs.rating.period import DAY, Period
from tariffs.rating.transport import Transport

OVERRUN, CURTAILMENT = "Curtailment overrun", "curtailment"
_UNIT = "therm"


def load_curtailments(accounts: Mapping[int, AccountFacts], ids: Sequence[int]) -> None:
    found = defaultdict(list)
    standing = CurtailedAccount.objects.filter(account__in=ids, withdrawn=False)
    for each in standing.select_related("curtailment").order_by("-last_day", "pk"):
        found[each.account_id].append(each)
    spans = {}
    for id_, orders in found.items():
        facts = accounts[id_]
        since = unbilled_from(facts)
        # One that is billed already still matters if it overlaps one that is not.
        for each in orders:
            if each.last_day >= since:
                facts.transport.curtailments.append(each)
                since = min(since, each.first_day)
        if kept := facts.transport.curtailments:
            spans[id_] = Period(min(each.first_day for each in kept) - DAY, kept[0].last_day + DAY)
    for id_, use in load_metered(accounts, spans, intervals=True).items():
        accounts[id_].transport.curtailed_use = use


def overruns(
    facts: AccountFacts, given: Determinants, rules: Transport, factors: FactorTable
) -> Iterator[OtherService]:
    """A line for each order whose limit was the first to run out."""
    period, orders = given.period, facts.transport.curtailments
    if not any(each.first_day < period.end and each.last_day >= period.start for each in orders):
        return
    judged = _Curtailed(facts, period, factors)
    by_order: dict[int, list[Excess]] = defaultdict(list)
    for excess in judged.excesses():
        by_order[excess.window.order].append(excess)
    for id_, found in sorted(by_order.items()):
        each, over = judged.orders[id_], sum((excess.usage for excess in found), ZERO)
        price = factors.need(facts.utility.pk, rules.prices.non_performance, period.month)
        why = (
            f"{grouped(over)} therms at {dollars(price)}: taken above the limit of "
            f"{grouped(each.limit)} {'an hour' if each.curtailment.hourly else 'a day'}, "
            f"{judged.spanned(found[0].start, found[-1].end)}"
        )
        yield OtherService(
            OVERRUN, price, taxed=True, in_late_charge=True, quantity=over, unit=_UNIT, why=why
        )


class _Curtailed:
    def __init__(self, facts: AccountFacts, period: Period, factors: FactorTable) -> None:
        self.facts, self.period, self.factors = facts, period, factors
        self.zone = ZoneInfo(facts.utility.time_zone)
        self.orders = {each.pk: each for each in facts.transport.curtailments}
        self.served = self._served()

    def _served(self) -> tuple[datetime, datetime]:
        """The unbroken service on transport rates that the period is in."""
        start, end = self.period.start, self.period.end
        contracts = [
            contract
            for contract in self.facts.contracts
            if any(version.transport for version in contract.tariff.rules.versions)
        ]
        for contract in contracts:
            if contract.start <= end < contract.end:
                end = min(contract.end, date.max - DAY * 2)
        for contract in reversed(contracts):
            if contract.start < start <= contract.end:
                start = contract.start
        return midnight(start, self.zone), midnight(end, self.zone)

    def _span(self, each: CurtailedAccount) -> tuple[datetime, datetime]:
        order = each.curtailment
        start, end = order.starts_at.astimezone(UTC), order.ends_at.astimezone(UTC)
        return max(start, self.served[0]), min(end, self.served[1])

    def excesses(self) -> list[Excess]:
        windows: list[Window] = []
        for each in sorted(self.orders.values(), key=lambda e: (e.curtailment.starts_at, e.pk)):
            windows += list(self._windows(each, windows))
        after, until = (midnight(day, self.zone) for day in (self.period.start, self.period.end))
        undated = {
            id_ for id_, each in self.orders.items() if each.measured and not each.measured_at
        }
        sources = self._sources()
        try:
            found = excesses(windows, sources, after, until)
            kept = [excess for excess in found if excess.window.order not in undated]
            # Use that was entered without its times is all charged with the order's last day.
            for id_ in undated:
                start, end = self._span(self.orders[id_])
                if after < end <= until:
                    kept += (
                        e for e in excesses(windows, sources, start, end) if e.window.order == id_
                    )
        except UnknownUse as unknown:
            raise self._hold(unknown) from None
        return kept

    def _windows(self, each: CurtailedAccount, earlier: Sequence[Window]) -> Iterator[Window]:
        start, end = self._span(each)
        if start >= end:
            return
        counted_from = start
        if each.curtailment.hourly:
            edges = (
                edges_of(start, end, self.zone, hourly=True)
                if each.measured
                else clock_hours(start, end)
            )
        elif each.measured and not each.measured_at:
            edges = date_edges(start, end, self.zone)
        else:
            if not each.measured:
                counted_from = self._day_it_tightens(each, start, end, earlier)
            edges = edges_of(counted_from, end, self.zone, hourly=False)
        for a, b in pairwise(edges):
            yield Window(a, b, each.limit, each.pk, max(a, start))

    def _day_it_tightens(
        self, each: CurtailedAccount, start: datetime, end: datetime, earlier: Sequence[Window]
    ) -> datetime:
        """A daily limit that takes over the rest of another's day keeps to that order's days."""
        running = (
            window.start
            for window in earlier
            if window.start < start < window.end <= end
            and not self.orders[window.order].curtailment.hourly
        )
        return min(running, default=start)

    def _sources(self) -> list[Source]:
        def therms(usage: Decimal, unit: str, at: datetime) -> Decimal:
            month = min(at.astimezone(self.zone).date(), self.period.last_day).replace(day=1)
            month = self.period.month if at >= since else month
            return in_unit(usage, unit, _UNIT, self.facts, self.factors, month)

        since = midnight(self.period.start, self.zone)
        use, until = self.facts.transport.curtailed_use, midnight(self.period.end + DAY, self.zone)
        assert use
        spans = [span for span in map(self._span, self.orders.values()) if span[0] < until]
        days = [
            Taken(midnight(day, self.zone), midnight(day + DAY, self.zone), *used)
            for day, used in use.days.items()
        ]

        def in_therms(found: Sequence[Taken]) -> list[Taken]:
            return [
                t._replace(usage=therms(t.usage, t.unit, t.start), unit=_UNIT)
                for t in found
                if t.start < until
                and any(t.start < b and a - DAY < t.end for a, b in spans)
                and (t.unit == _UNIT or t.end > self.served[0])
            ]

        entered = sorted(self.orders.values(), key=lambda each: not each.curtailment.hourly)
        return [
            *(Source(self._entered(each)) for each in entered if each.measured),
            Source(in_therms(days)),
            Source(in_therms(use.intervals), divisible=True),
        ]

    def _entered(self, each: CurtailedAccount) -> list[Taken]:
        start, end = (
            each.curtailment.starts_at.astimezone(UTC),
            each.curtailment.ends_at.astimezone(UTC),
        )
        if each.measured_at:
            edges = [datetime.fromisoformat(text) for text in each.measured_at]
        elif each.curtailment.hourly:
            edges = edges_of(start, end, self.zone, hourly=True)
        else:
            edges = date_edges(start, end, self.zone)
        return [
            Taken(a, b, Decimal(usage), _UNIT)
            for (a, b), usage in zip(pairwise(edges), each.measured or (), strict=False)
        ]

    def _hold(self, unknown: UnknownUse) -> Held:
        order = self.orders[unknown.window.order].curtailment
        day = unknown.start.astimezone(self.zone).date()
        if (unknown.start, unknown.end) == (
            midnight(day, self.zone),
            midnight(day + DAY, self.zone),
        ):
            purpose = f"{str(order).lower()}, unless its use is entered"
            return Held("gas_day", f"Gas day {day} is needed for {purpose}. Import it.")
        return Held(
            CURTAILMENT,
            f"{order} has no hourly use for this account {self.spanned(unknown.start, unknown.end)}"
            ". Import its interval use, or enter it.",
        )

    def spanned(self, start: datetime, end: datetime) -> str:
        start, end = start.astimezone(self.zone), end.astimezone(self.zone)
        if (start.hour, start.minute, end.hour, end.minute) != (0, 0, 0, 0):
            return f"from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
        first, last = start.date(), (end - timedelta.resolution).date()
        return f"on {first}" if first == last else f"from {first} through {last}"
