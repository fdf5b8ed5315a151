"""Timelines from reads to bills. The factors are illustrative."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import Contract, ContractTerms, Cycle
from billing.ledger.balances import balance_of
from billing.models import Bill, BillingRun, Chunk, Hold, LedgerEntry
from billing.runs.chunk import bill_chunk
from billing.runs.run import start_due_cycles
from tariffs.models import VersionUse
from tests.helpers import FLAT, account_row, amounts, as_csv, day, month

D5 = {"tariff": "citizens/D5", "meter_size": "7M", "supply": "supplier"}
RIDERS = {"rider_a": "0.002", "rider_c": "-0.001"}


def test_a_g_bill_with_its_ledger(office):
    office.open(tariff="cps/G", start_read=1000, sales_tax_percent="8.25", opening_balance=20)
    office.factors("cps", "2024-06", regulatory_asset="0.0132", government_percent="1.5")
    office.factors("cps", "2025-01", gas_cost="0.51377")
    office.read("2025-02-01", 1187)
    assert office.run("2025-01")["total"] == "184.38"
    (bill,) = office.bills()
    assert amounts(bill) == ["10.36", "100.05", "54.93", "2.47", "2.52", "14.05"]
    assert (bill.number, str(bill.due_date), str(bill.late_charge)) == (
        "A-0001",
        "2025-02-19",
        "2.26",
    )
    posted = {entry.book: str(entry.amount) for entry in bill.entries.all()}
    assert posted == {"receivable": "184.38", "revenue": "-170.33", "sales_tax": "-14.05"}
    assert bill.amount_due == balance_of(office.account()) == Decimal("204.38")


def test_a_month_run_three_times_bills_once(office):
    office.open()
    office.monthly([50, 60, 70])
    assert [office.run("2025-02")["billed"] for _ in range(3)] == [2, 0, 0]
    assert office.totals() == ["60.00", "70.00"]


def test_one_account_without_a_read_is_held_by_name_until_it_has_one(office):
    office.load("accounts", as_csv(*(account_row(str(n)) for n in range(10))))
    for n in range(9):
        office.read("2025-02-01", 5, meter=f"M{n}")
    for billed in (9, 0):
        result = office.run("2025-01")
        assert (result["billed"], [hold["account"] for hold in result["holds"]]) == (billed, ["9"])
    assert "Meter M9 has no read" in Hold.objects.get(cleared_at=None).reason
    office.read("2025-02-01", 5, meter="M9")
    assert office.run("2025-01")["billed"] == 1
    assert not Hold.objects.filter(cleared_at=None).exists()


def test_a_monthly_factor_does_not_stand_and_later_periods_wait(office):
    office.open(tariff="cps/G")
    office.monthly([50, 50, 50])
    office.factors("cps", "2025-01 2025-03", gas_cost="0.4249")
    assert "gas_cost has no value for 2025-02" in office.hold("2025-03")
    assert office.totals() == ["47.36"]


def test_no_version_in_force_names_the_tariff(office):
    office.open(tariff="cps/G", start_date="2023-12-01")
    office.read("2024-01-01", 5)
    assert "cps/G" in office.hold("2023-12")


def test_service_that_has_not_begun_or_is_not_due_is_not_held(office):
    office.open("A", start_date="2025-02-01")
    office.open("B", start_date="2025-01-20")
    office.read("2025-02-19", 5, meter="MB")
    office.open("C", start_date="2025-01-20", cycle="5")
    Cycle.objects.update(read_day=5)
    assert office.run("2025-01")["holds"] == []


def test_several_meters_make_one_bill_and_all_must_be_read(office):
    office.load("accounts", as_csv(account_row(), account_row(meter="M2", multiplier=10)))
    office.read("2025-02-01", 5)
    assert "Meter M2 has no read on 2025-02-01" in office.hold("2025-01")
    office.read("2025-02-01", 3, meter="M2")
    office.run("2025-01")
    assert office.usage() == [35]


@pytest.mark.parametrize(("corrects", "ccf"), [("no", "111.9454"), ("yes", "100")])
def test_pressure(office, corrects, ccf):
    office.open(pressure_psig=2, corrects_pressure=corrects)
    office.monthly([100])
    office.run("2025-01")
    assert office.usage() == [Decimal(ccf)]


def test_a_therm_tariff_prices_energy_not_volume(office):
    office.tariff(
        FLAT.replace("FLAT", "T").replace("ccf", "therm").replace("rate: 1}", "rate: 0.90}")
    )
    office.open(tariff="example/T")
    office.monthly([100])
    assert "therm_factor" in office.hold("2025-01")
    office.factors("example", "2025-01", therm_factor="1.037")
    office.run("2025-01")
    assert amounts(office.bills()[0]) == ["10.00", "93.33"]


@pytest.mark.parametrize("runs", [["2025-04"], ["2025-01", "2025-02", "2025-03", "2025-04"]])
def test_lvg_ratchet_comes_from_stored_bills(office, runs):
    office.open(tariff="cps/LVG")
    office.factors("cps", "2025-01 2025-02 2025-03 2025-04", gas_cost="0.22")
    office.monthly([37200, 35000, 21700, 12000])
    for each in runs:
        office.run(each)
    assert [bill.billing_demand for bill in office.bills()] == [1200, 1250, 700, 1250]
    assert amounts(office.bills()[3]) == ["392.60", "1237.50", "3969.84"]


def test_dated_terms_set_a_winter_demand_that_outlasts_them(office):
    contract = office.open(
        tariff="cps/LVG", start_date="2025-03-01", contract_demand=2000
    ).contracts.get()
    ContractTerms.objects.create(contract=contract, effective=day("2025-04-15"), use="plant")
    office.factors("cps", "2025-03 2025-04", gas_cost="0.22")
    office.monthly([100, 100], since="2025-03-01")
    office.run("2025-04")
    assert "2,000 CCF/day, set in March 2025" in office.bills()[1].lines.get(code="demand").why


def test_d5_demand_comes_from_imported_usage_in_any_unit(office):
    office.open(**D5)
    office.factors("citizens", "2025-01", therm_factor="1.25", **RIDERS)
    office.monthly([64000])
    assert "no usage history for November 2023 to March 2024" in office.hold("2025-01")
    office.load("usage", "account,start,end,usage,unit\nA,2024-01-01,2024-02-01,49600,ccf")
    assert "therm_factor has no value for 2024-01" in office.hold("2025-01")
    office.factors("citizens", "2024-01", therm_factor="1.25")
    office.run("2025-01")
    (bill,) = office.bills()
    assert amounts(bill) == ["600.00", "1039.60", "3608.00", "160.00", "-80.00"]
    assert (bill.due_date - bill.bill_date).days == 17


def test_daily_history_sets_a_ratchet_by_its_months_average(office):
    office.open(tariff="cps/LVG", start_date="2025-04-01")
    days = [day("2025-02-01") + timedelta(n) for n in range(28)]
    rows = (
        {"account": "A", "start": d, "end": d, "usage": 3500 if d.day == 9 else 700} for d in days
    )
    office.load("usage", as_csv(*rows))
    office.factors("cps", "2025-04", gas_cost="0.22")
    office.monthly([100], since="2025-04-01")
    office.run("2025-04")
    assert office.bills()[0].billing_demand == 800


def test_d5_basic_is_billed_from_gas_days(office):
    office.open(**D5, delivery="basic", contract_demand=1000, start_date="2024-06-01")
    office.factors("citizens", "2024-06", **RIDERS)
    rows = [
        {"account": "A", "date": f"2024-06-{n:02}", "used": 994, "delivered": 880 + n % 2 * 240}
        for n in range(1, 31)
    ]
    office.load("gas_days", as_csv(*rows[:-1]))
    assert "Gas day 2024-06-30" in office.hold("2024-06")
    office.load("gas_days", as_csv(*rows))
    assert office.run("2024-06")["total"] == "2208.23"


def test_a_contract_that_does_not_renew_is_held_after_its_term(office):
    office.open()
    Contract.objects.update(term_months=1, renews=False)
    office.monthly([5, 5])
    assert "term ended on 2025-02-01" in office.hold("2025-02")
    assert len(office.bills()) == 1


def test_a_dry_run_gives_the_result_and_leaves_nothing(office):
    office.open("A")
    office.open("B")
    office.monthly([50])
    preview = office.run("2025-01", dry_run=True)
    assert not any(model.objects.exists() for model in (Bill, LedgerEntry, Hold, VersionUse))
    assert preview == office.run("2025-01")
    assert (preview["total"], preview["held"]) == ("60.00", 1)


def test_a_chunks_queries_do_not_grow_with_its_accounts(office):
    def queries(numbers):
        ids = [office.open(n).pk for n in numbers]
        for n in numbers:
            office.monthly([5, 5], meter=f"M{n}")
        run = BillingRun.objects.create(month=month("2025-02"), bill_date=day("2025-03-03"))
        chunk = Chunk.objects.create(run=run, account_ids=ids)
        with CaptureQueriesContext(connection) as captured:
            bill_chunk(chunk.pk)
        return len(captured)

    queries("0")  # The first also records that the version is in use.
    assert queries("1") == queries("234") == queries("ABCDEFGH")
    assert Bill.objects.count() == 26


def test_a_cycle_on_day_31_does_not_drift(office):
    office.open(cycle="31")
    Cycle.objects.update(read_day=31, next_read_on=day("2024-01-31"), days_to_bill=0)
    started = [
        (str(today), f"{run.month:%m}")
        for today in (day("2024-01-25") + timedelta(n) for n in range(100))
        for run in start_due_cycles(today) + start_due_cycles(today)
    ]
    assert started == [
        *(("2024-01-31", "01"), ("2024-02-29", "02"), ("2024-03-31", "03"), ("2024-04-30", "04"))
    ]
