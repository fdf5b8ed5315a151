"""A version as a rate sheet would put it, and drafts of the next one."""

import calendar
import copy
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction
from pydantic import ValidationError

from tariffs import models
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused
from tariffs.rating import charges
from tariffs.rating.numbers import dollars, grouped
from tariffs.rating.tariff import UNIT_NAMES, DemandRule, Tariff, Version
from tariffs.rating.values import explain
from tariffs.store import store_tariff

Path = tuple[str | int, ...]


class Clause(NamedTuple):
    """A row of the sheet. One with a `path` states the figure at that place in the version."""

    heading: str
    text: str
    figure: str = ""
    path: Path = ()

    @property
    def key(self) -> str:
        return "-".join(map(str, self.path))


def _months(numbers: Sequence[int]) -> str:
    names = [calendar.month_abbr[n] for n in numbers]
    in_order = all((n - numbers[0]) % 12 == i for i, n in enumerate(numbers))
    return f"{names[0]} to {names[-1]}" if in_order and len(names) > 2 else ", ".join(names)


def _heading(charge: charges.Charge) -> str:
    notes = [_months(charge.months)] if charge.months else []
    for name, value in charge.when or ():
        if value is not None:
            word = {True: "with", False: "without"}.get(value, value)
            notes.append(f"{word} {name.replace('_', ' ')}")
    return f"{charge.label} ({', '.join(notes)})" if notes else charge.label


def _steps(
    steps: Sequence[Any], at: Path, unit: str, price: str, measure: str
) -> Iterator[tuple[Any, ...]]:
    for n, step in enumerate(steps):
        band = f"up to {grouped(step.up_to)}{measure}" if step.up_to else "beyond that"
        figure = dollars(step.rate) if price == "rate" else f"{grouped(step.percent)}%"
        yield f"{unit}, {band}", figure, (*at, n, price)


def _charge(
    charge: charges.Charge, labels: Mapping[str, str], unit: str
) -> Iterator[tuple[Any, ...]]:
    def named(codes: Sequence[str]) -> str:
        return ", ".join(labels[code] for code in codes)

    match charge:
        case charges.Fixed():
            yield f"A {charge.per}", dollars(charge.amount), ("amount",)
        case charges.Demand():
            yield f"Per {unit} a day of billing demand", dollars(charge.rate), ("rate",)
        case charges.PerMeter():
            for n, each in enumerate(charge.classes):
                text = f"A month for each meter in {each.name}: {', '.join(each.sizes)}"
                yield text, dollars(each.amount), ("classes", n, "amount")
        case charges.Percent(percent=None):
            yield (f"The published {charge.factor} of: {named(charge.of)}",)
        case charges.Percent(percent=Decimal() as percent):
            yield f"Of: {named(charge.of)}", f"{grouped(percent)}%", ("percent",)
        case charges.Minimum():
            contract = {
                "higher": ", or the contract's if higher",
                "replaces": ", or the contract's",
            }
            otherwise = contract.get(charge.contract, "")
            if charge.amount is None:
                yield (f"The sum of: {named(charge.equal_to or ())}{otherwise}",)
            else:
                yield f"A month{otherwise}", dollars(charge.amount), ("amount",)
        case charges.Shield():
            yield ("Credits may not take the bill below its minimum",)
        case charges.Volume(rate=Decimal() as rate):
            yield f"Per {unit}", dollars(rate), ("rate",)
        case charges.Volume() if charge.blocks:
            yield from _steps(
                charge.blocks, ("blocks",), f"Per {unit}", "rate", f" a {charge.blocks_per}"
            )
        case charges.Volume() if charge.tiers:
            measure = "% average imbalance" if charge.tiers_by == "average_imbalance" else " a day"
            yield from _steps(charge.tiers, ("tiers",), f"Per {unit} for all use", "rate", measure)
        case charges.Volume() if charge.less:
            yield f"Per {unit}, the published {charge.factor} less", dollars(charge.less), ("less",)
        case charges.Volume():
            yield (
                f"Per {unit}, the "
                f"{f'published {charge.factor}' if charge.factor else 'price in the contract'}",
            )


def _demand(rule: DemandRule, unit: str) -> Iterator[Clause]:
    heading = "Billing demand, the greatest of"
    if rule.own_use_in:
        yield Clause(heading, f"{_months(rule.own_use_in)}: the period's own daily use")
    if rule.ratchet_in and rule.peak_season:
        peak = "billing demand" if rule.ratchet_on == "billing_demand" else "daily use"
        yield Clause(
            heading,
            f"{_months(rule.ratchet_in)}: the highest {peak} of the last "
            f"{_months(rule.peak_season)}",
        )
    if rule.floor is not None:
        yield Clause(
            heading,
            f"A floor, in {unit} a day, of",
            grouped(rule.floor),
            ("billing_demand", "floor"),
        )
    yield Clause(
        heading, "The contract demand" + ", if there is no history" * (rule.contract == "fallback")
    )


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
        for row in _charge(charge, labels, unit):
            clause = Clause(_heading(charge), *row)
            sheet.append(
                clause._replace(path=("charges", n, *clause.path)) if clause.path else clause
            )
    if version.billing_demand:
        sheet += _demand(version.billing_demand, unit)
    if late := version.late_charge:
        base = (
            f"Of: {', '.join(labels[code] for code in late.of)}"
            if late.of
            else "Of the bill before tax"
        )
        base += ", or of a budget plan's amount" * late.on_budget_amount
        rows = _steps(late.blocks or (), ("late_charge", "blocks"), base, "percent", " dollars")
        sheet += (Clause("Late charge", *row) for row in rows)
        if late.percent is not None:
            sheet.append(
                Clause("Late charge", base, f"{grouped(late.percent)}%", ("late_charge", "percent"))
            )
    return sheet


def figure_at(definition: Any, path: Path) -> Decimal:
    for step in path:
        definition = definition[step]
    return Decimal(definition)


def draft_from(
    version: models.TariffVersion, *, effective: date, source: str, by: str
) -> models.TariffDraft:
    if effective <= (version.effective or date.min):
        raise Refused(f"The new version must start after {version.effective}.")
    return models.TariffDraft.objects.create(
        based_on=version,
        effective=effective,
        definition=version.definition | {"source": source},
        drafted_by=by,
    )


def set_figures(draft: models.TariffDraft, figures: Mapping[Path, Decimal]) -> None:
    definition = copy.deepcopy(draft.definition)
    for (*parents, last), value in figures.items():
        holder = definition
        for step in parents:
            holder = holder[step]
        holder[last] = f"{value:f}"
    try:
        Version.model_validate(definition)
    except ValidationError as invalid:
        raise Refused(f"A figure {explain(invalid.errors()[0])[1]}.") from None
    draft.definition = definition
    draft.save()


def alone(
    version: models.TariffVersion, definition: Mapping[str, Any], effective: date | None = None
) -> Tariff:
    """The version's tariff, with this definition as its only version."""
    rules = load_catalog().by_id[version.tariff_id].rules
    only = Version.model_validate({**definition, "effective": effective})
    return rules.with_versions([only])


@transaction.atomic
def publish(draft: models.TariffDraft) -> models.TariffVersion:
    versions = draft.based_on.tariff.versions
    if versions.filter(effective=draft.effective).exists():
        raise Refused(f"A version takes effect on {draft.effective} already.")
    store_tariff(alone(draft.based_on, draft.definition, draft.effective))
    draft.delete()
    return versions.get(effective=draft.effective)
