"""A period's peak day or hour, and those of the periods that its ratchet looks at."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import groupby
from zoneinfo import ZoneInfo

from accounts.models import IntervalUse
from billing.drafting.metered import in_unit, load_metered
from billing.drafting.rates import Rates
from billing.metering.facts import AccountFacts, PastPeriod
from billing.metering.metered import HOUR, DayUse, Taken, midnight
from tariffs.common.errors import listed
from tariffs.rating.demand import rules_of
from tariffs.rating.demand_rule import PEAK_DAY, DemandRule
from tariffs.rating.determinants import Determinants, FrozenMap, PastUse, Peak
from tariffs.rating.period import DAY, Period, add_months
from tariffs.rating.tariff import Tariff

_FOR_EVER = date(9000, 1, 1)
_MOST_NAMED = 8


def measured_rules(tariffs: Iterable[Tariff]) -> list[DemandRule]:
    rules = (version.billing_demand for tariff in tariffs for version in tariff.versions)
    return [rule for rule in rules if rule and rule.is_measured]


def months_back(rules: Sequence[DemandRule]) -> int:
    """How far before a period's start a day that matters to it can be."""
    seasons = (12 + len(rule.peak_season or ()) for rule in rules if rule.peak_season)
    return max([0, *seasons, *(rule.rolling.months for rule in rules if rule.rolling)]) + 3


def add_metered(accounts: Iterable[tuple[AccountFacts, date]], tariffs: Iterable[Tariff]) -> None:
    """Loads what those tariffs need to price each account from its day on, if they need any."""
    if rules := [rule for rule in measured_rules(tariffs) if rule.peak]:
        pairs = [(facts, day) for facts, day in accounts if day < _FOR_EVER]
        by_id, back = {facts.id: facts for facts, _ in pairs}, months_back(rules)
        spans = {facts.id: Period(add_months(day, -back), _FOR_EVER) for facts, day in pairs}
        for id_, use in load_metered(by_id, spans).items():
            by_id[id_].metered = use


def with_peaks(
    facts: AccountFacts, tariff: Tariff, given: Determinants, rates: Rates
) -> Determinants:
    """Where a day is missing, pricing holds the bill if it comes to need the peak."""
    period = given.period
    for name in {rule.peak for rule in rules_of(tariff, period) if rule.peak} - given.peaks.keys():
        if missing := _missing(facts, name, period):
            given = replace(given, why_no_peak=_why_no_peak(facts, name, missing))
        elif peak := _peak(facts, name, period, tariff.unit, rates):
            given = replace(given, peaks=FrozenMap({**given.peaks, name: peak}))
    return given


def with_past_peaks(
    facts: AccountFacts,
    pairs: Sequence[tuple[PastPeriod, PastUse]],
    tariff: Tariff,
    period: Period,
    rates: Rates,
) -> Iterator[PastUse]:
    """A bill's demand may be a ratchet's or a floor, so it never stands in for a peak."""
    rules = rules_of(tariff, period)
    on_demand = any(rule.ratchet_on == "billing_demand" for rule in rules)
    for past, use in pairs:
        if past.period.end > period.start:
            continue
        peaks = FrozenMap()
        for name in {rule.peak for rule in rules if rule.peak}:
            if peak := _peak(facts, name, _days_of(facts, past), tariff.unit, rates):
                peaks[name] = peak
        demand = use.billing_demand if on_demand or not past.bill else None
        yield replace(use, billing_demand=demand, peaks=peaks)


def with_known_measure(facts: AccountFacts, rule: DemandRule) -> list[Period]:
    """The past periods of which no day that could have set the peak is unknown."""

    def is_stated(past: PastPeriod) -> bool:
        counts = not past.bill or rule.ratchet_on == "billing_demand"
        return counts and past.billing_demand is not None

    return [
        past.period
        for past in facts.history
        if not rule.peak or is_stated(past) or not _missing(facts, rule.peak, past.period)
    ]


def _days_of(facts: AccountFacts, past: PastPeriod) -> Period:
    """Days that were joined into a month with gaps began before its period says."""
    start = past.period.start
    if not past.bill and past.period.month < start:
        ends = (other.period.end for other in facts.history if other.period.end <= start)
        start = max([past.period.month, *ends])
    return Period(start, past.period.end)


def _known(facts: AccountFacts, name: str) -> dict[date, DayUse] | dict[date, Taken]:
    if facts.metered is None:
        return {}
    return facts.metered.days if name == PEAK_DAY else facts.metered.peak_hours


def _missing(facts: AccountFacts, name: str, period: Period) -> list[date]:
    known = _known(facts, name)
    return [day for day in period.dates() if day not in known]


def _peak(facts: AccountFacts, name: str, period: Period, unit: str, rates: Rates) -> Peak | None:
    """The highest of the days that are known, and of equals the first."""
    known = _known(facts, name)

    def used(day: date) -> Decimal:
        return in_unit(known[day].usage, known[day].unit, unit, facts, rates.factors, period.month)

    if (day := max(filter(known.__contains__, period.dates()), key=used, default=None)) is None:
        return None
    if isinstance(hour := known[day], Taken):
        start = hour.start.astimezone(ZoneInfo(facts.utility.time_zone))
        return Peak(used(day), f"{start:%Y-%m-%d %H:%M %Z}")
    return Peak(used(day), str(day))


def _why_no_peak(facts: AccountFacts, name: str, missing: Sequence[date]) -> str:
    zone, stored = ZoneInfo(facts.utility.time_zone), IntervalUse.objects.filter(account=facts.id)
    parts: dict[date, str] = {}
    # An account with no intervals at all, as most are in a study, has nothing more to look up.
    if facts.metered and facts.metered.has_intervals:
        rows = stored.filter(day__in=missing).order_by("start").values_list("day", "start", "end")
        for day, spans in groupby(rows, lambda row: row[0]):
            since, until = midnight(day, zone), midnight(day + DAY, zone)
            for _, start, end in spans:
                if start > since or (name != PEAK_DAY and end - start > HOUR):
                    until = start if start > since else end
                    break
                since = end
            parts[day] = (
                f"{day} from {since.astimezone(zone):%H:%M} to {until.astimezone(zone):%H:%M}"
            )
    named = []
    for _, run in groupby(enumerate(missing), lambda e: parts.get(e[1]) or e[1] - DAY * e[0]):
        first, *rest = (day for _, day in run)
        named.append(parts.get(first) or (f"{first} through {rest[-1]}" if rest else str(first)))
    if name == PEAK_DAY:
        what, advice = "The day's use", "Import the interval use, gas days or daily reads."
    else:
        what, advice = "Hourly use", "Import the interval use."
    return f"{what} is missing for {listed(named, most=_MOST_NAMED)}. {advice}"
