"""A supplier group from April to March. The amounts are worked out by hand."""

from decimal import Decimal

import pytest

from billing.models import BalancingStatement, BankEntry, FlowOrder
from billing.transport.orders import issue_flow_order
from tariffs.rating.period import Period, add_months
from tests.billing.transport_helpers import MONTHS, balance, gas_day, grant, set_prices, shipper
from tests.helpers import as_csv, day, month

WITHDRAWN = {11: 1500, 12: 1500, 1: 900, 2: 500, 3: 200}


def basic_day(on):
    """In balance: 950 is injected for 139 days and 450 once, and the bank is drawn to 12,000."""
    if on < day("2025-11-01"):
        n = (on - day("2025-03-31")).days
        injected = 950 if n < 140 else 450 * (n == 140)
        delivered = 1000 if on == day("2025-06-10") else 2000
        return {
            "used": 1988 - injected,
            "injected": injected,
            "nominated": 2000,
            "delivered": delivered,
        }
    withdrawn = WITHDRAWN[on.month] * (on <= day("2026-03-23"))
    return {"used": 994 + withdrawn, "withdrawn": withdrawn, "delivered": 1000}


def standard_day(on):
    return {
        "used": 994,
        "delivered": 500 if on.month == 9 else 900 if on == day("2026-01-05") else 1000,
    }


@pytest.mark.slow
def test_a_whole_gas_year(office):
    set_prices(office)
    basic = shipper(office, "B")
    shipper(office, "S", delivery="standard")
    grant(basic)
    office.monthly([30_000] * 12, meter="MS", since="2025-04-01")
    cold = day("2026-01-05")
    issue_flow_order(
        FlowOrder(
            utility=basic.utility,
            forbids="short",
            tolerance_percent=Decimal(5),
            first_day=cold,
            last_day=cold,
        ),
        today=cold,
    )
    statements = {}
    for text in MONTHS:
        dates = list(Period(month(text), add_months(month(text), 1)).dates())
        rows = [{"account": "B", "date": on} | basic_day(on) for on in dates]
        rows += [{"account": "S", "date": on} | standard_day(on) for on in dates]
        office.load("gas_days", as_csv(*rows))
        assert office.run(text)["holds"] == []
        statements[text] = balance(text)["total"]

    # 1,119.80, and the month's therms at 0.0319.
    assert office.totals("B") == [
        *("2113.17", "2146.28", "2113.17", "2146.28"),  # 1,038 a day
        *("2556.19", "3022.32"),  # 45,028 and 59,640
        "7085.73",  # 61,628, and 10,000 bought at 0.40 to fill the bank
        *("3506.56", "3586.12", "2992.78", "2454.24"),  # 74,820, 77,314, 58,714 and 41,832
        "427.01",  # 35,414, less 4,500 bought back at 0.405
    ]
    assert office.totals("S") == ["2472.80"] * 12
    assert {text: total for text, total in statements.items() if total != "0.00"} == {
        "2025-06": "847.53",  # short 994 on 1,038: 311.4 at 0.02, 682.6 at 0.50; 1,000 undelivered
        "2025-09": "6560.40",  # short 14,910 on 29,820: 8,946 at 0.40 and 5,964 at 0.50
        "2026-01": "64.61",  # short 99.4 at 0.40, and the 49.7 beyond the order's 5% at 0.50
    }
    assert (
        office.balance("SUPPLIER-" + str(BalancingStatement.objects.first().group.supplier_id))
        == "7472.54"
    )
    assert sum(entry.therms for entry in BankEntry.objects.all()) == 7500
    assert (office.run("2026-03")["billed"], balance("2026-03")["issued"]) == (0, 0)

    # August 18 had no injection after all. The fill grows by 450, and the day is 450 long.
    job = gas_day(office, "2025-08-18", "B", replace=True, used=1538, delivered=2000)
    assert "B-0007" in job.warnings[0] and "balancing for 2025-08" in job.warnings[0]
    assert office.rebill("2025-08", account="B", only_if_changed=True) == ["2025-10"]
    assert (office.totals("B")[6], balance("2025-08")["total"]) == ("7265.73", "9.00")
    assert sum(entry.therms for entry in BankEntry.objects.all()) == 7500
