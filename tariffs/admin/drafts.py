"""A new version is drafted from the last, compared, tried on a sample bill, and published."""

from typing import Any

from django import forms
from django.http import HttpRequest
from django.utils.html import escape

from tariffs import sheet
from tariffs.admin.attribute_fields import attribute_fields, entered
from tariffs.common.admin import Admin, DayField, Screen, number_field
from tariffs.factors import FactorTable
from tariffs.models import TariffDraft
from tariffs.rating.demand_rule import PEAKS
from tariffs.rating.determinants import DegreeDays, Determinants, FrozenMap, Peak, Terms
from tariffs.rating.engine import price
from tariffs.rating.lines import compared
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period, add_months
from tariffs.rating.tariff import Version


def sheet_of(definition: dict[str, Any], unit: str) -> list[sheet.Clause]:
    return sheet.clauses(Version.model_validate(definition), unit)


class DraftVersion(Screen):
    title = "Draft a new version"
    slug = "draft-a-new-version"
    permission = "tariffs.add_tariffdraft"
    intro = (
        "It starts as a copy of the last version. Then edit its figures, or add or remove charges."
    )

    effective = DayField()
    source = forms.CharField(max_length=500, help_text="The rate sheet or order that sets it.")

    def perform(self, **values: Any) -> str:
        self.next = sheet.draft_from(list(self.subject.versions.all())[-1], by=self.by, **values)
        return f"{self.next} is ready for its figures."


class EditFigures(Screen):
    title = "Edit the figures"
    slug = "edit-the-figures"
    permission = "tariffs.change_tariffdraft"
    button = "Save"

    def prepare(self) -> None:
        draft = self.subject
        self.figures = [c for c in sheet_of(draft.definition, draft.based_on.tariff.unit) if c.path]
        for clause in self.figures:
            self.fields[clause.key] = number_field(
                label=clause.heading,
                help_text=escape(clause.text),
                initial=sheet.figure_at(draft.definition, clause.path),
                min_value=None,
                decimal_places=8,
            )

    def perform(self, **values: Any) -> str:
        sheet.set_figures(
            self.subject, {clause.path: values[clause.key] for clause in self.figures}
        )
        return "The figures are saved."


class TryOnABill(Screen):
    title = "Try it on a bill"
    slug = "try-it-on-a-bill"
    permission = "tariffs.view_tariffdraft"
    template = "admin/gasbill/sample_bill.html"
    intro = "Prices one month on the last version and on the draft. Nothing is stored."
    button = "Price it"

    start = DayField(label="From")
    usage = number_field(initial=100)

    def prepare(self) -> None:
        draft = self.subject
        self.initial["start"] = draft.effective
        self.tariffs = [sheet.alone(draft.based_on, d.definition) for d in (draft.based_on, draft)]
        rules, utility, factors = self.tariffs[0], draft.based_on.tariff.utility_id, FactorTable()
        if rules.versions[0].billing_demand:
            self.fields["demand"] = number_field(label="Contract demand", required=False)
        if (rule := rules.versions[0].billing_demand) and rule.peak:
            self.fields[rule.peak] = number_field(label=f"Use in the peak {rule.per}", initial=10)
        if rules.charges_by_meter:
            self.fields["size"] = forms.CharField(label="Meter size", max_length=40)
        self.fields |= attribute_fields({0: rules})
        if rules.adjusts_for_weather:
            for name in DegreeDays._fields:
                label = f"{name.capitalize()} degree days, for the month"
                self.fields[name] = number_field(label=label, initial=600)
        if any(getattr(c, "method", "") == "customer" for c in rules.versions[0].charges):
            self.fields["base_use_per_day"] = number_field(label="Summer use a day", initial=1)
        for name in rules.factors:
            latest = factors.value(utility, name, draft.effective, monthly=False)
            self.fields[f"factor {name}"] = number_field(
                label=f"The factor {name}",
                initial=latest,
                required=False,
                min_value=None,
                decimal_places=8,
            )

    def perform(self, **values: Any) -> str:
        given = Determinants(
            period=Period(values["start"], add_months(values["start"], 1)),
            usage=values["usage"],
            factors={
                n: v for n in self.tariffs[0].factors if (v := values[f"factor {n}"]) is not None
            },
            terms=Terms(
                demand=values.get("demand"), attributes=FrozenMap(entered(self.tariffs[0], values))
            ),
            meter_sizes=[values["size"]] if "size" in values else [],
            degree_days=DegreeDays(values.get("normal", ZERO), values.get("actual", ZERO)),
            base_use_per_day=values.get("base_use_per_day"),
            peaks={name: Peak(values[name]) for name in PEAKS if name in values},
        )
        old, new = (price(tariff, given) for tariff in self.tariffs)
        self.next, self.sample = None, compared(old.lines, new.lines)
        return ""


class Publish(Screen):
    title = "Publish"
    slug = "publish"
    permission = "tariffs.add_tariffversion"
    intro = "Runs will bill on it from its date. Once one has, it can no longer change."

    def perform(self, **values: Any) -> str:
        self.next = sheet.publish(self.subject)
        return f"{self.next} is published."


class TariffDraftAdmin(Admin):
    """Billing registers this, with these screens and the rate impact."""

    list_display = ["__str__", "drafted_by"]
    list_select_related = ["based_on__tariff__utility"]
    fields = ["based_on", "effective", "drafted_by"]
    readonly_fields = fields
    change_form_outer_before_template = "admin/gasbill/rate_sheet.html"

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def page_context(self, draft: TariffDraft) -> dict[str, Any]:
        new, old = (
            sheet_of(d.definition, draft.based_on.tariff.unit) for d in (draft, draft.based_on)
        )
        # By wording, since adding or removing a charge moves the others.
        before = {(clause.heading, clause.text): clause for clause in old}
        rows = []
        for clause in new:
            was = before.pop((clause.heading, clause.text), None)
            rows.append((clause, was.figure if was else "None"))
        rows += [(gone._replace(figure="Removed"), gone.figure) for gone in before.values()]
        return {"rows": rows, "source": draft.definition["source"], "is_draft": True}
