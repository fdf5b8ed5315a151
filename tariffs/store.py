"""Stores tariffs, and keeps whatever has been billed on from changing."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import IO

from django.db import transaction
from django.dispatch import Signal

from tariffs import models
from tariffs.catalog import StoredTariff, load_catalog
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.factor_units import shared_across_units
from tariffs.rating.attributes import figures_in
from tariffs.rating.charges import PerMeter
from tariffs.rating.oddities import tariff_warnings
from tariffs.rating.tariff import Tariff, Version
from tariffs.tariff_file import MAX_BYTES, merged, parse_tariff, shipped_tariffs

# A run holds this shared, so that no version changes between pricing a bill and storing it.
TARIFF_LOCK = "tariffs"

# Only the accounts know what a change does to contracts. Each answer is a list of warnings.
tariff_imported = Signal()

_SHIPPED_UTILITIES = {
    "cps": {"name": "CPS Energy", "due_days": 16, "time_zone": "America/Chicago"},
    "citizens": {
        "name": "Citizens Gas",
        "due_days": 17,
        "time_zone": "America/Indiana/Indianapolis",
    },
}
_PRICING = {"rate_change", "usage_places", "proration"}
# Stored only where they are set, since the settings of a tariff that was billed on cannot change.
_RARER_PRICING = {"usage_rounding", "least_usage", "share_places"}


@dataclass
class Stored:
    """The names of the file's versions, by what became of them."""

    added: list[str] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)


@transaction.atomic
def import_tariff(file: IO[bytes], name: str, *, by: str, live: bool = True) -> str:
    """Stores a tariff file, records the import, and says in a sentence what it changed.

    `live` is for the file's utility, if that is new.
    """
    content = file.read(MAX_BYTES + 1)
    tariff = parse_tariff(content, name)
    try:
        stored = store_tariff(tariff, live=live)
    except Refused as refusal:
        raise Refused(f"{name}: {refusal}") from None
    models.ImportRecord.objects.create(
        kind="tariff",
        file_name=name,
        sha256=hashlib.sha256(content).hexdigest(),
        imported_by=by,
        rows=len(tariff.versions),
        created=len(stored.added),
        replaced=len(stored.replaced),
        unchanged=len(stored.unchanged),
    )
    outcomes = (f"{', '.join(names)} {what}" for what, names in vars(stored).items() if names)
    catalog = load_catalog()
    whole = catalog.by_key[tariff.key]
    found = [*tariff_warnings(whole.rules), *shared_across_units(catalog, whole)]
    for _, answer in tariff_imported.send(models.Tariff, tariff=whole):
        found += answer or ()
    warnings = (f"Warning: {warning}" for warning in found)
    return " ".join([f"{tariff.key}: version {'; '.join(outcomes)}.", *warnings])


@transaction.atomic
def store_tariff(tariff: Tariff, *, live: bool = True, adopt: bool = True) -> Stored:
    lock(TARIFF_LOCK)
    catalog = load_catalog().by_key
    codes = models.Utility.objects.values_list("code", flat=True)
    for mine, others in ((tariff.utility, codes), (tariff.key, catalog)):
        for theirs in others:
            if mine != theirs and mine.casefold() == theirs.casefold():
                raise Refused(f"{mine} differs only in letter case from {theirs}, which exists.")
    known = catalog.get(tariff.key)
    whole = merged(known.rules, tariff) if known else tariff
    if known:
        _check_billed_part_is_untouched(known, whole)
    utility, _ = models.Utility.objects.get_or_create(
        code=tariff.utility,
        defaults=_SHIPPED_UTILITIES.get(tariff.utility, {"name": tariff.utility, "is_live": live}),
    )
    row, _ = models.Tariff.objects.update_or_create(
        utility=utility,
        code=tariff.code,
        defaults={
            "name": whole.name,
            "unit": whole.unit,
            "pricing": whole.model_dump(mode="json", include=_PRICING)
            | whole.model_dump(mode="json", include=_RARER_PRICING, exclude_defaults=True),
            "attributes": list(whole.model_dump(mode="json")["attributes"].items()),
            "other_factors": list(whole.other_factors),
        },
    )
    if adopt or not known:
        models.Tariff.objects.filter(pk=row.pk).update(adopted=adopt)
    before = {version.effective: version for version in known.rules.versions} if known else {}
    stored = Stored()
    for version in tariff.versions:
        if before.get(version.effective) == version:
            stored.unchanged.append(version.name)
        else:
            _store_version(row, version)
            (stored.replaced if version.effective in before else stored.added).append(version.name)
    return stored


@transaction.atomic
def add_tariff(tariff: Tariff) -> models.Tariff:
    """As `store_tariff`, for one that must be new."""
    lock(TARIFF_LOCK)
    rows = models.Tariff.objects.filter(utility__code=tariff.utility)
    if taken := rows.filter(code__iexact=tariff.code).first():
        raise Refused(f"The rate {taken.name} has the code {taken.code} already. Choose another.")
    store_tariff(tariff)
    return rows.get(code=tariff.code)


def why_it_stays(tariff: models.Tariff) -> str:
    """Blank for a tariff that can be withdrawn."""
    if str(tariff) in {each.key for each in shipped_tariffs()}:
        return "It comes with gasbill."
    # Through the base manager, which also has the voided contracts that cancelled bills name.
    contracts = tariff.contracts.model._base_manager.filter(tariff=tariff)
    return "An account has been on it." if contracts.exists() else ""


@transaction.atomic
def withdraw_tariff(tariff: models.Tariff) -> None:
    lock(TARIFF_LOCK)
    if reason := why_it_stays(tariff):
        raise Refused(f"{tariff.name} cannot be removed. {reason}")
    tariff.versions.all().delete()
    tariff.delete()


def add_shipped_tariffs() -> None:
    """Adds the shipped versions that are missing. What an operator stored is left as it is."""
    catalog = load_catalog().by_key
    for tariff in shipped_tariffs():
        if tariff.key not in catalog:
            store_tariff(tariff, adopt=False)
            continue
        known = catalog[tariff.key]
        new = tuple(v for v in tariff.versions if v.effective not in known.version_ids)
        if new:
            with suppress(Refused):
                store_tariff(known.rules.model_copy(update={"versions": new}), adopt=False)


def _check_billed_part_is_untouched(known: StoredTariff, new: Tariff) -> None:
    if not known.billed_to:
        return
    for setting in ("unit", *sorted(_PRICING | _RARER_PRICING)):
        if getattr(known.rules, setting) != getattr(new, setting):
            raise Refused(f"{new.key} has been billed on, so its {setting} cannot change.")
    for version in new.versions:
        start = version.effective or date.min
        old = known.rules.nearest_version(start)
        billed_to = known.billed_to.get(old.effective)
        if billed_to is None or version == old or (old.effective or date.min) > start:
            continue
        if old.effective == version.effective:
            raise Refused(
                f"{new.key}: version {old.name} has been billed on and cannot change. "
                f"Add a version effective {billed_to} or later."
            )
        if start < billed_to:
            raise Refused(
                f"{new.key}: version {version.name} would cut short version {old.name}, which has "
                f"been billed on up to {billed_to}. Make it effective {billed_to} or later."
            )


def _store_version(tariff: models.Tariff, version: Version) -> None:
    definition = version.model_dump(mode="json", exclude_unset=True, exclude={"effective"})
    row, _ = tariff.versions.update_or_create(
        effective=version.effective, defaults={"definition": definition}
    )
    row.meter_classes.all().delete()
    for charge in version.charges:
        for each in charge.classes if isinstance(charge, PerMeter) else ():
            for path, amount in figures_in(each.amount):
                name = ", ".join([each.name, *path[1::2]])
                row.meter_classes.create(name=name, sizes=list(each.sizes), monthly_charge=amount)
