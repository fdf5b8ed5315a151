"""Bringing debts over and tying out, in a real browser."""

import pytest
from playwright.sync_api import expect

from billing.models import BudgetPlan, Posting
from tariffs.common.admin import admin_url
from tests.browser.pages import faults_of, press

pytestmark = pytest.mark.slow
IMPORTS = "/admin/tariffs/importrecord/"


def test_a_clerk_fills_in_a_template_corrects_an_item_and_ties_out(committing, signed_in, tmp_path):
    page, faults = signed_in, []
    committing.open()
    committing.load("budget_plans", "account,amount\nA,75\n")
    page.goto(f"{IMPORTS}upload-open-items/")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download a template").click()
    file = tmp_path / "items.csv"
    file.write_bytes(download.value.path().read_bytes().replace(b"EXAMPLE-ROW", b"A"))
    page.locator("[type=file]").set_input_files(file)
    press(page, "Import")
    expect(page.get_by_text("$64.00 of debts")).to_be_visible()

    def tie_out():
        page.goto(f"{IMPORTS}check-the-conversion/")
        page.get_by_label("Owed by customers").fill("$46.00")
        page.get_by_label("Deposits held").fill("0")
        press(page, "Check")
        return page.locator("#content").get_by_role("status")

    expect(tie_out()).to_contain_text("1 of 2 totals differs")
    faults += faults_of(page)
    page.goto(admin_url(Posting.objects.get(), "correct_the_item"))
    faults += faults_of(page)
    page.get_by_label("Amount").fill("46")
    page.get_by_label("Reason").fill("The digits were swapped")
    press(page, "Correct the item")
    expect(page.get_by_text("is now $46.00").first).to_be_visible()
    expect(tie_out()).to_contain_text("The totals that were given tie")
    page.goto(admin_url(BudgetPlan.objects.get(), "void_the_plan"))
    faults += faults_of(page)
    assert faults == []
