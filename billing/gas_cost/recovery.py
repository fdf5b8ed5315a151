"""How much of the gas cost and the regulatory asset the bills have recovered."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.gas_cost.worksheet import FACTOR
from billing.models import RegulatoryAsset
from tariffs.catalog import StoredTariff, load_catalog
from tariffs.common.database import query
from tariffs.models import Utility
from tariffs.rating.attributes import look_up
from tariffs.rating.charges import Volume
from tariffs.rating.determinants import Terms
from tariffs.rating.numbers import ZERO, cents
from tariffs.rating.period import DAY, Period, add_months
from tariffs.rating.tariff import Tariff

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
    for tariff in load_catalog().by_id.values():
        if tariff.utility == utility and factor in tariff.rules.factors:
            for month, amount in (
                *_by_charges(tariff, factor, since),
                *_in_blocks(tariff, factor, since),
            ):
                found[month] += amount
    return {month: cents(amount) for month, amount in found.items()}


# What picks a bill's charges and their figures, without what differs for every account.
_TERMS = """jsonb_build_array(
    coalesce(record #> '{request,contract}', '{}') - '{demand,minimum_bill,budget_amount}'::text[],
    coalesce(record #> '{request,attributes}', '{}')
)::text"""


def _terms(stored: str) -> Terms:
    options, attributes = json.loads(stored)
    return Terms(**options, attributes=attributes)


def _by_charges(tariff: StoredTariff, factor: str, since: date) -> Iterator[tuple[date, Decimal]]:
    """From the charges whose whole price is the factor, less what is in the rate."""
    charges = {
        version.effective: [
            c for c in version.charges if isinstance(c, Volume) and c.factor == factor
        ]
        for version in tariff.rules.versions
    }
    codes = list({charge.code for each in charges.values() for charge in each})
    for month, end, stored, usage, amount in query(
        f"""
        SELECT month, b."end", {_TERMS},
               sum(usage - coalesce((record #>> '{{limit,usage}}')::numeric, 0)),
               coalesce(sum(lines.amount), 0) - coalesce(sum(forgiven.amount), 0)
        FROM billing_bill b JOIN accounts_contract c ON c.id = b.contract_id, LATERAL (
            SELECT sum(amount) AS amount FROM billing_billline
            WHERE bill_id = b.id AND code = ANY(%s)
        ) lines, LATERAL (
            SELECT sum(value::numeric) AS amount
            FROM jsonb_each_text(record #> '{{limit,by_code}}') WHERE key = ANY(%s)
        ) forgiven
        WHERE in_force AND c.tariff_id = %s AND month >= %s GROUP BY 1, 2, 3
        """,
        [codes, codes, tariff.id, since],
    ):
        terms, version = _terms(stored), tariff.rules.nearest_version(end - DAY)
        applying = (c for c in charges[version.effective] if c.applies(month.month, terms))
        basic = sum((look_up(charge.less, terms, charge.label) for charge in applying), ZERO)
        yield month, amount + (usage * basic if terms.cost_recovery is None else ZERO)


def _in_blocks(tariff: StoredTariff, factor: str, since: date) -> Iterator[tuple[date, Decimal]]:
    """From the blocks and tiers whose price is a rate plus the factor: use times the factor.

    A true-up counts at the value of the last bill that it revises.
    """
    steps = (
        step
        for version in tariff.rules.versions
        for charge in version.charges
        if isinstance(charge, Volume)
        for step in charge.blocks or charge.tiers or ()
    )
    if all(step.factor != factor for step in steps):
        return
    for month, start, end, values, stored, usage in query(
        f"""
        SELECT b.month, priced.start, priced."end", (record #> %s)::text,
               {_TERMS}, sum(b.usage - b.forgiven)
        FROM (
            SELECT id, account_id, contract_id, month, start, usage, in_force,
                   coalesce((record #>> '{{limit,usage}}')::numeric, 0) AS forgiven,
                   coalesce(record #>> '{{true_up,-1,bill}}', number) AS priced_as
            FROM billing_bill
        ) b JOIN accounts_contract c ON c.id = b.contract_id
        JOIN billing_bill priced ON priced.number = b.priced_as
        WHERE b.in_force AND c.tariff_id = %s AND b.month >= %s GROUP BY 1, 2, 3, 4, 5
        """,
        [["request", "factors", factor], tariff.id, since],
    ):
        if values:
            each = _mean_value(
                tariff.rules, factor, Period(start, end), json.loads(values), _terms(stored)
            )
            yield month, usage * each


def _mean_value(
    rules: Tariff, factor: str, period: Period, values: str | dict[str, str], terms: Terms
) -> Decimal:
    """Over the period's days, for a contract whose blocks carry the factor."""
    charges = rules.charges_on(period, terms, "volume")
    if not any(factor in c.factors and getattr(c, "factor", None) is None for c in charges):
        return ZERO
    if isinstance(values, str):
        return Decimal(values)
    months = period.split(period.months())
    shares = (Decimal(values.get(f"{each.month:%Y-%m}", 0)) * each.days for each in months)
    return sum(shares, ZERO) / period.days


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
