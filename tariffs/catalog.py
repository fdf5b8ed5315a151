"""All stored tariffs in the form that pricing takes."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from django.db.models import F, Max

from tariffs import models
from tariffs.common.errors import Refused, quoted
from tariffs.rating.tariff import Tariff, factor_names


@dataclass(frozen=True)
class StoredTariff:
    id: int
    utility: models.Utility
    rules: Tariff
    # Both are keyed by the version's effective date.
    version_ids: dict[date | None, int]
    billed_to: dict[date | None, date]


class Catalog:
    def __init__(self, tariffs: list[StoredTariff]) -> None:
        self.by_id = {tariff.id: tariff for tariff in tariffs}
        self.by_key = {tariff.rules.key: tariff for tariff in tariffs}

    def find(self, key: str) -> StoredTariff:
        """The tariff of that name, in any letter case where that leaves no doubt."""
        if key in self.by_key:
            return self.by_key[key]
        alike = [t for name, t in self.by_key.items() if name.casefold() == key.casefold()]
        if len(alike) != 1:
            raise Refused(f"unknown tariff {quoted(key)}; there are {', '.join(self.by_key)}")
        return alike[0]

    def factor_names(self, utility_id: int) -> set[str]:
        return factor_names([t.rules for t in self.by_id.values() if t.utility.pk == utility_id])


def utility_named(code: str) -> models.Utility:
    utility = models.Utility.objects.filter(code=code).first()
    if utility is None:
        known = ", ".join(models.Utility.objects.values_list("code", flat=True))
        raise Refused(f"There is no utility {quoted(code)}. The utilities are: {known}.")
    return utility


def load_catalog() -> Catalog:
    versions = defaultdict(list)
    for version in models.TariffVersion.objects.annotate(billed_to=Max("uses__billed_to")).order_by(
        F("effective").asc(nulls_first=True)
    ):
        versions[version.tariff_id].append(version)
    return Catalog(
        [
            StoredTariff(
                id=row.pk,
                utility=row.utility,
                rules=_rules(row, versions[row.pk]),
                version_ids={v.effective: v.pk for v in versions[row.pk]},
                billed_to={v.effective: v.billed_to for v in versions[row.pk] if v.billed_to},
            )
            for row in models.Tariff.objects.select_related("utility").filter(pk__in=versions)
        ]
    )


def _rules(row: models.Tariff, versions: Iterable[models.TariffVersion]) -> Tariff:
    fields = {name: getattr(row, name) for name in ("code", "name", "unit", "other_factors")}
    stored = fields | row.pricing | {"utility": row.utility.code}
    stored["attributes"] = dict(row.attributes)
    stored["versions"] = [v.definition | {"effective": v.effective} for v in versions]
    return _parsed(json.dumps(stored, default=date.isoformat))


@lru_cache(maxsize=1024)
def _parsed(stored: str) -> Tariff:
    """Keyed by all that is stored of the tariff, so that no change to it can be missed."""
    return Tariff(**json.loads(stored))
