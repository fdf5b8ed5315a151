"""The pages of taxes, the premises under them and exemptions."""

from datetime import date
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from accounts.models import Account, PremiseTax, Tax, TaxExemption
from billing.admin import tax_screens as tasks
from tariffs.common.admin import ReadOnlyAdmin


@admin.register(Tax)
class TaxAdmin(ReadOnlyAdmin):
    list_display = ["name", "utility", "its_percents", "its_base", "everywhere"]
    fields = ["name", "utility", "its_percents", "its_base", "its_premises", "its_exemptions"]
    list_screens = [tasks.AddTax]
    screens = [
        ("Percents", [tasks.SetPercent, tasks.VoidPercent]),
        ("Premises", [tasks.PutPremisesUnder, tasks.TakePremisesOut]),
        tasks.CorrectTax,
        tasks.VoidTax,
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Tax]:
        return super().get_queryset(request).select_related("utility").prefetch_related("percents")

    @admin.display(description="Percents")
    def its_percents(self, tax: Tax) -> str:
        return ", ".join(map(str, tax.percents.all()))

    @admin.display(description="Base")
    def its_base(self, tax: Tax) -> str:
        return ", ".join(tax.base) or "The same as the sales tax"

    @admin.display(description="Premises")
    def its_premises(self, tax: Tax) -> str:
        return "Every one" if tax.everywhere else _counted(tax, tax.premises.all())

    @admin.display(description="Exemptions")
    def its_exemptions(self, tax: Tax) -> str:
        return _counted(tax, tax.exemptions.all())


def _counted(tax: Tax, rows: QuerySet[Any]) -> str:
    url = reverse(f"admin:accounts_{rows.model._meta.model_name}_changelist")
    text = f"{rows.count():,} entered"
    return format_html('<a class="gb-link" href="{}?tax__id__exact={}">{}</a>', url, tax.pk, text)


@admin.register(PremiseTax)
class PremiseTaxAdmin(ReadOnlyAdmin):
    list_display = fields = ["premise", "tax", "start", "end"]
    list_select_related = ["premise", "tax"]
    list_filter = ["tax"]
    search_fields = ["premise__address"]
    screens = [tasks.CorrectDates, tasks.VoidDates]


@admin.register(TaxExemption)
class TaxExemptionAdmin(ReadOnlyAdmin):
    list_display = fields = ["account", "tax", "certificate", "start", "end"]
    list_select_related = ["account", "tax"]
    list_filter = ["tax"]
    search_fields = ["account__number", "certificate"]
    screens = [tasks.CorrectExemption, tasks.VoidExemption]


def taxes_at(account: Account, today: date) -> list[dict[str, Any]]:
    """For the account's page: each tax that reaches it, or ever did."""
    found = []
    for tax in Tax.objects.filter(utility=account.utility_id):
        under = list(tax.premises.filter(premise=account.premise_id).order_by("start"))
        exemptions = list(tax.exemptions.filter(account=account).order_by("start"))
        if tax.everywhere or under or exemptions:
            percent = tax.percents.filter(start__lte=today).last() or tax.percents.first()
            found.append({"tax": tax, "percent": percent, "under": under, "exemptions": exemptions})
    return found
