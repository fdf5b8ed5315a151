"""The month's reports, and the close."""

from decimal import Decimal

import pytest
from django.db import IntegrityError

from billing.close.closing import close_month
from billing.close.reports import REPORTS
from billing.models import LedgerEntry
from billing.payments.changes import credit_bill
from tariffs.errors import Refused
from tests.helpers import LATE, day, month


def rows(name, text):
    return [" ".join(map(str, row)) for row in REPORTS[name].rows(month(text))]


def close(text):
    return close_month(month=month(text), today=day("2026-01-01"), by="test")


@pytest.fixture
def books(office):
    """February posts bills of 110.00 and 30.00, a payment, a late charge and a credit."""
    office.tariff(LATE)
    office.open("A", sales_tax_percent=10, opening_balance=8, start_date="2025-01-01", name="=Ann")
    office.open("B")
    office.monthly([90])
    office.monthly([20], meter="MB")
    office.run("2025-01")
    office.pay(35, "2025-02-10", account="B")
    office.assess("2025-02-20")
    credit_bill(
        bill=office.bills()[0], amount=Decimal("5.50"), on=day("2025-02-21"), reason="Ok", by="test"
    )
    return office


def test_the_reports_by_hand(books):
    assert rows("aged", "2025-02") == [
        # The bill less its credit, and its late charge; then the opening balance, 58 days old.
        "example A =Ann 114.50 8.00 0.00 0.00 0.00 0.00 122.50",
        "example B Customer B 0.00 0.00 0.00 0.00 0.00 -5.00 -5.00",
    ]
    assert rows("aged", "2025-05")[0] == "example A =Ann 0.00 0.00 0.00 122.50 0.00 0.00 122.50"
    assert rows("volume", "2025-02") == ["example/FLAT 2 110 ccf 140.00"]
    assert rows("revenue", "2025-02") == [
        "example/FLAT gas 110 ccf 110.00",
        "example/FLAT service 2 month 20.00",
        "example adjustments   -5.00",
        "example late_charges   10.00",
    ]
    assert rows("tax", "2025-02") == ["example 10 95.00 9.50"]
    assert rows("journal", "2025-02")[:3] == [
        "2025-02-03 example bill receivable 140.00 0.00 140.00",
        "2025-02-03 example bill sales_tax 0.00 10.00 -10.00",
        "2025-02-03 example bill revenue 0.00 130.00 -130.00",
    ]


def test_a_closed_month_keeps_its_reports_and_corrections_land_in_the_open_one(books):
    assert str(close("2025-02").receivable) == "117.50"
    before = {name: rows(name, "2025-02") for name in REPORTS}
    books.pay(118, "2025-02-15")
    books.read("2025-02-01", 25, meter="MB", replace=True)
    books.rebill("2025-01", on="2025-02-25", account="B")
    assert {name: rows(name, "2025-02") for name in REPORTS} == before
    assert rows("revenue", "2025-03") == [
        "example/FLAT gas 5 ccf 5.00",
        "example/FLAT service 0 month 0.00",
        "example late_charges   -10.00",
    ]


def test_the_database_refuses_a_posting_to_a_closed_month(books):
    close("2025-02")
    with pytest.raises(IntegrityError, match="closed month"):
        LedgerEntry.objects.create(journal=0, posted_on=day("2025-02-28"), book="cash", amount=0)


def test_only_a_month_that_has_ended_closes_and_only_once(books):
    with pytest.raises(Refused, match="has not ended"):
        close("2026-01")
    close("2025-02")
    with pytest.raises(Refused, match="closed already"):
        close("2025-01")


def test_on_screen_and_as_csv(books, staff):
    reader, url = staff("Read-only"), "/admin/billing/closedmonth/reports/"
    page = reader.post(url, {"report": "aged", "month": "2025-02"}).text
    assert "<strong>$117.50</strong>, and the ledger's is $117.50" in page
    download = reader.post(url, {"report": "aged", "month": "2025-02", "csv": 1})
    assert "example,A,'=Ann,114.50,8.00" in download.getvalue().decode()
    closing = "/admin/billing/closedmonth/close-a-month/", {"month": "2025-02"}
    assert staff().post(*closing).status_code == 403
    assert "February 2025 is closed" in staff("Supervisor").post(*closing, follow=True).text
