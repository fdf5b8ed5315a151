"""Meters whose dials count Mcf, cubic feet or cubic metres."""

from decimal import Decimal

import pytest

from accounts import events
from accounts.models import Meter, Read
from billing.drafting.rates import Rates
from billing.statements.daily import daily_chart
from tariffs.common.errors import Refused
from tariffs.models import Tariff, Utility
from tests.billing.test_api import Api, supervisors_token
from tests.billing.unit_helpers import tariff_in, words
from tests.helpers import account_row, amounts, as_csv, day, month, submit

UP = "usage_places: 0\nusage_rounding: up"


def test_cubic_metres_on_the_dial_are_billed_and_trued_up_exactly(office):
    """By way of CCF at 6 places, 7 m³ would come back as 7.000001, and be billed as 8."""
    tariff_in(office, "m3", UP)
    office.open(tariff="example/M3", index_unit="m³", start_read=500)
    office.read("2025-02-01", 1500, type="estimated")
    office.read("2025-03-01", 507)
    office.run("2025-02")
    first, true_up = office.bills()
    shown = words(first)
    assert (shown["meters_unit"], shown["usage"]) == ("m³", "Billed usage: 1,000 m³ in 31 days.")
    assert [cell[0] for cell in shown["meters"][0]] == ["MA", "500", "1500", "1,000"]
    assert (str(first.total), amounts(true_up)[-1]) == ("2010.00", "-1986.00")


def test_a_file_that_names_its_unit_is_converted_to_each_meters(office):
    for account, unit in zip("ABCD", ("Mcf", "cubic feet", "m3", ""), strict=True):
        office.open(account, index_unit=unit)
    for heading, cell, on, expected in [
        ("reading", "7", "2025-01-10", "7 7 7 7"),
        ("reading (CCF)", "100", "2025-01-20", "10 10000 283.168466 100"),
        ("reading,unit", "1000,m3", "2025-01-30", "35.314667 35314.666722 1000 353.146667"),
    ]:
        file = f"meter,date,{heading}\n" + "".join(f"M{each},{on},{cell}\n" for each in "ABCD")
        office.load("reads", file)
        stored = Read.objects.filter(date=on).order_by("meter__number")
        assert [read.reading for read in stored] == list(map(Decimal, expected.split()))
        assert office.load("reads", file).record.unchanged == 4


def test_the_accounts_file_sets_the_unit_and_never_changes_it(office):
    row = account_row(index_unit="mcf", start_read=1200, unit="ccf", dials=3)
    office.load("accounts", as_csv(row))
    assert (Meter.objects.get().index_unit, Read.objects.get().reading) == ("mcf", 120)
    assert office.load("accounts", as_csv(row)).record.unchanged == 1
    with pytest.raises(Refused, match="stored with 'mcf' here"):
        office.load("accounts", as_csv(row | {"index_unit": "m3", "dials": ""}))
    with pytest.raises(Refused, match="counts in one of ccf, mcf, cf, m3, not 'therms'"):
        office.open("B", index_unit="therms")


def test_an_exchange_for_a_meter_in_another_unit_adds_both_in_ccf(office, staff):
    office.open(index_unit="mcf")
    old = office.installation()
    new = {"number": "N", "start_reading": 0, "index_unit": "cf", "multiplier": 1}
    submit(staff(), old, "exchange_the_meter", on="2025-01-15", reading=3, pressure_psig=0, **new)
    office.read("2025-02-01", 2550, "N")
    office.run("2025-01")
    assert office.totals() == ["65.50"]
    assert [row[-1] for row in words(office.bills()[0])["meters"]] == [
        ["30", "3 × multiplier 1 × pressure factor 1 × 10 CCF per Mcf"],
        ["25.5", "2,550 × multiplier 1 × pressure factor 1 ÷ 100 cubic feet per CCF"],
    ]
    back = events.NewMeter("MA", Decimal(3), index_unit="ccf")
    with pytest.raises(Refused, match="has earlier reads in Mcf"):
        events.add_meter(premise=old.premise, on=day("2025-02-05"), new=back, by="test")


def test_estimates_and_checks_are_in_the_dials_unit(office):
    tariff_in(office, "mcf")
    Utility.objects.update(estimate_missing_reads=True)
    office.open(tariff="example/MCF", index_unit="mcf")
    office.read("2025-02-01", 31)
    ((daily, _),) = Rates().others_use(Tariff.objects.get(code="MCF").pk, month("2025-01"))
    assert daily == 10
    office.run("2025-02", bill_date="2025-03-10")
    assert office.usage() == [31, 28]
    office.read("2025-04-01", 5931)
    assert "makes 100 Mcf a day, far above the account's highest of 1 a day" in office.hold(
        "2025-03"
    )


def test_the_daily_chart_is_in_the_tariffs_unit(office):
    tariff_in(office, "mcf")
    account = office.open(tariff="example/MCF", index_unit="cf")
    reads = ({"meter": "MA", "date": f"2025-01-0{n + 1}", "reading": 500 * n} for n in range(1, 5))
    office.load("reads", as_csv(*reads))
    chart = daily_chart(account, day("2025-01-06"))
    assert (chart["title"], chart["bars"][0][4]) == ("Mcf a day", "Jan 1: 0.5")


def test_start_reads_that_become_ccf_are_pointed_out(office):
    job = office.load("accounts", as_csv(account_row(start_read=12, unit="Mcf")))
    assert (Read.objects.get().reading, "add an index_unit" in job.warnings[0]) == (120, True)


def test_the_api_takes_and_gives_readings_as_the_dials_show(office):
    api = Api(supervisors_token())
    assert api.send("accounts", account_row(index_unit="m3", start_read=5)).status_code == 201
    api.send("reads", {"meter": "MA", "date": "2025-02-01", "reading": "1005"})
    assert api.rows("meters/")[0]["index_unit"] == "m3"
    assert sorted(read["reading"] for read in api.rows("reads/")) == ["1005", "5"]


def test_correcting_a_meters_unit_names_the_bills_to_rebill(office, staff):
    office.open()
    office.read("2025-02-01", 4)
    office.run("2025-01")
    page = submit(staff(), Meter.objects.get(), "change", index_unit="mcf")
    assert "need a rebill: A-0001" in page
    office.rebill("2025-01", on="2025-02-10")
    assert office.totals() == ["50.00"]


def test_a_heading_of_meter_unit_is_what_the_dials_count(office):
    office.load("accounts", as_csv(account_row(start_read=500) | {"Meter Unit": "MCF"}))
    assert (Meter.objects.get().index_unit, Read.objects.get().reading) == ("mcf", 500)
