"""A rate by form, with sample bills beside it that follow the typing."""

import calendar
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms

from tariffs import models
from tariffs.admin.rate_fields import RateFields, rate_from, values_of
from tariffs.adoption import utilities_in_use
from tariffs.catalog import load_catalog
from tariffs.common.admin import Screen, download
from tariffs.common.choices import utility_field
from tariffs.common.errors import Refused
from tariffs.factor_units import unit_clash
from tariffs.factors import FactorTable
from tariffs.rating.numbers import ZERO
from tariffs.rating.tariff import Tariff
from tariffs.rating.units import UNIT_NAMES
from tariffs.samples import sample_bills, usual_amounts
from tariffs.simple_rate import GAS_COST, SimpleRate, simple_rate_of
from tariffs.store import add_tariff, store_tariff, why_it_stays, withdraw_tariff
from tariffs.writing import as_yaml

_YAML = "application/yaml"
_FOR_ALL_DAYS = ("usage_places", "usage_rounding", "least_usage")
# What the samples can do without, while the form is half filled in.
_STAND_INS = {"code": "R", "name": "R", "source": "R", "effective": None}


def _as_a_file(tariff: Tariff) -> Any:
    return download([as_yaml(tariff)], f"{tariff.utility}-{tariff.code}.yaml", _YAML)


def _on_other_units(rate: SimpleRate) -> str:
    catalog = load_catalog()
    stored = catalog.by_key[f"{rate.utility}/{rate.code}"]
    if rate.gas_cost == "none" or not unit_clash(catalog, stored.utility.pk, GAS_COST):
        return ""
    return (
        " Another rate charges the month's gas cost in another unit. One figure cannot be right "
        "for both, so their bills will be held: put both rates in one unit."
    )


class _RateScreen(RateFields, Screen):
    permission = "tariffs.add_tariffversion"
    template = "admin/gasbill/rate_form.html"

    def prepare(self) -> None:
        self.add_rows()
        if self.data.get("sample") == "alone":
            self.template = "admin/gasbill/rate_samples.html"

    def is_valid(self) -> bool:
        return "sample" not in self.data and super().is_valid()

    def utility_code(self, values: dict[str, Any]) -> str:
        raise NotImplementedError

    def save(self, rate: SimpleRate) -> str:
        raise NotImplementedError

    def perform(self, **values: Any) -> str:
        rate = rate_from(values, self.utility_code(values))
        if "download" in self.data:
            self.response = _as_a_file(rate.as_tariff())
            return ""
        return self.save(rate)

    def samples(self) -> dict[str, Any]:
        """Tables of bills, or why there are none yet."""
        values: dict[str, Any] = dict(_STAND_INS)
        for field in self:
            try:
                values.setdefault(field.name, None)
                if field.name not in _STAND_INS and field.value() not in (None, ""):
                    values[field.name] = field.field.clean(field.value())
            except forms.ValidationError as error:
                return {"problem": f"{field.label}: {error.messages[0]}"}
        values["minimum_counts_gas_cost"] = bool(values["minimum_counts_gas_cost"])
        if not values["unit"]:
            return {"problem": "Choose the unit that you bill in."}
        try:
            rate = rate_from(values, "sample")
            tariff, cost = rate.as_tariff(), self._gas_cost(values)
            amounts = values["sample_uses"] or usual_amounts(rate.unit)
            factors = {GAS_COST: (rate.gas_cost_in_prices or ZERO) if cost is None else cost}
            tables = [
                (title, sample_bills(tariff, month, amounts, factors))
                for title, month in _a_month_of_each_season(rate)
            ]
        except Refused as refusal:
            return {"problem": str(refusal)}
        note = ""
        if tariff.factors and cost is None:
            note = "These leave out the month's gas cost. Give one under Sample bills to see it."
        return {"tables": tables, "unit": UNIT_NAMES[rate.unit], "note": note}

    def _gas_cost(self, values: dict[str, Any]) -> Decimal | None:
        utility = self.subject.utility if self.subject else values.get("utility")
        if values["sample_gas_cost"] is not None or utility is None:
            return values["sample_gas_cost"]
        return FactorTable().value(utility.pk, GAS_COST, date.max, monthly=False)


def _a_month_of_each_season(rate: SimpleRate) -> Iterator[tuple[str, int]]:
    taken = {month for season in rate.seasons for month in season.months}
    if rest := [month for month in range(1, 13) if month not in taken]:
        yield "Outside the seasons" if taken else "A month's bill", rest[0]
    for season in rate.seasons:
        first, last = (calendar.month_name[month] for month in (season.first, season.last))
        yield f"{season.name}: {first} to {last}", season.first


class AddRate(_RateScreen):
    title = "Add a rate"
    slug = "add-a-rate"
    intro = "Fill in what your rate has, and leave the rest blank."
    button = "Save the rate"

    def prepare(self) -> None:
        super().prepare()
        utilities = utilities_in_use()
        self.fields["utility"] = utility_field()
        if len(utilities) == 1:
            self.initial["utility"] = utilities[0].pk
            self.fields["utility"].widget = forms.HiddenInput()
        self.fields[
            "effective"
        ].help_text = "Leave blank if it covers every bill that you will make."

    def utility_code(self, values: dict[str, Any]) -> str:
        return values["utility"].code

    def save(self, rate: SimpleRate) -> str:
        self.next = tariff = add_tariff(rate.as_tariff())
        is_shared = models.Tariff.objects.filter(code__iexact=tariff.code).count() > 1
        name = tariff if is_shared else tariff.code
        said = f"The rate {rate.name} is saved. In a file of customers, call it {name}."
        return said + _on_other_units(rate)


class ChangeRate(_RateScreen):
    title = "Change the rate"
    slug = "change-the-rate"
    intro = (
        "For new prices, give the day on which they take effect: earlier days keep the old ones. "
        "To mend a mistake, leave the day as it is, which works until a bill is issued on it."
    )
    button = "Save the rate"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return simple_rate_of(load_catalog().by_id[subject.pk].rules) is not None

    def prepare(self) -> None:
        super().prepare()
        self.stored = load_catalog().by_id[self.subject.pk].rules
        rate = simple_rate_of(self.stored)
        if rate is None or (values := values_of(rate)).keys() - self.fields.keys():
            self.obstacle = "This rate has terms that the form lacks. Draft a new version instead."
        else:
            self.initial = values
        self.initial["code"] = self.subject.code
        self.fields["code"].disabled = True

    def utility_code(self, values: dict[str, Any]) -> str:
        return self.subject.utility.code

    def save(self, rate: SimpleRate) -> str:
        if self.obstacle:
            raise Refused(self.obstacle)
        if rate.effective is None and self.stored.versions[-1].effective:
            raise Refused("Give the day on which these prices take effect.")
        tariff = rate.as_tariff()
        is_new = all(version.effective != rate.effective for version in self.stored.versions)
        if is_new and any(getattr(tariff, n) != getattr(self.stored, n) for n in _FOR_ALL_DAYS):
            raise Refused(
                "Rounding and the least use are the same for all of a rate's days, so they cannot "
                "change on a date. Add a new rate, or to mend a mistake, leave the day as it was."
            )
        # Every setting is stated, so that one which was cleared does not keep its stored value.
        stored = store_tariff(tariff.with_versions(tariff.versions))
        said = "The rate is saved."
        if stored.added:
            said = f"The new prices take effect on {rate.effective:%B %-d, %Y}."
        days = (version.effective for version in self.stored.versions if version.effective)
        if later := next((day for day in days if day > (rate.effective or date.min)), None):
            said += (
                f" They end on {later:%B %-d, %Y}, when the prices that were stored for that day "
                "take over. To change those too, change the rate again with that day."
            )
        return said + _on_other_units(rate)


class DownloadRate(Screen):
    title = "Download as a file"
    slug = "download"
    permission = "tariffs.view_tariff"
    intro = "The file has every version, and can be uploaded here or at another installation."
    button = "Download"

    def perform(self, **values: Any) -> str:
        self.response = _as_a_file(load_catalog().by_id[self.subject.pk].rules)
        return ""


class RemoveRate(Screen):
    title = "Remove"
    slug = "remove"
    permission = "tariffs.delete_tariff"
    intro = "For a rate that was entered by mistake. No account has ever been on it."
    button = "Remove the rate"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not why_it_stays(subject)

    def perform(self, **values: Any) -> str:
        name = self.subject.name
        withdraw_tariff(self.subject)
        self.next, self.next_url = None, "admin:tariffs_tariff_changelist"
        return f"The rate {name} is removed."
