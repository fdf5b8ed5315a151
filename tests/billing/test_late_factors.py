"""A factor or a reading device that comes late, or is corrected, names what must be rebilled."""

from decimal import Decimal

import pytest

from billing.api.tokens import create_token
from billing.models import Worksheet
from billing.runs.status import missing_factors
from billing.undo.factors import void_factor
from billing.undo.voiding import Voiding
from tariffs.models import Factor, Utility
from tests.billing.transport_helpers import balance, fill_month, set_prices, shipper
from tests.helpers import FLAT, amounts, as_csv, day, month, submit


def naming(*bills):
    return f"These bills now need a rebill: {', '.join(map(str, bills))}."


def factor(office, utility, name, text, value):
    row = {"utility": utility, "factor": name, "month": text, "value": value}
    return " ".join(office.load("factors", as_csv(row), replace=True).warnings)


@pytest.fixture
def billed(office):
    office.open(tariff="cps/G")
    office.factors("cps", "2025-01 2025-02", gas_cost="0.40")
    office.monthly([100, 100])
    assert office.run("2025-02", dry_run=True)["unset_factors"] == [
        "cps/government_percent",
        "cps/regulatory_asset",
    ]
    office.run("2025-02")
    return office.bills()


def test_an_optional_factor_that_is_first_entered_after_billing(office, billed):
    assert factor(office, "cps", "regulatory_asset", "2025-01", 0) == ""
    assert factor(office, "cps", "government_percent", "2025-02", 2) == naming(billed[1])
    assert factor(office, "cps", "government_percent", "2024-06", 1) == naming(billed[0])
    assert factor(office, "cps", "gas_cost", "2025-03", "0.41") == ""
    how = Voiding("Not ours", "test", day("2025-03-09"))
    february = Factor.objects.get(name="government_percent", month=month("2025-02"))
    assert naming(*billed) in void_factor(factor=february, how=how).message


@pytest.mark.slow
def test_the_screens_and_an_approved_worksheet_name_the_bills(office, billed, staff):
    boss, cps = staff("Supervisor"), Utility.objects.get(code="cps")
    form = {"utility": cps.pk, "name": "government_percent", "month": "2025-01", "value": 2}
    page = boss.post("/admin/tariffs/factor/enter-a-factor/", form, follow=True)
    assert naming(*billed) in page.text
    sheet = Worksheet.objects.create(
        utility=cps, month=month("2025-01"), sales_ccf=1000, include_b=False, include_c=False
    )
    sheet.supplies.create(supplier="Pipeline", cost=Decimal(450), purchases_ccf=Decimal(1000))
    assert naming(billed[0]) in submit(boss, sheet, "approve", seen="0.45")


def test_a_month_of_a_shared_factor_reaches_the_next_months_bill(office):
    by_day = "      - {code: cost, label: Cost, kind: volume, factor: gas_cost, by_day: true}\n"
    office.tariff(FLAT.replace("FLAT", "DAYS") + by_day)
    office.open(tariff="example/DAYS", start_date="2024-12-15")
    office.factors("example", "2025-01", gas_cost="0.32")
    assert missing_factors(month("2025-01")) == ["example/gas_cost for 2024-12"]
    office.factors("example", "2024-12", gas_cost="0.33")
    office.read("2025-01-15", 100)
    office.run("2025-01")
    assert factor(office, "example", "gas_cost", "2024-11", "0.30") == ""
    assert factor(office, "example", "gas_cost", "2024-12", "0.32") == naming(*office.bills())
    office.rebill("2025-01")
    assert factor(office, "example", "gas_cost", "2024-12", "0.35") == naming(*office.bills())


def test_the_utilitys_device_pays_a7_and_a_corrected_price_names_its_bill_alone(office):
    set_prices(office, a7=40)
    shipper(office, reading_device="utility")
    shipper(office, "B")
    fill_month(office, "2025-04", d1={"nominated": 1010})
    fill_month(office, "2025-04", "B")
    office.run("2025-04")
    balance("2025-04")
    (bill,) = office.bills()
    assert (amounts(bill)[-1], bill.total - office.bills("B")[0].total) == ("40.00", 40)
    assert factor(office, "citizens", "a7", "2025-04", 45) == naming(bill)
    assert factor(office, "citizens", "s1", "2025-04", "0.6") == ""
    assert "(Acme, 2025-04). Run balancing" in factor(office, "citizens", "a4", "2025-04", "0.6")


@pytest.mark.slow
def test_a_device_is_dated_by_screen_and_api(office, staff, client):
    set_prices(office, a7=40)
    account = shipper(office)
    for text in ("2025-04", "2025-05", "2025-06"):
        fill_month(office, text)
    office.run("2025-06")
    bills = office.bills()
    page = submit(staff(), account, "reading_device", device="utility", on="2025-05-10")
    assert naming(*bills[1:]) in page
    headers = {"Authorization": f"Token {create_token(username='clerk', account_number=None)}"}
    body = {"account": "A", "reading_device": "customer", "date": "2025-06-01"}
    done = client.post("/api/v1/reading-devices/", body, "application/json", headers=headers)
    assert done.json()["message"] == "The reading device is the customer's from 2025-06-01."
    office.rebill("2025-05")
    assert [new.total - old.total for new, old in zip(office.bills(), bills, strict=True)] == [
        0,
        40,
        0,
    ]
