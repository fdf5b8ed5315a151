"""Says in plain words why a bill differs from the last one, and from a year ago."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

from django.db.models import QuerySet, prefetch_related_objects

from billing.metering.facts import PastPeriod
from billing.models import Bill, BillLine
from billing.models.bill_record import is_true_up
from billing.statements.change import Parts, Side, Sides, Totals, split_change, usage_in_unit_of
from billing.statements.change_weather import Cold, cold_against
from billing.statements.loading import MONTHS_OF_USE, past_use
from billing.statements.words import Change, Row
from billing.wording.formats import dollars, grouped, unit
from billing.wording.language import gettext as _
from billing.wording.language import month_name, ngettext, translated
from tariffs.catalog import Catalog
from tariffs.common.errors import Refused
from tariffs.rating.charges import Charge
from tariffs.rating.numbers import ZERO, cents, rounded
from tariffs.rating.period import Period, add_months
from tariffs.weather import WeatherTable

log = logging.getLogger(__name__)


def why_it_changed(bill: Bill, others: QuerySet[Bill], catalog: Catalog) -> list[Change]:
    """A table against each earlier bill that `others` has."""
    latest = others.order_by("-sequence")
    before = latest.filter(end=bill.start).first()
    year_ago = latest.filter(month=add_months(bill.month, -12)).first()
    return Comparer(catalog, [bill]).tables(bill, before, year_ago)


class Comparer:
    """Compares those bills with earlier ones, and loads what they share once."""

    def __init__(
        self,
        catalog: Catalog,
        bills: Sequence[Bill],
        use: Mapping[int, Sequence[PastPeriod]] | None = None,
    ) -> None:
        self._bills, self._use, self._sides = bills, use, Sides(catalog)
        since = add_months(min(bill.start for bill in bills), -MONTHS_OF_USE)
        self._weather = WeatherTable(Period(since, max(bill.end for bill in bills)))

    def prepare(self, earlier: Iterable[Bill]) -> None:
        """Spares a query for each bill whose lines explain a change."""
        bills = [
            bill
            for bill in (*self._bills, *earlier)
            if bill.billing_demand or "degree_days" in bill.record["request"]
        ]
        prefetch_related_objects(bills, "lines")

    def tables(self, bill: Bill, before: Bill | None, year_ago: Bill | None) -> list[Change]:
        if not (before or year_ago):
            return []
        account, tables, new = bill.account, [], None
        station = self._weather.at(account.utility, account.premise.weather_station)
        use = (self._use or past_use([bill]))[account.pk] if station else ()
        weather, totals = cold_against(bill, station, use), Totals()
        for other, title in ((before, _against_last), (year_ago, _against_year_ago)):
            if other is None:
                continue
            try:
                old, new = self._sides.of(other), new or self._sides.of(bill)
                cold = weather(old, new)
                rows = list(_rows(old, new, split_change(old, new, cold.use, totals), cold))
            except Refused:
                # The statement must still open. An audit names the bill that cannot be priced.
                log.error("The bill with id %s cannot be compared with %s", bill.pk, other.pk)
                continue
            change = bill.total - other.total
            steps = [[[label, note], [_signed(amount), ""]] for label, note, amount in rows]
            tables.append(
                Change(
                    title=title(change) % {"amount": dollars(abs(change))},
                    rows=[_charges(other), *steps, _charges(bill)],
                )
            )
        return tables


def _against_last(change: Decimal) -> str:
    if change > 0:
        return _("%(amount)s more than the bill before")
    return _("%(amount)s less than the bill before") if change else _("The same as the bill before")


def _against_year_ago(change: Decimal) -> str:
    if change > 0:
        return _("%(amount)s more than a year ago")
    return _("%(amount)s less than a year ago") if change else _("The same as a year ago")


def _charges(bill: Bill) -> Row:
    label = _("%(month)s's charges") % {"month": month_name(bill.month)}
    return [[label, ""], [dollars(bill.total), ""]]


def _signed(amount: Decimal) -> str:
    return f"+{dollars(amount)}" if amount > 0 else dollars(amount)


def _rows(old: Side, new: Side, parts: Parts, cold: Cold) -> Iterator[tuple[str, str, Decimal]]:
    """Each cause that made a difference."""
    if parts.days:
        yield *_days(old.given.period.days, new.given.period.days), parts.days
    if parts.cold:
        means = {"now": grouped(rounded(cold.now, 1)), "was": grouped(rounded(cold.was, 1))}
        label = _("Colder weather") if cold.now > cold.was else _("Warmer weather")
        yield label, _("%(now)s degree days a day, against %(was)s") % means, parts.cold
    if parts.daily_use:
        label, note = _daily_use(old, new)
        if parts.cold:
            label = _("%(cause)s, apart from the weather") % {"cause": label}
        yield label, note, parts.daily_use
    if parts.gas_cost:
        label = _("Higher gas cost") if parts.gas_cost > 0 else _("Lower gas cost")
        yield label, _gas_costs(old, new), parts.gas_cost
    if parts.rates:
        label = _("Higher rates") if parts.rates > 0 else _("Lower rates")
        yield label, _rates(old, new), parts.rates
    if parts.demand:
        label = _("Higher billing demand") if parts.demand > 0 else _("Lower billing demand")
        yield label, _demands(old, new), parts.demand
    if parts.weather_adjustment:
        yield _("Weather adjustment"), _adjustments(old, new), parts.weather_adjustment
    if parts.other:
        yield _("Other"), _other(old, new), parts.other


def _days(was: int, now: int) -> tuple[str, str]:
    days = abs(now - was)
    label = (
        ngettext("%(days)s more day", "%(days)s more days", days)
        if now > was
        else ngettext("%(days)s fewer day", "%(days)s fewer days", days)
    )
    return label % {"days": days}, _("%(now)s days, against %(was)s") % {"now": now, "was": was}


def _gas_costs(old: Side, new: Side) -> str:
    now, was = (
        dollars(sum((v for n, v in side.gas_costs.items() if n in old.tariff.factors), ZERO))
        for side in (new, old)
    )
    one = unit(old.tariff.unit).removesuffix("s")
    return _("%(now)s per %(unit)s, against %(was)s") % {"now": now, "was": was, "unit": one}


def _demands(old: Side, new: Side) -> str:
    now, was = (grouped(cents(side.given.terms.demand or ZERO)) for side in (new, old))
    hourly = any(line.unit.endswith("/hour") for line in new.bill.lines.all())
    note = (
        _("%(now)s %(units)s an hour, against %(was)s")
        if hourly
        else _("%(now)s %(units)s a day, against %(was)s")
    )
    return note % {"now": now, "was": was, "units": unit(old.tariff.unit)}


def _adjustments(old: Side, new: Side) -> str:
    was, now = _against_normal(old), _against_normal(new)
    if was != now:
        return _("%(now)s; before, %(was)s") % {"now": now.capitalize(), "was": was}
    later, earlier = (
        dollars(sum((ln.amount for ln in lines if _is_own_adjustment(ln)), ZERO))
        for lines in (new.bill.lines.all(), old.bill.lines.all())
    )
    note = _("%(now)s, against %(was)s. Both periods were %(weather)s")
    return note % {"now": later, "was": earlier, "weather": now}


def _is_own_adjustment(line: BillLine) -> bool:
    return line.kind == "weather" and not line.label.endswith(", true-up")


def _against_normal(side: Side) -> str:
    if side.given.degree_days is None:
        return _("not in force")
    normal, actual = side.given.degree_days
    if actual == normal:
        return _("normal")
    return _("colder than normal") if actual > normal else _("warmer than normal")


def _share_in_season(side: Side, charge: Charge) -> Fraction:
    period, months = side.given.period, charge.months or ()
    by_day = charge.by_day or side.tariff.rate_change == "monthly"
    parts = period.split(period.months()) if by_day else [period]
    return Fraction(sum(part.days for part in parts if part.month.month in months), period.days)


def _daily_use(old: Side, new: Side) -> tuple[str, str]:
    if is_true_up(new.bill.record):
        return _("No new gas to bill"), _("The meter is still below what was billed before")
    if is_true_up(old.bill.record):
        return _("Gas billed this time"), _("The earlier bill gave gas back")
    now, was = (
        usage_in_unit_of(old, new) / new.given.period.days,
        old.given.usage / old.given.period.days,
    )
    note = _("%(now)s %(units)s a day, against %(was)s") % {
        "now": grouped(cents(now)),
        "was": grouped(cents(was)),
        "units": unit(old.tariff.unit),
    }
    if old.bill.estimated or new.bill.estimated:
        note = _("%(note)s, with an estimate") % {"note": note}
    return _("More daily use") if now > was else _("Less daily use"), note


def _translated(utility_id: int, **words: str) -> dict[str, str]:
    return {key: translated(text, utility_id) for key, text in words.items()}


def _rates(old: Side, new: Side) -> str:
    if old.tariff.key != new.tariff.key:
        return _("Rate %(now)s, in place of %(was)s") % {
            "now": new.tariff.code,
            "was": old.tariff.code,
        }
    was, now = old.given, new.given
    # A version that is cut at each month is there once for each.
    old_charges, new_charges = (
        [charges for charges, _ in groupby(v.charges for v in side.tariff.versions)]
        for side in (old, new)
    )
    seasonal = (c for c in new.tariff.versions[-1].charges if c.months and c.kind != "weather")
    old_riders, new_riders = (
        {n: v for n, v in side.factors.items() if n not in side.gas_costs} for side in (old, new)
    )
    old_terms, new_terms = (
        replace(g.terms, demand=None, budget_amount=None, attributes={}) for g in (was, now)
    )
    changed, utility_id = _("%(name)s: %(now)s in place of %(was)s"), new.bill.account.utility_id
    attributes = {
        changed % _translated(utility_id, name=name.replace("_", " "), now=value, was=earlier): True
        for name, value in now.terms.attributes.items()
        if (earlier := was.terms.attributes.get(name)) and value != earlier
    }
    causes = {
        _("new prices"): old_charges != new_charges,
        _("another season's prices"): any(
            _share_in_season(old, c) != _share_in_season(new, c) for c in seasonal
        ),
        _("a rider or pass-through"): old_riders != new_riders,
        _("the contract's terms"): old_terms != new_terms,
        **attributes,
        _("the price for the month's imbalance"): bool(was.days and now.days),
    }
    return _listed(causes)


def _other(old: Side, new: Side) -> str:
    was, now = old.bill.record["request"], new.bill.record["request"]
    named = any(Decimal(tax["percent"]) for each in (was, now) for tax in each.get("taxes", ()))
    return _listed(
        {
            _("sales tax"): not named
            and ("sales_tax_percent" in was or "sales_tax_percent" in now),
            _("taxes"): named,
            _("other services"): was.get("other_services") != now.get("other_services"),
            _("a change of meters"): sorted(old.given.meter_sizes) != sorted(new.given.meter_sizes),
            _("a credit for gas billed before"): any(
                is_true_up(side.bill.record) for side in (old, new)
            ),
        }
    )


def _listed(causes: dict[str, bool]) -> str:
    text = ", ".join(cause for cause, applies in causes.items() if applies)
    return text[:1].upper() + text[1:]
