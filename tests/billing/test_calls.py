"""What a clerk needs on the phone: the account's page, who is past due, and what came in."""

import csv
from decimal import Decimal

import pytest

from accounts.models import Account
from billing.payments.moves import restore_payment, return_payment, void_payment
from billing.receivables.past_due import _past_due
from tariffs.common.admin import admin_url
from tariffs.models import Tariff
from tests.helpers import day, submit

HOW = {"on": day("2025-03-20"), "reason": "A test", "by": "test"}


@pytest.mark.slow
def test_the_page_has_the_last_payment_that_stands_and_edits_contacts(office, staff):
    account, clerk = office.open(opening_balance=100, phone="555-0101"), staff()
    office.pay("30", "2025-03-01")
    return_payment(payment=office.pay("45", "2025-03-05"), **HOW)
    page = clerk.get(admin_url(account))
    assert page.context["last_payment"]["amount"] == 30 and "$45.00 was returned" in page.text
    form = {"name": "Ann", "address": "1 Main St", "zip": "1040", "city": "Ware"}
    assert "not a phone" in submit(clerk, account, "edit_contact_details", **form, phone="12")
    text = submit(clerk, account, "edit_contact_details", **form, phone="4135550102")
    assert "555-0101 to (413) 555-0102" in text and "1 Main St, Ware, 01040" in text


@pytest.mark.slow
def test_the_past_due_list(office, staff):
    office.open("A", opening_balance=20, phone="555-0101")
    office.open("B", opening_balance=70, name="=1+1")
    office.open("C", opening_balance=5)
    office.pay("5", "2025-01-05", account="C")
    clerk, url = staff("Read-only"), "/admin/accounts/account/past-due/"
    page = clerk.get(url, {"sort": "smallest", "days": "soon"})
    assert [account.number for _, account in page.context["form"].shown] == ["A", "B"]
    assert "$90.00" in page.text and "555-0101" in page.text and "not be read" in page.text
    text = b"".join(clerk.post(url, {"amount": 50}).streaming_content).decode("utf-8-sig")
    (row,) = csv.DictReader(text.splitlines())
    assert (row["name"], row["past_due"]) == ("'=1+1", "70.00")


@pytest.mark.slow
def test_a_bill_is_past_due_from_the_day_after_its_due_date(office):
    office.open()
    office.monthly([10])
    office.run("2025-01")
    (bill,) = office.bills()
    assert _past_due(bill.due_date) == []
    (row,) = _past_due(bill.due_date.fromordinal(bill.due_date.toordinal() + 1))
    assert (row.overdue, row.days) == (bill.total, 1)


@pytest.mark.slow
def test_payments_are_summed_less_those_undone(office, staff):
    office.open(opening_balance=500)
    office.pay("1", "2025-02-01")
    office.pay("10", "2025-03-01")
    void_payment(payment=office.pay("20", "2025-03-02"), **HOW)
    return_payment(payment=office.pay("40", "2025-03-03"), **HOW)
    restore_payment(undone=void_payment(payment=office.pay("80", "2025-03-04"), **HOW), **HOW)
    clerk, url = staff(), "/admin/billing/posting/"
    asked = {"from": "2025-03-01", "to": "2025-03-04", "method": "", "kind": ""}
    assert clerk.get(url, asked).context["paid"] == {"count": 2, "total": Decimal(90)}
    assert clerk.get(url).context["paid"]["total"] == 91
    assert clerk.get(url, {"method": "cash"}).context["cl"].result_count == 0
    assert "not a date" in clerk.get(url, {"from": "soon"}).text


@pytest.mark.slow
def test_a_house_needs_six_answers(office, staff):
    office.open("0041")
    form = {"name": "Nia", "address": "2 Oak St", "phone": "2105550142", "on": "2025-01-01"}
    form |= {"tariff": Tariff.objects.get(code="FLAT").pk, "number": "MN", "start_reading": 7}
    assert staff().post("/admin/accounts/account/start-service/", form).status_code == 302
    account = Account.objects.get(number="0042")
    assert account.customer.phone == "(210) 555-0142"
    assert account.contracts.get().terms.get().use == "domestic"
