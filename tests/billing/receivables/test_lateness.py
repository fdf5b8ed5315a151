"""What a statement asks, and what is charged if it is not paid."""

import pytest
from django.core import mail

from accounts.models import Customer
from billing.autopay.mandates import end_mandate
from billing.models import Posting
from billing.payments import moves
from billing.payments.reminders import send_reminders
from tariffs.models import Utility
from tests.billing.receivables.helpers import (
    billed,
    credit,
    debit,
    due_box,
    gas_cost,
    late_charges,
    on_autopay,
    on_g,
    overdue,
    undo,
    why,
)
from tests.helpers import LATE, day


def test_a_rebilled_credit_bill_keeps_its_date(office):
    on_g(office, [])
    office.read("2025-02-01", 500, type="estimated")
    office.run("2025-01")
    office.pay("377.86", "2025-02-10")
    office.read("2025-03-01", 200)
    office.run("2025-02")
    office.read("2025-04-01", 300)
    office.run("2025-03")
    assert due_box(office.bills()[2])[0].startswith("Nothing is due")
    gas_cost(office, "2025-01", "0.43")
    assert office.rebill("2025-01", on="2025-05-01") == ["2025-01", "2025-02"]
    # 200 CCF at 0.745 and 100 at 0.735, with three service charges, less the payment.
    assert (office.assess("2025-06-01"), office.balance()) == ("0.00", "-124.28")


@pytest.fixture
def rebilled(office):
    """February's 157.36 is due March 19. January is paid, and on March 12 falls by 1.00."""
    on_g(office, [100, 200])
    office.run("2025-01")
    office.pay("83.86", "2025-02-10")
    office.run("2025-02")
    gas_cost(office, "2025-01", "0.41")
    office.rebill("2025-01", on="2025-03-12")
    return office


def test_paying_the_newest_statement_by_its_date_is_in_time(rebilled):
    january, february = rebilled.bills()
    assert due_box(january)[:2] == ["Amount due by Mar 28, 2025", "$156.36"]
    assert due_box(february)[:2] == ["Amount due by Mar 19, 2025", "$156.36"]
    assert (rebilled.assess("2025-03-20"), overdue(rebilled, "2025-03-20")) == (
        "0.00",
        ("0.00", None),
    )
    rebilled.pay("156.36", "2025-03-27")
    assert (rebilled.assess("2025-04-01"), rebilled.balance()) == ("0.00", "0.00")


def test_and_not_paying_it_costs_what_it_said(rebilled):
    assert due_box(rebilled.bills()[0])[2] == "$158.71 if paid late"
    assert (rebilled.assess("2025-03-28"), rebilled.assess("2025-03-29")) == ("0.00", "2.35")
    assert overdue(rebilled, "2025-03-29") == ("158.71", "2025-03-19")


def test_what_was_past_due_already_gets_no_second_chance(owing):
    owing.pay(150, "2025-03-10")
    assert owing.assess("2025-04-01") == "10.00"


def test_every_statement_of_a_correction_asks_for_what_is_owed(owing):
    owing.read("2025-02-01", 120, replace=True)
    owing.rebill("2025-01", on="2025-03-05")
    assert [due_box(bill)[1] for bill in owing.bills()] == ["$150.00", "$150.00"]
    assert [str(bill.amount_due) for bill in owing.bills()] == ["130.00", "150.00"]


def test_a_late_charge_that_a_rebill_undoes_is_off_its_statement(owing):
    owing.pay(130, "2025-02-10")
    owing.assess("2025-03-20")
    owing.read("2025-01-01", 20, replace=True)
    owing.rebill("2025-01", on="2025-03-25")
    assert (str(owing.bills()[0].amount_due), owing.balance()) == ("0.00", "0.00")


def test_three_months_in_one_run(office):
    on_g(office, [100, 200, 60])
    office.run("2025-03")
    late = [due_box(bill)[2] for bill in office.bills()]
    assert late == [f"${amount} if paid late" for amount in ("85.14", "244.85", "300.16")]
    office.assess("2025-05-01")
    assert office.balance() == "300.16"


def test_an_unpaid_late_charge_makes_no_later_bill_late(office):
    on_g(office, [100, 100, 100])
    office.run("2025-01")
    office.assess("2025-02-20")
    office.pay("83.86", "2025-02-25")
    for n in (2, 3):
        office.run(f"2025-0{n}")
        office.pay("83.86", f"2025-0{n + 1}-15")
        assert office.assess(f"2025-0{n + 1}-20") == "0.00"
    assert office.balance() == "1.28"


def test_and_a_paid_one_does_not_pay_the_next_bill_as_well(office):
    on_g(office, [100, 100])
    office.run("2025-01")
    office.assess("2025-02-20")
    office.pay("85.14", "2025-02-25")
    office.run("2025-02")
    office.pay("82.58", "2025-03-15")
    assert office.assess("2025-03-20") == "1.28"


@pytest.mark.parametrize("lost", ["payment", "credit"])
def test_what_is_undone_later_does_not_make_a_statement_paid_as_asked_late(office, lost):
    office.tariff(LATE)
    (january,) = billed(office, [90])
    posting = office.pay(100, "2025-02-10") if lost == "payment" else credit(january, 100)
    office.read("2025-03-01", 130)
    office.run("2025-02")
    office.pay(50, "2025-03-10")
    undo(posting)
    office.assess("2025-04-02")
    assert late_charges() == ["10.00"]


def test_a_bill_that_waits_for_its_debit_is_not_late(owing):
    on_autopay(owing)
    Customer.objects.update(email="a@example.com")
    assert (owing.assess("2025-02-23"), overdue(owing, "2025-02-23")) == ("0.00", ("0.00", None))
    assert send_reminders(today=day("2025-02-23")) == 0
    debit(owing, "2025-02-24")
    assert (owing.assess("2025-02-25"), owing.balance()) == ("0.00", "50.00")
    moves.return_payment(payment=Posting.objects.get(kind="payment"), **why("2025-02-26"))
    assert owing.assess("2025-02-27") == "10.00"
    assert send_reminders(today=day("2025-02-27")) == 1
    assert "$110.00 on account A is overdue" in mail.outbox[0].body


def test_nor_does_it_wait_once_the_mandate_ends(owing):
    mandate = on_autopay(owing)
    assert owing.assess("2025-02-23") == "0.00"
    end_mandate(mandate=mandate, on=day("2025-02-24"), reason="Asked")
    assert owing.assess("2025-02-24") == "10.00"


@pytest.mark.parametrize(
    ("since", "holidays", "paid", "charged"),
    [
        (None, [], "2025-02-24", "11.00"),
        ("2025-01-01", [], "2025-02-24", "0.00"),
        ("2025-01-01", [], "2025-02-25", "11.00"),
        ("2025-01-01", ["2025-02-24"], "2025-02-25", "0.00"),
        ("2025-03-01", [], "2025-02-24", "11.00"),
    ],
)
def test_a_bill_due_on_saturday_february_22(office, since, holidays, paid, charged):
    office.tariff(LATE)
    Utility.objects.update(closed_day_grace_from=since, holidays=holidays)
    office.open()
    office.monthly([100])
    office.run("2025-01", "2025-02-06")
    assert overdue(office, "2025-02-23")[0] == ("0.00" if since == "2025-01-01" else "110.00")
    office.pay(110, paid)
    assert office.assess("2025-03-01") == charged
