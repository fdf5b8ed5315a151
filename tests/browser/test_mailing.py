"""From the settings for the mail to the file for the printer."""

from io import BytesIO
from zipfile import ZipFile

import pytest
from pypdf import PdfReader

from tariffs.common.admin import admin_url
from tests.browser.pages import faults_of, follow, press, sees


@pytest.mark.slow
def test_settings_a_message_and_a_mailing(committing, signed_in):
    def check(text):
        sees(page, text)
        assert faults_of(page) == []

    page, account = signed_in, committing.open("1001")
    committing.monthly([10], meter="M1001", since="2025-01-01")
    committing.run("2025-01")
    page.goto(admin_url(account.utility))
    page.get_by_label("Scan line: fields").fill("account 6, amount 6, check")
    page.locator("[name=_continue]").click()
    check("0010010084505")  # The products' digits are 2, 1, 7, 4 and 1.
    follow(page, "Print a test page")
    check("actual size")
    with page.expect_download():
        press(page, "Download the page")

    page.goto("/admin/?month=2025-01")
    check("add a message")
    follow(page, "add a message")
    page.get_by_label("Message", exact=False).first.fill("The office moves on March 1.")
    check("Only for this rate")
    press(page, "Save")
    check("waiting to be sent: 1")

    page.goto("/admin/?month=2025-01")
    follow(page, "Send statements")
    check("no ZIP code: 1001")
    press(page, "Send statements")
    check("1 statement is ready to print")
    with page.expect_download() as download:
        press(page, "Download for printing")
    with ZipFile(download.value.path()) as archive:
        pdf = PdfReader(BytesIO(archive.read(archive.namelist()[0])))
    assert "The office moves on March 1." in pdf.pages[0].extract_text()
    page.reload()
    check("has been downloaded")
    page.goto("/admin/billing/mailing/")
    check("Downloaded")
