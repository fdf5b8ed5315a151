"""Keeps the admin's lists quick on large tables."""

from functools import cached_property
from typing import Any

from django.contrib import admin
from django.core.paginator import Page, Paginator
from unfold.views import ChangeList


class KeysFirst(Paginator):
    """Sorts the keys alone, and joins other tables only to the rows of the page."""

    object_list: Any

    def page(self, number: int | str) -> Page:
        page: Any = super().page(number)
        keys = list(page.object_list.values_list("pk", flat=True))
        page.object_list = self.object_list.filter(pk__in=keys)
        return page


class QuickList(ChangeList):
    """Unfold works out the headings' links again for every row."""

    @cached_property
    def _links(self) -> dict[str, str]:
        return {}

    def get_query_string(self, new_params: Any = None, remove: Any = None) -> str:
        key = repr((new_params, remove))
        if key not in self._links:
            self._links[key] = super().get_query_string(new_params, remove)
        return self._links[key]


class RowFilter(admin.RelatedFieldListFilter):
    """For rows whose names come partly from another table, which is then read only once."""

    def field_choices(self, field: Any, request: Any, model_admin: Any) -> list[tuple[Any, Any]]:
        rows = field.related_model.objects.select_related()
        return [(row.pk, str(row)) for row in rows]
