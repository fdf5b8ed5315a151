"""Why did my bill change? The parts are days, daily use, gas cost, demand, rates and other."""

from billing.statements.kept import statements_pdf
from billing.statements.statement import statement_of
from billing.studies.change import side_of, split_change
from tariffs.admin.base import admin_url
from tariffs.catalog import load_catalog
from tests.billing.transport_helpers import fill_month, set_prices, shipper
from tests.helpers import FLAT


def parts(office, old=0, new=1):
    bills, catalog = office.bills(), load_catalog()
    found = split_change(side_of(bills[old], catalog), side_of(bills[new], catalog))
    assert sum(found) == bills[new].total - bills[old].total
    return {name: str(amount) for name, amount in found._asdict().items() if amount}


def words(bill):
    return {
        table["title"]: [(*what, amount) for what, (amount, _) in table["rows"]]
        for table in statement_of(bill)["changes"]
    }


def test_days_use_gas_cost_riders_and_tax(office, staff):
    account = office.open(tariff="cps/G", sales_tax_percent=10)
    office.read("2025-01-31", 60)
    office.read("2025-03-01", 60 + 87)
    office.factors("cps", "2025-01", gas_cost="0.42")
    office.factors("cps", "2025-02", gas_cost="0.52", regulatory_asset="0.01")
    office.run("2025-02")
    # 60 CCF in 30 days: 10.36 + 32.10 + 12.00 = 54.46. At 29 days, 58 CCF: 52.99.
    # At 3 a day, 87 CCF: 74.31. Gas cost adds 8.70 and the rider 0.87. Tax goes from 5.45 to 8.39.
    assert words(office.bills()[1]) == {
        "$32.36 more than the bill before": [
            ("January 2025's charges", "", "$59.91"),
            ("1 fewer day", "29 days, against 30", "−$1.47"),
            ("More daily use", "3 CCF a day, against 2", "+$21.32"),
            ("Higher gas cost", "$0.52 per CCF, against $0.42", "+$8.70"),
            ("Higher rates", "A rider or pass-through", "+$0.87"),
            ("Other", "Sales tax", "+$2.94"),
            ("February 2025's charges", "", "$92.27"),
        ]
    }
    assert words(office.bills()[0]) == {}
    client = staff()
    for row in (account, office.bills()[1]):
        assert "$32.36 more than the bill before" in client.get(admin_url(row)).text
    assert statements_pdf(office.bills()).startswith(b"%PDF")


def test_demand_is_apart_from_use_and_from_the_season(office):
    office.open(tariff="cps/LVG")
    office.monthly([31_000, 56_000, 31_000, 30_000])
    office.factors("cps", "2025-01 2025-02 2025-03 2025-04", gas_cost="0.22")
    office.run("2025-04")
    # 1,000 a day for 3 fewer days, then 1,000 more for 28, at 0.33082; and 1,000 × 1.31.
    assert parts(office) == {"days": "-992.46", "daily_use": "9262.96", "demand": "1310.00"}
    # April ratchets to February's 2,000, which costs 0.99 and not 1.31.
    assert parts(office, 2, 3) == {"days": "-330.82", "demand": "1310.00", "rates": "-640.00"}
    assert ("Lower rates", "Another season's prices", "−$640.00") in next(
        iter(words(office.bills()[3]).values())
    )


def test_crossing_a_block_is_use_and_a_new_version_is_rates(office):
    blocks = FLAT.replace("rate: 1}", "blocks: [{up_to: 50, rate: 1}, {rate: 3}]}")
    later = blocks.split("versions:\n")[1].replace("amount: 10", "amount: 12")
    office.tariff(blocks + later.replace("  - source", "  - effective: 2026-01-01\n    source"))
    office.open()
    office.monthly([40] * 12 + [60])
    office.run("2026-01")
    assert parts(office, 0, 12) == {"daily_use": "40.00", "rates": "2.00"}  # 10 × 1 + 10 × 3
    said = words(office.bills()[12])
    assert list(said) == ["$42.00 more than the bill before", "$42.00 more than a year ago"]
    assert ("Higher rates", "New prices", "+$2.00") in said["$42.00 more than a year ago"]


def test_a_true_up_is_other(office):
    office.open(start_date="2025-07-01")
    office.read("2025-08-01", 100, type="estimated")
    office.read("2025-09-01", 70)
    office.run("2025-08")
    assert parts(office) == {"daily_use": "-100.00", "other": "-30.00"}
    assert [
        row[:2] for row in words(office.bills()[1])["$130.00 less than the bill before"][1:3]
    ] == [
        ("No new gas to bill", "The meter is still below what was billed before"),
        ("Other", "A credit for gas billed before"),
    ]


def test_a_statement_keeps_its_comparison_and_the_account_page_moves_on(owing, staff):
    owing.load("reads", "meter,date,reading\nMA,2025-01-01,10", replace=True)
    assert owing.rebill("2025-01") == ["2025-01"]
    assert list(words(owing.bills()[1])) == ["$50.00 less than the bill before"]
    assert "$40.00 less than the bill before" in staff().get(admin_url(owing.account())).text


def test_a_worse_imbalance_is_a_higher_rate(office):
    set_prices(office)
    shipper(office)
    fill_month(office, "2025-04")
    fill_month(office, "2025-05", **{f"d{n}": {"delivered": 1080} for n in range(1, 32)})
    office.run("2025-05")
    # One more day of 994 therms at 0.0319. Then 8% out: 30,814 therms at 0.0327.
    assert parts(office) == {"days": "31.71", "rates": "24.65"}
