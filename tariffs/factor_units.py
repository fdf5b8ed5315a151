"""The unit that a factor is a price of: that of each tariff which charges it on usage.

A factor is one number for a utility, and is never converted.
"""

from collections.abc import Iterable, Iterator

from tariffs.catalog import Catalog, StoredTariff
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import is_not_dollars, priced_per
from tariffs.common.importing.units import unit_named
from tariffs.rating.charges import Volume
from tariffs.rating.tariff import THERM_FACTOR, factor_names
from tariffs.rating.units import UNIT_NAMES


def pricing_by(catalog: Catalog, utility_id: int, factor: str) -> list[StoredTariff]:
    own = (tariff for tariff in catalog.by_id.values() if tariff.utility.pk == utility_id)
    return [tariff for tariff in own if factor in _per_unit(tariff)]


def _per_unit(tariff: StoredTariff) -> set[str]:
    charges = (charge for version in tariff.rules.versions for charge in version.charges)
    return {name for charge in charges if isinstance(charge, Volume) for name in charge.factors}


def one_of(unit: str) -> str:
    return UNIT_NAMES.get(unit, unit).removesuffix("s")


def described(tariffs: Iterable[StoredTariff]) -> str:
    """Such as "town/R per Mcf and town/C per CCF". One tariff stands for each unit."""
    keys = {tariff.rules.unit: tariff.rules.key for tariff in tariffs}
    return " and ".join(sorted(f"{key} per {one_of(unit)}" for unit, key in keys.items()))


def shared_across_units(catalog: Catalog, tariff: StoredTariff) -> Iterator[str]:
    """A warning for each of its factors that another tariff charges on another unit."""
    for name in sorted(_per_unit(tariff)):
        if warning := unit_clash(catalog, tariff.utility.pk, name):
            yield warning


def unit_clash(catalog: Catalog, utility_id: int, factor: str) -> str | None:
    tariffs = pricing_by(catalog, utility_id, factor)
    if len({tariff.rules.unit for tariff in tariffs}) < 2:
        return None
    return (
        f"{factor} is charged by {described(tariffs)}, and is not converted. If both are billed "
        "in one month, give each a factor of its own."
    )


def check_stated_unit(said: str, catalog: Catalog, utility_id: int, factor: str) -> None:
    """`said` is a file's heading or cell, such as "$/Mcf"."""
    if is_not_dollars(said):
        raise Refused(f"{quoted(said)} is not in dollars; convert the value")
    stated = priced_per(said) or unit_named(said)
    if not stated or factor == THERM_FACTOR:
        return
    # No charge names a balancing price, which is per therm all the same.
    tariffs = pricing_by(catalog, utility_id, factor) or [
        each
        for each in catalog.by_id.values()
        if each.utility.pk == utility_id and factor in factor_names([each.rules])
    ]
    units = {stated, *(tariff.rules.unit for tariff in tariffs)}
    # Files have always been free to call a CCF's price a therm's.
    if len(units) > 1 and units != {"ccf", "therm"}:
        raise Refused(
            f"is in {quoted(said)}, but {factor} is charged by {described(tariffs)}; convert it"
        )
