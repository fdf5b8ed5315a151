"""Doubtful reads, estimates and true-ups."""

import pytest

from accounts.models import Cycle, Read
from accounts.reads import accept_read, correct_read
from billing.runs.estimate import estimate_account
from tariffs.errors import Refused
from tariffs.models import Utility
from tests.helpers import amounts, day

pytestmark = pytest.mark.slow

# CCF a month from January, for homes and businesses that heat with gas.
YEARS = {
    "large house": [439, 350, 224, 119, 47, 13, 14, 12, 37, 107, 314, 303],
    "heating only": [260, 230, 150, 60, 5, 0, 0, 1, 2, 70, 190, 250],
    "school": [9000, 8000, 5200, 2500, 600, 150, 120, 160, 400, 2100, 5600, 8400],
}


@pytest.mark.parametrize("first_month", range(1, 13))
def test_an_ordinary_heating_season_trips_no_hold_in_a_first_year(office, first_month):
    since = f"2024-{first_month:02}-01"
    for name, year in YEARS.items():
        office.open(name, start_date=since)
        office.monthly((year * 3)[first_month - 1 :][:18], meter=f"M{name}", since=since)
    result = office.run(f"{2025 + (first_month > 7)}-{(first_month + 4) % 12 + 1:02}")
    assert (result["billed"], result["holds"]) == (54, [])


def test_a_high_read_holds_until_it_is_accepted(office):
    office.open()
    office.monthly([50, 55, 45, 500])
    assert "16.7 CCF a day, far above the account's highest of 2" in office.hold("2025-04")
    accept_read(read=Read.objects.get(reading=650), review="accepted", by="test", reason="A pool")
    office.run("2025-04")
    assert office.usage() == [50, 55, 45, 500]


def test_imported_usage_is_history_for_the_check_and_a_correction_clears_the_hold(office):
    office.open()
    office.load("usage", "account,start,end,usage\nA,2024-12-01,2025-01-01,60")
    read = office.read("2025-02-01", 5050)
    assert "far above" in office.hold("2025-01")
    correct_read(read=read, reading=55, by="test", reason="A typing slip")
    assert office.run("2025-01")["total"] == "65.00"


def test_a_correction_withdraws_an_acceptance(office):
    office.open()
    office.monthly([50, 5000])
    accept_read(read=Read.objects.get(reading=5050), review="accepted", by="test", reason="Sure")
    office.read("2025-03-01", 9050, replace=True)
    assert "far above" in office.hold("2025-02")


def test_an_accepted_backward_read_gives_back_the_difference(office):
    office.open()
    office.monthly([50, -10])
    assert "from 50 on 2025-02-01 to 40 on 2025-03-01" in office.hold("2025-02")
    accept_read(read=Read.objects.get(reading=40), review="accepted", by="test", reason="Misread")
    office.run("2025-02")
    assert (office.usage(), office.totals()) == ([50, -10], ["60.00", "0.00"])


def test_nothing_is_given_back_that_was_never_billed(office):
    office.open(start_read=5000, dials=4)
    accept_read(read=office.read("2025-02-01", 4990), review="accepted", by="test", reason="Sure")
    assert "only 0 has been billed" in office.hold("2025-01")


@pytest.mark.parametrize(
    ("last", "warning"), [(0, "No gas was used"), (3, "Only 3 CCF"), (40, None)]
)
def test_zero_or_very_low_use_is_billed_with_a_warning(office, last, warning):
    office.open()
    office.monthly([100, 100, last])
    result = office.run("2025-03")
    assert result["billed"] == 3
    assert [w["reason"].startswith(warning) for w in result["warnings"]] == [True] * bool(warning)


def turn_on():
    Utility.objects.update(estimate_missing_reads=True, max_estimates_in_a_row=2)


def estimate():
    return Read.objects.get(type="estimated")


def test_estimates_are_off_by_default(office):
    office.open()
    office.monthly([62])
    assert "no read" in office.hold("2025-02")


def test_an_estimate_takes_the_same_period_last_year_first(office):
    turn_on()
    office.open()
    office.load("usage", "account,start,end,usage\nA,2024-02-01,2024-03-01,87")
    office.monthly([62])
    office.run("2025-02")
    assert office.usage() == [62, 84]  # 3 a day for 28 days
    assert [bill.estimated for bill in office.bills()] == [False, True]
    assert "same period last year" in estimate().note


def test_then_recent_use_on_the_cycles_day_and_only_so_many_in_a_row(office):
    turn_on()
    office.open(cycle="1", dials=4, start_read=9900)
    Cycle.objects.update(read_day=1)
    office.read("2025-02-01", 9962)
    assert "limit of 2 estimated bills in a row" in office.hold("2025-04")
    assert office.usage() == [62, 56, 62]
    office.read("2025-05-01", 150)
    office.run("2025-04")
    assert office.usage() == [62, 56, 62, 70]


def test_then_similar_accounts_and_never_a_zero(office):
    turn_on()
    office.open("A", start_date="2025-02-01")
    assert "no history to estimate" in office.hold("2025-02")
    office.open("B")
    office.monthly([124, 100], meter="MB")
    office.run("2025-01")
    office.run("2025-02")
    assert office.usage() == [112]
    assert "similar accounts" in estimate().note


def test_imported_estimates_are_limited_too(office):
    turn_on()
    office.open()
    for n in (2, 3, 4):
        office.read(f"2025-0{n}-01", n * 10, type="estimated")
    assert "limit of 2" in office.hold("2025-03")


def test_a_clerk_may_ask_for_an_estimate(office):
    account = office.open(multiplier=2)
    office.monthly([31])
    (read,) = estimate_account(account=account, on=day("2025-03-01"), by="test")
    assert (read.reading, read.type) == (59, "estimated")
    with pytest.raises(Refused, match="has a read on 2025-03-01 already"):
        estimate_account(account=account, on=day("2025-03-01"), by="test")


@pytest.mark.parametrize("runs", [["2025-03"], ["2025-01", "2025-02", "2025-03"]])
def test_a_read_below_the_estimates_credits_them_at_the_prices_paid(office, runs):
    office.open(tariff="cps/G", sales_tax_percent=10)
    for each, gas_cost in (("2025-01", "0.42"), ("2025-02", "0.52"), ("2025-03", "0.92")):
        office.factors("cps", each, gas_cost=gas_cost)
    office.read("2025-02-01", 100, type="estimated")
    office.read("2025-03-01", 200, type="estimated")
    office.read("2025-04-01", 80)
    for each in runs:
        office.run(each)
    assert office.usage() == [100, 100, -120]
    # March's own service charge; February's 100 CCF back at 0.535 and 0.30; 20 of January's.
    assert amounts(office.bills()[2]) == [
        *("10.36", "1.04", "-53.50", "-30.00", "-8.35", "-10.70", "-4.00", "-1.47")
    ]
    assert office.bills()[2].late_charge == 0


def test_a_read_below_the_last_real_one_is_still_backward(office):
    office.open(start_read=500)
    office.read("2025-02-01", 600, type="estimated")
    office.read("2025-03-01", 490)
    assert "backward" in office.hold("2025-02")


def test_a_true_up_lowers_the_ratchet_that_the_estimate_set(office):
    office.open(tariff="cps/LVG", start_date="2025-02-01")
    office.factors("cps", "2025-02 2025-03 2025-04", gas_cost="0.22")
    office.read("2025-03-01", 56000, type="estimated")
    office.read("2025-04-01", 28000)
    office.run("2025-03")
    office.read("2025-05-01", 38000)
    office.run("2025-04")
    assert [bill.billing_demand for bill in office.bills()] == [2000, 600, 1000]
