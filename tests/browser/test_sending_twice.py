"""Back fetches a form again, and the browser puts back what was typed."""

import pytest
from playwright.sync_api import expect


@pytest.mark.slow
def test_going_back_and_sending_again_posts_once(signed_in, committing):
    page, account = signed_in, committing.open()

    def send(answer):
        page.get_by_label("Amount").fill("-20")
        page.get_by_label("Reason").fill("Agreed")
        page.get_by_role("button", name="Adjust the balance").click()
        expect(page.locator("body")).to_contain_text(answer, timeout=60_000)

    page.goto(url := f"/admin/accounts/account/{account.pk}/adjust-the-balance/")
    send("Posted on")
    page.go_back()
    send("sent twice")
    assert committing.balance() == "-20.00"
    page.goto(url)
    send("−$40.00")
