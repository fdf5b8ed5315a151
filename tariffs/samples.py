"""Sample bills for round amounts of gas, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from tariffs.rating.determinants import Determinants
from tariffs.rating.engine import price
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period, add_months
from tariffs.rating.rate_taxes import with_rate_taxes
from tariffs.rating.tariff import Tariff

# A house's month: empty, in summer, in winter; and a business's.
_CCF = (0, 20, 100, 500)
_PER_CCF = {"mcf": "0.1", "dth": "0.1", "gj": "0.1", "m3": "3"}


class Samples(NamedTuple):
    """Each row has a label, and an amount for each of `uses`, or None where it has no such line."""

    uses: Sequence[Decimal]
    rows: list[tuple[str, list[Decimal | None]]]
    totals: list[Decimal]
    late_charges: list[Decimal]


def usual_amounts(unit: str) -> list[Decimal]:
    return [ccf * Decimal(_PER_CCF.get(unit, 1)) for ccf in _CCF]


def sample_bills(
    tariff: Tariff, month: int, uses: Sequence[Decimal], factors: Mapping[str, Decimal]
) -> Samples:
    """For that calendar month, on the tariff's last version."""
    tariff, start = tariff.always_on(tariff.versions[-1]), date(2001, month, 1)
    given = with_rate_taxes(
        tariff, Determinants(Period(start, add_months(start, 1)), ZERO, factors)
    )
    bills = [price(tariff, replace(given, usage=use)) for use in uses]
    rows: dict[tuple[str, str], list[Decimal | None]] = {}
    for n, bill in enumerate(bills):
        for line in bill.lines:
            row = rows.setdefault((line.code, line.label), [None] * len(bills))
            row[n] = (row[n] or ZERO) + line.amount
    codes = [charge.code for charge in tariff.versions[0].charges]
    in_order = sorted(rows, key=lambda key: codes.index(key[0]) if key[0] in codes else len(codes))
    late = [bill.late_charge for bill in bills]
    listed = [(label, rows[code, label]) for code, label in in_order]
    return Samples(uses, listed, [bill.total for bill in bills], late if any(late) else [])
