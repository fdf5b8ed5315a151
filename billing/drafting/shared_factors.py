"""Holds a bill whose factor is also the price of a much larger or smaller unit that month."""

from collections.abc import Iterator
from datetime import date

from accounts.models import Contract
from billing.models import Bill
from tariffs.catalog import Catalog, StoredTariff
from tariffs.factor_units import described
from tariffs.rating.period import Period, add_months
from tariffs.rating.units import UNITS


def _differ(one: StoredTariff, other: StoredTariff) -> bool:
    """A CCF is near a therm, and an Mcf near a dekatherm or a GJ."""
    small, large = sorted(UNITS[each.rules.unit][1] for each in (one, other))
    return one.utility.pk == other.utility.pk and large > 2 * small


def _codes_by_factor(tariff: StoredTariff, month: Period) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for day in (month.start, month.last_day):
        for charge in tariff.rules.nearest_version(day).charges:
            for name in charge.factors if charge.kind == "volume" else ():
                found.setdefault(name, set()).add(charge.code)
    return found


def _was_billed_before(tariff: StoredTariff, month: Period) -> bool:
    bills = Bill.objects.filter(contract__tariff=tariff.id, in_force=True, end__lte=month.start)
    return bills.exists()


def clashes(catalog: Catalog, tariff_id: int, month: date) -> Iterator[tuple[set[str], str]]:
    """The codes of the charges that are in doubt, with the doubt.

    A tariff that was billed before the other keeps the factor: the values are in its unit.
    """
    tariff, days = catalog.by_id[tariff_id], Period(month, add_months(month, 1))
    own = _codes_by_factor(tariff, days)
    for other in catalog.by_id.values():
        if not _differ(tariff, other) or not (both := own.keys() & _codes_by_factor(other, days)):
            continue
        served = Contract.objects.filter(tariff=other.id, start__lt=days.end)
        if served.exclude(end__lte=month).exists() and (
            _was_billed_before(other, days) or not _was_billed_before(tariff, days)
        ):
            for name in sorted(both):
                yield (
                    own[name],
                    f"{name} for {month:%Y-%m} is charged by {described([tariff, other])}",
                )
