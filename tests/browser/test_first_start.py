"""From the one-time link to going live, with each new page checked at two widths."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from billing.onboarding.links import first_start_link
from tariffs.models import Logo, Tariff, Utility
from tests.browser.conftest import PASSWORD
from tests.browser.test_journeys import follow, press, sees
from tests.helpers import FLAT
from tests.pictures import png


@pytest.mark.slow
def test_a_town_sets_itself_up(page, committing, tmp_path):
    Tariff.objects.update(adopted=False)  # The fixture's own utility goes out of sight too.
    faults = []

    def check():
        for width in (360, 1400):
            page.set_viewport_size({"width": width, "height": 900})
            # Preloading would ask for an imported style sheet at the wrong address.
            found = (
                Axe()
                .run(page, options={"preload": False, "resultTypes": ["violations"]})
                .response["violations"]
            )
            faults.extend(
                (page.url, width, each["id"], each["nodes"][0]["html"])
                for each in found
                if each["impact"] in ("serious", "critical")
            )
            if page.evaluate("document.documentElement.scrollWidth") > width:
                faults.append((page.url, width, "too wide"))

    def fill(**values):
        for name, value in values.items():
            page.locator(f"[name={name}]").fill(value)

    page.goto(first_start_link())
    check()
    fill(name="Pat Doe", email="pat@example.com", password=PASSWORD, again=PASSWORD)
    press(page, "Make my login")
    sees(page, "Getting your gas department started")
    check()

    follow(page, "Set up your utility")
    check()
    fill(name="Elm Creek Gas", phone="555-0100", emergency_phone="555-0199")
    fill(due_day="15", due_days="10")
    page.get_by_label("Time zone").select_option(label="Central")
    press(page, "Save")
    sees(page, "Elm Creek Gas is not live")

    follow(page, "Set up your utility")
    (tmp_path / "seal.png").write_bytes(png())
    page.locator("[name=logo]").set_input_files(tmp_path / "seal.png")
    fill(office_hours="Monday to Friday, 8 to 5", website="example.org/gas", holidays="2/17/2025")
    press(page, "Save")
    sees(page, "was changed")
    follow(page, "Elm Creek Gas")
    check()
    assert Logo.objects.exists()

    committing.tariff(FLAT.replace("example", "elm-creek-gas"))
    committing.open(tariff="elm-creek-gas/FLAT", read_day=1)
    committing.monthly([90])
    committing.run("2025-01")
    page.goto("/statements/" + committing.bills()[0].number + "/")
    sees(page, "Amount due by Feb 15, 2025")
    check()

    page.goto("/admin/")
    check()
    follow(page, "Add your staff")
    check()
    fill(name="Sam Roe", email="sam@example.com")
    page.get_by_label("Role").select_option("Supervisor")
    press(page, "Add")
    link = page.locator("#link").inner_text()
    check()
    page.goto("/admin/billing/staff/")
    check()

    page.context.clear_cookies()
    page.goto(link)
    check()
    fill(password=PASSWORD, again=PASSWORD)
    press(page, "Set your password")
    follow(page, "Review and go live")
    sees(page, "Bring over old balances")
    check()
    press(page, "Go live")
    sees(page, "Elm Creek Gas is live, from the bills for February 2025.")
    assert Utility.objects.get(code="elm-creek-gas").time_zone == "America/Chicago"
    assert not faults, "\n".join(map(str, faults))
