"""Works out the gas cost factor from parts (a) to (e) of the CPS Energy sheets."""

from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from accounts.models import Contract
from billing.models import GasCost, Worksheet
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused
from tariffs.factor_units import described, pricing_by
from tariffs.factors import FactorTable, correct_factor, enter_factor
from tariffs.rating.numbers import ONE, ZERO, dollars, grouped, rounded, six_places
from tariffs.rating.period import add_months
from tariffs.rating.units import is_heat, unrounded

FACTOR = "gas_cost"
_CARRIED = (
    *("last_purchases_ccf", "last_estimate", "last_computed"),
    *("before_estimate", "before_actual"),
)


class Part(NamedTuple):
    letter: str
    working: str
    per_ccf: Decimal


class Result(NamedTuple):
    parts: list[Part]
    # The earlier months' figures that were used, by field name.
    carried: dict[str, Decimal | None]
    # That which the tariffs bill in.
    unit: str = "ccf"
    therm_factor: Decimal | None = None

    @property
    def ccf_per_unit(self) -> Decimal:
        return unrounded(ONE, self.unit, "ccf", self.therm_factor)

    @property
    def per_ccf(self) -> Decimal:
        return sum((part.per_ccf for part in self.parts), ZERO)

    @property
    def factor(self) -> Decimal:
        """The parts are summed as they are, and rounded once."""
        return rounded(self.per_ccf * self.ccf_per_unit, 5)


def _unit(sheet: Worksheet) -> str:
    """That of the tariffs which charge the factor: those in service that month, if any is."""
    tariffs = pricing_by(load_catalog(), sheet.utility_id, FACTOR)
    if len({tariff.rules.unit for tariff in tariffs}) > 1:
        contracts = Contract.objects.filter(start__lt=add_months(sheet.month, 1))
        contracts = contracts.exclude(end__lte=sheet.month)
        tariffs = [each for each in tariffs if contracts.filter(tariff=each.id).exists()] or tariffs
    units = {tariff.rules.unit for tariff in tariffs}
    if len(units) > 1:
        raise Refused(
            f"{FACTOR} is charged by {described(tariffs)}, and one value cannot serve both. "
            "Give one of them a factor of its own."
        )
    return units.pop() if units else "ccf"


def _supply(sheet: Worksheet) -> tuple[Decimal, Decimal]:
    """The suppliers' cost, and the CCF left to sell."""
    supplies = list(sheet.supplies.all())
    left = sum((each.purchases_ccf for each in supplies), ZERO) - sheet.losses_ccf
    if left <= 0:
        raise Refused(f"The {sheet.month:%B %Y} worksheet needs purchases above its losses.")
    return sum((each.cost for each in supplies), ZERO), left


def _carried_in(sheet: Worksheet) -> dict[str, Decimal | None]:
    last_month, before = add_months(sheet.month, -1), add_months(sheet.month, -2)
    found: dict[str, Decimal | None] = {}
    approved = Worksheet.objects.filter(utility=sheet.utility_id).exclude(approved_at=None)
    if last := approved.filter(month=last_month).first():
        cost, left = _supply(last)
        found["last_estimate"] = six_places(cost / left)
        found["last_purchases_ccf"] = left + last.losses_ccf
        found["before_estimate"] = last.last_computed
    for gas in GasCost.objects.filter(utility=sheet.utility_id, month__in=[last_month, before]):
        per_ccf = six_places(gas.cost / (gas.purchases_ccf - gas.losses_ccf))
        if gas.month == before:
            found["before_actual"] = per_ccf
        else:
            found |= {"last_computed": per_ccf, "last_purchases_ccf": gas.purchases_ccf}
    stated = {name: getattr(sheet, name) for name in _CARRIED}
    return {name: found.get(name) if value is None else value for name, value in stated.items()}


def work_out(sheet: Worksheet) -> Result:
    cost, left = _supply(sheet)
    sales = sheet.sales_ccf or left
    carried = _carried_in(sheet)

    def needed(letter: str, name: str) -> Decimal:
        if (value := carried[name]) is None:
            label = Worksheet._meta.get_field(name).verbose_name  # type: ignore[union-attr]
            raise Refused(f'Part ({letter}) needs "{label}". Enter it, or leave the part out.')
        return value

    def correction(letter: str, included: bool, now: str, then: str, surcharge: Decimal) -> Part:
        if not included:
            return Part(letter, "Left out", ZERO)
        # Both corrections use last month's purchases, as the sheets say.
        new, old, bought = (needed(letter, name) for name in (now, then, "last_purchases_ccf"))
        less = f" − a surcharge of {grouped(surcharge)}" if surcharge else ""
        working = f"({grouped(new)} − {grouped(old)}{less}) × {grouped(bought)} CCF bought"
        return Part(letter, f"{working}, over the sales", (new - old - surcharge) * bought / sales)

    over = f"over {grouped(sales)} CCF of estimated sales"
    parts = [
        Part("a", f"{dollars(cost)} over the {grouped(left)} CCF left after losses", cost / left),
        correction("b", sheet.include_b, "last_computed", "last_estimate", sheet.last_surcharge),
        correction(
            "c", sheet.include_c, "before_actual", "before_estimate", sheet.before_surcharge
        ),
        Part(
            "d", f"Annual balancing of {dollars(sheet.balancing)} {over}", sheet.balancing / sales
        ),
        Part("e", f"Settlements of {dollars(sheet.settlements)} {over}", sheet.settlements / sales),
    ]
    unit, therm_factor = _unit(sheet), None
    if is_heat(unit):
        therm_factor = FactorTable().therms_per_ccf(sheet.utility_id, sheet.month)
    return Result(parts, carried, unit, therm_factor)


@transaction.atomic
def approve(*, sheet: Worksheet, seen: Decimal, by: str, now: datetime) -> Worksheet:
    """Publishes the factor, provided that it is still the one that the supervisor has `seen`."""
    sheet = Worksheet.objects.select_for_update().get(pk=sheet.pk)
    if sheet.approved_at:
        raise Refused("This worksheet is approved already.")
    result = work_out(sheet)
    if result.factor != seen:
        raise Refused(
            f"The factor has changed to {result.factor} since you opened this. Look again."
        )
    source = f"{sheet}, approved by {by}"
    if stored := sheet.utility.factors.filter(name=FACTOR, month=sheet.month).first():
        correct_factor(factor=stored, value=result.factor, reason=source, by=by)
    else:
        enter_factor(
            utility=sheet.utility,
            name=FACTOR,
            month=sheet.month,
            value=result.factor,
            source=source,
        )
    # What was carried in is fixed here, so that later changes to earlier months leave it be.
    for name, value in result.carried.items():
        setattr(sheet, name, value)
    sheet.factor, sheet.approved_by, sheet.approved_at = result.factor, by, now
    sheet.save()
    return sheet
