"""The typical-bill table of a rate filing: round amounts of gas, at present and proposed rates."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal
from itertools import chain
from typing import Any, NamedTuple

from billing.studies.found import Tally
from billing.studies.report import percent_of
from billing.studies.stored import StoredBill
from tariffs.catalog import StoredTariff
from tariffs.common.errors import Refused, quoted
from tariffs.factors import FactorTable
from tariffs.rating.demand_rule import PEAK_DAY, PEAK_HOUR
from tariffs.rating.determinants import Determinants, FrozenMap, Peak, Terms
from tariffs.rating.engine import price
from tariffs.rating.gas_days import steady_days
from tariffs.rating.numbers import ONE, ZERO, plain, rounded, six_places
from tariffs.rating.period import Period, add_months
from tariffs.rating.tariff import Tariff
from tariffs.rating.units import UNITS
from tariffs.weather import NORMAL_WEATHER

_PERCENTILES = (10, 25, 50, 75, 90)
_TWO_DIGITS = Context(prec=2, rounding=ROUND_HALF_UP)


class _Season(NamedTuple):
    """Months in which the same charges apply, and how many of their bills had each usage."""

    months: list[date]
    counts: Counter[Decimal]


def note_usage(tally: Tally, bill: StoredBill, unit: str = "ccf") -> None:
    """Counts the bill's use and its set-up, from which the table's customer is chosen."""
    request, month = bill.record["request"], bill.month.isoformat()
    # A summer month may be less than one of the larger units.
    places = 1 if UNITS[unit][1] > 1 else 0
    tally["usage", month, plain(rounded(_TWO_DIGITS.plus(Decimal(request["usage"])), places))] += 1
    terms = request.get("contract", {})
    options = (
        terms.get("delivery", "standard"),
        terms.get("supply", "utility"),
        terms.get("banking", True),
    )
    tally["set_up", *options, *sorted(request.get("meters", ()))] += 1


def note_attributes(tally: Tally, attributes: Mapping[str, str]) -> None:
    if attributes:
        tally["attributes", *chain.from_iterable(sorted(attributes.items()))] += 1


def typical_attributes(tally: dict[str, Tally]) -> dict[str, str]:
    """The commonest set of them. What it leaves out comes from the next commonest."""
    found: dict[str, str] = {}
    for flat, _ in Counter(tally["attributes"]).most_common():
        found = dict(zip(flat[::2], flat[1::2], strict=True)) | found
    return found


def typical_bills(
    tally: dict[str, Tally], stored: StoredTariff, proposal: Tariff, usages: Sequence[Decimal]
) -> Iterator[list[Any]]:
    """Rows for each season, priced for its latest month, with that month's factors."""
    if not tally["usage"]:
        return
    latest = date.fromisoformat(max(month for month, _ in tally["usage"]))
    last_day = Period(latest, add_months(latest, 1)).last_day
    present = stored.rules.always_on(stored.rules.nearest_version(last_day))
    (delivery, supply, banking, *sizes), _ = Counter(tally["set_up"]).most_common(1)[0]
    attributes = FrozenMap(typical_attributes(tally))
    terms = Terms(delivery=delivery, supply=supply, banking=banking, attributes=attributes)

    charges = [charge for rules in (present, proposal) for charge in rules.versions[0].charges]
    seasons: dict[tuple[bool, ...], _Season] = defaultdict(lambda: _Season([], Counter()))
    for (text, usage), count in tally["usage"].items():
        month = date.fromisoformat(text)
        months, counts = seasons[tuple(charge.applies(month.month, terms) for charge in charges)]
        months.append(month)
        counts[Decimal(usage)] += int(count)

    factors = FactorTable()
    for months, counts in sorted(seasons.values(), key=lambda season: max(season.months)):
        month = max(months)
        for usage in usages or _levels(counts):
            before, after = (
                _total(replace(stored, rules=rules), factors, month, usage, terms, sizes)
                for rules in (present, proposal)
            )
            yield [month, usage, before, after, after - before, percent_of(after - before, before)]


def _levels(counts: Counter[Decimal]) -> list[Decimal]:
    levels, seen, total = {ZERO}, 0, counts.total()
    for usage in sorted(counts):
        before, seen = seen, seen + counts[usage]
        if any(before * 100 < percentile * total <= seen * 100 for percentile in _PERCENTILES):
            levels.add(usage)
    return sorted(levels)


def _total(
    tariff: StoredTariff,
    factors: FactorTable,
    month: date,
    usage: Decimal,
    terms: Terms,
    sizes: Sequence[str],
) -> Decimal:
    """The customer uses the same each day of the year, and keeps in balance."""
    period = Period(month, add_months(month, 1))
    given = Determinants(
        period=period,
        usage=usage,
        factors=factors.for_month(tariff, month),
        terms=replace(terms, demand=six_places(usage / period.days)),
        peaks={
            PEAK_DAY: Peak(six_places(usage / period.days)),
            PEAK_HOUR: Peak(six_places(usage / period.days / 24)),
        },
        meter_sizes=sizes,
        degree_days=NORMAL_WEATHER,
        days=steady_days(period, used=ONE, imbalance=ZERO),
    )
    return price(tariff.rules, given).total


def read_usages(words: Sequence[str]) -> list[Decimal]:
    for word in words:
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,6})?", word):
            raise Refused(
                f"{quoted(word)} is not an amount of gas. Write them like this: 10 50 1200."
            )
    return sorted(set(map(Decimal, words)))
