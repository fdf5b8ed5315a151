"""Follows docs/tutorial.md on an empty home, with no command after `serve`.

With TUTORIAL_PICTURES=1 it renews the tutorial's screenshots too.
"""

import os
import re
from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Decimal
from io import BytesIO
from zipfile import ZipFile

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.browser.conftest import PASSWORD, tab_on
from tests.browser.pages import faults_of, follow, press, sees
from tests.helpers import PROJECT, Gasbill, logged_errors
from tests.pictures import png

FILES = PROJECT / "docs/tutorial"
MCF_USED = dict(enumerate([4] * 10 + [5] * 5 + [8] * 10 + [0] + [20] * 3, start=1001))
OLD_BALANCES = {1002: Decimal("96.30"), 1005: Decimal(-20), 1027: Decimal(150)}


def by_hand(mcf):
    charges = 12 + 4 * min(mcf, 5) + 3 * max(mcf - 5, 0) + Decimal("5.25") * mcf
    return charges + (charges * Decimal("0.03")).quantize(Decimal("0.01"), ROUND_HALF_UP)


def test_the_tutorials_figures_are_those_worked_by_hand():
    text, uses = (PROJECT / "docs/tutorial.md").read_text(), list(MCF_USED.values())
    for mcf in set(uses):
        bill, count = by_hand(mcf), uses.count(mcf)
        assert re.search(rf"\| {mcf} \|.*\| {bill} \| {count} \| {bill * count} \|", text)
    assert sum(map(by_hand, uses)) == Decimal("2234.34")
    assert "**2,234.34**" in text


@pytest.fixture
def first_link(tmp_path):
    """What `serve` prints on a home that does not exist yet."""
    shared = "DATABASE_URL", "REDIS_URL", "GASBILL_DATA_KEY"
    environment = {name: value for name, value in os.environ.items() if name not in shared}
    # It is noon there, so neither midnight nor the morning's late charges can fall in the test.
    noon = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
    command = Gasbill(tmp_path, environment | {"GASBILL_HOME": str(tmp_path / "home"), "TZ": noon})
    log = tmp_path / "serve.log"
    with log.open("w") as errors:
        server = command.start("serve", "--port", "0", stderr=errors)
    try:
        link = next((line.strip() for line in server.stdout if "/start/#" in line), None)
        assert link, log.read_text()
        yield link
    finally:
        server.terminate()
        server.communicate(timeout=120)
    assert logged_errors(log.read_text()) == []


class Town:
    """The tutorial's sections, in order."""

    def __init__(self, page, folder):
        self.page, self.folder, self.faults = page, folder, []

    def check(self, picture=None, height=540):
        self.faults += faults_of(self.page)
        if picture and os.environ.get("TUTORIAL_PICTURES"):
            self.page.set_viewport_size({"width": 1200, "height": 760})
            column = {"x": 70, "y": 0, "width": 1060, "height": height}
            self.page.screenshot(path=FILES / f"{picture}.png", clip=column)
            self.page.set_viewport_size({"width": 1400, "height": 900})

    def menu(self, name):
        self.page.locator("#nav-sidebar").get_by_role("link", name=name).first.click()

    def step(self, name):
        self.menu("Home")
        follow(self.page, name)

    def fill(self, values):
        for label, value in values.items():
            box = self.page.get_by_label(label).locator("visible=true").first
            if box.evaluate("box => box.tagName") == "SELECT":
                box.select_option(label=value)
            else:
                box.fill(value)

    def submit(self, values, button, result):
        self.fill(values)
        press(self.page, button)
        sees(self.page, result)

    def choose_file(self, path):
        self.page.locator("[type=file]").set_input_files(path)

    def choose_november(self):
        self.menu("Home")
        self.submit({"Month to work on": "2025-11"}, "Show", "November 2025")
        self.page.wait_for_url("**?month=2025-11")

    def first_start(self, link):
        self.page.goto(link)
        self.check()
        who = {"Your name": "Pat Lund", "Email": "pat@example.org"}
        passwords = {"Password": PASSWORD, "The same again": PASSWORD}
        self.submit(who | passwords, "Make my login", "Getting your gas department started")
        self.check()

    def utility(self):
        self.step("Set up your utility")
        self.check()
        settings = {
            "Name": "Alder Creek Gas",
            "Address for payments": "PO Box 1, Alder Creek, KS 66400",
            "Office phone": "785-555-0100",
            "Emergency phone": "785-555-0199",
            "Due on this day": "15",
            "Days to pay": "10",
            "Time zone": "Central",
        }
        self.submit(settings, "Save", "Alder Creek Gas is not live")
        follow(self.page, "Set up your utility")
        (self.folder / "seal.png").write_bytes(png())
        self.choose_file(self.folder / "seal.png")
        self.submit({"Office hours": "Monday to Friday, 8 to 5"}, "Save", "was changed")
        follow(self.page, "Alder Creek Gas")
        self.check()

    def rate_and_cycle(self):
        self.step("Enter your rate")
        self.fill(
            {
                "Name of the rate": "General service",
                "Short code": "GAS",
                "Unit that you bill in": "Mcf (1,000 cubic feet)",
                "Monthly charge": "12",
                "Block 1 price": "4",
                "Block 1 up to": "5",
                "Block 2 price": "3",
                "The cost of gas": "Is entered each month, and added",
                "Tax 1 name": "Sales tax",
                "Tax 1 percent": "3",
                "Late charge (% of": "5",
                "Amounts of gas to try": "4 8",
                "Gas cost to try": "5.25",
            }
        )
        sees(self.page, f"${by_hand(8)}")
        self.page.get_by_label("Name of the rate").focus()
        self.check("rate")
        self.submit({}, "Save the rate", "call it GAS.")
        self.check()
        self.step("Set your reading cycles")
        self.check()
        self.submit({"Code": "1", "Read day": "30"}, "Save", "was added")

    def conversion(self):
        self.step("Bring in your customers")
        self.choose_file(FILES / "customers.csv")
        self.submit({}, "Preview", "the column 'Closed' holds")
        self.submit({"Column for Closed": "Use as end date"}, "Preview again", "30 new")
        self.check("customers")
        self.submit({}, "Import", "The record of this import")
        sees(self.page, "closed and never billed: 1")

        self.step("Bring over old balances")
        self.check()
        self.choose_file(FILES / "open-items.csv")
        self.submit({}, "Import", "$320.00 of debts and $20.00 of credits")
        self.step("Check the conversion")
        self.choose_file(FILES / "old-totals.csv")
        self.submit({}, "Check", "The totals that were given tie. No account lacks")
        self.check()

        self.menu("Past due")
        sees(self.page, "3 accounts, with $320.00 past due")
        expect(self.page.locator("tr", has_text="Cole Yancey")).to_contain_text("(closed)")
        self.check()

    def trial(self):
        self.choose_november()
        follow(self.page, "Upload reads")
        self.choose_file(FILES / "reads.csv")
        self.submit({}, "Import", "28 new")
        self.step("Enter the gas cost")
        self.check()
        self.submit({"November 2025, in dollars per Mcf": "5.25"}, "Save", "is $5.25")
        self.check("checklist", 720)
        follow(self.page, "Make a trial run")
        self.check()
        self.submit({}, "Start a run", "Done: 27 bills for $2,133.40, 2 held")
        sees(self.page, "Nothing was issued")
        self.check()

    def staff_and_going_live(self):
        self.step("Add your staff")
        self.check()
        self.submit({"Name": "Chris Vale", "Email": "chris@example.org"}, "Add", "A link for Chris")
        self.clerks_link = self.page.locator("#link").inner_text()
        self.check()
        self.step("Add your staff")
        self.check()
        follow(self.page, "Chris Vale")
        self.check()
        follow(self.page, "Change role")
        self.check()
        follow(self.page, "Review and go live")
        sees(self.page, "every step is done")
        self.check()
        self.submit({}, "Go live", "Alder Creek Gas is live")

    def screens_for_later(self):
        """Not in the tutorial, and nothing here reaches a bill."""
        self.page.goto("/admin/tariffs/tariff/")
        follow(self.page, "GAS")
        follow(self.page, "Draft a new version")
        self.page.locator("#main [type=date]").fill("2026-07-01")
        self.page.locator("#main [name=source]").fill("An invented ordinance")
        press(self.page, "Draft a new version")
        sees(self.page, "Add a charge")
        draft = self.page.url
        for screen in ("Add a charge", "Remove a charge"):
            self.page.goto(draft)
            follow(self.page, screen)
            self.check()
        self.menu("Rates")
        follow(self.page, "Adopt a shipped rate")
        self.check()
        self.page.get_by_label("Rate").select_option(index=1)
        self.submit({}, "Adopt", "is adopted")
        follow(self.page, "Put away")
        self.check()
        self.submit({}, "Put away", "is put away")

    def billing(self):
        self.page.context.clear_cookies()
        self.page.goto(self.clerks_link)
        self.check()
        passwords = {"Password": PASSWORD, "The same again": PASSWORD}
        self.submit(passwords, "Set your password", "Month-end, step by step")
        self.choose_november()
        self.run("Done: 27 bills for $2,133.40, 2 held")
        self.step("Work the holds")
        self.check("holds", 420)
        follow(self.page, "Enter a read")
        self.submit({"Reading": "1440"}, "Enter a read", "is entered")
        self.step("Work the holds")
        follow(self.page, "Correct the read")
        self.submit({"The right reading": "1740", "Reason": "Digits swapped"}, "Save", "now 1740")
        self.run("Done: 2 bills for $100.94, 0 held")
        self.menu("Home")
        sees(self.page, f"Billed${sum(map(by_hand, MCF_USED.values())):,}")
        sees(self.page, "Owed now$2,534.34")

    def run(self, result):
        self.step("Run the bills")
        self.submit({"Bill date": "2025-12-02"}, "Start a run", result)

    def statements(self):
        self.step("Send statements")
        sees(self.page, "This sends 29 statements: 0 by email and 29 in print")
        self.check()
        self.submit({}, "Send statements", "29 to print")
        sees(self.page, "29 statements are ready to print")
        self.check()
        with self.page.expect_download() as download:
            press(self.page, "Download for printing")
        with ZipFile(download.value.path()) as archive:
            name, _ = archive.namelist()
            pdf = PdfReader(BytesIO(archive.read(name)))
        pages = [" ".join(page.extract_text().split()) for page in pdf.pages]
        # The mail of 1003 goes to another town, with a higher ZIP code.
        by_zip = sorted(MCF_USED.items(), key=lambda used: used[0] == 1003)
        for text, (account, mcf) in zip(pages, by_zip, strict=True):
            new, old = by_hand(mcf), OLD_BALANCES.get(account, 0)
            assert f"Bill {account}-0001" in text
            if old > 0:
                assert f"Total amount due ${new + old}" in text
                assert f"Past due, due now ${old:.2f} Due by Dec 15, 2025 ${new}" in text
            else:
                assert f"Amount due by Dec 15, 2025 ${new + old}" in text
        assert "PO Box 12" in pages[-1]
        assert "Charges on rate GAS, General service" in pages[0]

    def phone_call(self):
        self.menu("Home")
        self.submit({"Find an account": "785.555.0102"}, "Find", "Ben Okafor")
        follow(self.page, "1002")
        sees(self.page, "$146.77")
        self.check()
        self.page.goto("/statements/1002-0001/")
        self.check()
        self.page.goto("/admin/")
        follow(self.page, "Take a payment")
        payment = {"Account": "1002", "Amount": "96.30", "Reference": "1002-417", "Method": "check"}
        self.submit(payment, "Take a payment", "for $96.30, is on account 1002")


@pytest.mark.slow
def test_a_town_goes_live_and_bills_a_month(browser, first_link, tmp_path):
    with tab_on(browser, first_link.split("/start/")[0]) as page:
        town = Town(page, tmp_path)
        town.first_start(first_link)
        town.utility()
        town.rate_and_cycle()
        town.conversion()
        town.trial()
        town.staff_and_going_live()
        town.screens_for_later()
        town.billing()
        town.statements()
        town.phone_call()
    assert not town.faults, "\n".join(map(str, town.faults))
