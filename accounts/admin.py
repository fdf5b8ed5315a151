"""The accounts app's plain admin pages. Those that need bills or screens are in billing."""

from itertools import pairwise
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, User
from django.forms.models import BaseInlineFormSet
from django.http import HttpRequest
from unfold import forms as unfold_forms
from unfold.admin import ModelAdmin, StackedInline

from accounts import models
from accounts.applicability import _change_breaches, breaches
from accounts.attributes import shared_terms
from tariffs.catalog import load_catalog
from tariffs.common.admin import Admin, KeptAdmin, ReadOnlyAdmin, link
from tariffs.rating.attributes import in_words

admin.site.unregister([User, Group])


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin, ModelAdmin):
    form = unfold_forms.UserChangeForm
    add_form = unfold_forms.UserCreationForm
    change_password_form = unfold_forms.AdminPasswordChangeForm


@admin.register(Group)
class GroupAdmin(auth_admin.GroupAdmin, ModelAdmin):
    pass


@admin.register(models.Customer)
class CustomerAdmin(Admin):
    list_display = ["name", "email"]
    search_fields = ["name", "email"]
    ordering = ["-pk"]


@admin.register(models.Cycle)
class CycleAdmin(KeptAdmin):
    list_display = ["code", "utility", "read_day", "next_read_on", "due_on"]
    fixed_fields = ["utility"]


class MeterAdmin(KeptAdmin):
    list_display = ["number", "size", "index_unit"]
    search_fields = ["number"]
    ordering = ["number"]
    readonly_fields = ["installed"]
    fixed_fields = ["number"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False  # A meter is added where it is installed.

    def installed(self, meter: models.Meter) -> str:
        return link(meter.installations.order_by("start").last())


class ContractForm(forms.ModelForm):
    def clean(self) -> None:
        super().clean()
        contract, values = self.instance, self.cleaned_data
        if contract.pk is None and (account := values.get("account")):
            contract.premise = account.premise
            tariff, start = values.get("tariff"), values.get("start")
            if tariff and tariff.utility_id != account.utility_id:
                self.add_error("tariff", f"This is not a rate of {account.utility}.")
            if start and account.billed_to and start < account.billed_to:
                self.add_error("start", f"The account is billed up to {account.billed_to}.")
            if start and (other := account.premise.contracts.exclude(end__lte=start).first()):
                self.add_error("start", f"This would overlap the contract of {other}.")


class TermsFormSet(BaseInlineFormSet):
    """The contract and all its terms are checked together against the rate sheet."""

    def clean(self) -> None:
        super().clean()
        contract = self.instance
        if any(self.errors) or not (contract.premise_id and contract.tariff_id and contract.start):
            return
        for form in self.deleted_forms:
            if form.instance.attributes:
                raise forms.ValidationError(
                    f"The terms from {form.initial['effective']} set "
                    f"{in_words(form.instance.attributes)}. Void that attribute first."
                )
        kept = [f.instance for f in self.forms if f.cleaned_data and f not in self.deleted_forms]
        installations = contract.premise.installations.exclude(end__lte=contract.start)
        found = breaches(
            load_catalog().by_id[contract.tariff_id].rules,
            contract,
            kept,
            list(installations.select_related("meter")),
        ) or _change_breaches(contract, kept)
        if found:
            raise forms.ValidationError([f"{rule}." for _, rule in found])

    def save(self, commit: bool = True) -> list[Any]:
        """Terms that only set an attribute change with those that they were copied from."""
        stored = models.ContractTerms.objects.filter(contract=self.instance.pk)
        copies = {
            terms.pk
            for before, terms in pairwise(stored.all())
            if terms.attributes and shared_terms(terms) == shared_terms(before)
        }
        saved = super().save(commit)
        if copies := copies - {terms.pk for terms in saved}:
            for before, terms in pairwise(stored.all()):
                if terms.pk in copies:
                    vars(terms).update(shared_terms(before))
                    stored.filter(pk=terms.pk).update(**shared_terms(before))
        return saved


class TermsInline(StackedInline):
    model = models.ContractTerms
    formset = TermsFormSet
    extra = 0
    min_num = 1


class ContractAdmin(KeptAdmin):
    """Billing registers this, adding the bills that a change affects."""

    form = ContractForm
    list_display = ["account", "tariff", "start", "end"]
    list_filter = ["tariff"]
    list_select_related = ["account", "tariff__utility"]
    search_fields = ["account__number"]
    autocomplete_fields = ["account"]
    inlines = [TermsInline]
    fields = ["account", "tariff", "start", "end", "term_months", "renews"]
    fields += ["annual_usage", "waiver_reason"]
    # Dates and tariff change by a move or a change of rate, which take the read that they need.
    readonly_fields = ["end"]
    fixed_fields = ["account", "tariff", "start"]


class UsagePeriodAdmin(ReadOnlyAdmin):
    """Billing registers this, adding the screen that voids a row."""

    list_display = ["account", "start", "end", "usage", "unit", "billing_demand", "estimated"]
    search_fields = ["account__number"]
