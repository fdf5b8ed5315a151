"""What a clerk is told before sending, and the one file that holds a mailing."""

import csv
import io
import zipfile
from decimal import Decimal
from importlib import import_module

import pytest
from django.contrib.auth.models import User
from django.core import mail
from django.utils import timezone
from pypdf import PdfReader

from accounts.models import Account, Customer
from billing.models import BatchDownload, Delivery, Mailing, PrintBatch
from billing.runs.cancel import Rebilling, cancel_from
from billing.statements import delivery
from billing.statements.archive import mailing_archive, not_downloaded
from billing.statements.message_entry import add_message
from billing.statements.own_words import set_spanish, words_in_use
from billing.statements.sending import cautions_for
from tariffs.common.admin import admin_url
from tariffs.common.database import query
from tariffs.common.errors import Refused
from tariffs.common.history import log_change
from tariffs.models import Utility
from tariffs.utilities import configure_utility
from tests.helpers import day, month, submit

JANUARY = month("2025-01")
OFFICE = {"phone": "555-0100", "emergency_phone": "555-0199", "office_hours": "8 to 5"}
OFFICE |= {"remit_to": "PO Box 1, Hondo, TX 78861", "portal_address": "gas.example.com"}


def town(office):
    """Four bills of $20.00, whose order by ZIP code is 4, 2, 1 and then 03, which has none."""
    for number, code in (("1", "78861"), ("2", "78205"), ("03", ""), ("4", "06001")):
        place = {"city": "Hondo", "state": "TX", "zip": code} if code else {}
        office.open(number, **place)
        office.monthly([10], meter=f"M{number}")
    office.run("2025-01")
    return office


def configure(**values):
    return configure_utility(utility=Utility.objects.get(code="example"), values=values, by="test")


def work():
    while delivery.deliver_some():
        pass


def unpacked(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    *pdfs, listing = archive.namelist()
    assert pdfs == sorted(pdfs)
    rows = list(csv.DictReader(io.StringIO(archive.read(listing).decode("utf-8-sig"))))
    return {name: PdfReader(io.BytesIO(archive.read(name))) for name in pdfs}, rows


def test_the_archive_is_by_sheets_and_then_zip_and_its_list_finds_each_statement(
    office, monkeypatch
):
    monkeypatch.setattr(delivery, "BATCH_STATEMENTS", 3)
    town(office)
    for n in range(14):
        add_message(text=f"{n} {'Long words. ' * 24}", account=office.account("4"), by="test")
    address = "c/o Lee, Unit of Works, Annex, 9 Oak Ct, Hondo, TX 78861-1234"
    Customer.objects.filter(accounts__number="1").update(name="=1+1", mailing_address=address)
    delivery.send_statements(month=JANUARY, by="test")
    with pytest.raises(Refused, match="still to be drawn: 4"):
        mailing_archive(mailing=Mailing.objects.get(), by="test")
    work()

    broken_off = mailing_archive(mailing=Mailing.objects.get(), by="ann").parts
    next(broken_off)
    assert not_downloaded().count() == 3 == BatchDownload.objects.filter(taken_by="ann").count()
    pdfs, rows = unpacked(b"".join(mailing_archive(mailing=Mailing.objects.get(), by="bo").parts))
    assert not not_downloaded().exists()
    assert [name.split("_batch")[0] for name in pdfs] == [
        "001_1-sheet_example_78205-78861",
        "002_1-sheet_example_no-zip",
        "003_2-sheet_example_06001",
    ]
    assert [(r["order"], r["account"], r["first_page"], r["sheets"], r["zip"]) for r in rows] == [
        ("1", "2", "1", "1", "78205"),
        ("2", "1", "2", "1", "78861-1234"),
        ("3", "03", "1", "1", ""),
        ("4", "4", "1", "2", "06001"),
    ]
    for row in rows:
        assert row["bill"] in pdfs[row["file"]].pages[int(row["first_page"]) - 1].extract_text()
    assert list(rows[1].values())[7:13] == [
        *("'=1+1", "c/o Lee", "Unit of Works", "Annex, 9 Oak Ct", "Hondo", "TX")
    ]


def test_a_failed_mail_is_not_overlooked_nor_the_rest_printed_twice(office, staff, monkeypatch):
    def refuse(message):
        raise ConnectionRefusedError

    def download(**form):
        response = clerk.post(admin_url(mailing, "download"), form)
        return [row["account"] for row in unpacked(b"".join(response.streaming_content))[1]]

    town(office)
    monkeypatch.setattr(mail.EmailMessage, "send", refuse)
    Customer.objects.update(email="a@example.com")
    Account.objects.filter(number="2").update(paperless=True)
    clerk = staff()
    sent = clerk.post("/admin/billing/mailing/send-statements/", {"month": "2025-01"})
    mailing = Mailing.objects.get()
    assert sent.url == admin_url(mailing)
    assert "0 of 3 statements are drawn" in clerk.get(sent.url).text
    work()
    assert "will be tried again: 1." in clerk.get(sent.url).text
    assert download() == ["4", "1", "03"]

    failing = Delivery.objects.exclude(next_try_at=None)
    failing.update(attempts=delivery.MOST_ATTEMPTS - 1, next_try_at=timezone.now().replace(2020))
    work()
    for url in ("/admin/", "/admin/billing/mailing/"):
        assert "1 not downloaded yet" in clerk.get(url).text
    assert 'name="only_new"' in clerk.get(sent.url).text
    assert download(only_new="on") == ["2"]
    assert "downloaded already" in submit(clerk, mailing, "download", only_new="on")
    assert staff("Read-only").post(admin_url(mailing, "download")).status_code == 403


def test_a_batch_with_no_mailing_still_downloads(staff):
    clerk, batch = staff(), PrintBatch.objects.create(statements=1, pdf=b"%PDF", created_by="x")
    assert "1, of which 1 not downloaded" in clerk.get("/admin/billing/mailing/").text
    assert b"".join(clerk.post(admin_url(batch, "download")).streaming_content) == b"%PDF"
    assert batch.downloads.get().taken_by == "clerk" and not not_downloaded().exists()


def test_what_a_clerk_is_told_before_sending(office):
    town(office)
    lacks, no_zip = cautions_for(JANUARY)
    assert "emergency phone, office phone, office hours, address for payments or portal" in lacks
    assert "no ZIP code: 03." in no_zip
    Customer.objects.filter(accounts__number="03").update(mailing_address="Box 1, Hondo TX 78861")
    configure(**OFFICE)
    assert cautions_for(JANUARY) == []

    configure(scan_fields="account 10, amount 4")
    (stand_in,) = cautions_for(JANUARY)
    assert "a stand-in for the number in the scan line: 03." in stand_in
    configure(scan_fields="account 10, account_id 9, amount 3")
    (too_wide,) = cautions_for(JANUARY)
    assert "no scan line: 03-0001, 1-0001, 2-0001, 4-0001." in too_wide
    assert "amount needs 4 digits and has 3" in too_wide


def ready_town(office):
    town(office)
    Customer.objects.filter(accounts__number="03").update(mailing_address="Box 1, Hondo TX 78861")
    return configure(**OFFICE)


def test_a_clerk_is_told_of_words_that_would_stay_in_english(office):
    utility = ready_town(office)
    set_spanish(utility, dict.fromkeys(words_in_use(utility), "algo"))
    utility = configure(office_hours="Mornings only")
    assert cautions_for(JANUARY) == []
    Customer.objects.filter(accounts__number="1").update(language="es")
    (left,) = cautions_for(JANUARY)
    assert "would stay in English: 'Mornings only'. " in left
    set_spanish(utility, {"Mornings only": "Solo por la mañana"})
    assert cautions_for(JANUARY) == []


def test_a_clerk_is_told_of_a_message_that_no_font_can_print(office, monkeypatch):
    monkeypatch.setattr("billing.statements.paper.fonts._installed", list)
    utility, odd = ready_town(office), "\N{CUNEIFORM SIGN A}"
    add_message(utility=utility, first_month=JANUARY, text="Łódź, 5 °F, ½ €", by="x")
    add_message(utility=utility, first_month=month("2025-02"), text=odd, by="x")
    assert cautions_for(JANUARY) == []
    add_message(utility=utility, first_month=JANUARY, text="Hello", spanish=odd * 2, by="x")
    add_message(account=Account.objects.get(number="1"), text=odd, by="x")
    told = cautions_for(JANUARY)
    assert [f"printed as [?]: {odd}. " in each for each in told] == [True, True]


def test_settings_for_the_mail_are_checked(office):
    for name, value, why in (
        ("window_left", "3", "Use 0.25 to 1.25"),
        ("window_bottom", "0", "Use 0.25 to 1"),
        ("portal_address", "not an address", "web address"),
        ("scan_fields", "amount 10", "needs the account"),
        ("scan_fields", "account", "a width"),
        ("scan_fields", "account 9, acount 3", "not a field"),
        ("scan_fields", "account 9, due_date MDY", "a form such as"),
        ("scan_fields", "account 9, check 10", "only 9 digits"),
        ("scan_fields", "account 30, amount 30, past_due 30", "90 characters"),
        ("scan_account_form", "999", "# for each digit"),
        ("scan_weights", "two", "whole numbers"),
        ("scan_modulus", "0", "Use 2 to 11"),
    ):
        with pytest.raises(Refused, match=f"{name}: .*{why}"):
            configure(**{name: value})
    utility = configure(scan_weights="7 3 1", window_left="0.75", two_sided="yes")
    assert (utility.scan_weights, utility.window_left) == ("7,3,1", Decimal("0.75"))


@pytest.mark.slow
def test_the_commands(commands, committing, tmp_path):
    town(committing)
    send = ("send_statements", "--month", "2025-01")
    assert "no ZIP code: 03." in commands(*send, "--dry-run").stderr
    commands(*send, "--out", "nowhere/a.zip", status=1)
    assert not Delivery.objects.exists()
    assert commands.json(*send, "--out", "a.zip", "--json") == {"mailed": 0, "printed": 4}
    assert "was not written" in commands(*send, "--out", "b.zip").stderr
    commands("download_mailing", "a.zip", status=1)
    commands("download_mailing", "b.zip", "--new", status=1)
    commands("download_mailing", "b.zip", "--mailing", "99", status=1)
    assert commands.json("download_mailing", "b.zip", "--json")["statements"] == 4
    first, again = (unpacked((tmp_path / name).read_bytes())[1] for name in ("a.zip", "b.zip"))
    assert first == again and len(first) == 4
    assert (tmp_path / "a.zip").stat().st_mode & 0o777 == 0o600
    assert "4 in print (4 drawn, 4 downloaded)" in commands("download_mailing").stdout
    commands("print_test_page", "test.pdf", "--utility", "example")
    assert len(PdfReader(tmp_path / "test.pdf").pages) == 1


def test_an_upgrade_finds_earlier_downloads_in_the_history(db):
    printed, waiting = (PrintBatch.objects.create(statements=1, pdf=b"%PDF") for _ in "ab")
    log_change(User.objects.create_user("ann"), printed, f"{printed} was downloaded.")
    query(import_module("billing.migrations.0015_batch_downloads")._FROM_THE_HISTORY)
    assert list(not_downloaded()) == [waiting] and printed.downloads.get().taken_by == "ann"


def test_a_bill_cancelled_between_drawing_and_download_is_marked(office, staff):
    town(office)
    delivery.send_statements(month=JANUARY, by="test")
    work()
    cancel_from(bill=office.bills("2")[0], how=Rebilling(day("2025-02-04"), "Wrong", "test"))
    mailing = Mailing.objects.get()
    assert "cancelled since their pages were drawn: 1." in staff().get(admin_url(mailing)).text
    archive = mailing_archive(mailing=mailing, by="test")
    assert "were drawn: 2-0001." in archive.caution
    _, rows = unpacked(b"".join(archive.parts))
    assert [row["cancelled"] for row in rows] == ["", "yes", "", ""]
