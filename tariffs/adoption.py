"""Which tariffs and utilities are in use. Shipped ones stay out of sight until they are adopted."""

from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import HttpRequest

from tariffs.common.errors import Refused
from tariffs.models import Tariff, TariffVersion, Utility


class InUse(NamedTuple):
    tariffs: frozenset[int]
    utilities: frozenset[int]
    transport: bool


def _has_contracts() -> Exists:
    # By the relation, since the accounts app is above this one.
    contracts = Tariff._meta.get_field("contracts").related_model
    return Exists(contracts._default_manager.filter(tariff=OuterRef("pk")))


def adopted_tariffs() -> QuerySet[Tariff]:
    """Those that were added or chosen here, and any that an account is or was on."""
    return Tariff.objects.filter(Q(adopted=True) | _has_contracts()).select_related("utility")


def utilities_in_use() -> QuerySet[Utility]:
    """All but those that have only shipped tariffs which nobody has adopted."""
    its = {"utility": OuterRef("pk")}
    return Utility.objects.filter(
        Exists(adopted_tariffs().filter(**its)) | ~Exists(Tariff.objects.filter(**its))
    )


def in_use(request: HttpRequest | None = None) -> InUse:
    """Two queries, made once for a request. No longer-lived cache would suit several processes."""
    kept = vars(request) if request else {}
    if "_in_use" not in kept:
        versions = TariffVersion.objects.filter(tariff=OuterRef("pk"))
        carries = versions.filter(definition__contains={"transport": {}})
        tariffs = dict(adopted_tariffs().values_list("pk", Exists(carries)))
        utilities = frozenset(utilities_in_use().values_list("pk", flat=True))
        kept["_in_use"] = InUse(frozenset(tariffs), utilities, any(tariffs.values()))
    return kept["_in_use"]


def adopt(*, tariff: Tariff) -> None:
    Tariff.objects.filter(pk=tariff.pk).update(adopted=True)


def put_away(*, tariff: Tariff) -> None:
    """Undoes an adoption."""
    if not Tariff.objects.filter(~_has_contracts(), pk=tariff.pk).update(adopted=False):
        raise Refused(f"{tariff} cannot be put away, because an account is or was on it.")
