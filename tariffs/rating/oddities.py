"""What a tariff or a quote says that is allowed, but has no effect or will hold bills."""

from collections.abc import Iterator

from tariffs.common.errors import listed
from tariffs.rating.attribute_uses import uses_in
from tariffs.rating.attributes import value_key
from tariffs.rating.charges import Volume, Weather
from tariffs.rating.request import Request
from tariffs.rating.tariff import Tariff


def tariff_warnings(tariff: Tariff) -> list[str]:
    return list(dict.fromkeys(_of_tariff(tariff)))


def _of_tariff(tariff: Tariff) -> Iterator[str]:
    used = {use.name for use in uses_in(tariff.versions)}
    for name in tariff.attributes:
        if name not in used:
            yield f"No charge of {tariff.key} uses the attribute {name}."
    for version in tariff.versions:
        for charge in version.charges:
            where = f"{charge.label} on {tariff.key}"
            is_volume = isinstance(charge, Volume)
            if is_volume and "blocks_per" in charge.model_fields_set and not charge.blocks:  # type: ignore[union-attr]
                yield f"{where} has blocks_per but no blocks, so blocks_per does nothing."
            only = charge.when.attributes if charge.when else {}
            for use in uses_in(charge):
                declared = tariff.attributes[use.name]
                if use.how != "by" or declared == "number":
                    continue
                choices = only.get(use.name) or (("yes", "no") if declared == "flag" else declared)
                have = set(map(value_key, use.values))
                if lacking := [each for each in choices if value_key(each) not in have]:
                    yield (
                        f"{where} has no figure for {use.name} {listed(lacking)}. "
                        "Bills that need one are held."
                    )


def quote_warnings(request: Request, tariff: Tariff) -> list[str]:
    charges = [charge for version in tariff.versions for charge in version.charges]
    methods = {charge.method for charge in charges if isinstance(charge, Weather)}
    unused = [f"the factor {name}" for name in request.factors if name not in tariff.factors]
    unused += [f"the attribute {n}" for n in request.attributes if n not in tariff.attributes]
    if request.degree_days and not methods:
        unused.append("degree_days")
    if request.base_use_per_day is not None and "customer" not in methods:
        unused.append("base_use_per_day")
    return [f"{tariff.key} does not use {what}, so it changes nothing." for what in unused]
