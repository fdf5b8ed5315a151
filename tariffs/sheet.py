"""Drafts of a tariff's next version."""

import copy
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from pydantic import ValidationError

from tariffs import models
from tariffs.catalog import load_catalog
from tariffs.clauses import Clause, Path, clauses  # noqa: F401 (released from here)
from tariffs.common.errors import Refused
from tariffs.rating.tariff import Tariff, Version
from tariffs.rating.values import explain
from tariffs.store import store_tariff


def figure_at(definition: Any, path: Path) -> Decimal:
    for step in path:
        definition = definition[step]
    return Decimal(definition)


def draft_from(
    version: models.TariffVersion, *, effective: date, source: str, by: str
) -> models.TariffDraft:
    if effective <= (version.effective or date.min):
        raise Refused(f"The new version must start after {version.effective}.")
    return models.TariffDraft.objects.create(
        based_on=version,
        effective=effective,
        definition=version.definition | {"source": source},
        drafted_by=by,
    )


def set_figures(draft: models.TariffDraft, figures: Mapping[Path, Decimal]) -> None:
    definition = copy.deepcopy(draft.definition)
    for (*parents, last), value in figures.items():
        holder = definition
        for step in parents:
            holder = holder[step]
        holder[last] = f"{value:f}"
    try:
        Version.model_validate(definition)
    except ValidationError as invalid:
        raise Refused(f"A figure {explain(invalid.errors()[0])[1]}.") from None
    draft.definition = definition
    draft.save()


def alone(
    version: models.TariffVersion, definition: Mapping[str, Any], effective: date | None = None
) -> Tariff:
    """The version's tariff, with this definition as its only version."""
    rules = load_catalog().by_id[version.tariff_id].rules
    only = Version.model_validate({**definition, "effective": effective})
    return rules.with_versions([only])


@transaction.atomic
def publish(draft: models.TariffDraft) -> models.TariffVersion:
    versions = draft.based_on.tariff.versions
    if versions.filter(effective=draft.effective).exists():
        raise Refused(f"A version takes effect on {draft.effective} already.")
    store_tariff(alone(draft.based_on, draft.definition, draft.effective))
    draft.delete()
    return versions.get(effective=draft.effective)
