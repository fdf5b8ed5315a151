"""Billing demand: the period's own use, the seasonal ratchet, the floor and the contract."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from tariffs.rating.attributes import look_up
from tariffs.rating.demand_rule import DemandRule
from tariffs.rating.determinants import Determinants
from tariffs.rating.errors import MissingDemand
from tariffs.rating.numbers import grouped, six_places
from tariffs.rating.period import Period, add_months
from tariffs.rating.tariff import Tariff
from tariffs.rating.units import UNIT_NAMES


class BillingDemand(NamedTuple):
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


def ratchet_seasons(tariff: Tariff, period: Period) -> set[Period]:
    """Those of all the versions that price the period."""
    rules = (version.billing_demand for _, version in tariff.parts(period))
    return {season for rule in rules if (season := ratchet_season(rule, period.month))}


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
    unit = UNIT_NAMES[tariff.unit]
    period = given.period
    candidates: list[_Candidate] = []

    if period.month.month in (rule.own_use_in or ()):
        own = six_places(usage / period.days)
        source = f"from {grouped(usage)} {unit} in {period.days} days"
        candidates.append(_Candidate(own, source, f"this period's {grouped(own)}"))
    season = ratchet_season(rule, period.month)
    if season and (peak := _peak(rule, given, season)):
        candidates.append(peak)
    contract = given.terms.demand
    if contract is not None and (rule.contract == "floor" or not candidates):
        name = "the contract demand"
        candidates.append(_Candidate(contract, name, f"{name} of {grouped(contract)}"))
    if rule.floor is not None:
        floor = look_up(rule.floor, given.terms, f"The floor of demand on {tariff.key}")
        candidates.append(_Candidate(floor, "the floor", f"the floor of {grouped(floor)}"))

    months = f"{season.start:%B %Y} to {season.last_day:%B %Y}" if season else ""
    if not candidates:
        history = f"no usage history for {months} and " if season else ""
        raise MissingDemand(
            f"{tariff.key} needs a billing demand, but there is {history}no contract demand. "
            f"{'Import the usage or set' if season else 'Set'} a contract demand."
        )
    best = max(candidates, key=lambda candidate: candidate.per_day)
    others = [candidate for candidate in candidates if candidate is not best]
    if others:
        above = "above" if all(c.per_day < best.per_day for c in others) else "not below"
        verdict = f"is {above} {' and '.join(c.as_loser for c in others)}"
    elif season and best.as_winner.startswith("set in"):
        verdict = f"is the highest of {months}"
    else:
        verdict = f"applies because there is no usage for {months}" if season else "applies"
    why = f"{grouped(best.per_day)} {unit}/day, {best.as_winner}, {verdict}"
    known = [past.period for past in given.history]
    if season and months_missing(season, known) and "no usage" not in verdict:
        seen = sorted({period.month for period in known if period.month in season})
        names = ", ".join(f"{month:%B %Y}" for month in seen)
        why += f"; of {months}, {f'only the use of {names}' if seen else 'no use'} is known"
    return BillingDemand(best.per_day, why)


def _peak(rule: DemandRule, given: Determinants, season: Period) -> _Candidate | None:
    peaks = [
        (
            past.billing_demand
            if rule.ratchet_on == "billing_demand" and past.billing_demand is not None
            else six_places(past.usage / past.period.days),
            past.period.month,
        )
        for past in given.history
        if past.period.month in season
    ]
    if not peaks:
        return None
    per_day, month = max(peaks)
    return _Candidate(per_day, f"set in {month:%B %Y}", f"{month:%B %Y}'s {grouped(per_day)}")
