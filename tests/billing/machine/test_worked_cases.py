"""Cases that the random walks came upon, at their shortest. A bill is $10 and $1 a CCF."""

import pytest

from billing.models import Posting
from billing.payments.changes import adjust, write_off
from billing.payments.late import waive_late_charge
from billing.payments.moves import return_payment
from tests.billing.receivables.helpers import change, due_box, overdue, undo, why
from tests.helpers import LATE


@pytest.fixture
def january(office):
    """A bill of 110.00, due on February 19."""
    office.tariff(LATE)
    office.open()
    office.read("2025-02-01", 100)
    office.run("2025-01")
    return office


def bill_february(office):
    """50.00, due on March 19."""
    office.read("2025-03-01", 140)
    office.run("2025-02")


def test_a_later_recovery_does_not_make_a_bill_late_that_was_covered(january):
    change(write_off, january, 110, "2025-02-25")
    mistake = change(adjust, january, 30, "2025-02-26")
    bill_february(january)
    undo(mistake, "2025-03-05")
    january.pay(50, "2025-03-19")
    january.pay(110, "2025-03-25")
    assert january.assess("2025-03-26") == "0.00"
    assert january.balance() == "0.00"


def test_money_that_recovers_a_write_off_does_not_also_pay_a_bill_in_time(january):
    change(write_off, january, 110, "2025-02-25")
    bill_february(january)
    january.pay(110, "2025-02-24")
    assert overdue(january, "2025-03-20") == ("50.00", "2025-03-19")
    assert january.assess("2025-03-20") == "5.00"


def test_paying_what_a_statement_asks_once_a_restored_charge_is_reversed(january):
    bounces = january.pay(110, "2025-02-10")
    restored = undo(undo(change(adjust, january, 30, "2025-02-11"), "2025-02-12"), "2025-02-13")
    bill_february(january)
    undo(restored, "2025-03-05")
    assert due_box(january.bills()[1])[1] == "$50.00"
    january.pay(50, "2025-03-19")
    return_payment(payment=bounces, **why("2025-03-20"))
    assert january.assess("2025-03-21") == "11.00"


def test_paying_what_a_statement_asks_once_a_waiver_has_lowered_it(january):
    bounces = january.pay(60, "2025-02-10")
    assert january.assess("2025-02-20") == "11.00"
    bill_february(january)
    waive_late_charge(charge=Posting.objects.get(kind="late_charge"), **why("2025-03-05"))
    assert due_box(january.bills()[1])[1] == "$100.00"
    january.pay(100, "2025-03-19")
    return_payment(payment=bounces, **why("2025-03-20"))
    assert january.assess("2025-03-21") == "0.00"
