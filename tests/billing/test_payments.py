"""Payments, late charges and other changes to a balance."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from threading import Barrier

import pytest
from django.core import mail
from django.db import connection

from accounts.models import Customer
from billing.api.tokens import create_token
from billing.models import Posting, Reminder
from billing.payments import changes
from billing.payments.debts import load_debts
from billing.payments.late import waive_late_charge
from billing.payments.reminders import send_reminders
from billing.tasks import daily
from tariffs.errors import Refused
from tests.helpers import LATE, day

WHY = {"on": day("2025-04-01"), "reason": "Agreed", "by": "test"}


def unpaid(office):
    account = office.account().pk
    return [str(debt.amount) for debt in load_debts([account])[account].open_debts()]


def test_the_oldest_debt_is_paid_first_and_any_excess_waits_for_the_next_bill(owing):
    owing.pay(120, "2025-03-05")
    assert unpaid(owing) == ["30.00"]
    owing.pay(100, "2025-03-06")
    assert (unpaid(owing), owing.balance()) == ([], "-70.00")
    owing.read("2025-04-01", 200)
    owing.run("2025-03")
    assert (unpaid(owing), str(owing.bills()[2].amount_due)) == (["10.00"], "10.00")


PAYMENTS = """Acct #,Payment Date,Amount,Ref
A,2/10/2025,$60.00,001
Z,2/10/2025,5,002
A,2/10/2025,60,001
"""


def test_a_file_takes_each_reference_once_and_keeps_strays_in_suspense(owing):
    job = owing.load("payments", PAYMENTS)
    assert (job.record.created, job.record.unchanged, len(job.warnings)) == (2, 1, 1)
    assert owing.load("payments", PAYMENTS).record.created == 0
    assert (owing.balance(), changes.in_suspense().get().paid_to) == ("90.00", "Z")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,2/10/2025,61,001", "row 5, column reference: the reference '001' is taken, by 60.00"),
        ("A,2/10/2025,0,003", "must be above 0"),
        ("A,2/10/2025,-5,003", "is negative"),
        ("A,2/10/2025,5.001,003", "whole number of cents"),
    ],
)
def test_one_bad_payment_stores_none(owing, row, message):
    with pytest.raises(Refused, match=message):
        owing.load("payments", PAYMENTS + row)
    assert not Posting.objects.exists()


def test_a_reference_is_taken_once_when_requests_race(committing):
    committing.open()
    together = Barrier(4)

    def pay(_):
        together.wait()
        try:
            return committing.pay(5, "2025-02-01", reference="R").pk
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(pay, range(4)))) == 1
    assert committing.balance() == "-5.00"


def test_the_payment_api(owing, client):
    headers = {"Authorization": f"Token {create_token(username='bank', account_number=None)}"}

    def post(headers=headers, **changed):
        body = {"account": "A", "date": "2025-02-10", "amount": "60.10", "reference": "X"} | changed
        return client.post(
            "/api/v1/payments/", body, "application/json", headers=headers
        ).status_code

    assert [post({}), post(amount="-1"), post(), post(), post(amount="9")] == [
        401,
        400,
        201,
        200,
        409,
    ]
    assert owing.balance() == "89.90"


def test_a_late_charge_comes_once_after_the_due_date_and_never_on_an_earlier_one(owing):
    dates = ["2025-02-19", "2025-02-20", "2025-02-21", "2025-03-20", "2025-06-01"]
    assert [owing.assess(on) for on in dates] == ["0.00", "10.00", "0.00", "5.00", "0.00"]
    assert owing.balance() == "165.00"


@pytest.mark.parametrize(
    ("amount", "on", "charged"),
    [
        ("100", "2025-02-19", "0.00"),
        ("99.99", "2025-02-19", "10.00"),
        ("100", "2025-02-20", "10.00"),
    ],
)
def test_it_is_charged_in_full_unless_all_is_paid_by_the_due_date(owing, amount, on, charged):
    owing.pay(amount, on)
    assert owing.assess("2025-03-01") == charged


def test_a_timely_payment_entered_late_reverses_the_charge_and_the_one_that_it_caused(office):
    office.tariff(LATE)
    office.open()
    office.monthly([90, 40])
    office.run("2025-01")
    office.assess("2025-02-20")
    office.run("2025-02")
    office.pay(50, "2025-03-10")
    office.assess("2025-03-20")
    assert office.balance() == "115.00"
    office.pay(100, "2025-02-18")
    assert (office.balance(), office.assess("2025-06-01")) == ("0.00", "0.00")


def test_a_returned_payment_makes_the_bill_late_after_all(owing):
    payment = owing.pay(100, "2025-02-10")
    assert owing.assess("2025-02-25") == "0.00"
    changes.return_payment(payment=payment, **WHY)
    assert (owing.assess("2025-02-26"), owing.balance()) == ("10.00", "160.00")
    with pytest.raises(Refused, match="still stands"):
        changes.return_payment(payment=payment, **WHY)


def test_a_waived_charge_stays_waived(owing):
    payment = owing.pay(1, "2025-02-10")
    owing.assess("2025-02-20")
    charge = Posting.objects.get(kind="late_charge")
    assert waive_late_charge(charge=charge, **WHY).author == "test"
    changes.return_payment(payment=payment, **WHY)
    assert (owing.assess("2025-02-21"), owing.balance()) == ("0.00", "150.00")
    with pytest.raises(Refused, match="still stands"):
        waive_late_charge(charge=charge, **WHY)


def test_a_payment_keeps_its_date_from_suspense_through_a_transfer_to_a_return(owing):
    other = owing.open("B")
    payment = owing.pay(100, "2025-02-10", account="?")
    owing.assess("2025-02-20")
    changes.move_payment(payment=payment, to=other, **WHY)
    assert (owing.balance("B"), changes.in_suspense().count()) == ("-100.00", 0)
    changes.move_payment(payment=payment, to=owing.account(), **WHY)
    assert (owing.balance("A"), owing.balance("B")) == ("50.00", "0.00")
    changes.return_payment(payment=payment, **WHY)
    assert owing.balance("A") == "150.00"


def test_refunds_write_offs_and_transfers_stay_within_the_balance(owing):
    a, b = owing.account(), owing.open("B", opening_balance=-20)
    for refused in (
        lambda: changes.refund(account=a, amount=Decimal(1), **WHY),
        lambda: changes.refund(account=b, amount=Decimal("20.01"), **WHY),
        lambda: changes.write_off(account=a, amount=Decimal("150.01"), **WHY),
        lambda: changes.transfer_balance(account=b, to=a, amount=Decimal(21), **WHY),
    ):
        with pytest.raises(Refused, match="at most"):
            refused()
    changes.refund(account=b, amount=Decimal(5), **WHY)
    changes.transfer_balance(account=b, to=a, amount=Decimal(15), **WHY)
    changes.adjust(account=a, amount=Decimal(25), **WHY)
    changes.write_off(account=a, amount=Decimal(160), **WHY)
    assert (owing.balance("A"), owing.balance("B"), owing.assess("2025-06-01")) == ("0.00",) * 3


def test_a_taxed_bill_credited_in_three_parts_is_credited_exactly_once(office):
    office.open(sales_tax_percent="8.23")
    office.read("2025-02-01", "19.40")
    office.run("2025-01")
    (bill,) = office.bills()
    assert str(bill.total) == "31.82"  # 29.40 and 2.42 of tax
    for part in ("10.61", "10.61"):
        changes.credit_bill(bill=bill, amount=Decimal(part), **WHY)
    with pytest.raises(Refused, match=r"at most .*\$10.60"):
        changes.credit_bill(bill=bill, amount=Decimal("10.61"), **WHY)
    changes.credit_bill(bill=bill, amount=Decimal("10.60"), **WHY)
    assert office.balance() == "0.00"
    assert sum(entry.amount for entry in bill.entries.filter(book="sales_tax")) == 0


def test_reminders_go_once_before_and_once_after_the_due_date_while_unpaid(owing):
    Customer.objects.update(email="a@example.com", name="O'Neil & Sons")
    owing.pay(30, "2025-02-10")
    dates = ["2025-02-15", "2025-02-16", "2025-02-17", "2025-02-20", "2025-02-21"]
    assert [send_reminders(today=day(on)) for on in dates] == [0, 1, 0, 1, 0]
    assert "O'Neil & Sons,\n\n$70.00 on account A is due on Feb 19, 2025" in mail.outbox[0].body
    assert mail.outbox[1].subject.endswith("is overdue")
    owing.pay(120, "2025-03-01")
    assert send_reminders(today=day("2025-03-18")) == 0


def test_a_reminder_that_cannot_be_mailed_is_tried_again(owing, tmp_path):
    Customer.objects.update(email="a@example.com")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("billing.payments.reminders.send_mail", lambda *a: (tmp_path / "no").open())
        assert (send_reminders(today=day("2025-02-20")), Reminder.objects.count()) == (0, 0)
    assert send_reminders(today=day("2025-02-21")) == 1


def test_beat_has_a_daily_task_that_assesses_late_charges(owing):
    assert daily.app.conf.beat_schedule["daily"]["task"] == daily.name
    daily()
    assert owing.balance() == "165.00"
