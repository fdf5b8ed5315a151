"""A small town's rate, as a form asks for it. It is the same tariff that a file would give."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from pydantic import ValidationError

from tariffs.common.errors import Refused
from tariffs.rating import charges
from tariffs.rating.attribute_uses import uses_in
from tariffs.rating.numbers import grouped
from tariffs.rating.tariff import Tariff
from tariffs.rating.values import explain

GAS_COST = "gas_cost"
ALL_YEAR = tuple(range(1, 13))


class Block(NamedTuple):
    up_to: Decimal | None
    price: Decimal


class Season(NamedTuple):
    name: str
    first: int
    last: int
    blocks: tuple[Block, ...]

    @property
    def months(self) -> list[int]:
        count = (self.last - self.first) % 12 + 1
        return [(self.first + n - 1) % 12 + 1 for n in range(count)]


class Fee(NamedTuple):
    """`per` is month, unit or percent."""

    name: str
    amount: Decimal
    per: str


class RateTax(NamedTuple):
    name: str
    percent: Decimal


@dataclass(frozen=True)
class SimpleRate:
    """`blocks` price the months that are in no season. `gas_cost` is none, added or adjusted."""

    utility: str
    code: str
    name: str
    unit: str
    source: str
    effective: date | None = None
    rounding: str = "exact"
    least_usage: Decimal | None = None
    monthly_charge: Decimal | None = None
    blocks: tuple[Block, ...] = ()
    seasons: tuple[Season, ...] = ()
    gas_cost: str = "none"
    gas_cost_in_prices: Decimal | None = None
    minimum: Decimal | None = None
    minimum_counts_gas_cost: bool = True
    fees: tuple[Fee, ...] = ()
    taxes: tuple[RateTax, ...] = ()
    late_percent: Decimal | None = None
    late_amount: Decimal | None = None

    def as_tariff(self) -> Tariff:
        listed = list(self._charges())
        if not listed:
            raise Refused("The rate charges nothing. Give a monthly charge or a price for gas.")
        version: dict[str, Any] = {"source": self.source, "charges": listed}
        if self.effective:
            version = {"effective": self.effective} | version
        if self.taxes:
            version["taxes"] = [{"label": tax.name, "percent": tax.percent} for tax in self.taxes]
        if self.late_percent:
            version["late_charge"] = {"percent": self.late_percent, "at_least": self.late_amount}
        elif self.late_amount:
            version["late_charge"] = {"amount": self.late_amount}
        settings: dict[str, Any] = {"least_usage": self.least_usage or None}
        if self.rounding != "exact":
            settings["usage_places"] = 0
        if self.rounding == "up":
            settings["usage_rounding"] = "up"
        named = {"utility": self.utility, "code": self.code, "name": self.name, "unit": self.unit}
        try:
            return Tariff.model_validate(named | settings | {"versions": [version]})
        except ValidationError as invalid:
            place, cause = explain(invalid.errors()[0])
            raise Refused(f"The rate's {str(place[-1]).replace('_', ' ')}: {cause}.") from None

    def _charges(self) -> Iterator[dict[str, Any]]:
        gas = list(self._for_gas())
        yield from gas
        base = list(dict.fromkeys(charge["code"] for charge in gas))
        for n, (name, amount, per) in enumerate(self.fees, 1):
            if per == "percent" and not base:
                raise Refused(f"{name} is a percent of the charges for gas, but there are none.")
            price = {
                "month": {"kind": "fixed", "amount": amount},
                "unit": {"kind": "volume", "rate": amount},
                "percent": {"kind": "percent", "percent": amount, "of": base},
            }
            yield {"code": f"fee_{n}", "label": name, **price[per]}

    def _for_gas(self) -> Iterator[dict[str, Any]]:
        if self.monthly_charge:
            amount = self.monthly_charge
            yield {"code": "monthly", "label": "Monthly charge", "kind": "fixed", "amount": amount}
        yield from self._by_season()
        minimum = {"code": "minimum", "label": "Minimum bill", "kind": "minimum"}
        minimums = [minimum | {"amount": self.minimum}] if self.minimum else []
        if not self.minimum_counts_gas_cost:
            yield from minimums
        cost = {"code": GAS_COST, "label": "Gas cost", "kind": "volume", "factor": GAS_COST}
        if self.gas_cost == "added":
            yield cost
        elif self.gas_cost == "adjusted":
            if not self.gas_cost_in_prices:
                raise Refused("Say how much gas cost is already in the prices.")
            yield cost | {"label": "Gas cost adjustment", "less": self.gas_cost_in_prices}
        if self.minimum_counts_gas_cost:
            yield from minimums

    def _by_season(self) -> Iterator[dict[str, Any]]:
        left = list(ALL_YEAR)
        for season in self.seasons:
            if twice := [month for month in season.months if month not in left]:
                raise Refused(f"{calendar.month_name[twice[0]]} is in two seasons.")
            left = [month for month in left if month not in season.months]
        if self.seasons and left and not self.blocks:
            month = calendar.month_name[left[0]]
            raise Refused(f"{month} is in no season, so give the price of gas outside the seasons.")
        if self.blocks and not left:
            raise Refused("The seasons cover the year, so clear the prices outside the seasons.")
        if self.blocks:
            yield _volume("Gas", self.blocks) | ({"months": left} if self.seasons else {})
        for season in self.seasons:
            yield _volume(f"Gas, {season.name}", season.blocks) | {"months": season.months}


def _volume(label: str, blocks: tuple[Block, ...]) -> dict[str, Any]:
    charge: dict[str, Any] = {"code": "gas", "label": label, "kind": "volume"}
    if not blocks:
        raise Refused(f"{label} has no price.")
    *limited, last = blocks
    if last.up_to is not None:
        raise Refused(
            f"{label} has no price for use above {grouped(last.up_to)}. Add a block with a price "
            "and no limit."
        )
    lower = Decimal(0)
    for n, block in enumerate(limited, 1):
        if block.up_to is None:
            raise Refused(f"{label}: block {n} needs a limit, since another follows it.")
        if block.up_to <= lower:
            raise Refused(
                f"{label}: the limit of block {n} must be above {grouped(lower)}. Each limit "
                "counts all the month's use, from zero."
            )
        lower = block.up_to
    if not limited:
        return charge | {"rate": last.price}
    return charge | {"blocks": [{"up_to": each.up_to, "rate": each.price} for each in blocks]}


def simple_rate_of(tariff: Tariff) -> SimpleRate | None:
    """Its last version, if the form can say all of that and of the tariff's settings."""
    if any(uses_in(tariff.versions[-1])):
        return None
    try:
        rate = _read(tariff)
        return rate if rate.as_tariff() == tariff.with_versions(tariff.versions[-1:]) else None
    except (Refused, AttributeError, TypeError):  # It has something of another shape.
        return None


def _read(tariff: Tariff) -> SimpleRate:
    version = tariff.versions[-1]
    found: dict[str, Any] = {"seasons": (), "fees": ()}
    charge: Any
    for charge in version.charges:
        if charge.code == "monthly":
            found["monthly_charge"] = charge.amount
        elif charge.code == "minimum":
            found["minimum"] = charge.amount
            found["minimum_counts_gas_cost"] = "gas_cost" in found or not tariff.factors
        elif charge.code == GAS_COST:
            found["gas_cost"] = "adjusted" if charge.less else "added"
            found["gas_cost_in_prices"] = charge.less or None
        elif charge.code == "gas":
            steps = charge.blocks or [charges.RateStep.model_construct(rate=charge.rate)]
            blocks = tuple(Block(step.up_to, step.rate) for step in steps)
            if name := charge.label.partition("Gas, ")[2]:
                found["seasons"] += (Season(name, charge.months[0], charge.months[-1], blocks),)
            else:
                found["blocks"] = blocks
        elif charge.kind == "fixed":
            found["fees"] += (Fee(charge.label, charge.amount, "month"),)
        elif charge.kind == "percent":
            found["fees"] += (Fee(charge.label, charge.percent, "percent"),)
        else:
            found["fees"] += (Fee(charge.label, charge.rate, "unit"),)
    if late := version.late_charge:
        found |= {"late_percent": late.percent, "late_amount": late.amount or late.at_least}
    whole = "up" if tariff.usage_rounding == "up" else "whole"
    return SimpleRate(
        utility=tariff.utility,
        code=tariff.code,
        name=tariff.name,
        unit=tariff.unit,
        source=version.source,
        effective=version.effective,
        rounding="exact" if tariff.usage_places is None else whole,
        least_usage=tariff.least_usage,
        taxes=tuple(RateTax(tax.label, tax.percent) for tax in version.taxes),  # type: ignore[arg-type]
        **found,
    )
