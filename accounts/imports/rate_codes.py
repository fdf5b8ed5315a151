"""Whose rate a bare code such as G is, given that some of the shipped rates have such codes."""

from collections.abc import Iterable, Iterator

from tariffs.adoption import adopted_tariffs
from tariffs.catalog import Catalog, StoredTariff
from tariffs.common.errors import quoted
from tariffs.common.importing.table import Row
from tariffs.models import Utility


class _RateCodes:
    """The rates in use come first, so that a town's customer is not put on another city's rate."""

    def __init__(self, catalog: Catalog) -> None:
        self._tariffs = list(catalog.by_id.values())
        self._in_use = set(adopted_tariffs().values_list("pk", flat=True))
        self._setting_up = Utility.objects.filter(is_live=False).first()

    def _called(self, code: str) -> list[StoredTariff]:
        return [each for each in self._tariffs if each.rules.code.casefold() == code.casefold()]

    def in_full(self, code: str) -> str:
        """With its utility, if only one of the rates in use has that code."""
        own = [each for each in self._called(code) if each.id in self._in_use]
        return own[0].rules.key if len(own) == 1 else code

    def is_only_shipped(self, code: str) -> bool:
        found = self._called(code)
        return bool(found) and not any(each.id in self._in_use for each in found)

    def resolved(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            if (code := row.get("tariff")) and "/" not in code:
                row["tariff"] = self.in_full(code)
                if self._setting_up and not row.get("end_date") and self.is_only_shipped(code):
                    row.reject(
                        "tariff",
                        f"{self._setting_up} has no rate {quoted(code)}; add it first, or for "
                        f"the shipped rate, write {self._called(code)[0].rules.key}",
                    )
            yield row
