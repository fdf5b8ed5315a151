"""The gas cost worksheet, and the balances that the factors recover."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.utils import timezone
from unfold.admin import TabularInline
from unfold.widgets import INPUT_CLASSES

from billing.gas_cost.recovery import YEAR_ENDS_IN, asset_recovery, gas_cost_recovery
from billing.gas_cost.worksheet import approve, work_out
from billing.models import GasCost, RegulatoryAsset, SupplyEstimate, Worksheet
from billing.runs.affected import sentence_on_factors
from tariffs.common.admin import Admin, MonthField, Screen
from tariffs.common.errors import Refused
from tariffs.factor_doubts import doubt_of
from tariffs.factor_units import one_of
from tariffs.rating.numbers import rounded, six_places


def _working(sheet: Worksheet) -> dict[str, Any]:
    forward, months = gas_cost_recovery(sheet.utility, sheet.month)
    context: dict[str, Any] = {"sheet": sheet, "forward": forward, "months": months}
    context["balance"] = months[-1].balance
    context["is_balancing"] = abs(sheet.month.month - YEAR_ENDS_IN) <= 1
    try:
        result = work_out(sheet)
    except Refused as refusal:
        return context | {"problem": str(refusal)}
    parts = [part._replace(per_ccf=rounded(part.per_ccf, 5)) for part in result.parts]
    if result.unit != "ccf":
        context["per"], context["per_ccf"] = one_of(result.unit), rounded(result.per_ccf, 6)
        context["ccf_per_unit"] = six_places(result.ccf_per_unit)
    return context | {"parts": parts, "factor": sheet.factor or result.factor}


class _ByMonth(Admin):
    ordering = ["-month"]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        if db_field.name != "month":
            return super().formfield_for_dbfield(db_field, request, **options)
        field = MonthField(label=db_field.verbose_name.capitalize())
        field.widget.attrs["class"] = " ".join(INPUT_CLASSES)
        return field


class Approve(Screen):
    title = "Approve"
    slug = "approve"
    permission = "billing.approve_worksheet"
    template = "admin/gasbill/approve.html"
    intro = "Approving publishes the factor for billing, and the worksheet can no longer change."

    seen = forms.DecimalField(widget=forms.HiddenInput, required=False)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.approved_at is None

    def prepare(self) -> None:
        self.working = _working(self.subject)
        self.initial["seen"] = self.working.get("factor")

    def perform(self, **values: Any) -> str:
        sheet = approve(sheet=self.subject, by=self.by, now=timezone.now(), **values)
        done = f"gas_cost for {sheet.month:%Y-%m} is {sheet.factor}."
        factor = sheet.utility.factors.get(name="gas_cost", month=sheet.month)
        if doubt := doubt_of(factor):
            done += f" {doubt.reason} Bills are held until it is confirmed, under Gas cost."
        return f"{done} {sentence_on_factors([factor])}".strip()


class SupplyInline(TabularInline):
    model = SupplyEstimate
    extra = 0
    min_num = 1


@admin.register(Worksheet)
class WorksheetAdmin(_ByMonth):
    list_display = ["__str__", "utility", "factor", "approved_by"]
    inlines = [SupplyInline]
    screens = [Approve]
    actions = None
    change_form_outer_before_template = "admin/gasbill/worksheet.html"
    fieldsets = [
        (None, {"fields": ["utility", "month", "losses_ccf", "sales_ccf", "last_purchases_ccf"]}),
        (
            "(b) Last month, per CCF",
            {"fields": ["include_b", "last_estimate", "last_computed", "last_surcharge"]},
        ),
        (
            "(c) The month before, per CCF",
            {"fields": ["include_c", "before_estimate", "before_actual", "before_surcharge"]},
        ),
        ("(d) and (e)", {"fields": ["balancing", "settlements"]}),
    ]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return not (obj and obj.approved_at) and super().has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return not (obj and obj.approved_at) and super().has_delete_permission(request, obj)

    def page_context(self, sheet: Worksheet) -> dict[str, Any]:
        return {"working": _working(Worksheet.objects.get(pk=sheet.pk))}


@admin.register(GasCost)
class GasCostAdmin(_ByMonth):
    list_display = ["__str__", "utility", "cost", "purchases_ccf", "losses_ccf"]


@admin.register(RegulatoryAsset)
class RegulatoryAssetAdmin(_ByMonth):
    list_display = ["utility", "month", "balance"]
    change_form_outer_before_template = "admin/gasbill/regulatory_asset.html"

    def page_context(self, asset: RegulatoryAsset) -> dict[str, Any]:
        months = asset_recovery(RegulatoryAsset.objects.get(pk=asset.pk))
        return {"months": months, "left": months[-1].balance if months else asset.balance}
