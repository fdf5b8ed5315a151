"""Credits and write-offs, where they meet rebills and payments."""

import pytest

from billing.close.reports import REPORTS
from billing.payments import changes, moves
from billing.runs.cancel import Credits, Rebilling, cancel_from
from billing.runs.rebill import rebill
from tariffs.common.errors import Refused
from tests.billing.receivables.helpers import (
    billed,
    book,
    change,
    credit,
    due_box,
    gas_cost,
    on_g,
    overdue,
    owed,
    undo,
    why,
)
from tests.helpers import LATE, day, month


def rebilled(office, reading, credits=Credits.BY_USAGE, **options):
    office.read("2025-02-01", reading, replace=True)
    rebill(
        bill=office.bills()[0],
        how=Rebilling(day("2025-03-05"), "Wrong", "test", credits=credits, **options),
    )
    return office.balance()


@pytest.mark.parametrize(
    ("reading", "credits", "balance"),
    [
        (12, Credits.BY_USAGE, "22.00"),  # The bill falls by all that was credited.
        (70, Credits.BY_USAGE, "22.00"),  # 80, less the 58 that is left of the credit.
        (2, Credits.BY_USAGE, "12.00"),
        (120, Credits.BY_USAGE, "42.00"),
        (90, Credits.KEEP, "12.00"),
        (12, Credits.KEEP, "0.00"),
        (120, Credits.REVERSE, "130.00"),
    ],
)
def test_a_credit_of_88_on_110_when_the_read_is_corrected(office, reading, credits, balance):
    credit(billed(office)[0], 88)
    assert rebilled(office, reading, credits) == balance


def test_a_credit_carries_over_a_new_price_up_to_the_new_total(office):
    on_g(office, [100])
    office.run("2025-01")
    credit(office.bills()[0], 80)
    gas_cost(office, "2025-01", "0.41")
    office.rebill("2025-01")
    assert office.balance() == "2.86"
    gas_cost(office, "2025-01", "0.32")
    office.rebill("2025-01")
    assert (office.totals(), office.balance()) == (["73.86"], "0.00")
    with pytest.raises(Refused, match=r"left of the bill to credit, \$0.00"):
        credit(office.bills()[0], 1)


def test_the_tax_of_a_carried_credit_is_the_new_bills(office):
    (bill,) = billed(office, sales_tax_percent=10)
    credit(bill, 55)
    assert rebilled(office, 80) == "66.00"  # 99, less 33 of the credit
    assert book("sales_tax") == "6.00"
    premise = office.account().premise
    premise.sales_tax_percent = 0
    premise.save()
    assert rebilled(office, 80, todays_tax=True) == "57.00"
    assert book("sales_tax") == "0.00"


def test_cancelling_reverses_the_credit_and_its_tax(office):
    (bill,) = billed(office, sales_tax_percent=8)
    credit(bill, "118.80")
    cancel_from(bill=bill, how=Rebilling(day("2025-03-05"), "Wrong", "test"))
    assert (office.balance(), book("sales_tax")) == ("0.00", "0.00")
    taxes = [row[2:] for each in ("2025-02", "2025-03") for row in REPORTS["tax"].rows(month(each))]
    assert taxes == [(0, 0), (0, 0)]
    office.run("2025-01", "2025-03-06")
    credit(office.bills()[0], "118.80", "2025-03-07")
    assert office.balance() == "0.00"


def test_a_credit_pays_its_own_bill_before_an_older_one(owing):
    credit(owing.bills()[1], 20, "2025-03-05")
    assert overdue(owing, "2025-03-10") == ("100.00", "2025-02-19")


@pytest.fixture
def written_off(office):
    office.tariff(LATE)
    billed(office)
    office.write_off = change(changes.write_off, office, 110, "2025-02-25")
    return office


def figures(office):
    return office.balance(), str(owed(office, "2025-12-31").written_off), book("bad_debt")


def test_a_payment_recovers_a_write_off_until_it_is_returned(written_off):
    payment = written_off.pay(150, "2025-03-01")
    assert figures(written_off) == ("-40.00", "0.00", "0.00")
    assert written_off.assess("2025-06-01") == "0.00"
    moves.return_payment(payment=payment, **why())
    assert figures(written_off) == ("0.00", "110.00", "-110.00")


def test_a_lower_rebill_recovers_it_and_asks_for_nothing(written_off):
    assert rebilled(written_off, 60) == "0.00"
    assert figures(written_off) == ("0.00", "70.00", "-70.00")
    assert due_box(written_off.bills()[0])[:2] == ["Nothing is due. Your balance is", "$0.00"]
    with pytest.raises(Refused, match="at most"):
        change(changes.refund, written_off, 1)


def test_with_a_newer_bill_open_only_what_belongs_to_the_old_debt_recovers(written_off):
    written_off.read("2025-03-01", 140)
    written_off.run("2025-02")
    credit(written_off.bills()[0], 10, "2025-03-04")
    assert figures(written_off)[:2] == ("50.00", "100.00")
    written_off.pay(30, "2025-02-15")  # Found late: it was paid before the write-off.
    assert figures(written_off)[:2] == ("50.00", "70.00")
    written_off.pay(55, "2025-03-10")
    assert figures(written_off)[:2] == ("0.00", "65.00")
    assert written_off.assess("2025-06-01") == "0.00"


def test_a_credit_that_arrives_by_transfer_or_cancellation_recovers_it_too(written_off):
    written_off.open("B", opening_balance=-30)
    change(changes.transfer_balance, written_off, 30, account="B", to=written_off.account())
    assert figures(written_off)[:2] == ("0.00", "80.00")
    cancel_from(bill=written_off.bills()[0], how=Rebilling(day("2025-04-02"), "Wrong", "test"))
    assert figures(written_off) == ("-30.00", "0.00", "0.00")


def test_reversing_a_write_off_that_is_partly_recovered(written_off):
    written_off.pay(40, "2025-03-01")
    undo(written_off.write_off)
    assert figures(written_off) == ("70.00", "0.00", "0.00")
    assert overdue(written_off, "2025-04-01") == ("70.00", "2025-02-19")
