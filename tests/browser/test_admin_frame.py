"""The admin's frame and its directory, at a desk and on a phone."""

import pytest
from axe_playwright_python.sync_playwright import Axe

RULES = {"runOnly": ["landmark-one-main", "region", "link-name"]}


@pytest.mark.slow
def test_all_of_a_page_is_in_a_landmark(signed_in, committing):
    page, account = signed_in, committing.open()
    committing.open("B", tariff="cps/G")
    committing.monthly([90])
    committing.monthly([90], meter="MB")
    committing.run("2025-01")
    urls = ["", "billing/", "billing/hold/", f"accounts/account/{account.pk}/change/"]
    for width in (1400, 360):
        page.set_viewport_size({"width": width, "height": 900})
        for url in [*urls, "billing/printbatch/send-statements/?month=2025-02"]:
            page.goto(f"/admin/{url}")
            found = Axe().run(page, options=RULES).response["violations"]
            assert [(v["id"], v["nodes"][0]["html"]) for v in found] == [], (url, width)
            assert page.evaluate("document.documentElement.scrollWidth") <= width, url
