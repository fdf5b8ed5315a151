"""A clerk sees the attributes of the chosen tariff only, and frees a bill that waits for one."""

import pytest
from playwright.sync_api import expect

from tariffs.common.admin import admin_url
from tariffs.models import Tariff
from tests.billing.attribute_helpers import OTHER, TOWNS, entries

pytestmark = pytest.mark.slow


def test_attributes_follow_the_tariff_and_a_hold_leads_to_them(committing, signed_in):
    office, page = committing, signed_in
    office.tariff(TOWNS)
    office.tariff(OTHER.replace("Avon", "Bath"))
    account = office.open(tariff="TOWNS", **{"attr:care": "no"})
    office.monthly([100])
    office.hold("2025-01")
    page.goto(admin_url(account))
    page.get_by_role("link", name="Set the attribute").click()
    page.get_by_label("City").select_option("Avon")
    page.get_by_role("button", name="Save").click()
    page.get_by_text("Nothing holds this bill any more").wait_for()
    assert entries(office) == [("2025-01-01", {"city": "Avon", "care": "no"})]

    page.goto(admin_url(account, "move_in"))
    city, tariff = page.get_by_label("City"), page.locator("[name=tariff]")
    expect(city).to_have_value("Avon")
    tariff.select_option(str(Tariff.objects.get(code="OTHER").pk))
    expect(city).to_have_value("")
    expect(city.locator("option:not([hidden])")).to_have_text(["---------", "Ely", "Bath"])
    tariff.select_option(str(Tariff.objects.get(code="FLAT").pk))
    expect(city).to_be_hidden()
