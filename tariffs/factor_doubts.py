"""Finds the factors that are too far from the last to be believed until someone confirms them."""

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from tariffs.catalog import Catalog, load_catalog
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.factor_units import one_of, pricing_by
from tariffs.models import Factor
from tariffs.rating.errors import CannotBill
from tariffs.rating.numbers import cents, plain
from tariffs.rating.units import UNITS

_PRICES_OF_GAS = ("gas_cost", "s1")
_SMALLEST_UNIT = UNITS["m3"][1]


class Doubt(NamedTuple):
    factor: Factor
    reason: str


class DoubtfulFactor(CannotBill):
    kind = "doubtful_factor"

    def __init__(self, doubt: Doubt) -> None:
        super().__init__(f"{doubt.reason} Correct or confirm it.")
        self.factor_id = doubt.factor.pk


class Doubted(dict[str, Decimal]):
    """A month's factors, some in doubt. Only a charge that asks for one of those is stopped."""

    def __init__(self, values: dict[str, Decimal], doubts: dict[str, Doubt]) -> None:
        super().__init__(values)
        self._doubts = doubts

    def get(self, name: str, default: Any = None, /) -> Any:
        if name in self._doubts:
            raise DoubtfulFactor(self._doubts[name])
        return super().get(name, default)


def in_order() -> QuerySet[Factor]:
    return Factor.objects.prefetch_related("utility").order_by("utility_id", "name", "month")


def doubtful_factors(**filters: Any) -> list[Doubt]:
    """Filter by `utility` and `name` only, since each value is judged by those before it."""
    return list(doubts_among(in_order().filter(**filters)))


def doubt_of(factor: Factor) -> Doubt | None:
    found = doubtful_factors(utility=factor.utility_id, name=factor.name)
    return next((doubt for doubt in found if doubt.factor.pk == factor.pk), None)


def doubts_among(factors: Iterable[Factor]) -> Iterator[Doubt]:
    """They must be in order of utility, name and month. No value is judged by a doubtful one."""
    catalog = cache(load_catalog)  # Most values are too low to need it.
    for _, values in groupby(factors, lambda factor: (factor.utility_id, factor.name)):
        last = None
        for factor in values:
            if not factor.confirmed_by and (against := _against(factor, last, catalog)):
                name = f"{factor.utility.code}/{factor.name} for {factor.month:%Y-%m}"
                yield Doubt(factor, f"{name} is {plain(factor.value)}, {against}.")
            else:
                last = factor


def _too_high_for_a_first(factor: Factor, catalog: Callable[[], Catalog]) -> str | None:
    """The limit is for a CCF or a therm. Of several tariffs' units, the smallest counts."""
    limit = factor.utility.first_factor_limit
    if factor.name not in _PRICES_OF_GAS or abs(factor.value) <= limit * _SMALLEST_UNIT:
        return None
    units = [each.rules.unit for each in pricing_by(catalog(), factor.utility_id, factor.name)]
    unit = min(units, key=lambda unit: UNITS[unit][1], default="ccf")
    size = UNITS[unit][1]
    if abs(factor.value) <= limit * size:
        return None
    most = f"{plain(limit)} a unit" if size == 1 else f"{cents(limit * size)} per {one_of(unit)}"
    return f"where a first value is expected to be no more than ${most}"


def _against(factor: Factor, last: Factor | None, catalog: Callable[[], Catalog]) -> str | None:
    if last is None:
        return _too_high_for_a_first(factor, catalog)
    utility = factor.utility
    if abs(factor.value - last.value) <= utility.factor_margin:
        return None
    multiple = utility.factor_multiple
    old, new = abs(last.value), -factor.value if last.value < 0 else factor.value
    if old <= new * multiple and new <= old * multiple:
        return None
    return f"against {plain(last.value)} for {last.month:%Y-%m}"


@transaction.atomic
def confirm_factor(*, factor: Factor, by: str) -> None:
    """Vouches for the value as the caller saw it. Twice changes nothing."""
    lock("confirming factors")
    if not Factor.objects.filter(pk=factor.pk, value=factor.value).exists():
        raise Refused("The factor has just been changed. Look at it again.")
    which = {"utility": factor.utility_id, "name": factor.name}
    doubted = {doubt.factor.pk for doubt in doubtful_factors(**which)}
    if factor.pk not in doubted:
        return
    # A later value that was believed is not doubted now for being back to normal.
    newly: int | None = factor.pk
    while newly:
        Factor.objects.filter(pk=newly).update(confirmed_by=by)
        found = (doubt.factor.pk for doubt in doubtful_factors(**which))
        newly = next((id_ for id_ in found if id_ not in doubted), None)
