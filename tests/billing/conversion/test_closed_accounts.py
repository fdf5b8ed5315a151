from decimal import Decimal

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.urls import reverse

from accounts.models import Account, Meter
from accounts.search import search
from billing.demo.conversion import bring_over_a_closed_account
from billing.models import Hold
from billing.payments.changes import write_off
from billing.undo.imports import void_import
from billing.undo.voiding import Voiding
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tests.helpers import account_row, as_csv, day, submit

LIVE = account_row("A", end_date="12/31/9999", status="Active")
CLOSED = LIVE | {"account": "OLD", "name": "Gone Away", "end_date": "2024-06-30", "tariff": "R9"}
CLOSED |= {"opening_balance": 80, "status": "Closed", "start_read": "n/a", "cycle": "7"}


@pytest.mark.parametrize(
    "rows", [(CLOSED, LIVE), pytest.param((LIVE, CLOSED), marks=pytest.mark.slow)]
)
def test_a_closed_account_stays_apart_from_the_live_one_and_is_never_billed(office, rows):
    office.load("accounts", as_csv(*rows))
    assert office.load("accounts", as_csv(*rows)).record.unchanged == 2
    old = office.account("OLD")
    assert (old.closed_on, old.cycle, Meter.objects.count()) == (day("2024-06-30"), None, 1)
    assert old.premise != office.account().premise
    office.monthly([90])
    report = office.run("2025-01")
    assert (report["billed"], report["holds"], report["not_due"]) == (1, [], [])
    assert not Hold.objects.exists()
    assert (office.balance(), office.balance("OLD")) == ("100.00", "80.00")


@pytest.mark.slow
def test_three_columns_will_do_and_it_can_be_found_paid_and_written_off(office, staff):
    office.open()
    office.load("accounts", "Acct No,Name,Move Out Date\nOLD,Gone Away,6/30/2019\n")
    office.load("open_items", "account,date,due_date,amount\nOLD,2019-07-03,2019-07-19,80\n")
    (old,) = search(Account.objects.all(), "gone")
    assert "Closed on" in staff().get(admin_url(old)).text
    office.pay(30, "2025-01-05", account="OLD")
    write_off(account=old, amount=Decimal(50), on=day("2025-02-01"), reason="Gone", by="t")
    assert office.balance("OLD") == "0.00"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([account_row("B"), CLOSED | {"account": "B"}], "another row has this account in service"),
        ([CLOSED | {"account": "A"}], "account A is in service"),
        ([CLOSED | {"end_date": "2099-01-01"}], "has not come yet"),
        ([CLOSED, account_row("B", status="Closed")], "may change what its row means"),
        ([CLOSED, account_row("B", meter="")], "meter: is blank"),
        ([{"account": "B", "name": "B", "end_date": ""}], "meter: the file has no such column"),
    ],
)
def test_what_is_refused(office, rows, cause):
    office.open()
    with pytest.raises(Refused, match=cause):
        office.load("accounts", as_csv(*rows))


@pytest.mark.slow
def test_voiding_frees_its_number(office):
    record = office.load("accounts", as_csv(CLOSED, LIVE)).record
    void_import(record=record, how=Voiding("Wrong", "t", day("2025-01-01")))
    assert not Account.objects.exclude(closed_on=None).exists()
    office.load("accounts", as_csv(CLOSED | {"opening_balance": 8}, LIVE))
    assert office.balance("OLD") == "8.00"


@pytest.mark.slow
def test_no_page_of_a_closed_account_trips_on_its_lack_of_a_meter(office, staff, quick_pages):
    bring_over_a_closed_account(day("2025-01-01"))
    old, supervisor = Account.objects.get(), staff("Supervisor")
    assert office.balance(old.number) == "85.88"
    for pattern in admin.site.get_model_admin(Account).get_urls():
        if "object_id" in pattern.pattern.converters and pattern.name:
            response = supervisor.get(reverse(f"admin:{pattern.name}", args=[old.pk]))
            assert response.status_code < 500, pattern.name
    page = submit(supervisor, old, "bill_now", month="2025-01", bill_date="2025-02-03")
    assert "Bills issued: 0" in page
    assert "Due on" in supervisor.get(admin_url(old.postings.first())).text
    old.logins.add(User.objects.get())
    assert "Past due, due now</span> <span>$85.88" in supervisor.get("/", follow=True).text
