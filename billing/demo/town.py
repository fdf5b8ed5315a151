"""An invented town that bills in Mcf, to show the keys that the shipped tariffs do not use."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from billing.demo.invent import _HEATING, DemoRow
from billing.demo.money import import_rows
from tariffs.models import Utility
from tariffs.rating.period import Period, add_months
from tariffs.store import store_tariff
from tariffs.tariff_file import parse_tariff

TOWN = "example-town"
_SOURCE = "Illustrative, invented"
_HOMES = """
utility: example-town
code: RES
name: Residential
unit: mcf
usage_places: 1
attributes: {area: [Inside town, Outside town], dwellings: number}
versions:
  - source: Illustrative
    applicability: {uses: [domestic]}
    charges:
      - code: monthly
        label: Monthly charge
        kind: fixed
        amount: {by: area, values: {Inside town: 12, Outside town: 18}}
      - code: gas
        label: Delivery
        kind: volume
        blocks_times: dwellings
        blocks: [{up_to: 5, rate: 3.10}, {rate: 2.60}]
      - code: weather
        label: Weather adjustment
        kind: weather
        method: class
        rate: 2.60
        base_load: 1.2
        heat_factor: 0.009
        months: [11, 12, 1, 2, 3]
      - {code: gas_cost, label: Gas cost, kind: volume, factor: gas_cost, by_day: true}
      - code: franchise
        label: Franchise fee
        kind: percent
        percent: 4
        gross_up: true
        at_most: 5
        of: [monthly, gas, weather, gas_cost]
        when: {area: Inside town}
    taxes: [{label: State tax, percent: 4}]
    late_charge: {percent: 5, at_least: 2}
"""
_MILL = """
utility: example-town
code: IND
name: Industrial
unit: mcf
versions:
  - source: Illustrative
    applicability: {uses: [industrial]}
    billing_demand: {measure: peak_day, rolling: {months: 11, percent: 80}}
    charges:
      - {code: demand, label: Demand charge, kind: demand, rate: 6.50}
      - {code: gas_cost, label: Gas cost, kind: volume, factor: gas_cost, by_day: true}
"""


def set_up_town(months: Sequence[date]) -> None:
    """Five homes are read on the 15th, and a mill every day."""
    for text in (_HOMES, _MILL):
        store_tariff(parse_tariff(text.encode(), "the demo"))
    Utility.objects.filter(code=TOWN).update(name="Example Town Gas", due_day=25)
    factors: list[DemoRow] = [
        {"utility": TOWN, "factor": "gas_cost", "month": f"{month:%Y-%m}", "source": _SOURCE}
        | {"value": Decimal(380 + _HEATING[month.month - 1]).scaleb(-2)}
        for month in (add_months(months[0], -1), *months)
    ]
    import_rows("factors", factors)
    mid_months = [add_months(months[0], n - 1, on_day=15) for n in range(len(months) + 1)]
    every_day = [*Period(months[0], add_months(months[-1], 1)).dates(), add_months(months[-1], 1)]
    homes: list[DemoRow] = [
        _account(n, "RES", mid_months[0])
        | {"attr:area": "Outside town" if n > 3 else "Inside town", "attr:dwellings": 1 + (n == 2)}
        for n in range(1, 6)
    ]
    import_rows("accounts", homes)
    import_rows("accounts", [_account(6, "IND", every_day[0])])
    reads = [read for n in range(1, 6) for read in _reads(n, mid_months, 12 + n, 90 + 10 * n)]
    import_rows("reads", [*reads, *_reads(6, every_day, 300, 200)])


def _account(n: int, code: str, start: date) -> DemoRow:
    return {
        "account": f"080000{n}",
        "name": f"Example Household {n}" if code == "RES" else "Example Mill",
        "service_address": f"{n} Example Lane",
        "city": "Example Town",
        "state": "TX",
        "zip": "79999",
        "tariff": f"{TOWN}/{code}",
        "start_date": start,
        "customer_since": start,
        "cycle": "Homes" if code == "RES" else "Mill",
        "read_day": start.day,
        "meter": f"T{n}",
        "start_read": 0,
    }


def _reads(n: int, days: Sequence[date], base: int, heating: int) -> Iterator[DemoRow]:
    index = 0
    for day in days[1:]:
        index += base + heating * _HEATING[day.month - 1] // 100 + day.toordinal() % 7
        yield {"meter": f"T{n}", "date": day, "reading": index}
