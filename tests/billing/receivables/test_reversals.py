"""Any posting can be reversed, and so can its reversal."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from billing.close.closing import close_month
from billing.close.reports import REPORTS
from billing.ledger.balances import budget_difference
from billing.models import Posting
from billing.payments import changes, moves
from billing.payments.receive import Payment, take_payment
from billing.plans import budget
from billing.runs.run import bill_now
from tariffs.common.errors import Refused
from tests.billing.receivables.helpers import (
    billed,
    book,
    change,
    credit,
    late_charges,
    overdue,
    undo,
    why,
)
from tests.helpers import day, month

pytestmark = pytest.mark.slow


def test_a_credit_on_the_wrong_bill_goes_with_its_tax(office):
    first, second = billed(office, [100, 40], sales_tax_percent=10)
    reversal = undo(credit(first, 55))
    assert (office.balance(), book("sales_tax"), book("adjustments")) == ("176.00", "16.00", "0.00")
    assert list(REPORTS["tax"].rows(month("2025-04"))) == [("example", 10, 50, 5)]
    credit(second, 55)
    credit(first, 100)
    with pytest.raises(Refused, match=r"left of the bill to credit, \$21.00"):
        undo(reversal)


@pytest.mark.parametrize(
    ("call", "amount", "after"),
    [
        (changes.adjust, 25, "175.00"),
        (changes.adjust, -25, "125.00"),
        (changes.write_off, 150, "0.00"),
    ],
)
def test_there_and_back_again(owing, call, amount, after):
    posting = change(call, owing, amount)
    for balance in ("150.00", after, "150.00"):
        undone, posting = posting, undo(posting)
        assert owing.balance() == balance
        with pytest.raises(Refused, match="undone already"):
            undo(undone)


def test_a_refund_comes_back_only_while_the_credit_is_there(office):
    office.open(opening_balance=-20)
    reversal = undo(change(changes.refund, office, 20))
    assert (office.balance(), book("cash")) == ("-20.00", "0.00")
    change(changes.refund, office, 5)
    with pytest.raises(Refused, match=r"credit, \$15.00"):
        undo(reversal)


def test_a_mistyped_payment_is_voided_and_taken_again_under_its_reference(owing):
    wrong = owing.pay(1000, "2025-02-10", reference="1001")
    void = undo(wrong)
    owing.pay(100, "2025-02-10", reference="1001")
    owing.pay(1000, "2025-02-10", reference="1001")  # As when the first file comes again.
    assert (owing.balance(), book("cash"), owing.assess("2025-02-25")) == (
        "50.00",
        "-100.00",
        "0.00",
    )
    with pytest.raises(Refused, match=r"is taken, by 100\.00"):
        owing.pay(7, "2025-02-10", reference="1001")
    with pytest.raises(Refused, match="in this payment's place"):
        undo(void)


def test_a_return_that_was_a_mistake_restores_the_payment_with_its_date(owing):
    payment = owing.pay(100, "2025-02-10")
    returned = moves.return_payment(payment=payment, **why("2025-02-22"))
    assert owing.assess("2025-02-25") == "10.00"
    undo(returned)
    assert (owing.balance(), late_charges()) == ("50.00", [])
    moves.return_payment(payment=payment, **why())
    assert owing.balance() == "150.00"
    with pytest.raises(Refused, match="undone already"):
        undo(returned)


@pytest.mark.parametrize("side", ["transfer_in", "transfer_out"])
def test_a_move_from_suspense_goes_back_there(owing, side):
    payment = owing.pay(100, "2025-02-10", account="?")
    moves.move_payment(payment=payment, to=owing.account(), **why())
    undo(Posting.objects.get(kind=side))
    assert (owing.balance(), book("suspense")) == ("150.00", "100.00")
    moves.move_payment(payment=moves.in_suspense().get(), to=owing.open("B"), **why())
    assert (owing.balance("B"), moves.in_suspense().count()) == ("-100.00", 0)


@pytest.mark.parametrize("side", ["transfer_in", "transfer_out"])
def test_a_transfer_is_undone_on_both_accounts(owing, side):
    change(changes.transfer_balance, owing, 120, to=owing.open("B"))
    reversal = undo(Posting.objects.filter(kind=side).last())
    assert (owing.balance("A"), owing.balance("B")) == ("150.00", "0.00")
    undo(reversal)
    assert (owing.balance("A"), overdue(owing, "2025-04-02", "B")) == (
        "30.00",
        ("120.00", "2025-02-19"),
    )


def test_a_waiver_is_reversed_only_while_the_bill_is_late(owing):
    owing.assess("2025-02-20")
    charged_again = undo(undo(Posting.objects.get(kind="late_charge")))
    assert (owing.balance(), owing.assess("2025-02-21")) == ("160.00", "0.00")
    waiver = undo(charged_again)
    owing.pay(100, "2025-02-19")
    with pytest.raises(Refused, match="no longer late"):
        undo(waiver)


def test_a_reinstated_late_charge_still_goes_when_the_payment_turns_up(owing):
    owing.assess("2025-02-20")
    undo(undo(Posting.objects.get(kind="late_charge")))
    owing.pay(100, "2025-02-19")
    assert owing.balance() == "50.00"
    with pytest.raises(Refused, match="follows from a payment"):
        undo(Posting.objects.get(kind="late_reversal"))


def test_leaving_the_budget_plan_is_undone(office):
    account = office.open()
    budget.enrol(account=account, on=day("2025-01-01"), by="test", amount=Decimal(60))
    office.monthly([100, 100])
    office.run("2025-01")
    budget.leave(account=account, **why("2025-02-05"))
    undo(Posting.objects.get(kind="settlement"), "2025-02-06")
    office.run("2025-02")
    assert (office.balance(), budget_difference(account)) == ("120.00", 100)


def test_in_a_closed_month_the_reversal_lands_in_the_open_one(office):
    (bill,) = billed(office, sales_tax_percent=10)
    given = credit(bill, 11)
    close_month(month=month("2025-02"), today=day("2025-03-01"), by="test")
    undo(given, "2025-02-12")
    taxes = [row[3] for each in ("2025-02", "2025-03") for row in REPORTS["tax"].rows(month(each))]
    assert taxes == [10, 1]


@pytest.mark.parametrize(
    ("method", "on", "allowed"),
    [
        ("Cash", "2025-03-01", True),
        ("Check", "2025-03-05", False),
        ("Check", "2025-03-06", True),
        ("Cashier's check", "2025-03-01", False),
        ("Cash App", "2025-03-01", False),
        ("", "2025-03-01", False),
    ],
)
def test_only_settled_money_is_refunded(office, method, on, allowed):
    office.open()
    take_payment(Payment("A", day("2025-03-01"), Decimal(40), "1", method), by="test")
    if allowed:
        change(changes.refund, office, 40, on)
    else:
        with pytest.raises(Refused, match="settles on 2025-03-06"):
            change(changes.refund, office, 40, on)
    assert office.balance() == ("0.00" if allowed else "-40.00")


def test_no_route_makes_a_check_settle_sooner(office):
    today = timezone.localdate()
    office.open(opening_balance=-10)
    b, c = office.open("B"), office.open("C")
    office.pay(40, str(today))
    stray = office.pay(40, str(today), account="?")
    with pytest.raises(Refused, match=r"at most \$10.00 can"):
        change(changes.refund, office, 50, str(today + timedelta(6)))
    change(changes.transfer_balance, office, 50, str(today), to=b)
    with pytest.raises(Refused, match=r"at most \$10.00 can"):
        change(changes.refund, office, 11, str(today), account="B")
    with pytest.raises(Refused, match="can still take"):
        moves.refund_from_suspense(payment=stray, **why(str(today)))
    moves.move_payment(payment=stray, to=c, **why(str(today)))
    with pytest.raises(Refused, match=r"at most \$0.00 can"):
        change(changes.refund, office, 1, str(today), account="C")


def test_a_date_far_ahead_is_refused_by_every_function(owing):
    payment, ahead = owing.pay(5, "2025-02-10"), "2052-02-10"
    for call in (
        lambda: owing.pay(5, ahead),
        lambda: owing.load("payments", f"account,date,amount,reference\nA,{ahead},5,X"),
        lambda: change(changes.adjust, owing, 5, ahead),
        lambda: credit(owing.bills()[0], 5, ahead),
        lambda: undo(payment, ahead),
        lambda: owing.rebill("2025-01", on=ahead),
        lambda: bill_now(
            account=owing.account(), month=month("2025-03"), bill_date=day(ahead), by="test"
        ),
    ):
        with pytest.raises(Refused, match="days ahead"):
            call()
    with pytest.raises(Refused, match="has not come yet"):
        owing.assess(ahead)
    assert owing.balance() == "145.00"
