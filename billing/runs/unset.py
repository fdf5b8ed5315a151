"""The factors that a month's bills need, or could use, and that have no value."""

from collections.abc import Collection
from datetime import date

from accounts.models import Contract
from tariffs.catalog import load_catalog
from tariffs.factors import FactorTable
from tariffs.rating.charges import FactorCharge
from tariffs.rating.period import DAY, add_months
from tariffs.rating.tariff import THERM_FACTOR, Tariff
from tariffs.rating.units import is_heat


def required_factors(tariff: Tariff, on: date) -> set[str]:
    needed = _named(tariff, on, optional=False)
    return needed | {THERM_FACTOR} if is_heat(tariff.unit) else needed


def _named(tariff: Tariff, on: date, *, optional: bool) -> set[str]:
    return {
        name
        for charge in tariff.nearest_version(on).charges
        for name in charge.factors
        if optional == (isinstance(charge, FactorCharge) and charge.optional)
    }


def missing_factors(month: date) -> list[str]:
    """Those that the tariffs in service require, as utility/name."""
    return _absent(month, optional=False)


def unset_optional_factors(month: date, tariffs: Collection[str] | None = None) -> list[str]:
    """Those whose lines the month's bills go without, as utility/name."""
    return _absent(month, optional=True, keys=tariffs)


def _absent(month: date, *, optional: bool, keys: Collection[str] | None = None) -> list[str]:
    end, catalog, factors = add_months(month, 1), load_catalog(), FactorTable()
    earlier = add_months(month, -1)
    in_service = Contract.objects.filter(start__lt=end).exclude(end__lte=month)
    missing = set()
    for tariff in catalog.by_id.values():
        if keys is not None and tariff.rules.key not in keys:
            continue
        rules, contracts = tariff.rules, in_service.filter(tariff=tariff.id)
        needed = _named(rules, end - DAY, optional=optional)
        absent = needed - factors.for_month(tariff, month).keys()
        if (
            not optional
            and is_heat(rules.unit)
            and not factors.value(tariff.utility.pk, THERM_FACTOR, month, monthly=True)
        ):
            absent.add(THERM_FACTOR)
        if absent and contracts.exists():
            missing |= {f"{tariff.utility.code}/{name}" for name in absent}
        # A period that began in the month before takes that month's value for those days.
        before = (needed & rules.factors_by_month) - factors.for_month(tariff, earlier).keys()
        begun = contracts.filter(start__lt=month).exclude(account__billed_to__gte=month)
        if before and begun.exists():
            missing |= {f"{tariff.utility.code}/{name} for {earlier:%Y-%m}" for name in before}
    return sorted(missing)
