"""How much of the gas cost and the regulatory asset the bills have recovered."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.gas_cost.within_rates import WithinRates
from billing.gas_cost.worksheet import FACTOR
from billing.models import RegulatoryAsset
from tariffs.catalog import StoredTariff, load_catalog
from tariffs.common.database import query
from tariffs.models import Utility
from tariffs.rating.charges import Volume
from tariffs.rating.numbers import ZERO, cents
from tariffs.rating.period import Period, add_months

# Assumed from the sheets, which balance the cost "preceding, including and/or following August".
YEAR_ENDS_IN = 8


class Recovery(NamedTuple):
    month: date
    cost: Decimal | None
    recovered: Decimal
    # Positive is under-recovered. A month whose cost is not entered yet does not move it.
    balance: Decimal


def recovered_by_month(utility: Utility, factor: str, since: date) -> dict[date, Decimal]:
    """What bills in force charged through a factor, with the basic cost that is in the rate.

    What the back-billing limit forgave was never charged.
    """
    found: dict[date, Decimal] = defaultdict(Decimal)
    catalog = load_catalog()
    within_rates = WithinRates(catalog, factor)
    for tariff in catalog.by_id.values():
        if tariff.utility == utility and factor in tariff.rules.factors:
            for month, amount in (
                *_by_charges(tariff, factor, since),
                *within_rates.by_month(tariff, since),
            ):
                found[month] += amount
    return {month: cents(amount) for month, amount in found.items()}


def _by_charges(tariff: StoredTariff, factor: str, since: date) -> list[tuple[date, Decimal]]:
    """From the charges whose whole price is the factor, less what is in the rate."""
    charges = (charge for version in tariff.rules.versions for charge in version.charges)
    codes = list({c.code for c in charges if isinstance(c, Volume) and c.factor == factor})
    rows = query(
        """
        SELECT month, coalesce(sum(lines.amount), 0) - coalesce(sum(forgiven.amount), 0)
        FROM billing_bill b JOIN accounts_contract c ON c.id = b.contract_id, LATERAL (
            SELECT sum(amount) AS amount FROM billing_billline
            WHERE bill_id = b.id AND code = ANY(%s)
        ) lines, LATERAL (
            SELECT sum(value::numeric) AS amount
            FROM jsonb_each_text(record #> '{limit,by_code}') WHERE key = ANY(%s)
        ) forgiven
        WHERE in_force AND c.tariff_id = %s AND month >= %s GROUP BY 1
        """,
        [codes, codes, tariff.id, since],
    )
    return [(month, amount) for month, amount in rows]


def recovery_year(month: date) -> Period:
    start = add_months(month, -((month.month - YEAR_ENDS_IN - 1) % 12))
    return Period(start, add_months(start, 12))


def gas_cost_recovery(utility: Utility, month: date) -> tuple[Decimal, list[Recovery]]:
    """The balance brought forward, and each month of the recovery year before `month`.

    September's worksheet shows the year just ended, since it may still be balancing it.
    """
    costs = dict(utility.gas_costs.filter(month__lt=month).values_list("month", "cost"))
    start = recovery_year(add_months(month, -1)).start
    recovered = recovered_by_month(utility, FACTOR, min([start, *costs]))
    earlier = (cost - recovered.get(m, ZERO) for m, cost in costs.items() if m < start)
    forward = balance = cents(sum(earlier, ZERO))
    rows = []
    while start < month:
        cost, billed = costs.get(start), recovered.get(start, cents(ZERO))
        balance += ZERO if cost is None else cost - billed
        rows.append(Recovery(start, cost, billed, balance))
        start = add_months(start, 1)
    return forward, rows


def asset_recovery(asset: RegulatoryAsset) -> list[Recovery]:
    rows, balance = [], asset.balance
    recovered = recovered_by_month(asset.utility, "regulatory_asset", asset.month.replace(day=1))
    for month, amount in sorted(recovered.items()):
        balance -= amount
        rows.append(Recovery(month, None, amount, balance))
    return rows
