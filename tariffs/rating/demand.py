"""Billing demand: the period's own measure, the ratchets, the floor and the contract."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from tariffs.rating.attributes import look_up
from tariffs.rating.demand_rule import PEAK_DAY, DemandRule
from tariffs.rating.determinants import Determinants, PastUse, Peak
from tariffs.rating.errors import MissingDemand
from tariffs.rating.numbers import HUNDRED, grouped, six_places
from tariffs.rating.period import Period, add_months
from tariffs.rating.tariff import Tariff
from tariffs.rating.units import UNIT_NAMES

# More months than this in a row are named as a range.
_FEW_MONTHS = 4


class MissingPeak(MissingDemand):
    kind = "intervals"


class BillingDemand(NamedTuple):
    # An hour's, where the rule measures the peak hour.
    per_day: Decimal
    why: str


class _Candidate(NamedTuple):
    per_day: Decimal
    as_winner: str
    as_loser: str


def ratchet_season(rule: DemandRule | None, month: date) -> Period | None:
    """The billing months that set this month's ratchet: the last peak season to have ended."""
    if rule is None or not rule.peak_season or month.month not in (rule.ratchet_in or ()):
        return None
    end = add_months(month, -((month.month - rule.peak_season[-1] - 1) % 12))
    return Period(add_months(end, -len(rule.peak_season)), end)


def rolling_months(rule: DemandRule | None, month: date) -> Period | None:
    return Period(add_months(month, -rule.rolling.months), month) if rule and rule.rolling else None


def rules_of(tariff: Tariff, period: Period) -> list[DemandRule]:
    """Those of the versions that price the period."""
    return [rule for _, version in tariff.parts(period) if (rule := version.billing_demand)]


def looked_back_on(rule: DemandRule, month: date) -> list[Period]:
    return [span for span in (ratchet_season(rule, month), rolling_months(rule, month)) if span]


def ratchet_seasons(tariff: Tariff, period: Period) -> set[Period]:
    """The billing months that any ratchet of the period looks at."""
    return {
        span for rule in rules_of(tariff, period) for span in looked_back_on(rule, period.month)
    }


def months_missing(season: Period, known: Sequence[Period]) -> list[date]:
    """The season's months that end no known period, and whose days are mostly unknown too."""
    missing, month, billed = [], season.start, {period.month for period in known}
    while month < season.end:
        days = Period(month, add_months(month, 1))
        if month not in billed and sum(map(days.shared_days, known)) * 2 <= days.days:
            missing.append(month)
        month = days.end
    return missing


def billing_demand(
    tariff: Tariff, rule: DemandRule, given: Determinants, usage: Decimal
) -> BillingDemand:
    unit, month = UNIT_NAMES[tariff.unit], given.period.month
    candidates: list[_Candidate] = []
    if rule.counts_own_use(month):
        candidates.append(_own(tariff, rule, given, usage))
    season, rolling = ratchet_season(rule, month), rolling_months(rule, month)
    measures = _measures(rule, given)
    if season and (highest := _highest(measures, season)):
        value, when = highest
        candidates.append(
            _Candidate(
                value.usage, f"set {_on(value, when)}", f"{when:%B %Y}'s {grouped(value.usage)}"
            )
        )
    if rule.rolling and rolling and (highest := _highest(measures, rolling)):
        percent = look_up(rule.rolling.percent, given.terms, f"The ratchet on {tariff.key}")
        value, when = highest
        share = six_places(value.usage * percent / HUNDRED)
        name = f"{grouped(percent)}% of the {grouped(value.usage)} set {_on(value, when)}"
        candidates.append(_Candidate(share, name, f"{grouped(share)} ({name})"))
    contract = given.terms.demand
    if contract is not None and (rule.contract == "floor" or not candidates):
        name = "the contract demand"
        candidates.append(_Candidate(contract, name, f"{name} of {grouped(contract)}"))
    if rule.floor is not None:
        floor = look_up(rule.floor, given.terms, f"The floor of demand on {tariff.key}")
        candidates.append(_Candidate(floor, "the floor", f"the floor of {grouped(floor)}"))

    months = _named(season or rolling)
    if not candidates:
        history = f"no usage history for {months} and " if months else ""
        raise MissingDemand(
            f"{tariff.key} needs a billing demand, but there is {history}no contract demand. "
            f"{'Import the usage or set' if months else 'Set'} a contract demand."
        )
    best = max(candidates, key=lambda candidate: candidate.per_day)
    others = [candidate for candidate in candidates if candidate is not best]
    if others:
        above = "above" if all(c.per_day < best.per_day for c in others) else "not below"
        verdict = f"is {above} {' and '.join(c.as_loser for c in others)}"
    elif season and best.as_winner.startswith("set "):
        verdict = f"is the highest of {months}"
    elif months and not any(_highest(measures, span) for span in looked_back_on(rule, month)):
        verdict = f"applies because there is no usage for {months}"
    else:
        verdict = "applies"
    why = f"{grouped(best.per_day)} {unit}/{rule.per}, {best.as_winner}, {verdict}"
    if "no usage" not in verdict:
        known = [period for period, _ in measures]
        why += "".join(_what_was_seen(span, known) for span in looked_back_on(rule, month))
    return BillingDemand(best.per_day, why)


def _own(tariff: Tariff, rule: DemandRule, given: Determinants, usage: Decimal) -> _Candidate:
    period = given.period
    if not rule.peak:
        own = six_places(usage / period.days)
        source = f"from {grouped(usage)} {UNIT_NAMES[tariff.unit]} in {period.days} days"
        return _Candidate(own, source, f"this period's {grouped(own)}")
    peak = given.peaks.get(rule.peak)
    if peak is None and rule.peak == PEAK_DAY and len(given.days) == period.days:
        day = max(sorted(given.days, key=lambda day: day.date), key=lambda day: day.used)
        peak = Peak(day.used, str(day.date))
    if peak is None:
        advice = f"Give {rule.peak}{', or the days' * (rule.peak == PEAK_DAY)}."
        raise MissingPeak(
            f"{tariff.key} bills demand on the period's peak {rule.per}. "
            f"{given.why_no_peak or advice}"
        )
    name, when = f"this period's peak {rule.per}", f" ({peak.when})" if peak.when else ""
    return _Candidate(peak.usage, f"{name}{when}", f"{name} of {grouped(peak.usage)}{when}")


def measure_of(rule: DemandRule, past: PastUse) -> Peak | None:
    """What an earlier period counts for in a ratchet, if that is known."""
    stated = None if past.billing_demand is None else Peak(past.billing_demand)
    if stated and rule.ratchet_on == "billing_demand":
        return stated
    if not rule.peak:
        return Peak(six_places(past.usage / past.period.days))
    if rule.peak == PEAK_DAY and past.period.days == 1:
        stated = stated or Peak(past.usage, str(past.period.start))
    return past.peaks.get(rule.peak, stated)


def _measures(rule: DemandRule, given: Determinants) -> list[tuple[Period, Peak]]:
    return [
        (past.period, measure)
        for past in given.history
        if (past.period.end <= given.period.start or not rule.is_measured)
        and (measure := measure_of(rule, past))
    ]


def _highest(measures: Sequence[tuple[Period, Peak]], months: Period) -> tuple[Peak, date] | None:
    found = ((measure, period.month) for period, measure in measures if period.month in months)
    return max(found, key=lambda each: (each[0].usage, each[1]), default=None)


def _on(peak: Peak, month: date) -> str:
    return f"in {month:%B %Y}" + (f" ({peak.when})" if peak.when else "")


def _named(months: Period | None) -> str:
    return f"{months.start:%B %Y} to {months.last_day:%B %Y}" if months else ""


def _what_was_seen(months: Period, known: Sequence[Period]) -> str:
    if not months_missing(months, known):
        return ""
    seen = sorted({period.month for period in known if period.month in months})
    names = ", ".join(f"{month:%B %Y}" for month in seen)
    if len(seen) > _FEW_MONTHS and add_months(seen[0], len(seen) - 1) == seen[-1]:
        names = f"{seen[0]:%B %Y} to {seen[-1]:%B %Y}"
    return f"; of {_named(months)}, {f'only the use of {names}' if seen else 'no use'} is known"
