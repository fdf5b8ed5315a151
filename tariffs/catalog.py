"""All stored tariffs in the form that pricing takes."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from django.db.models import F, Max

from tariffs import models
from tariffs.errors import Refused, quoted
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
                rules=Tariff(
                    utility=row.utility.code,
                    code=row.code,
                    name=row.name,
                    unit=row.unit,
                    other_factors=row.other_factors,
                    versions=[v.definition | {"effective": v.effective} for v in versions[row.pk]],
                    **row.pricing,
                ),
                version_ids={v.effective: v.pk for v in versions[row.pk]},
                billed_to={v.effective: v.billed_to for v in versions[row.pk] if v.billed_to},
            )
            for row in models.Tariff.objects.select_related("utility").filter(pk__in=versions)
        ]
    )
