"""What a person does on a page, and the check that anyone can."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect


def follow(page, name):
    page.locator("#main").get_by_role("link", name=name).first.click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def sees(page, text):
    expect(page.locator("body")).to_contain_text(text, timeout=60_000)


def faults_of(page):
    """Serious faults of accessibility, and sideways scrolling, on a phone and at a desk."""
    faults = []
    page.wait_for_load_state()
    for width in (360, 1400):
        page.set_viewport_size({"width": width, "height": 900})
        # Preloading would ask for an imported style sheet at the wrong address.
        found = Axe().run(page, options={"preload": False, "resultTypes": ["violations"]})
        faults += [
            (page.url, width, each["id"], each["nodes"][0]["html"])
            for each in found.response["violations"]
            if each["impact"] in ("serious", "critical")
        ]
        if page.evaluate("document.documentElement.scrollWidth") > width:
            faults.append((page.url, width, "too wide"))
    return faults
