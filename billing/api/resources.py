"""The base of a resource that can be listed, filtered and fetched."""

from typing import Any, ClassVar

import django_filters
from django import forms
from django.db.models import Model, QuerySet
from rest_framework import viewsets

from billing.api.policy import ANYONE, visible


class Resource(viewsets.ReadOnlyModelViewSet):
    """Reading needs the model's view permission unless `public`. `writes` lists the others."""

    queryset: QuerySet[Any]
    public = False
    writes: ClassVar[dict[str, str]] = {}
    lookup_value_regex = r"\d{1,18}"

    @property
    def needs(self) -> dict[str, str]:
        meta = self.queryset.model._meta
        viewing = ANYONE if self.public else f"{meta.app_label}.view_{meta.model_name}"
        return dict.fromkeys(("list", "retrieve", "pdf", "report"), viewing) | self.writes

    def get_queryset(self) -> QuerySet[Any]:
        rows = self.queryset.all()
        return (
            visible(self, rows)
            if hasattr(self, "owner") and not getattr(self, "swagger_fake_view", False)
            else rows
        )


class _MonthFilter(django_filters.CharFilter):
    field_class = forms.DateField


def text(field: str, lookup: str = "exact") -> django_filters.Filter:
    return django_filters.CharFilter(field, lookup, distinct="__" in field and "premise__" in field)


def month(field: str = "month") -> django_filters.Filter:
    return _MonthFilter(field, input_formats=["%Y-%m"], help_text="YYYY-MM")


def dated(field: str = "date") -> dict[str, django_filters.Filter]:
    return {
        "since": django_filters.DateFilter(field, "gte"),
        "until": django_filters.DateFilter(field, "lte"),
    }


def filters(model: type[Model], **named: django_filters.Filter) -> type[django_filters.FilterSet]:
    meta = type("Meta", (), {"model": model, "fields": []})
    return type(f"{model.__name__}Filter", (django_filters.FilterSet,), {**named, "Meta": meta})
