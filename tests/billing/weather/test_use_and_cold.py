"""Estimates, read checks and "why did my bill change", where there are degree days."""

from decimal import Decimal

import pytest

from billing.metering.facts import PastPeriod
from billing.metering.heating import summer_of
from billing.runs.estimate import estimate_account
from tariffs.rating.period import Period, add_months
from tests.billing.studies.test_change import parts, words
from tests.billing.weather.helpers import BY_CUSTOMER, summer, used, weather
from tests.helpers import FLAT, day


@pytest.mark.parametrize(
    ("estimated", "before", "months"),
    [
        ("", "2025-12-01", "2025-07 2025-08"),
        ("", "2025-08-01", "2024-08 2025-07"),
        ("2025-07", "2025-12-01", "2025-07 2025-08"),
        ("2025-08", "2025-12-01", "2024-08 2025-07"),
        ("2025-06", "2025-12-01", "2024-07 2025-08"),
        ("", "2024-07-01", ""),
    ],
)
def test_the_latest_real_summer(estimated, before, months):
    firsts = [add_months(day("2024-01-01"), n) for n in range(24)]
    history = [
        PastPeriod(
            Period(a, add_months(a, 1)), Decimal(1), "ccf", estimated=f"{a:%Y-%m}" == estimated
        )
        for a in firsts
    ]
    found = summer_of(history, (7, 8), day(before))
    assert " ".join(f"{past.period.month:%Y-%m}" for past in found) == months


def heated(office):
    """One CCF a day, and 0.2 for each degree day."""
    account = office.open()
    used(office, ("2024-11-01", "2024-12-01", 90), ("2024-12-01", "2025-01-01", 155))
    weather(office, "2024-11-01", "2024-12-01", degree_days=10)
    weather(office, "2024-12-01", "2025-01-01", degree_days=20)
    return account


def test_an_estimate_follows_the_cold(office):
    account = heated(office)
    weather(office, "2025-01-01", "2025-02-01", degree_days=30)
    (read,) = estimate_account(account=account, on=day("2025-02-01"), by="test")
    assert read.reading == 31 * 7
    assert "the weather: 930 degree days" in read.note


def test_without_the_periods_weather_it_is_recent_use(office):
    (read,) = estimate_account(account=heated(office), on=day("2025-02-01"), by="test")
    assert (read.reading, read.note[:25]) == (125, "Estimated from recent use")  # 245 / 61 x 31


@pytest.mark.parametrize(("degree_days", "held"), [(20, 1), (41, 0)])
def test_a_cold_month_raises_what_is_believed(office, degree_days, held):
    heated(office)
    weather(office, "2025-01-01", "2025-02-01", degree_days=degree_days)
    # The limit is 5 a day x 5, doubled for a short history: 50. At 42 to 21, it is 100.
    office.monthly([31 * 55])
    assert office.run("2025-01")["held"] == held


@pytest.mark.parametrize(("degree_days", "warnings"), [(20, 1), (0, 0)])
def test_low_use_in_a_warm_month_is_no_warning(office, degree_days, warnings):
    account = heated(office)
    weather(office, "2025-01-01", "2025-02-01", degree_days=degree_days)
    office.monthly([5])
    office.run("2025-01")
    assert account.warnings.count() == warnings


def test_the_change_names_the_cold_and_the_adjustment(office):
    office.tariff(BY_CUSTOMER)
    heated(office)
    summer(office)
    weather(office, "2025-01-01", "2025-02-01", degree_days=20, normal_degree_days=20)
    weather(office, "2025-02-01", "2025-03-01", degree_days=25, normal_degree_days=20)
    office.monthly([155, 178])
    office.run("2025-02")
    # 5 more degree days on 28 days are 28 CCF. The adjustment is 150 x -0.2 x 0.50.
    assert words(office.bills()[1])["$8.00 more than the bill before"][1:-1] == [
        ("3 fewer days", "28 days, against 31", "−$15.00"),
        ("Colder weather", "25 degree days a day, against 20", "+$28.00"),
        ("More daily use, apart from the weather", "6.36 CCF a day, against 5", "+$10.00"),
        ("Weather adjustment", "Colder than normal; before, normal", "−$15.00"),
    ]


@pytest.mark.parametrize(
    ("setting", "key"), [("rate_change: monthly", ""), ("rate_change: split", ", by_day: true")]
)
def test_a_gas_cost_by_calendar_month_is_no_change_of_rates(office, setting, key):
    cost = f"      - {{code: cost, label: Cost, kind: volume, factor: gas_cost{key}}}\n"
    office.tariff(FLAT.replace("FLAT", "M").replace("unit: ccf", f"unit: ccf\n{setting}") + cost)
    office.open(tariff="example/M", start_date="2025-03-17")
    for month, value in (("2025-03", "0.2"), ("2025-04", "0.4"), ("2025-05", "0.8")):
        office.factors("example", month, gas_cost=value)
    office.read("2025-04-16", 100)
    office.read("2025-05-16", 200)
    office.run("2025-05")
    # Each has 15 days in either month: a mean of 0.30, and then of 0.60.
    assert parts(office) == {"gas_cost": "30.00"}
    (rows,) = words(office.bills()[1]).values()
    assert rows[1] == ("Higher gas cost", "$0.60 per CCF, against $0.30", "+$30.00")
