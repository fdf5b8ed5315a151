"""The pages that a clerk uses on the phone, at a desk's width and a phone's."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tariffs.common.admin import admin_url


@pytest.mark.slow
def test_the_pages_fit_and_are_accessible(signed_in, committing, tmp_path):
    details = {"phone": "2105550142 x3", "mobile_phone": "555-0143", "city": "Ely", "zip": "89301"}
    details |= {"contact": "Kim Vega", "owner": "Acme Rentals", "mailing_address": "PO Box 7"}
    page, account = signed_in, committing.open(opening_balance=80, **details)
    committing.open("B", tariff="cps/LVG")
    committing.pay("30", "2025-01-20")
    account.notes.create(text="Will pay on Friday.", author="sam")
    urls = admin_url(account), "/admin/accounts/account/past-due/", "/admin/billing/posting/"
    urls += admin_url(account, "edit_contact_details"), "/admin/accounts/account/start-service/"
    ours = ".gb-figures, .gb-caller, .gb-filters, .gb-calls, .gb-screen"
    for n, url in enumerate(urls):
        page.goto(url)
        for width in (360, 1366):
            page.set_viewport_size({"width": width, "height": 768})
            page.screenshot(path=tmp_path / f"{n}-{width}.png")
            found = Axe().run(page, context=ours).response["violations"]
            assert [v["id"] for v in found if v["impact"] in ("serious", "critical")] == [], url
            assert page.evaluate("document.documentElement.scrollWidth") <= width, url
        if n == 0:
            expect(page.locator(".gb-caller + .gb-intro")).to_be_in_viewport(ratio=1)
    page.locator("[name=tariff]").select_option(str(account.contracts.get().tariff_id))
    expect(page.locator("[name=demand]")).to_be_hidden()
    large = committing.account("B").contracts.get().tariff_id
    page.locator("[name=tariff]").select_option(str(large))
    expect(page.locator("[name=demand]")).to_be_visible()
