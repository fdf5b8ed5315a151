"""Worked bills on the five rate sheets. The factors are illustrative."""

import json

import pytest

from tariffs.quotes import answer
from tariffs.tariff_file import with_shipped

RIDERS = {"rider_a": "0.002", "rider_c": "-0.001"}


def quote(tariff, start, end, usage=None, **rest):
    request = {"tariff": tariff, "start": start, "end": end, "usage": usage} | rest
    return answer(json.dumps(request), with_shipped([]))


def amounts(result):
    return " ".join(line["amount"] for line in result["lines"])


def line(result, code):
    return next(line for line in result["lines"] if line["code"] == code)


def past(start, end, usage, **rest):
    return {"start": start, "end": end, "usage": usage} | rest


def test_g_with_every_adjustment():
    factors = {"gas_cost": "0.51377", "regulatory_asset": "0.0132", "government_percent": "1.5"}
    bill = quote("cps/G", "2024-12-10", "2025-01-10", 187, factors=factors, sales_tax_percent=8.25)
    assert amounts(bill) == "10.36 100.05 54.93 2.47 2.52 14.05"
    assert (bill["total"], bill["late_charge"]) == ("184.38", "2.26")  # 2% of 112.93


@pytest.mark.parametrize(
    ("end", "service"),
    [("03-25", "8.29"), ("03-26", "10.36"), ("04-05", "10.36"), ("04-06", "12.43")],
)
def test_g_is_scaled_outside_25_to_35_days(end, service):  # 10.36 × 24/30 and × 36/30
    bill = quote("cps/G", "2024-03-01", f"2024-{end}", 0, factors={"gas_cost": "0.4"})
    assert amounts(bill) == service


def test_g_shields_its_minimum_and_charges_late_on_a_budget():
    contract = {"minimum_bill": 50, "budget_amount": 61}
    bill = quote(
        "cps/G", "2024-05-01", "2024-06-01", 40, factors={"gas_cost": 0.15}, contract=contract
    )
    assert amounts(bill) == "10.36 21.40 18.24 -2.80 2.80"
    assert bill["late_charge"] == "1.22"


@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        ({}, "193.51 218.77 -10.00"),
        ({"minimum_bill": 300}, "193.51 106.49 -10.00"),
        ({"minimum_bill": 0}, "193.51 -10.00"),
    ],
)
def test_csv_minimum_is_the_contracts_and_is_not_shielded(contract, expected):
    bill = quote(
        "cps/CSV", "2024-04-01", "2024-05-01", 500, factors={"gas_cost": 0.2}, contract=contract
    )
    assert amounts(bill) == expected


@pytest.mark.parametrize(
    ("usage", "contract", "demand"),
    [(37200, {}, "1572.00"), (9300, {}, "786.00"), (37200, {"demand": 1500}, "1965.00")],
)
def test_lvg_winter_demand(usage, contract, demand):  # 1,200, 600 and 1,500 a day at 1.31
    bill = quote(
        "cps/LVG", "2023-01-01", "2023-02-01", usage, factors={"gas_cost": 1}, contract=contract
    )
    assert line(bill, "demand")["amount"] == demand


def test_lvg_summer_takes_only_the_winter_just_ended():
    history = [
        past("2022-01-01", "2022-02-01", 93000),
        past("2022-11-01", "2022-12-01", 60000),
        past("2023-02-01", "2023-03-01", 35000),
        past("2023-06-01", "2023-07-01", 90000),
    ]
    bill = quote(
        "cps/LVG", "2023-07-01", "2023-08-01", 12000, factors={"gas_cost": 0.3}, history=history
    )
    assert amounts(bill) == "392.60 1237.50 3969.84 960.00"
    demand = line(bill, "demand")
    assert demand["why"] == (
        "1,250 CCF/day, set in February 2023, is above the floor of 600; "
        "of December 2022 to March 2023, only the use of February 2023 is known"
    )
    assert (demand["quantity"], demand["rate"], demand["version"]) == ("1250", "0.99", "2022-03-01")


def test_lvg_ratchet_follows_a_demand_that_a_contract_set():
    history = [past("2023-01-01", "2023-02-01", 3100, billing_demand=2000)]
    bill = quote(
        "cps/LVG", "2023-11-01", "2023-12-01", 0, factors={"gas_cost": 0.3}, history=history
    )
    assert amounts(bill) == "392.60 1980.00"


def test_lvg_closing_version_prices_the_whole_period():
    factors = {"gas_cost": "0.40", "regulatory_asset": "0.0132"}
    old = quote("cps/LVG", "2022-02-01", "2022-03-01", 28000, factors=factors)
    assert amounts(old) == "325.00 950.00 7952.00 5040.00"  # no regulatory asset
    new = quote("cps/LVG", "2022-02-15", "2022-03-17", 25000, factors=factors)
    assert amounts(new) == "392.60 1091.67 8270.50 4500.00 330.00"


def test_lvg_non_qualifying_use_needs_no_gas_cost():
    bill = quote("cps/LVG", "2023-07-01", "2023-08-01", 12000, contract={"cost_recovery": "0.15"})
    assert amounts(bill) == "392.60 594.00 3969.84 1800.00"


def test_lvg_credit_cannot_cut_service_and_demand():
    bill = quote("cps/LVG", "2023-07-01", "2023-08-01", 1000, factors={"gas_cost": "-0.2"})
    assert amounts(bill) == "392.60 594.00 330.82 -420.00 89.18"


D5_HISTORY = [
    past("2024-01-01", "2024-02-01", 62000),
    past("2024-07-01", "2024-08-01", 93000),
    past("2024-12-01", "2025-01-01", 77500),
]


def test_d5_with_supply_three_classes_and_tax():
    bill = quote(
        *("citizens/D5", "2024-06-01", "2024-07-01", 30000),
        meters=["425", "3M", "4 turbo"],
        history=D5_HISTORY[:1],
        factors=RIDERS | {"s1": "0.41"},
        sales_tax_percent=7,
    )
    assert amounts(bill) == "50.00 150.00 600.00 1039.60 1353.00 60.00 -30.00 12300.00 1086.58"
    assert bill["late_charge"] == "465.89"  # 0.30 + 3% of 15,519.60


@pytest.mark.parametrize(
    ("start", "end", "per_day"),
    [("2025-03-01", "2025-04-01", "2000"), ("2025-04-01", "2025-05-01", "2500")],
)
def test_d5_demand_resets_in_april_and_ignores_the_contract(start, end, per_day):
    contract = {"supply": "supplier", "demand": 9000}
    bill = quote(
        "citizens/D5",
        start,
        end,
        1,
        meters=["7M"],
        history=D5_HISTORY,
        factors=RIDERS,
        contract=contract,
    )
    assert line(bill, "demand")["quantity"] == per_day


def basic(delivered, days=30, banking=True):
    return quote(
        *("citizens/D5", "2024-06-01", "2024-07-01"),
        meters=["7M"],
        factors=RIDERS,
        contract={"delivery": "basic", "supply": "self", "demand": 1000, "banking": banking},
        days=[
            {"date": f"2024-06-{n:02}", "used": 994, "delivered": delivered}
            for n in range(1, days + 1)
        ],
    )


@pytest.mark.parametrize(
    ("delivered", "with_bank", "without"),
    [
        ("1050", "0.0319", "0.0239"),
        ("1050.000001", "0.0327", "0.0247"),
        ("900", "0.0327", "0.0247"),
        ("1150", "0.0355", "0.0275"),
        ("800", "0.0396", "0.0316"),
        ("799", "0.0451", "0.0371"),
    ],
)
def test_d5_basic_tiers_include_their_upper_edge(delivered, with_bank, without):
    assert line(basic(delivered), "delivery")["rate"] == with_bank
    assert line(basic(delivered, banking=False), "delivery")["rate"] == without


@pytest.mark.parametrize(
    ("result", "named"),
    [
        (lambda: quote("cps/G", "2023-12-01", "2024-01-01", 5, factors={"gas_cost": 1}), "cps/G"),
        (lambda: quote("cps/G", "2024-03-01", "2024-04-01", 0), "gas_cost"),
        (lambda: quote("citizens/D5", "2024-03-01", "2024-04-01", 5, meters=["9M"]), "9M"),
        (lambda: quote("citizens/D5", "2024-03-01", "2024-04-01", 5, meters=["7M"]), "demand"),
        (lambda: quote("citizens/D5", "2024-03-01", "2024-04-01", 5), "no meters"),
        (lambda: basic(1000, days=29), "2024-06-30"),
        (lambda: quote("cps/X", "2024-03-01", "2024-04-01", 5), "cps/X"),
        (lambda: quote("cps/G", "2024-03-01", "2024-03-01", 5), "after the start"),
        (lambda: quote("cps/G", "2024-03-01", "2024-04-01", -5), "usage"),
        (lambda: quote("cps/G", "2024-03-01", "2024-04-01", "NaN"), "not a number"),
        (lambda: quote("cps/G", "2024-03-01", "2024-04-01", True), "not a number"),
        (lambda: quote("cps/G", "2024-03-01", "2024-04-01"), "give usage"),
        (lambda: quote("cps/G", "2024-03-01", "2024-04-01", 5, usgae=1), "did you mean usage"),
        (lambda: quote("cps/G", "2024-03-01", "2024-04-01", 5, factors={"gas": 1}), "'gas'"),
        (lambda: answer("{", {}), "not valid JSON"),
        (lambda: answer("[]", {}), "mapping"),
    ],
)
def test_a_quote_that_cannot_be_priced_names_the_cause(result, named):
    assert named in result()["error"]
