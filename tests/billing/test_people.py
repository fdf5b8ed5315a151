"""Customers' addresses and phones, from the import to the statement."""

import pytest
from django.db import connection
from django.test import Client

from accounts import events
from accounts.models import Account
from accounts.search import _indexed, _matching, search
from billing.api.tokens import create_token
from billing.undo.imports import void_import
from billing.undo.voiding import Voiding
from tariffs.common.importing.problems import BadRows
from tests.helpers import account_row, as_csv, day

THEIRS = {
    "Svc City": "Holyoke",
    "Svc St": "ma",
    "Svc Zip": "1040",
    "Mail Address": "PO Box 7",
    "Mail City": "Reno",
    "Mail State": "NV",
    "Mail Zip": "895011234",
    "Home Phone": "413.555.0142",
    "Cell": "555-0177",
    "Spouse": "Kim Vega",
    "Language": "Spanish",
    "Landlord": "Acme Rentals",
}


def test_a_towns_headings_reach_the_bill_and_the_search(office):
    rows = account_row(**THEIRS), account_row("B", **{"Svc City": "Ware", "Home Phone": "12"})
    job = office.load("accounts", as_csv(*rows))
    assert any("Row 3, account B, phone" in each for each in job.warnings)
    assert str(office.account("B").premise) == "1 Main St, Ware"
    office.monthly([10])
    office.run("2025-01")
    record = office.bills()[0].record
    assert record["service_address"] == "1 Main St, Holyoke, MA 01040"
    assert record["mailing_address"] == "PO Box 7, Reno, NV 89501-1234"
    phones = "4135550142", "+1 (413) 555-0142", "5550142", "413-555-0177", "0142"
    for text in (*phones, "vega", "acme", "main holyoke", "01040", "89501"):
        assert [a.number for a in search(Account.objects.all(), text)] == ["A"], text
    assert not _matching(_indexed("617-555-0142"))

    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL enable_seqscan = off")
        cursor.execute("SET LOCAL enable_indexscan = off")
    plans = "".join(_matching(_indexed(text)).explain() for text in ("4135550142", "01040"))
    for index in ("words_of_phones", "words_of_customer", "words_of_premise", "mailing_zips"):
        assert index in plans

    account = office.account("A")
    moving = {"on": day("2025-02-10"), "readings": {"MA": 12}, "by": "test"}
    events.move_out(account=account, forwarding_address="2 Far Rd, Ely, NV", **moving)
    assert office.account("A").customer.whole_mailing_address == "2 Far Rd, Ely, NV"


def test_a_later_file_fills_in_or_replaces_and_can_be_voided(office):
    office.open(phone="555-0101")
    again = as_csv(account_row(phone="555-0102", city="Ware", sector="residential"))
    with pytest.raises(BadRows):
        office.load("accounts", again)
    job = office.load("accounts", again, replace=True)
    account = office.account("A")
    assert (account.customer.phone, account.premise.city) == ("555-0102", "Ware")
    assert (account.sector, job.record.replaced) == ("residential", 1)
    assert office.load("accounts", again).record.unchanged == 1
    void_import(record=job.record, how=Voiding("Wrong file", "test", day("2025-03-01")))
    account = office.account("A")
    assert (account.customer.phone, account.premise.city, account.sector) == ("555-0101", "", "")


def test_the_api_sets_and_finds_details(office):
    office.open(**THEIRS)
    token = create_token(username="robot", account_number=None)
    api = Client(headers={"Authorization": f"Token {token}"})

    def patch(**values):
        return api.patch("/api/v1/accounts/A/", values, content_type="application/json")

    read = patch(phone="2105550199", zip="1041").json()
    assert read["service_address"] == "1 Main St, Holyoke, MA 01041"
    assert patch(**read).json()["mailing_address"] == "PO Box 7, Reno, NV 89501-1234"
    assert patch(**read | {"mailing_address": "2 Far Rd"}).json()["mailing_address"] == "2 Far Rd"
    assert patch(phone="12").status_code == 400
    for text, count in (("210 555 0199", 1), ("nobody", 0)):
        found = api.get("/api/v1/accounts/", {"search": text}).json()["results"]
        assert len(found) == count


def test_a_list_of_phones_needs_only_the_account(office):
    office.open()
    job = office.load(
        "accounts", "Acct,Name,Cell\nA,Ann,555-0103\nZ,Zed,555-0104", skip_bad_rows=True
    )
    assert (job.record.replaced, job.record.rejected) == (1, 1)
    assert office.account("A").customer.mobile_phone == "555-0103"
