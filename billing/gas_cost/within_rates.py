"""What bills recover of a factor that no line shows on its own.

That is the basic cost in the rate, less any margin, and the factor's part of a block's price.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Sum

from billing.models import Bill
from billing.models.bill_record import is_true_up, revisions_of
from tariffs.catalog import Catalog, StoredTariff
from tariffs.common.database import query
from tariffs.common.importing.table import batched
from tariffs.rating.charges import RateStep, Volume
from tariffs.rating.engine import price
from tariffs.rating.lines import BACK_BILLING_LIMIT, SALES_TAX
from tariffs.rating.numbers import ZERO
from tariffs.rating.request import read_request
from tariffs.rating.tariff import Tariff

_BATCH = 2000
# Bills whose use is priced alike are added up first. `request` is the part that they share.
_PLAIN_BILLS = """
    SELECT month, jsonb_strip_nulls(jsonb_build_object(
        'tariff', %(key)s::text, 'start', b.start, 'end', b."end", 'usage', '0',
        'factors', jsonb_build_object(%(factor)s::text, record #> %(value)s),
        'attributes', record #> '{request,attributes}',
        'contract', (record #> '{request,contract}') - '{demand,minimum_bill,budget_amount}'::text[]
    ))::text, CASE WHEN %(by_usage)s THEN usage END, count(*), sum(usage)
    FROM billing_bill b JOIN accounts_contract c ON c.id = b.contract_id
    WHERE in_force AND c.tariff_id = %(tariff)s AND month >= %(since)s
      AND NOT record ?| '{true_up,limit}'
    GROUP BY 1, 2, 3
"""


def _part_of(charge: Volume, factor: str) -> Volume:
    """A charge whose price is only what this one recovers within its rate."""
    kept = {name: getattr(charge, name) for name in Volume.model_fields}
    kept |= {"optional": True, "never_negative": False, "less": ZERO}

    def changed(**keys: Any) -> Volume:
        return Volume.model_construct(**kept | keys)

    if charge.factor:
        return changed(factor=None, rate=charge.less)
    steps = charge.blocks or charge.tiers or ()
    if charge.tiers_by == "average_imbalance" or all(step.factor == factor for step in steps):
        return changed(factor=factor, blocks=None, tiers=None)
    own = tuple(
        RateStep.model_construct(up_to=step.up_to, factor=factor if step.factor == factor else None)
        for step in steps
    )
    return changed(blocks=own) if charge.blocks else changed(tiers=own)


def _reduced(rules: Tariff, factor: str) -> Tariff:
    """The tariff with those parts for charges. It takes use that is rounded already."""
    versions = tuple(
        version.model_copy(
            update={
                "charges": tuple(
                    _part_of(charge, factor)
                    for charge in version.charges
                    if isinstance(charge, Volume) and factor in charge.factors
                ),
                "late_charge": None,
            }
        )
        for version in rules.versions
    )
    kept = ("utility", "code", "name", "unit", "rate_change", "attributes", "proration")
    return Tariff.model_construct(**{n: getattr(rules, n) for n in kept}, versions=versions)


class _Earlier:
    """The bills that some true-ups revise, and what earlier true-ups left of their use."""

    def __init__(self, bills: Sequence[Bill]) -> None:
        numbers = {each["bill"] for bill in bills for each in revisions_of(bill.record)}
        self._bills = {bill.number: bill for bill in Bill.objects.filter(number__in=numbers)}
        true_ups = Bill.objects.filter(
            account__in={bill.account_id for bill in bills},
            in_force=True,
            record__has_key="true_up",
        )
        self._left: dict[str, list[tuple[date, Decimal]]] = defaultdict(list)
        for end, revisions in true_ups.order_by("-end").values_list("end", "record__true_up"):
            for each in revisions:
                self._left[each["bill"]].append((end, Decimal(each["usage"])))

    def bill(self, number: str) -> Bill:
        return self._bills.get(number) or Bill.objects.get(number=number)

    def usage_of(self, old: Bill, *, before: Bill) -> Decimal:
        return next(
            (left for end, left in self._left[old.number] if end <= before.start), old.usage
        )


class WithinRates:
    def __init__(self, catalog: Catalog, factor: str) -> None:
        self._factor = factor
        self._rules = {key: _reduced(each.rules, factor) for key, each in catalog.by_key.items()}

    def by_month(self, tariff: StoredTariff, since: date) -> Iterator[tuple[date, Decimal]]:
        key, factor = tariff.rules.key, self._factor
        charges: list[Any] = [c for version in self._rules[key].versions for c in version.charges]
        if all(charge.rate == ZERO for charge in charges):
            return
        asked = {
            "key": key,
            "tariff": tariff.id,
            "since": since,
            "factor": factor,
            "value": ["request", "factors", factor],
            "by_usage": any(charge.blocks or charge.tiers for charge in charges),
        }
        for month, text, each, count, usage in query(_PLAIN_BILLS, asked):
            request = json.loads(text)
            if each is None:
                yield month, self._on(request, usage)
            else:
                yield month, count * self._on(request, each)
        bills = Bill.objects.filter(in_force=True, contract__tariff=tariff.id)
        others = bills.filter(record__has_any_keys=["true_up", "limit"], month__gte=since)
        for batch in batched(others.iterator(_BATCH), _BATCH):
            earlier = _Earlier(batch)
            for bill in batch:
                yield bill.month, self._after_limit(bill, earlier)

    def _on(self, request: dict[str, Any], usage: Decimal) -> Decimal:
        given = read_request(request).determinants()
        if given.terms.cost_recovery is not None:
            return ZERO
        given = replace(given, usage=usage, services=(), taxes=(), sales_tax_percent=ZERO)
        lines = price(self._rules[request["tariff"]], given).lines
        return sum((line.quantity * line.rate for line in lines), ZERO)

    def _as_priced(self, bill: Bill, earlier: _Earlier) -> Decimal:
        """A true-up gives use back at the prices of the bills that it revises."""
        own, given_back = bill.usage, ZERO
        for each in revisions_of(bill.record):
            old, now = earlier.bill(each["bill"]), Decimal(each["usage"])
            was = now if is_true_up(old.record) else earlier.usage_of(old, before=bill)
            request = old.record["request"]
            given_back += self._on(request, was) - self._on(request, now)
            own += was - now
        return self._on(bill.record["request"], max(own, ZERO)) - given_back

    def _after_limit(self, bill: Bill, earlier: _Earlier) -> Decimal:
        """The limit forgives the same share of whatever rose since the last full bill."""
        priced, full = self._as_priced(bill, earlier), bill
        while "limit" in full.record and full.replaces:
            full = full.replaces
        if full is bill or not (rise := _charges(bill) - _charges(full)):
            return priced
        forgiven = sum(map(Decimal, bill.record["limit"]["by_code"].values()), ZERO)
        return priced - (priced - self._as_priced(full, earlier)) * forgiven / rise


def _charges(bill: Bill) -> Decimal:
    lines = bill.lines.exclude(kind__in=[SALES_TAX, BACK_BILLING_LIMIT])
    return lines.aggregate(total=Sum("amount"))["total"] or ZERO
