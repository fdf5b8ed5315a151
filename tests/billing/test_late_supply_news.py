"""D5 news that comes after a decision or a bill. The prices are illustrative."""

from decimal import Decimal

import pytest
from django.core.management.sql import emit_post_migrate_signal

from accounts.models import Contract
from billing.api.tokens import create_token
from billing.models import SupplierDefault, SupplyChange
from billing.transport import default, supply
from tariffs.admin.base import admin_url
from tariffs.common.errors import Refused
from tests.billing.supply_helpers import (
    BY,
    STOPS_ON_THE_10TH,
    decide,
    lines,
    move_out,
    switch,
    void,
)
from tests.billing.test_orders import order
from tests.billing.transport_helpers import D5, balance, fill_month, grant, set_prices, shipper
from tests.helpers import account_row, as_csv, day, submit

slow = pytest.mark.slow


@pytest.fixture
def failing(office):
    """Acme stops delivering for account B on April 10."""
    set_prices(office, s3="0.90")
    shipper(office, "B")
    fill_month(office, "2025-04", "B", **STOPS_ON_THE_10TH)
    return office


@slow
@pytest.mark.parametrize("route", ["import", "switch", "void"])
def test_a_customer_that_a_declared_default_left_out_waits_for_it(failing, staff, route):
    office = failing
    if route == "void":
        move_out(shipper(office, delivery="standard"), "2025-04-13")
    decide()
    if route == "void":
        void("move-out", "2025-04-13")
    elif route == "switch":
        switch(shipper(office, delivery="standard", supplier="Other"), "Acme", "2025-04-05")
    else:
        shipper(office, delivery="standard")
    office.read("2025-05-01", 2500)
    assert "before account A was on record" in office.hold("2025-04")
    assert "declare it again" in balance("2025-04")["holds"][0]["reason"]
    said = submit(staff("Supervisor"), SupplierDefault.objects.get(), "declare_a_default")
    assert "On last-resort supply from 2025-04-13: A." in said
    office.run("2025-04")
    assert lines(office.bills()[0])["Last-resort supply"] == "1350.00"  # 18 of 30 days
    assert lines(office.bills("B")[0])["Last-resort supply"] == "16102.80"


@slow
def test_a_switch_from_before_a_declared_default_names_its_remedy(failing):
    shipper(failing, "X", supplier="Other", start_date="2030-01-01")
    decide()
    with pytest.raises(Refused, match="Withdraw that decision first"):
        switch(failing.account("B"), "Other", "2025-04-05")


@slow
def test_an_upgrade_finds_a_default_in_the_stored_gas_days(failing):
    SupplierDefault.objects.all().delete()
    emit_post_migrate_signal(0, False, "default")
    assert "Acme is in default from 2025-04-13" in failing.hold("2025-04")


@slow
def test_the_api_decides_a_default(failing, staff, client):
    def call(route="", role="supervisor", **body):
        headers = {"Authorization": f"Token {tokens[role]}"}
        url = f"/api/v1/supplier-defaults/{route}"
        if not route:
            return client.get(url, {"state": "waiting"}, headers=headers).json()["results"]
        return client.post(url, body, "application/json", headers=headers)

    staff("Supervisor"), staff("Clerk")
    tokens = {n: create_token(username=n, account_number=None) for n in ("supervisor", "clerk")}
    (found,) = call()
    assert (found["supplier"], found["start"]) == ("Acme", "2025-04-13")
    at = f"{found['id']}/{{}}/".format
    assert call(at("declare"), "clerk").status_code == 403
    assert call(at("excuse")).status_code == 400
    assert "is excused" in call(at("excuse"), reason="A frozen valve").text
    assert "excused already" in call(at("declare")).text
    assert "holds the bills again" in call(at("withdraw"), reason="Untrue").text
    assert call(f"{call()[0]['id']}/declare/").status_code == 200
    failing.run("2025-04")
    assert lines(failing.bills("B")[0])["Last-resort supply"] == "16102.80"


def test_a_return_on_november_1_needs_the_minimum_if_nobody_fills_the_bank(office):
    account = shipper(office, delivery="standard", start_date="2025-10-01")
    grant(account, on="2025-10-01")
    default.end_agreement(account=account, on=day("2025-10-20"), **BY)
    with pytest.raises(Refused, match="minimum of 28,500 therms for Jan 31, and it holds 7,500"):
        supply.approve_return(change=SupplyChange.objects.get(), **BY)


@slow
@pytest.mark.parametrize("on", ["2090-11-01", "2090-12-01"])
def test_a_fill_that_is_still_to_come_counts_toward_a_winter_return(office, on):
    account = shipper(office, delivery="standard", start_date="2090-09-01")
    grant(account, on="2090-09-01")
    asked = {"on": day(on), "noticed_on": day("2090-09-15")}
    supply.approve_return(
        change=supply.ask_for_utility_supply(account=account, **asked, **BY), **BY
    )
    assert account.contracts.get().terms.last().supply == "utility"


@slow
def test_a_switch_that_is_entered_after_the_final_bill_is_charged_by_rebill(office):
    set_prices(office, a8=25)
    account = shipper(office, delivery="standard")
    shipper(office, "X", supplier="Other", start_date="2030-01-01")
    move_out(account, "2025-04-28")
    office.run("2025-04")
    switch(account, "Other", "2025-04-05")
    switch(account, "Acme", "2025-04-25")
    office.rebill("2025-04")
    assert lines(office.bills()[0])["Switching charge"] == "25.00"


@slow
def test_back_up_supply_that_is_entered_late_is_charged_from_its_date(office, staff):
    set_prices(office, s2="0.30")
    account = shipper(office)
    Contract.objects.update(annual_usage=400_000)
    fill_month(office, "2025-04")
    office.run("2025-04")
    asked = {"on": "2025-04-01", "daily_therms": 500}
    said = submit(staff("Supervisor"), account, "reserve_back_up_supply", **asked)
    assert "need a rebill: A-0001" in said
    office.rebill("2025-04")
    assert lines(office.bills()[0])["Back-up supply"] == "150.00"


def test_an_imported_opt_out_is_tested_on_its_annual_usage(office):
    def load(number, **usage):
        out = {"delivery": "basic", "supply": "supplier", "supplier": "Acme", "banking": "no"}
        job = office.load("accounts", as_csv(account_row(number, **D5, **out, **usage)))
        return [warning for warning in job.warnings if "opted out" in warning]

    with pytest.raises(Refused, match="annual usage above 1,000,000 therms"):
        load("A", annual_usage=1_000_000)
    assert load("A", annual_usage=1_000_001) == []
    assert Contract.objects.get().annual_usage == Decimal(1_000_001)
    assert "Account B has opted out" in load("B")[0]


@slow
def test_a_curtailments_page_shows_its_limit(office, staff):
    made = order(shipper(office), "04-10", "04-11", 1600)
    assert "1,600 a day" in staff().get(admin_url(made)).text
