"""Which read closes a period."""

from decimal import Decimal

import pytest

from accounts import events
from accounts.models import Read
from accounts.reads import mark_read, submit_customer_reads
from billing.runs.estimate import estimate_account
from tariffs.common.admin import admin_url
from tariffs.models import Utility
from tests.billing.read_helpers import daily, ends, exchange, on_cycle
from tests.helpers import as_csv, day, submit


@pytest.mark.parametrize("has_cycle", [True, False])
def test_a_month_of_daily_reads_makes_one_bill(office, has_cycle):
    on_cycle(office, 1 if has_cycle else None)
    daily(office, "2025-01-02", [3] * 40)
    assert office.run("2025-01")["billed"] == 1
    assert office.totals() == ["103.00"]
    assert Read.objects.count() == 41


def test_one_cold_day_does_not_set_the_ratchet(office):
    office.factors("cps", "2025-03 2025-04", gas_cost="0.42")
    office.open(tariff="cps/LVG", start_date="2025-03-01")
    daily(office, "2025-03-02", [3000] + [1000] * 30 + [100] * 30)
    office.run("2025-04")
    april = office.bills()[1]
    assert str(april.lines.get(code="demand").amount) == "1053.87"  # 33,000 / 31 at 0.99


@pytest.mark.parametrize(
    ("read_day", "reads", "closed_on"),
    [
        (1, "01-29 02-03", "02-03"),  # The nearest.
        (1, "01-30 02-03", "02-03"),  # The later of a tie.
        (1, "01-30 02-04", "01-30"),
        (1, "01-27 02-01c", "01-27"),  # The utility's beats a customer's.
        (1, "01-24 01-28c", "01-28"),
        (1, "02-01e 02-04", "02-04"),  # A real read beats an estimate.
        (1, "01-26 02-07 02-12", "02-07"),  # With a read day, an early read never closes.
        (None, "01-15 01-21 02-20", "01-21"),
        (None, "01-15 01-20 02-20", "02-20"),  # 19 days are too few.
        (1, "01-15m 02-01", "01-15"),
        (1, "02-01 02-04m", "02-04"),
        (1, "02-01k 02-05", "02-05"),
        (1, "02-08 02-10m", "02-10"),
    ],
)
def test_the_read_that_closes_a_period(office, read_day, reads, closed_on):
    on_cycle(office, read_day, start_date="2024-12-01")
    office.read("2025-01-01", 10)
    kinds = {"c": "customer", "e": "estimated", "k": "check"}
    rows = [
        {"meter": "MA", "date": f"2025-{text[:5]}", "reading": 20 + n}
        | {"type": kinds.get(text[5:], "actual"), "closes_period": "yes" if "m" in text else ""}
        for n, text in enumerate(reads.split())
    ]
    office.load("reads", as_csv(*rows))
    office.run("2025-02")
    assert ends(office)[:2] == ["2025-01-01", f"2025-{closed_on}"]


def test_a_first_period_aims_at_the_cycles_first_day_and_a_move_ends_the_last(office):
    on_cycle(office, 1, start_date="2025-01-28")
    daily(office, "2025-01-29", [1] * 60)
    events.move_out(account=office.account(), on=day("2025-02-27"), readings={}, by="test")
    office.run("2025-03")
    assert ends(office) == ["2025-02-01", "2025-02-27"]


def test_an_early_read_waits_for_the_target_only_among_several(office):
    on_cycle(office)
    on_cycle(office, account="B")
    on_cycle(office, account="C")
    daily(office, "2025-01-02", [1] * 28)
    office.read("2025-01-29", 28, meter="MB")
    office.read("2025-01-29", 28, meter="MC", type="customer")
    report = office.run("2025-01", "2025-01-30")
    assert (report["billed"], report["held"], ends(office, "B")) == (1, 0, ["2025-01-29"])
    assert [(each["account"], each["date"]) for each in report["not_due"]] == [
        ("A", "2025-02-01"),
        ("C", "2025-02-01"),
    ]
    office.run("2025-01", "2025-02-01")
    assert ends(office) == ends(office, "C") == ["2025-01-29"]


def test_a_customers_read_makes_no_bill_of_its_own(office):
    office.factors("cps", "2025-01", gas_cost="0.42")
    account = office.open(tariff="cps/G")
    readings = {office.installation().meter: Decimal(80)}
    submit_customer_reads(account=account, readings=readings, today=day("2025-01-26"), by="ann")
    office.read("2025-02-01", 100)
    office.run("2025-01")
    assert office.totals() == ["83.86"]


@pytest.mark.parametrize("order", [1, -1])
def test_the_utilitys_read_and_a_customers_share_a_day(office, order):
    office.open()
    for reading, kind in [(90, "customer"), (100, "actual")][::order]:
        office.read("2025-02-01", reading, type=kind)
    office.run("2025-01")
    assert office.usage() == [100]
    assert Read.objects.filter(date="2025-02-01").count() == 2


def test_the_window_is_a_setting(office):
    Utility.objects.update(read_window_days=7)
    on_cycle(office)
    office.read("2025-01-25", 30)
    office.run("2025-01")
    assert ends(office) == ["2025-01-25"]


def test_the_page_says_which_read_will_close_and_a_clerk_can_mark_another(office, staff):
    on_cycle(office)
    daily(office, "2025-01-02", [3] * 50)
    clerk, account = staff(), office.account()
    page = clerk.get(admin_url(account)).text
    assert "the read of 2025-02-01 will close it: it is the nearest to the cycle" in page
    page = submit(clerk, Read.objects.get(date="2025-02-01"), "mark", mark="check")
    assert "the read of 2025-02-02 will close it" in page
    page = submit(clerk, Read.objects.get(date="2025-01-20"), "mark", mark="closing")
    assert "the read of 2025-01-20 will close it: a read is marked as closing" in page


def test_an_estimate_for_another_day_closes_there(office):
    on_cycle(office)
    office.read("2025-02-01", 62)
    estimate_account(account=office.account(), on=day("2025-02-11"), by="test")
    office.run("2025-02", "2025-02-12")
    assert office.usage() == [62, 20]


def test_an_exchange_on_the_cycles_day_closes_once_the_reader_has_been(office):
    on_cycle(office)
    exchange(office, "2025-02-01", 30)
    assert "MA's read of 2025-02-01 was taken for work on it" in office.hold("2025-01")
    office.read("2025-02-01", 0, meter="NEW")
    office.run("2025-01")
    assert office.usage() == [30]


def test_an_events_read_beats_a_customers_though_that_is_marked(office):
    on_cycle(office)
    daily(office, "2025-01-02", [1] * 10)
    read = office.read("2025-01-15", 40, type="customer")
    mark_read(read=read, mark="closing", by="test", reason="")
    exchange(office, "2025-01-15", 45)
    office.run("2025-01")
    assert (ends(office), office.usage()) == (["2025-01-15"], [45])
