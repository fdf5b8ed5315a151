"""True-ups, transfers, autopay, budget plans and slips, where they meet the rules about debts."""

from decimal import Decimal

import pytest
from django.core import mail

from accounts import events
from accounts.models import Customer
from billing.ledger.balances import budget_difference
from billing.models import Debit, Mandate, Posting
from billing.payments import changes, moves
from billing.payments.reminders import send_reminders
from billing.plans import budget
from billing.runs.cancel import Rebilling, cancel_from
from billing.transport.statements import run_balancing
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tests.billing.receivables.helpers import (
    billed,
    book,
    change,
    credit,
    debit,
    due_box,
    late_charges,
    on_autopay,
    on_g,
    overdue,
    owed,
    returns,
    undo,
    why,
)
from tests.billing.transport_helpers import balance, fill_month, gas_day, set_prices, shipper
from tests.helpers import LATE, day

pytestmark = pytest.mark.slow


def estimated(office, ccf=500, **columns):
    office.open(**columns)
    office.read("2025-02-01", ccf, type="estimated")
    office.run("2025-01")
    return office.bills()[0]


def true_up(office, reading=200):
    office.read("2025-03-01", reading, replace=True)
    office.run("2025-02")


@pytest.mark.parametrize(
    ("credited", "balance", "tax"), [("324", "237.60", "17.60"), ("550.80", "10.80", "0.80")]
)
def test_a_true_up_does_not_give_back_what_a_credit_has(office, credited, balance, tax):
    credit(estimated(office, sales_tax_percent=8), credited)
    true_up(office)
    assert (office.balance(), book("sales_tax")) == (balance, tax)
    assert office.rebill("2025-01") == ["2025-01", "2025-02"]
    assert (office.balance(), book("sales_tax")) == (balance, tax)


def test_nor_a_credit_what_a_true_up_has(office):
    bill = estimated(office)
    true_up(office)
    with pytest.raises(Refused, match=r"left of the bill to credit, \$210.00"):
        credit(bill, 211, "2025-03-05")


def test_a_true_up_of_a_bill_that_the_limit_held_waits_for_a_rebill(office):
    estimated(office, 100)
    Utility.objects.update(back_billing_months=6)
    office.read("2025-02-01", 400, type="estimated", replace=True)
    office.rebill("2025-01")
    office.read("2025-03-01", 150)
    assert "back-billing limit held" in office.hold("2025-02")
    office.read("2025-02-01", 80, replace=True)
    office.rebill("2025-01")
    office.run("2025-02", "2025-12-02")
    assert office.totals() == ["90.00", "80.00"]


@pytest.mark.parametrize("by_true_up", [False, True])
def test_on_a_budget_plan_a_lower_bill_does_not_ask_for_more(office, by_true_up):
    account = office.open()
    budget.enrol(account=account, on=day("2025-01-01"), by="test", amount=Decimal(100))
    office.read("2025-02-01", 100, type="estimated")
    office.run("2025-01")
    credit(office.bills()[0], 88)
    office.pay(12, "2025-02-12")
    if by_true_up:
        true_up(office, 12)
    else:
        office.read("2025-02-01", 12, replace=True)
        office.rebill("2025-01")
    # The charges are 22, and with February's 10 they are 32. February asks for its level amount.
    assert (office.balance(), budget_difference(account)) == (
        ("100.00", -80) if by_true_up else ("0.00", 10)
    )


def test_a_credit_on_charges_that_a_plan_put_off_is_not_refundable(office):
    budget.enrol(account=office.open(), on=day("2025-01-01"), by="test", amount=Decimal(100))
    office.monthly([200])
    office.run("2025-01")
    credit(office.bills()[0], 210)
    with pytest.raises(Refused, match=r"behind it, \$0.00"):
        change(changes.refund, office, 1)


def test_a_transferred_check_that_bounces_is_not_refundable(office):
    office.open()
    check = office.pay(200, "2025-02-10")
    change(changes.transfer_balance, office, 200, "2025-02-11", to=office.open("B"))
    moves.return_payment(payment=check, **why("2025-02-13"))
    with pytest.raises(Refused, match=r"behind it, \$0.00"):
        change(changes.refund, office, 200, account="B")
    office.pay(200, "2025-03-01")
    change(changes.refund, office, 200, account="B")
    assert (office.balance("A"), office.balance("B")) == ("0.00", "0.00")


def test_nor_is_the_fall_in_a_debt_that_was_transferred_until_that_is_paid(office):
    (bill,) = billed(office)
    change(changes.transfer_balance, office, 110, "2025-02-11", to=office.open("B"))
    cancel_from(bill=bill, how=Rebilling(day("2025-03-01"), "Wrong", "test"))
    assert changes.most_to_refund(office.account(), day("2025-04-01")) == 0
    office.pay(70, "2025-03-02", account="B")
    assert changes.most_to_refund(office.account(), day("2025-04-01")) == 70


def test_a_transfer_is_not_redone_once_the_debt_is_paid(owing):
    change(changes.transfer_balance, owing, 150, to=owing.open("B"))
    reversal = undo(Posting.objects.get(kind="transfer_out"))
    owing.pay(150, "2025-04-02")
    with pytest.raises(Refused, match="no longer has that balance"):
        undo(reversal)


def test_a_transferred_late_charge_is_still_one(office):
    office.tariff(LATE)
    billed(office)
    office.assess("2025-02-20")
    office.pay(110, "2025-02-20")
    change(
        changes.transfer_balance,
        office,
        11,
        "2025-02-20",
        to=office.open("B", start_date="2025-02-01"),
    )
    assert overdue(office, "2025-02-20", "B")[0] == "11.00"
    office.read("2025-03-01", 40, meter="MB")
    office.run("2025-02")
    office.pay(50, "2025-03-10", account="B")
    assert office.assess("2025-04-01") == "0.00"


def test_a_rebill_leaves_an_overdue_debt_overdue(office):
    billed(office)
    office.read("2025-02-01", 120, replace=True)
    office.rebill("2025-01", on="2025-09-01")
    assert overdue(office, "2025-09-02") == ("110.00", "2025-02-19")
    assert overdue(office, "2025-09-18") == ("130.00", "2025-02-19")


@pytest.mark.parametrize("written_off", [False, True])
def test_a_mistyped_rebill_is_undone(office, written_off):
    office.tariff(LATE)
    billed(office)
    Utility.objects.update(back_billing_months=6)
    if written_off:
        change(changes.write_off, office, 110)
    else:
        office.pay(110, "2025-02-10")
    for reading in (10, 100):
        office.read("2025-02-01", reading, replace=True)
        office.rebill("2025-01")
    assert (office.totals(), office.assess("2026-01-01"), office.balance()) == (
        ["110.00"],
        "0.00",
        "0.00",
    )


def test_a_statement_stops_asking_for_a_charge_that_is_reversed(office):
    office.open()
    charge = change(changes.adjust, office, 200, "2025-01-25")
    office.monthly([100])
    office.run("2025-01")
    undo(charge, "2025-02-05")
    assert due_box(office.bills()[0])[1] == "$110.00"


def test_rebilling_a_paid_month_does_not_silence_the_reminders(owing):
    Customer.objects.update(email="a@example.com")
    owing.pay(100, "2025-02-10")
    owing.rebill("2025-01", on="2025-03-12")
    dates = ["2025-03-17", "2025-03-20", "2025-03-25", "2025-03-29", "2025-03-30"]
    assert [send_reminders(today=day(on)) for on in dates] == [0, 0, 1, 1, 0]
    assert "$50.00 on account A is due on Mar 28" in mail.outbox[0].body


def test_autopay_collects_what_a_credit_bills_statement_asks(office):
    estimated(office)
    on_autopay(office)
    debit(office, "2025-02-19")
    moves.return_payment(payment=Posting.objects.get(kind="payment"), **why("2025-02-22"))
    true_up(office)
    assert debit(office, "2025-03-19").total == 220


def test_a_check_that_bounces_behind_a_debit_is_overdue_and_goes_with_the_next_bill(owing):
    on_autopay(owing)
    check = owing.pay(100, "2025-02-10")
    debit(owing, "2025-03-19")
    moves.return_payment(payment=check, **why("2025-03-20"))
    assert overdue(owing, "2025-03-25")[0] == "100.00"
    owing.read("2025-04-01", 150)
    owing.run("2025-03")
    assert debit(owing, "2025-04-19").total == 130


def test_autopay_leaves_a_statement_that_was_paid_by_hand(office):
    billed(office, [40])
    on_autopay(office)
    office.open("B", opening_balance=200)
    change(changes.transfer_balance, office, 200, "2025-02-05", account="B", to=office.account())
    office.pay(50, "2025-02-10")
    with pytest.raises(Refused, match="No autopay customer"):
        debit(office, "2025-02-19")


def test_the_bank_can_end_a_mandate_after_a_clerk_entered_the_return(office):
    billed(office)
    on_autopay(office)
    debit(office, "2025-02-19")
    moves.return_payment(payment=Posting.objects.get(kind="payment"), **why("2025-02-21"))
    office.load("ach_returns", returns([Debit.objects.get().trace], "R07"))
    assert (office.balance(), str(Mandate.objects.get().ended_on)) == ("110.00", "2025-02-25")


def test_a_final_statement_leaves_the_late_charge_and_what_is_overdue(office):
    on_g(office, [200])
    budget.enrol(account=office.account(), on=day("2025-01-01"), by="test", amount=Decimal(100))
    office.run("2025-01")
    office.assess("2025-02-20")
    events.move_out(account=office.account(), on=day("2025-02-01"), readings={"MA": 200}, by="test")
    office.run("2025-02")
    assert (office.balance(), overdue(office, "2025-03-03")[0]) == ("159.36", "102.00")
    office.pay(100, "2025-02-19")
    assert (office.balance(), late_charges()) == ("57.36", [])


def test_nothing_takes_effect_before_what_it_acts_on(office):
    (bill,) = billed(office)
    given = credit(bill, 10, "2024-02-10")
    written_off = change(changes.write_off, office, 30, "2024-02-10")
    change(changes.adjust, office, -130, "2025-06-01")
    refund = change(changes.refund, office, 30, "2025-03-01")
    assert [str(each.date) for each in (given, written_off, refund)] == [
        "2025-02-03",
        "2025-02-03",
        "2025-06-01",
    ]
    with pytest.raises(Refused, match="cannot be rebilled on"):
        office.rebill("2025-01", on="2024-03-10")
    with pytest.raises(Refused, match="Check its year"):
        change(changes.adjust, office, 5, "1925-03-01")


def test_a_debit_that_is_voided_early_was_never_money(office):
    billed(office)
    on_autopay(office)
    debit(office, "2025-02-25")
    undo(Posting.objects.get(kind="payment"), "2025-02-21")
    assert [str(owed(office, on).balance) for on in ("2025-02-22", "2025-02-26")] == [
        "110.00",
        "110.00",
    ]


def test_a_statement_that_is_dated_back_gives_its_second_chance_at_once(office):
    office.tariff(LATE)
    billed(office)
    office.assess("2025-02-20")
    office.pay(300, "2025-02-25")
    office.load("reads", "meter,date,reading,closes_period\nMA,2025-02-16,110,yes\n")
    office.run("2025-02", "2025-02-17")
    assert late_charges() == []


@pytest.fixture
def balanced(office):
    """An agent's statement of 80.00, due May 22, with a correction of 2.50 still to run."""
    set_prices(office, a1=75)
    shipper(office, supplier=None, supply="self")
    fill_month(office, "2025-04", d1={"nominated": 1010})
    balance("2025-04")
    gas_day(office, "2025-04-01", nominated=1005, replace=True)
    return office


def correct_balancing():
    return run_balancing(month=day("2025-04-01"), on=day("2025-10-01"), by="test")["total"]


def test_a_corrected_balancing_statement_keeps_its_age(balanced):
    assert correct_balancing() == "-2.50"
    assert overdue(balanced, "2025-10-02") == ("77.50", "2025-05-22")


def test_and_its_write_off(balanced):
    change(changes.write_off, balanced, 80, "2025-09-01")
    correct_balancing()
    assert (balanced.balance(), book("bad_debt")) == ("0.00", "-77.50")


def test_a_reversed_one_is_posted_afresh(balanced):
    undo(Posting.objects.get(kind="balancing"), "2025-06-01")
    assert (balanced.balance(), correct_balancing(), balanced.balance()) == (
        "0.00",
        "77.50",
        "77.50",
    )
