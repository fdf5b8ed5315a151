"""A rate by form, and a draft's charges. All rates are illustrative."""

import re
from datetime import date

import pytest
from django.urls import reverse

from accounts.models import Account
from billing.close.reports import report_on
from tariffs.catalog import load_catalog
from tariffs.models import Tariff, Utility
from tariffs.sheet import draft_from, publish
from tariffs.tariff_file import parse_tariff, read_tariffs, shipped_tariffs
from tariffs.writing import as_yaml
from tests.helpers import PROJECT, admin_url, amounts, month, submit

AS_A_FILE = b"""
utility: example
code: RES
name: Residential
unit: mcf
versions:
  - source: Entered by form
    charges:
      - {code: monthly, label: Monthly charge, kind: fixed, amount: 12}
      - code: gas
        label: Gas
        kind: volume
        months: [4, 5, 6, 7, 8, 9, 10]
        rate: 2
      - code: gas
        label: Gas, Winter
        kind: volume
        months: [11, 12, 1, 2, 3]
        blocks: [{up_to: 5, rate: 3}, {rate: 2.50}]
      - {code: gas_cost, label: Gas cost, kind: volume, factor: gas_cost}
      - {code: minimum, label: Minimum bill, kind: minimum, amount: 15}
      - {code: fee_1, label: Safety fee, kind: fixed, amount: 1}
    taxes: [{label: State tax, percent: 5}]
    late_charge: {percent: 10, at_least: 5}
"""
TYPED = {
    **{"name": "Residential", "code": "RES", "unit": "mcf", "monthly_charge": "12"},
    **{"price_0_1": "2", "season_1": "Winter", "first_1": "11", "last_1": "3"},
    **{"price_1_1": "3", "up_to_1_1": "5", "price_1_2": "2.50", "gas_cost": "added"},
    **{"minimum": "15", "minimum_counts_gas_cost": "on", "fee_1": "Safety fee"},
    **{"fee_amount_1": "1", "tax_1": "State tax", "tax_percent_1": "5"},
    **{"late_percent": "10", "late_amount": "5"},
}


@pytest.fixture
def supervisor(office, staff):
    return staff("Supervisor")


def add(client, **changes):
    typed = TYPED | {"utility": Utility.objects.get(code="example").pk} | changes
    return client.post(reverse("admin:tariffs_tariff_add_a_rate"), typed, follow=True)


def stored(key="example/RES"):
    return load_catalog().by_key[key].rules


def test_the_form_makes_what_a_file_does_and_downloads_as_one(supervisor):
    file = parse_tariff(AS_A_FILE, "file")
    assert parse_tariff(add(supervisor, download="1").getvalue(), "download") == file
    assert not Tariff.objects.filter(code="RES").exists()
    add(supervisor)
    assert stored() == file
    assert "has the code RES already" in add(supervisor, code="res").text
    download = supervisor.post(admin_url(Tariff.objects.get(code="RES"), "download"))
    assert parse_tariff(download.getvalue(), "download") == file


def test_every_tariff_is_written_as_it_was_read():
    cases = PROJECT / "tests/tariffs/cases"
    files = [*read_tariffs(cases / "tariffs"), *map(_read, (cases / "more").glob("*.yaml"))]
    for tariff in (*shipped_tariffs(), *files):
        assert parse_tariff(as_yaml(tariff).encode(), "written") == tariff


def _read(path):
    return read_tariffs(path)[0]


def test_samples_need_no_name_and_store_nothing(supervisor):
    page = add(supervisor, name="", code="", sample="alone", sample_uses="0 8", sample_gas_cost="6")
    totals = re.findall(r"Total</td>(.*)</tr>", page.text)
    # 5% on 15 + 1; in summer on 12 + 16 + 48 + 1; in winter on 12 + 22.50 + 48 + 1.
    assert [re.findall(r"\$[\d.]+", row) for row in totals] == [
        ["$16.80", "$80.85"],
        ["$16.80", "$87.68"],
    ]
    assert "<html" not in page.text
    assert not Tariff.objects.filter(code="RES").exists()


def test_a_slip_is_named_and_nothing_is_stored(supervisor):
    for changes, message in [
        ({"up_to_1_2": "20"}, "Gas, Winter has no price for use above 20."),
        ({"up_to_1_1": ""}, "block 1 needs a limit, since another follows it"),
        ({"price_0_1": ""}, "April is in no season"),
        ({"season_2": "Peak", "first_2": 1, "last_2": 1, "price_2_1": 4}, "January is in two"),
        ({"fee_amount_1": ""}, "Fee 1 is only partly filled in."),
        ({"gas_cost": "adjusted"}, "Say how much gas cost is already in the prices."),
        ({"tax_2": "state tax", "tax_percent_2": 1}, "two taxes are named"),
    ]:
        assert message in add(supervisor, **changes).text
    assert not Tariff.objects.filter(code="RES").exists()


def test_its_tax_is_reported_and_excused_and_new_prices_need_a_date(office, supervisor):
    add(supervisor)
    office.open(tariff="example/RES")
    office.open("B", tariff="example/RES", service_address="2 Main St")
    Account.objects.filter(number="B").update(tax_exempt=True)
    office.monthly([80])
    office.monthly([80], meter="MB")
    office.factors("example", "2025-01", gas_cost="4")
    office.run("2025-01")
    (bill,) = office.bills()
    assert amounts(bill) == ["12.00", "15.00", "7.50", "32.00", "1.00", "3.38"]
    assert (str(bill.late_charge), office.totals("B")) == ("6.75", ["67.50"])
    (row,) = report_on("tax", month("2025-02")).rows
    assert list(map(str, row)) == ["example", "State tax", "5", "67.50", "67.50", "3.38"]

    tariff, raised = Tariff.objects.get(code="RES"), TYPED | {"monthly_charge": "14"}
    assert 'value="Safety fee"' in supervisor.get(admin_url(tariff, "change_the_rate")).text
    assert "has been billed on" in submit(supervisor, tariff, "change_the_rate", **raised)
    submit(supervisor, tariff, "change_the_rate", **raised, effective="2025-02-01")
    assert [version.charges[0].amount for version in stored().versions] == [12, 14]
    assert "An account has been on it" in submit(supervisor, tariff, "remove")


def test_an_unused_rate_is_mended_and_removed(supervisor):
    add(supervisor, rounding="up")
    tariff = Tariff.objects.get(code="RES")
    submit(supervisor, tariff, "change_the_rate", **TYPED)
    assert stored() == parse_tariff(AS_A_FILE, "file")
    assert "is removed" in submit(supervisor, tariff, "remove")
    assert not Tariff.objects.filter(code="RES").exists()


def test_a_draft_gains_and_loses_charges(supervisor):
    version = list(Tariff.objects.get(utility__code="cps", code="G").versions.all())[-1]
    before = [charge["code"] for charge in version.definition["charges"]]
    draft = draft_from(version, effective=date(2030, 1, 1), source="Illustrative", by="test")
    fee = {"label": "Pipe fee", "kind": "month", "amount": "2", "counts_toward": ["government"]}
    assert "Pipe fee is added" in submit(supervisor, draft, "add_a_charge", **fee)
    place = before.index("regulatory_asset")
    page = submit(supervisor, draft, "remove_a_charge", charge=f"{place} regulatory_asset")
    assert "is removed from the draft" in page
    draft.refresh_from_db()
    publish(draft)
    charges = {charge.code: charge for charge in stored("cps/G").versions[-1].charges}
    assert list(charges) == [*before[:place], "pipe_fee", *before[place + 1 :]]
    assert charges["government"].of == (*before[:place], "pipe_fee")


def test_the_gas_cost_is_one_box_with_its_unit_and_last_months_value(office, supervisor):
    add(supervisor)
    office.factors("example", "2024-12", gas_cost="6.10")
    url = reverse("admin:tariffs_factor_enter_the_gas_cost")
    box = f"gas_cost_{Utility.objects.get(code='example').pk}"
    page = supervisor.get(url, {"month": "2025-01"}).text
    assert page.count('type="number"') == 1
    assert "Gas cost for January 2025, in dollars per Mcf" in page
    assert "December&#x27;s was $6.10." in page

    def enter(value):
        return supervisor.post(url, {"month": "2025-01", box: value}, follow=True).text

    office.open(tariff="example/RES")
    office.monthly([80])
    assert "Bills wait until you confirm or correct it" in enter("62")
    assert "is 62" in office.hold("2025-01")
    enter("6.20")
    office.run("2025-01")
    assert amounts(office.bills()[0])[3] == "49.60"
    assert "A-0001" in enter("6.30")


@pytest.mark.slow
def test_a_change_says_which_days_it_reaches(supervisor):
    add(supervisor, effective="2025-02-01")
    assert "put both rates in one unit" in add(supervisor, code="COM", unit="ccf").text
    tariff = Tariff.objects.get(code="RES")

    def change(**changes):
        return submit(supervisor, tariff, "change_the_rate", **TYPED | changes)

    assert "cannot change on a date" in change(rounding="up", effective="2025-06-01")
    assert (stored().usage_places, len(stored().versions)) == (None, 1)
    assert "They end on February 1, 2025" in change(monthly_charge="13", effective="2025-01-01")
