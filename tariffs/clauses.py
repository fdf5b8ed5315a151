"""A version as a rate sheet would put it."""

import calendar
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from tariffs.rating import charges
from tariffs.rating.attributes import ByAttribute, expected, figures_in, in_words
from tariffs.rating.demand_rule import DemandRule
from tariffs.rating.numbers import dollars, grouped
from tariffs.rating.tariff import LateCharge, Tariff, Version
from tariffs.rating.units import UNIT_NAMES

Path = tuple[str | int, ...]
_Row = tuple[Any, ...]


class Clause(NamedTuple):
    """A row of the sheet. One with a `path` states the figure at that place in the version."""

    heading: str
    text: str
    figure: str = ""
    path: Path = ()

    @property
    def key(self) -> str:
        return "-".join(map(str, self.path))


def _percent(value: Decimal) -> str:
    return f"{grouped(value)}%"


def _rows(
    text: str,
    figure: Decimal | ByAttribute | None,
    *at: str | int,
    shown: Callable[[Decimal], str] = dollars,
) -> Iterator[_Row]:
    """One row for a number, and one for each entry of a table."""
    for path, number in () if figure is None else figures_in(figure):
        table, chosen = figure, {}
        for value in path[1::2]:
            assert isinstance(table, ByAttribute)
            chosen[table.by], table = value, table.values[value]
        yield f"{text} ({in_words(chosen)})" if chosen else text, shown(number), (*at, *path)


def _months(numbers: Sequence[int]) -> str:
    names = [calendar.month_abbr[n] for n in numbers]
    in_order = all((n - numbers[0]) % 12 == i for i, n in enumerate(numbers))
    return f"{names[0]} to {names[-1]}" if in_order and len(names) > 2 else ", ".join(names)


def heading_of(charge: charges.Charge) -> str:
    notes = [_months(charge.months)] if charge.months else []
    if charge.when:
        for name in charges.Condition.model_fields:
            if (value := getattr(charge.when, name)) is not None:
                word = {True: "with", False: "without"}.get(value, value)
                notes.append(f"{word} {name.replace('_', ' ')}")
        if tested := charge.when.attributes:
            notes.append(in_words({name: " or ".join(each) for name, each in tested.items()}))
    if charge.by_day:
        notes.append("shared among calendar months by days")
    return f"{charge.label} ({', '.join(notes)})" if notes else charge.label


def _steps(steps: Sequence[Any], at: Path, unit: str, price: str, measure: str) -> Iterator[_Row]:
    for n, step in enumerate(steps):
        band = "beyond that"
        if isinstance(step.up_to, ByAttribute):
            band = f"up to limit {n + 1}"
            limit = f"Limit {n + 1},{measure}"
            yield from _rows(limit, step.up_to, *at, n, "up_to", shown=grouped)
        elif step.up_to is not None:
            band = f"up to {grouped(step.up_to)}{measure}"
        text, factor = f"{unit}, {band}", getattr(step, "factor", None)
        if factor and price not in step.model_fields_set:
            yield (f"{text}, the published {factor}",)
        else:
            text += f", the published {factor} plus" if factor else ""
            shown = dollars if price == "rate" else _percent
            yield from _rows(text, getattr(step, price), *at, n, price, shown=shown)


def _volume(charge: charges.Volume, unit: str) -> Iterator[_Row]:
    per = f"Per {unit}"
    if charge.blocks:
        times = f", times the {charge.blocks_times}" if charge.blocks_times else ""
        yield from _steps(charge.blocks, ("blocks",), per, "rate", f" a {charge.blocks_per}{times}")
    elif charge.tiers:
        measure = "% average imbalance" if charge.tiers_by == "average_imbalance" else " a day"
        yield from _steps(charge.tiers, ("tiers",), f"{per} for all use", "rate", measure)
    elif charge.rate is not None:
        yield from _rows(per, charge.rate, "rate")
    elif charge.less:
        yield from _rows(f"{per}, the published {charge.factor} less", charge.less, "less")
    else:
        source = f"published {charge.factor}" if charge.factor else "price in the contract"
        yield (f"{per}, the {source}",)
    if charge.never_negative:
        yield ("Never a credit",)


def _percent_of(charge: charges.Percent, base: str, unit: str) -> Iterator[_Row]:
    base += ", and this charge itself" if charge.gross_up else ""
    if charge.percent is None:
        yield (f"The published {charge.factor} of: {base}",)
    yield from _rows(f"Of: {base}", charge.percent, "percent", shown=_percent)
    yield from _rows("At most, a month", charge.at_most, "at_most")
    yield from _rows(f"At most, per {unit}", charge.at_most_per_unit, "at_most_per_unit")
    yield from _rows("At least, a month", charge.at_least, "at_least")


def _weather(charge: charges.Weather, unit: str) -> Iterator[_Row]:
    whose = "the class's" if charge.method == "class" else "the customer's own"
    yield from _rows(
        f"Per {unit} that weather adds to {whose} use or takes away", charge.rate, "rate"
    )
    yield from _rows("Base load", charge.base_load, "base_load", shown=grouped)
    yield from _rows("Use per degree day", charge.heat_factor, "heat_factor", shown=grouped)
    if charge.method == "customer":
        yield (f"Its use in {_months(charge.base_months)} is taken as not for heating",)
        usual, key = charge.default_base_use_per_day, "default_base_use_per_day"
        yield from _rows(f"With none known, {unit} a day", usual, key, shown=grouped)
    band = charge.dead_band_percent or None
    yield from _rows("None within this of normal", band, "dead_band_percent", shown=_percent)


def _charge(charge: charges.Charge, labels: Mapping[str, str], unit: str) -> Iterator[_Row]:
    def named(codes: Sequence[str]) -> str:
        return ", ".join(labels[code] for code in codes)

    match charge:
        case charges.Fixed():
            yield from _rows(f"A {charge.per}", charge.amount, "amount")
        case charges.Demand():
            yield from _rows(f"Per {unit} of billing demand", charge.rate, "rate")
        case charges.Quantity():
            yield from _rows(f"A month, times the contract's {charge.of}", charge.rate, "rate")
        case charges.PerMeter():
            for n, each in enumerate(charge.classes):
                text = f"A month for each meter in {each.name}: {', '.join(each.sizes)}"
                yield from _rows(text, each.amount, "classes", n, "amount")
        case charges.Percent():
            yield from _percent_of(charge, named(charge.of), unit)
        case charges.Minimum():
            contract = {
                "higher": ", or the contract's if higher",
                "replaces": ", or the contract's",
            }
            otherwise = contract.get(charge.contract, "")
            if charge.amount is None:
                yield (f"The sum of: {named(charge.equal_to or ())}{otherwise}",)
            yield from _rows(f"A {charge.per}{otherwise}", charge.amount, "amount")
        case charges.Shield():
            yield ("Credits may not take the bill below its minimum",)
        case charges.Volume():
            yield from _volume(charge, unit)
        case charges.Weather():
            yield from _weather(charge, unit)


def _demand(rule: DemandRule, unit: str) -> Iterator[_Row]:
    measure = f"peak {rule.per}" if rule.peak else "daily use"
    if rule.own_use_in:
        yield (f"{_months(rule.own_use_in)}: the period's own {measure}",)
    elif rule.is_measured and not rule.ratchet_in:
        yield (f"The period's own {measure}",)
    peak = "billing demand" if rule.ratchet_on == "billing_demand" else measure
    if rule.ratchet_in and rule.peak_season:
        season = _months(rule.peak_season)
        yield (f"{_months(rule.ratchet_in)}: the highest {peak} of the last {season}",)
    if rule.rolling:
        share = f"Of the highest {peak} of the {rule.rolling.months} months before"
        path = "billing_demand", "rolling", "percent"
        yield from _rows(share, rule.rolling.percent, *path, shown=_percent)
    floor = f"A floor, in {unit} {'an hour' if rule.per == 'hour' else 'a day'}, of"
    yield from _rows(floor, rule.floor, "billing_demand", "floor", shown=grouped)
    yield ("The contract demand" + ", if there is no history" * (rule.contract == "fallback"),)


def _late(late: LateCharge, labels: Mapping[str, str]) -> Iterator[_Row]:
    base = "Of the bill before tax"
    if late.of:
        base = f"Of: {', '.join(labels[code] for code in late.of)}"
    base += ", or of a budget plan's amount" * late.on_budget_amount
    yield from _steps(late.blocks or (), ("late_charge", "blocks"), base, "percent", " dollars")
    yield from _rows(base, late.percent, "late_charge", "percent", shown=_percent)
    yield from _rows("On any bill that is late", late.amount, "late_charge", "amount")
    yield from _rows("At least", late.at_least, "late_charge", "at_least")


def clauses(version: Version, tariff_unit: str) -> list[Clause]:
    unit, rules = UNIT_NAMES[tariff_unit].removesuffix("s"), version.applicability
    applies = {
        f"For {' or '.join(rules.uses or ())} use".replace("_", " "): rules.uses,
        "Through one meter": rules.one_meter,
        "Through one metering station": rules.one_station,
        f"For a term of at least {rules.min_term_months} months": rules.min_term_months,
        "Renewing from year to year": rules.must_renew,
        f"For {grouped(rules.min_annual_usage or Decimal(0))} {UNIT_NAMES[tariff_unit]} a "
        "year or more": rules.min_annual_usage,
    }
    sheet = [Clause("Application", text) for text, stated in applies.items() if stated]
    labels = version.labels(" or ")
    for n, charge in enumerate(version.charges):
        hourly = version.billing_demand and version.billing_demand.per == "hour"
        measure = f"{unit} {'an hour' if hourly else 'a day'}" if charge.kind == "demand" else unit
        for row in _charge(charge, labels, measure):
            clause = Clause(heading_of(charge), *row)
            sheet.append(
                clause._replace(path=("charges", n, *clause.path)) if clause.path else clause
            )
    if version.billing_demand:
        rows = _demand(version.billing_demand, unit)
        sheet += (Clause("Billing demand, the greatest of", *row) for row in rows)
    for n, tax in enumerate(version.taxes):
        base = ", ".join(labels[code] for code in tax.of) if tax.of else "the charges"
        rows = _rows(f"A tax on: {base}", tax.percent, "taxes", n, "percent", shown=_percent)
        sheet += (Clause(tax.label, *row) for row in rows)
    if version.late_charge:
        sheet += (Clause("Late charge", *row) for row in _late(version.late_charge, labels))
    return sheet


def settings_of(tariff: Tariff) -> Iterator[str]:
    """What holds for all of its versions, where that is not the usual."""
    if tariff.usage_places is not None:
        how = "up" if tariff.usage_rounding == "up" else "to the nearest"
        yield f"Use is rounded {how}, to {tariff.usage_places} places."
    if tariff.least_usage:
        least = f"{grouped(tariff.least_usage)} {UNIT_NAMES[tariff.unit]}"
        yield f"The least that is billed is {least}."
    for name, declared in tariff.attributes.items():
        yield f"Each contract says its {name}: {expected(declared)}."
