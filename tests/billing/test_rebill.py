"""Cancelling and reissuing bills."""

import pytest
from django.contrib.auth.models import User

from accounts import events
from accounts.models import Account, Contract, ContractTerms, Customer, Premise
from billing.models import Bill, LedgerEntry
from billing.runs.affected import changed_bills
from billing.runs.cancel import Rebilling, cancel_from
from tariffs.errors import Refused
from tariffs.models import Tariff, Utility
from tests.helpers import FLAT, amounts, as_csv, day


def test_a_cancellation_mirrors_its_bill_to_the_cent(office):
    office.tariff(FLAT.replace("amount: 10", "amount: 0").replace("rate: 1}", "rate: 1.25}"))
    office.open()
    office.read("2025-02-01", "10.5")
    office.run("2025-01")
    office.rebill("2025-01")
    posted = LedgerEntry.objects.filter(book="receivable").order_by("journal")
    assert [str(entry.amount) for entry in posted] == ["13.13", "-13.13", "13.13"]
    assert office.bills()[0].replaces.number == "A-0001"


def test_a_corrected_read_changes_its_bill_and_the_next_and_no_other(office):
    office.open()
    office.monthly([50, 50, 50])
    office.run("2025-03")
    job = office.load("reads", "meter,date,reading\nMA,2025-02-01,30", replace=True)
    assert job.warnings == ["These bills now need a rebill: A-0001, A-0002."]
    assert office.rebill("2025-01", dry_run=True) == ["2025-01", "2025-02"]
    assert Bill.objects.count() == 3
    office.rebill("2025-01")
    assert [bill.number for bill in office.bills()] == ["A-0004", "A-0005", "A-0003"]
    assert (office.totals(), office.balance()) == (["40.00", "80.00", "60.00"], "180.00")
    assert changed_bills(office.account(), today=day("2025-12-01")) == []
    assert office.run("2025-03")["billed"] == 0


def test_it_carries_on_through_each_month_whose_lvg_demand_rested_on_the_read(office):
    office.open(tariff="cps/LVG", start_date="2025-01-01")
    office.factors("cps", " ".join(f"2025-{n:02}" for n in range(1, 13)), gas_cost="0.22")
    office.monthly([62000, 14000, 15500, *[9000] * 9])
    office.run("2025-12")
    office.read("2025-02-01", 46500, replace=True)  # January falls from 2,000 a day to 1,500.
    assert office.rebill("2025-01") == [
        "2025-01",
        "2025-02",
        *(f"2025-{n:02}" for n in range(4, 12)),
    ]
    assert amounts(office.bills()[5]) == ["392.60", "1485.00", "2977.38"]


def test_and_through_the_next_year_of_d5_demand(office):
    office.open(
        tariff="citizens/D5",
        meter_size="7M",
        supply="supplier",
        contract_demand=1,
        start_date="2025-03-01",
    )
    office.factors("citizens", "2025-03 2025-04 2025-05", therm_factor=1, rider_a=0, rider_c=0)
    office.monthly([62000, 30000, 30000], since="2025-03-01")
    office.run("2025-05")
    job = office.load(
        "factors", "utility,factor,month,value\ncitizens,therm_factor,2025-03,1.5", replace=True
    )
    assert "A-0001" in job.warnings[0]
    assert office.rebill("2025-03") == ["2025-03", "2025-04", "2025-05"]
    assert [bill.billing_demand for bill in office.bills()] == [1, 3000, 3000]


def test_payments_and_late_charges_follow(owing):
    owing.pay(100, "2025-02-10")
    owing.assess("2025-03-20")
    owing.read("2025-02-01", 80, replace=True)
    owing.rebill("2025-01", on="2025-04-01")
    assert (owing.totals(), owing.balance()) == (["90.00", "60.00"], "50.00")
    assert owing.assess("2025-04-17") == "0.00"
    assert owing.assess("2025-04-18") == "6.00"  # only the bill that is still unpaid


def test_a_lower_bill_can_make_a_later_one_paid_in_time(owing):
    owing.pay(130, "2025-02-10")
    owing.assess("2025-03-20")
    Premise.objects.update(sales_tax_percent=50)  # not applied: the old bills keep their tax
    assert owing.balance() == "25.00"
    owing.read("2025-01-01", 20, replace=True)
    assert owing.rebill("2025-01") == ["2025-01"]
    assert owing.balance() == "0.00"


def test_a_higher_bill_does_not_make_a_later_one_late(owing):
    owing.pay(150, "2025-02-10")
    owing.account().service_charges.create(label="Fee", amount=30, start=day("2025-01-05"))
    assert owing.rebill("2025-01", on="2025-03-10") == ["2025-01"]
    assert (owing.assess("2025-03-20"), owing.balance()) == ("0.00", "30.00")


def test_a_rebill_that_cannot_be_priced_changes_nothing(owing):
    owing.read("2025-02-01", 500, replace=True)
    with pytest.raises(Refused, match=r"cannot be rebilled.*went backward"):
        owing.rebill("2025-01")
    assert owing.totals() == ["100.00", "50.00"]


def test_the_back_billing_limit_forgives_a_corrections_net_rise(owing):
    Utility.objects.update(back_billing_months=6)
    owing.read("2025-02-01", 140, replace=True)  # January rises by 50,
    owing.read("2025-03-01", 150, replace=True)  # and February falls by 30.
    owing.rebill("2025-01", on="2025-12-01")
    assert [amounts(bill) for bill in owing.bills()] == [
        ["10.00", "140.00", "-20.00"],
        ["10.00", "10.00"],
    ]
    assert changed_bills(owing.account(), today=day("2025-12-02")) == []


def test_a_corrected_move_read_rebills_both_tenants(office):
    premise = office.open().premise
    events.move_in(
        account=Account(number="B", customer=Customer(name="B"), premise=premise),
        contract=Contract(tariff=Tariff.objects.get(code="FLAT"), start=day("2025-02-01")),
        terms=ContractTerms(),
        readings={"MA": 50},
        by="test",
    )
    office.read("2025-03-01", 100)
    office.run("2025-02")
    office.read("2025-02-01", 70, replace=True)
    office.rebill("2025-02", account="B")
    assert (office.usage("A"), office.usage("B")) == ([70], [30])


def test_a_true_up_goes_when_its_estimate_is_corrected(office):
    office.open()
    office.read("2025-02-01", 100, type="estimated")
    office.read("2025-03-01", 80)
    office.run("2025-02")
    assert office.rebill("2025-01") == ["2025-01", "2025-02"]
    assert office.usage() == [100, -20]
    office.read("2025-02-01", 45, replace=True)
    office.rebill("2025-01")
    assert (office.usage(), office.balance()) == ([45, 35], "100.00")


def test_a_move_reported_late(owing):
    owing.assess("2025-03-20")
    cancel_from(bill=owing.bills()[1], how=Rebilling(day("2025-04-01"), "Moved out", "test"))
    events.move_out(account=owing.account(), on=day("2025-02-16"), readings={"MA": 100}, by="test")
    owing.run("2025-03")
    assert (owing.totals(), owing.balance()) == (["100.00", "15.00"], "125.00")


def test_a_contract_on_the_wrong_tariff(office):
    office.tariff(FLAT.replace("FLAT", "DEAR").replace("rate: 1}", "rate: 2}"))
    contract = office.open().contracts.get()
    office.monthly([5, 5])
    office.run("2025-02")
    dear = Tariff.objects.get(code="DEAR")
    events.correct_tariff(contract=contract, tariff=dear, use="domestic", reason="Slip", by="test")
    office.rebill("2025-01")
    assert office.totals() == ["20.00", "20.00"]


def test_the_next_statement_explains_the_correction(owing, client):
    owing.read("2025-03-01", 120, replace=True)
    owing.rebill("2025-02")
    owing.read("2025-04-01", 150)
    owing.run("2025-03")
    client.force_login(user := User.objects.create_user("ann"))
    owing.account().logins.add(user)
    old, new, following = (
        " ".join(client.get(f"/statements/A-000{n}/").text.split()) for n in (2, 3, 4)
    )
    assert "This bill was cancelled" in old
    assert "It replaces bill A-0002" in new and "Bill A-0002 cancelled" in new
    assert (
        "We corrected your February 2025 bill, in bill A-0003, from $50.00 to $40.00" in following
    )
    assert "A wrong read" in following


def test_the_commands_and_a_whole_months_job(commands, real_worker, committing):
    for number in "ABC":
        committing.open(number, tariff="cps/G")
        committing.monthly([100 * (number != "C"), 100], meter=f"M{number}")
    committing.factors("cps", "2025-01 2025-02", gas_cost="0.42")
    committing.run("2025-02")
    row = {"utility": "cps", "factor": "gas_cost", "month": "2025-01", "value": "0.32"}
    committing.load("factors", as_csv(row), replace=True)
    job = "rebill", "--utility", "cps", "--month", "2025-01", "--reason", "A wrong factor", "--json"
    result = commands.json(*job)
    assert (result["billed"], result["total"]) == (2, "-20.00")
    assert changed_bills(committing.account(), today=day("2025-12-01")) == []

    one = "rebill", "--account", "A", "--reason", "Asked", "--date", "2025-03-05", "--month"
    assert "no bill in force" in commands(*one, "2024-01", status=1).stderr
    assert "A-0002 for 83.86 becomes A-0004 for 83.86" in commands(*one, "2025-02").stdout
    commands("import_payments", "-", stdin="account,date,amount,reference\nA,2025-03-06,157.72,1\n")
    # B's February bill and both of C's: 2% of 63.86, 10.36 and 63.86.
    late = commands.json("assess_late_charges", "--date", "2025-04-01", "--json")
    assert late == {"charged": 3, "total": "2.77"}
    assert len(commands.json("export_bills", "--format", "json")) == 6
    assert committing.balance() == "0.00"
