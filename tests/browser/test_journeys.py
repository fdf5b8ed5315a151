"""A clerk's month-end, a correction, and a customer's sign-up, in a real browser."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from billing.models import Originator
from billing.portal.proof import sign_up_code
from tests.browser.pages import follow, press, sees


@pytest.mark.slow
def test_a_clerks_month_end(signed_in, committing, tmp_path):
    page, home = signed_in, "/admin/?month=2025-02"
    for number in "AB":
        committing.open(number, tariff="cps/G", start_date="2025-02-01")
    (tmp_path / "reads.csv").write_text("Meter Number,Read Date,Reading\nMA,3/1/2025,50\n")

    follow(page, "Upload reads")
    page.locator("[type=file]").set_input_files(tmp_path / "reads.csv")
    press(page, "Import")
    sees(page, "1 new")

    page.goto(home)
    sees(page, "Missing: gas cost (CPS Energy)")
    page.get_by_role("link", name="Enter the gas cost").last.click()
    page.get_by_label("Gas cost for").fill("0.4249")
    press(page, "Save")
    sees(page, "is $0.4249")

    page.goto(home)
    follow(page, "Preview the totals")
    press(page, "Start a run")
    sees(page, "Done: 1 bills for $47.36, 1 held")
    assert committing.bills() == []
    follow(page, "Run it for real")
    press(page, "Start a run")
    sees(page, "Done: 1 bills for $47.36, 1 held")

    follow(page, "All open holds")
    follow(page, "Enter a read")
    page.get_by_label("Date").fill("2025-03-01")
    page.get_by_label("Reading").fill("0")
    press(page, "Enter a read")
    follow(page, "Bill now")
    press(page, "Bill now")
    sees(page, "Bills issued: 1, for $10.36")

    page.goto(home)
    follow(page, "Send statements")
    press(page, "Send statements")
    sees(page, "0 to mail, and 2 to print")
    page.goto(home)
    assert page.locator(".gb-ok").count() == 6


@pytest.mark.slow
def test_a_correction(signed_in, committing):
    page = signed_in
    committing.open(name="Ann Lee")
    committing.monthly([90, 40])
    committing.run("2025-02")
    page.get_by_label("Find an account").fill("lee")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="A", exact=True).click()
    follow(page, "Feb 1, 2025")
    follow(page, "Accept or correct")
    page.get_by_label("The right reading").fill("70")
    page.get_by_label("Reason").fill("The dial was misread.")
    press(page, "Save")
    sees(page, "need a rebill: A-0001, A-0002")

    page.goto(f"/admin/accounts/account/{committing.account().pk}/check-its-bills/")
    follow(page, "Rebill from A-0001")
    sees(page, "90 CCF to 70 CCF")
    page.get_by_label("Reason").fill("The dial was misread.")
    press(page, "Rebill")
    sees(page, "A-0001 by A-0003")
    assert committing.totals() == ["80.00", "70.00"]


@pytest.mark.slow
def test_a_customer_signs_up_by_keyboard_on_a_phone_and_downloads(page, committing):
    account = committing.open()
    committing.monthly([90, 40])
    committing.run("2025-02")
    Originator.objects.create(utility=account.utility)
    page.set_viewport_size({"width": 360, "height": 740})

    def check(url=None):
        if url:
            page.goto(url)
        found = Axe().run(page).response["violations"]
        assert [v["id"] for v in found if v["impact"] in ("serious", "critical")] == [], page.url
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, page.url

    for url in ("/", "/password/reset/", "/sign-up/"):
        check(url)
    for passed in ("My gas account", "Español"):
        page.keyboard.press("Tab")
        assert page.locator(":focus").inner_text() == passed
    for value in ("A", sign_up_code(account), "ann@example.com", "a long password"):
        page.keyboard.press("Tab")
        page.keyboard.type(value)
    page.keyboard.press("Enter")
    sees(page, "$150.00")
    check()

    own = f"/accounts/{account.pk}/"
    for url in (*(f"{own}{name}/" for name in ("read", "paperless", "budget", "autopay")), own):
        check(url)
    with page.expect_download() as download:
        page.get_by_role("link", name="as CSV").click()
    assert "40,ccf" in download.value.path().read_text()
    page.get_by_role("link", name="February 2025").click()
    sees(page, "Return this part")
    check()
    with page.expect_download() as download:
        page.get_by_role("link", name="as a PDF").click()
    assert download.value.path().read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_api_docs_load_nothing_from_elsewhere(page):
    page.goto("/api/docs/")
    sees(page, "/api/v1/bills/")
    assert page.title() == "gasbill"
