"""Choices and filters of a utility or a tariff, which offer only those that are in use."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.forms.models import ModelChoiceIterator

from tariffs.adoption import adopted_tariffs, utilities_in_use
from tariffs.models import Tariff, Utility

_IN_USE: dict[Any, Any] = {Utility: utilities_in_use, Tariff: adopted_tariffs}


def _offered(rows: QuerySet[Any]) -> list[Any]:
    """Where nothing at all is in use yet, the shipped ones are all there is to start from."""
    used = list(rows.filter(pk__in=_IN_USE[rows.model]().values("pk")))
    return used if used or utilities_in_use().exists() else list(rows.all())


class _Offered(ModelChoiceIterator):
    def __iter__(self) -> Iterator[Any]:
        rows = _offered(self.queryset)
        # With no blank before it, a single choice is the one selected.
        if len(rows) != 1 or not self.field.required:
            yield "", self.field.empty_label or ""
        if self.queryset.model is Tariff and len({row.utility_id for row in rows}) == 1:
            yield from ((self.choice(row)[0], f"{row.code}, {row.name}") for row in rows)
        else:
            yield from map(self.choice, rows)


class InUseField(forms.ModelChoiceField):
    """It accepts any of its rows, as it did when a script's form was written."""

    iterator = _Offered


def utility_field(**options: Any) -> InUseField:
    return InUseField(Utility.objects.all(), **options)


def tariff_field(**options: Any) -> InUseField:
    return InUseField(Tariff.objects.select_related("utility"), **options)


def is_adoptable(field: Any) -> bool:
    return field.related_model in _IN_USE


class InUseFilter(admin.RelatedFieldListFilter):
    def field_choices(self, field: Any, request: Any, model_admin: Any) -> list[tuple[Any, Any]]:
        return [(row.pk, str(row)) for row in _IN_USE[field.related_model]()]

    def has_output(self) -> bool:
        """A filter with no output is not applied either, even where a link asks for it."""
        return bool(self.used_parameters) or super().has_output()


admin.FieldListFilter.register(is_adoptable, InUseFilter, take_priority=True)


class ShippedFilter(admin.SimpleListFilter):
    """Keeps a list of utilities or tariffs to those in use, unless the others are asked for."""

    title = "use"
    parameter_name = "shipped"

    def lookups(self, request: Any, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", "Not adopted")]

    def choices(self, changelist: Any) -> Iterator[Any]:
        first, *rest = super().choices(changelist)
        yield from (first | {"display": "In use"}, *rest)

    def queryset(self, request: Any, rows: QuerySet[Any]) -> QuerySet[Any]:
        used = _IN_USE[rows.model]().values("pk")
        return rows.exclude(pk__in=used) if self.value() else rows.filter(pk__in=used)
