"""Utilities, tariffs and factors in the admin."""

from typing import Any, ClassVar

from django import forms
from django.contrib import admin
from django.db.models import Max, QuerySet
from django.http import HttpRequest
from django.utils.html import format_html_join

from tariffs import models
from tariffs.admin.drafts import DraftVersion, sheet_of
from tariffs.admin.rate_form import AddRate, ChangeRate, DownloadRate, RemoveRate
from tariffs.admin.shipped import Adopt, AdoptShipped, PutAway
from tariffs.adoption import adopted_tariffs
from tariffs.catalog import load_catalog
from tariffs.clauses import settings_of
from tariffs.common.admin import Menu, MonthField, ReadOnlyAdmin, Screen, link, number_field
from tariffs.common.admin_words import _InWordsFilter, _worded
from tariffs.common.choices import ShippedFilter, utility_field
from tariffs.common.errors import Refused
from tariffs.common.importing.wording import in_words
from tariffs.factor_doubts import confirm_factor, doubt_of
from tariffs.factors import correct_factor, enter_factor
from tariffs.rating.tariff import THERM_FACTOR
from tariffs.store import import_tariff


class UploadTariff(Screen):
    title = "Upload a rate file"
    slug = "upload-a-tariff-file"
    permission = "tariffs.add_tariffversion"
    intro = "Adds a rate, or new versions of one. A version that has been billed on cannot change."

    file = forms.FileField(help_text="YAML or JSON.")

    def perform(self, **values: Any) -> str:
        return import_tariff(values["file"], values["file"].name, by=self.by, live=False)


def _as_a_sheet(version: models.TariffVersion) -> dict[str, Any]:
    rows = [(clause, "") for clause in sheet_of(version.definition, version.tariff.unit)]
    return {"rows": rows, "source": version.definition["source"]}


@admin.register(models.Tariff)
class TariffAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "name", "unit"]
    list_select_related = ["utility"]
    search_fields = ["code", "name", "utility__code"]
    fields = ["utility", "code", "name", "unit", "rate_change", "settings", "its_versions"]
    list_filter = [ShippedFilter]
    list_screens = [AddRate, UploadTariff, AdoptShipped]
    screens = [ChangeRate, DownloadRate, RemoveRate, DraftVersion, Adopt, PutAway]
    change_form_outer_before_template = "admin/gasbill/rate_sheet.html"

    def page_context(self, tariff: models.Tariff) -> dict[str, Any]:
        return _as_a_sheet(list(tariff.versions.all())[-1])

    def rate_change(self, tariff: models.Tariff) -> str:
        return tariff.pricing["rate_change"]

    @admin.display(description="Other settings")
    def settings(self, tariff: models.Tariff) -> str:
        rules = load_catalog().by_id[tariff.pk].rules
        return format_html_join("", "<p>{}</p>", ((each,) for each in settings_of(rules))) or "None"

    @admin.display(description="Versions")
    def its_versions(self, tariff: models.Tariff) -> str:
        rows = ((link(version), version.definition["source"]) for version in tariff.versions.all())
        return format_html_join("", "<p>{}: {}</p>", rows)


def _shipped_by(path: str) -> type[ShippedFilter]:
    """For rows that belong to a rate."""

    class Filter(ShippedFilter):
        def queryset(self, request: Any, rows: QuerySet[Any]) -> QuerySet[Any]:
            used = {f"{path}__in": adopted_tariffs().values("pk")}
            return rows.exclude(**used) if self.value() else rows.filter(**used)

    return Filter


@admin.register(models.TariffVersion)
class TariffVersionAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "source", "billed_to"]
    list_filter = [_shipped_by("tariff")]
    list_select_related = ["tariff__utility"]
    fields = ["tariff", "effective", "billed_to"]
    change_form_outer_before_template = "admin/gasbill/rate_sheet.html"
    actions = None

    def get_queryset(self, request: HttpRequest) -> QuerySet[models.TariffVersion]:
        versions = super().get_queryset(request).annotate(billed_to=Max("uses__billed_to"))
        return versions.order_by(*models.TariffVersion._meta.ordering or ())

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """A version with a wrong date can be withdrawn until it is billed on."""
        spare = obj and obj.billed_to is None and obj.tariff.versions.count() > 1
        return bool(spare) and request.user.has_perm("tariffs.delete_tariffversion")

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> tuple[Any, ...]:
        deleted, counts, _, protected = super().get_deleted_objects(objs, request)
        return deleted, counts, set(), protected  # Its meter classes go with it.

    def source(self, version: models.TariffVersion) -> str:
        return version.definition["source"]

    def billed_to(self, version: Any) -> object:
        return version.billed_to

    def page_context(self, version: models.TariffVersion) -> dict[str, Any]:
        return _as_a_sheet(version)


@admin.register(models.MeterClass)
class MeterClassAdmin(ReadOnlyAdmin):
    list_display = ["name", "version", "sizes", "monthly_charge"]
    list_filter = [_shipped_by("version__tariff")]
    list_select_related = ["version__tariff__utility"]


class EnterFactor(Screen):
    title = "Enter a factor"
    slug = "enter-a-factor"
    permission = "tariffs.add_factor"

    utility = utility_field()
    name = forms.CharField(label="Factor", max_length=40, help_text="Such as gas cost.")
    month = MonthField(label="Billing month")
    value = number_field(min_value=None, decimal_places=8)
    source = forms.CharField(max_length=500, required=False, help_text="Where it was published.")

    def perform(self, **values: Any) -> str:
        if " " in values["name"] or values["name"].istitle():  # As the pages show it.
            name = "_".join(values["name"].lower().split())
            values["name"] = THERM_FACTOR if name == "heat_content" else name
        self.next = enter_factor(**values)
        return f"{self.next} is entered.{_doubt_about(self.next)}"


def _doubt_about(factor: models.Factor) -> str:
    doubt = doubt_of(factor)
    return f" {doubt.reason} Bills are held until it is corrected or confirmed." if doubt else ""


class ConfirmFactor(Screen):
    title = "Confirm"
    slug = "confirm"
    permission = "tariffs.change_factor"
    button = "Confirm: it is right"

    seen = forms.DecimalField(widget=forms.HiddenInput, required=False)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return doubt_of(subject) is not None

    def prepare(self) -> None:
        doubt = doubt_of(self.subject)
        self.intro = doubt.reason if doubt else f"{self.subject} is not in doubt."
        self.initial["seen"] = self.subject.value

    def perform(self, **values: Any) -> str:
        if values["seen"] not in (None, self.subject.value):
            raise Refused("The factor has changed since you opened this. Open it again.")
        confirm_factor(factor=self.subject, by=self.by)
        return f"{self.subject} is confirmed at {self.subject.value}."


class CorrectFactor(Screen):
    title = "Correct"
    slug = "correct"
    permission = "tariffs.change_factor"
    intro = "The old value stays on record, and issued bills keep it."

    value = number_field(min_value=None, decimal_places=8)
    reason = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        correct_factor(factor=self.subject, by=self.by, **values)
        return f"{self.subject} is now {values['value']}.{_doubt_about(self.subject)}"


class FactorAdmin(ReadOnlyAdmin):
    """Billing registers this, adding the screens that know about bills."""

    list_display = ["its_name", "utility", "billing_month", "value", "source"]
    list_filter = ["utility", ("name", _InWordsFilter)]
    list_select_related = ["utility"]
    search_fields = ["name"]
    ordering = ["-month", "name"]
    fields = [
        "utility",
        "its_name",
        "billing_month",
        "value",
        "source",
        "confirmed_by",
        "source_import",
    ]
    list_screens: ClassVar[Menu] = [EnterFactor]
    its_name = _worded("name", "factor")

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        term = search_term.lower().replace("heat content", THERM_FACTOR)
        return super().get_search_results(request, queryset, term)

    @admin.display(ordering="month")
    def billing_month(self, factor: models.Factor) -> str:
        return f"{factor.month:%Y-%m}"


def _subject_in_words(subject: str) -> str:
    """A factor's is utility/name. The others begin with a number that somebody chose."""
    utility, slash, name = subject.partition("/")
    return utility + slash + in_words(name)


@admin.register(models.Correction)
class CorrectionAdmin(ReadOnlyAdmin):
    list_display = ["corrected_at", "its_subject", "date", "old_value", "new_value", "corrected_by"]
    list_filter = [("kind", _InWordsFilter)]
    fields = ["its_kind", *list_display, "reason", "source_import"]
    its_kind = _worded("kind")
    its_subject = _worded("subject", say=_subject_in_words)
    search_fields = ["subject"]
