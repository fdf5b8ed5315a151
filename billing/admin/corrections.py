"""The contract and factor pages, with the bills that a correction affects."""

from typing import Any, cast

from django.contrib import admin, messages
from django.http import HttpRequest
from django.utils import timezone

from accounts import admin as accounts_admin
from accounts.models import Contract
from accounts.reads import lock_premise
from billing.admin import void_screens
from billing.admin.attribute_table import attributes_table
from billing.admin.contract_fields import _FieldsOfUse, _TermsInline
from billing.admin.gas_cost_box import EnterGasCost
from billing.admin.holds import BillHeld
from billing.admin.rebill_screens import CorrectTariff, RebillMonth
from billing.runs.affected import sentence_on_factors
from billing.runs.confirming import factor_items
from billing.undo.supply import _after_edit
from tariffs.admin import rates
from tariffs.catalog import load_catalog
from tariffs.models import Factor


@admin.register(Contract)
class ContractAdmin(_FieldsOfUse, accounts_admin.ContractAdmin):
    inlines = [_TermsInline]
    screens = [CorrectTariff]
    change_form_outer_before_template = "admin/gasbill/attributes.html"

    def page_context(self, row: Contract) -> dict[str, Any]:
        return {"attributes": attributes_table(row.account_id, load_catalog(), row)}

    def save_related(self, request: HttpRequest, form: Any, *args: Any, **options: Any) -> None:
        # The whole premise at once, since checking its bills takes the other tenants too.
        lock_premise(form.instance.premise_id)
        super().save_related(request, form, *args, **options)
        if affected := _after_edit(form.instance, timezone.localdate()):
            messages.warning(request, affected)


class CorrectFactor(rates.CorrectFactor):
    def perform(self, **values: Any) -> str:
        done = super().perform(**values)
        self.subject.refresh_from_db()
        return f"{done} {sentence_on_factors([self.subject])}"


class EnterFactor(rates.EnterFactor):
    def perform(self, **values: Any) -> str:
        done = super().perform(**values)
        return f"{done} {sentence_on_factors([cast(Factor, self.next)])}"


@admin.register(Factor)
class FactorAdmin(rates.FactorAdmin):
    list_screens = [EnterGasCost, EnterFactor]
    screens = [CorrectFactor, rates.ConfirmFactor, BillHeld, RebillMonth, *void_screens.ON_FACTOR]
    change_form_outer_before_template = "admin/gasbill/factor_items.html"

    def page_context(self, row: Factor) -> dict[str, Any]:
        return {"factor_items": [item for item in factor_items() if item.factor == row]}
