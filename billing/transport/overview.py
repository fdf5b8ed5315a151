"""A group's month at a glance."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import prefetch_related_objects

from accounts.models import SupplyGroup
from billing.transport.balancing import GroupMonth
from billing.transport.bank import GasBank
from billing.transport.default import default_date
from billing.transport.statements import in_force
from billing.wording.charts import chart
from tariffs.common.errors import Refused
from tariffs.factors import FactorTable
from tariffs.rating.numbers import HUNDRED, ZERO
from tariffs.rating.period import DAY


def overview(group: SupplyGroup, month: date) -> dict[str, Any]:
    netted = GroupMonth(group, month)
    dates, by_date = list(netted.period.dates()), {day.date: day for day in netted.days}
    labels = [str(day.day) for day in dates]
    bands = {d.date: d.used * d.rules.balancing_band_percent / HUNDRED for d in netted.days}
    context: dict[str, Any] = {
        "month": month,
        "days": [day.as_json() for day in netted.days],
        "statement": in_force(group, month),
        "estimate": group.estimates.filter(month=month).first(),
        "default_on": default_date(group.supplier),
        "imbalance_chart": chart(
            "Net imbalance, therms",
            labels,
            [by_date[day].imbalance if day in by_date else None for day in dates],
            {
                "Edge of the band, long": [bands.get(day) for day in dates],
                "short": [-bands[day] if day in bands else None for day in dates],
            },
        ),
    }
    try:
        lines = netted.lines(FactorTable())
        context |= {
            "lines": [ln.as_json() for ln in lines],
            "total": sum((ln.amount for ln in lines), ZERO),
        }
    except Refused as refusal:
        context |= {"problem": str(refusal), "total": None}

    stored, granted, least = ([ZERO] * len(dates) for _ in range(3))
    members = []
    prefetch_related_objects(
        [s.account for s in netted.members], "bank_grants", "bank_entries", "bank_exceptions"
    )
    for shipper in netted.members:
        bank = GasBank(shipper)
        inventory = bank.inventory_after(month - DAY)
        moves = [entry for entry in bank.entries if entry.date in netted.period]
        for n, day in enumerate(dates):
            inventory += sum((move.therms for move in moves if move.date == day), ZERO)
            if shipper.group_on(day) == group:
                stored[n] += inventory
                granted[n] += bank.grant_on(day) or ZERO
                if minimum := bank.least_on(day):
                    least[n] += minimum.therms
        last = next(day for day in reversed(dates) if shipper.group_on(day) == group)
        members.append((shipper.account, shipper.need(last).terms, bank.grant_on(last), inventory))
    limits: dict[str, list[Decimal | None]] = {
        "Granted": [each or None for each in granted],
        "Next minimum": [each or None for each in least],
    }
    return context | {
        "members": members,
        "bank_chart": chart("In the bank, therms", labels, stored, limits),
    }
