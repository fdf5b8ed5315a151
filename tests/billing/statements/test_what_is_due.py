"""`owing` has a bill of 100.00 due on February 19, and one of 50.00 dated March 3."""

from decimal import Decimal

import pytest
from django.core import mail
from django.test import override_settings

from accounts.events import move_out
from accounts.models import Account, Customer
from billing.autopay.mandates import end_mandate
from billing.models import Bill, Debit
from billing.payments import budget
from billing.runs.cancel import Rebilling, cancel_from
from billing.statements.kept import Copy
from billing.statements.since import since_sent
from tariffs.models import Utility
from tests.billing.receivables.helpers import credit, debit, on_autopay, returns, undo
from tests.billing.statements.sending import said, send
from tests.helpers import LATE, day


def test_past_due_is_due_now_and_only_the_rest_has_the_new_date(owing):
    first, second = map(said, owing.bills())
    assert first["due"] == ["Amount due by Feb 19, 2025", "$100.00", "$110.00 if paid late"]
    assert first["due_parts"] == []
    assert second["due"][:2] == ["Total amount due", "$150.00"]
    assert second["due_parts"] == [
        ["Past due, due now", "$100.00"],
        ["Due by Mar 19, 2025", "$50.00"],
    ]


def test_past_due_is_less_what_was_paid_and_has_the_late_charge(owing):
    owing.pay(70, "2025-02-25")
    owing.assess("2025-03-25")
    owing.read("2025-04-01", 150)
    owing.run("2025-03")
    # 30 + 50 unpaid, and late charges of 10 and 5.
    assert said(owing.bills()[2])["due_parts"] == [
        ["Past due, due now", "$95.00"],
        ["Due by Apr 19, 2025", "$30.00"],
    ]


def test_a_credit_on_the_old_bill_lowers_what_is_past_due(owing):
    credit(owing.bills()[0], 40, on="2025-03-05")
    assert [amount for _, amount in said(owing.bills()[1])["due_parts"]] == ["$60.00", "$50.00"]


def test_a_balance_that_is_not_yet_due_is_not_past_due(office):
    office.tariff(LATE)
    office.open()
    office.monthly([90, 40])
    office.run("2025-01", bill_date="2025-02-25")
    office.run("2025-02")
    words = said(office.bills()[1])
    assert (words["due"][:2], words["due_parts"]) == (["Amount due by Mar 19, 2025", "$150.00"], [])


def test_a_correction_does_not_give_overdue_money_a_new_date(office):
    office.open()
    office.monthly([90])
    office.run("2025-01")
    office.read("2025-02-01", 110, replace=True)
    office.rebill("2025-01", on="2025-03-10")
    words = said(office.bills()[0])
    assert words["flags"] == ["Corrected bill"]
    assert words["due_parts"] == [
        ["Past due, due now", "$100.00"],
        ["Due by Mar 26, 2025", "$20.00"],
    ]


def test_a_credit_is_called_a_credit(owing):
    owing.pay(200, "2025-03-10")
    owing.read("2025-04-01", 150)
    owing.run("2025-03")
    words = said(owing.bills()[2])
    assert words["due"] == ["Nothing is due. You have a credit of", "$20.00", ""]
    assert words["balance"][-1] == [["New balance, a credit", ""], ["−$20.00", ""]]
    assert (words["payable"], words["scan_line"]) == (False, "")


def test_estimated_and_final_bills_say_so(owing):
    owing.read("2025-04-01", 150, type="estimated")
    owing.run("2025-03")
    readings = {"MA": Decimal(170)}
    move_out(account=owing.account(), on=day("2025-04-20"), readings=readings, by="test")
    owing.run("2025-04")
    flags = [said(bill)["flags"] for bill in owing.bills()]
    assert flags == [[], [], ["Estimated bill"], ["Final bill"]]


def test_autopay_gives_the_debit_that_the_file_then_takes(owing):
    on_autopay(owing)
    takes = "Autopay takes {} from your bank account ••••100 on {}. Do not pay this statement."
    first, second = takes.format("$100.00", "Feb 19, 2025"), takes.format("$50.00", "Mar 19, 2025")
    words = [said(bill) for bill in owing.bills()]
    assert [each["autopay"] for each in words] == [
        first,
        f"{second} An earlier debit of $100.00 is also still to come.",
    ]
    assert [(each["payable"], each["due_parts"]) for each in words] == [(False, [])] * 2
    debit(owing, "2025-02-19")
    debit(owing, "2025-03-19")
    assert [str(each.payment.amount) for each in Debit.objects.order_by("pk")] == [
        "-100.00",
        "-50.00",
    ]
    assert said(owing.bills()[0])["autopay"] == first


def test_autopay_takes_only_what_is_left(office):
    office.open()
    office.monthly([90])
    office.run("2025-01")
    mandate = on_autopay(office)
    office.pay(30, "2025-02-05")
    assert "takes $70.00" in said(office.bills()[0])["autopay"]
    end_mandate(mandate=mandate, on=day("2025-02-06"), reason="Asked")
    words = said(office.bills()[0])
    assert (words["autopay"], words["payable"]) == ("", True)


def test_a_debit_that_came_back_is_past_due_and_goes_with_the_next(office):
    office.open()
    office.monthly([100, 40])
    on_autopay(office)
    office.run("2025-01")
    debit(office, "2025-02-19")
    office.load("ach_returns", returns([Debit.objects.get().trace]))
    office.run("2025-02")
    first, second = map(said, office.bills())
    assert (first["autopay"], first["payable"]) == ("", True)
    assert second["due_parts"][0] == ["Past due, due now", "$110.00"]
    assert "takes $160.00" in second["autopay"]


@override_settings(PUBLIC_HOSTS=["bills.example.com"])
def test_the_mail_gives_the_debit_and_what_to_do_about_gas(owing):
    on_autopay(owing)
    Account.objects.update(paperless=True)
    Customer.objects.update(email="a@example.com")
    Utility.objects.update(emergency_phone="555-0199", phone="555-0100", office_hours="8 to 5")
    send("2025-01")
    (message,) = mail.outbox
    for part in (
        *("Autopay takes $100.00", "on Feb 19, 2025. Do not pay this statement."),
        *("If you smell gas", "call 555-0199 or 911", "811", "Phone: 555-0100", "8 to 5"),
        "Your account: https://bills.example.com",
    ):
        assert part in message.body
    assert "if paid late" not in message.body
    assert "See your account at bills.example.com." in said(owing.bills()[0])["sign_up"]


def takes(amount, on):
    return (
        f"Autopay takes {amount} from your bank account ••••100 on {on}, 2025. "
        "Do not pay this statement."
    )


def test_a_bill_that_an_earlier_debit_covers_has_no_stub(office):
    office.open()
    on_autopay(office)
    office.read("2025-02-01", 200, type="estimated")
    office.run("2025-01", bill_date="2025-02-25")
    office.read("2025-03-01", 100)
    office.run("2025-02")
    # 210.00, and then 10.00 of service less 100.00 given back.
    words = said(office.bills()[1])
    assert (words["autopay"], words["payable"]) == (takes("$120.00", "Mar 13"), False)
    assert debit(office, "2025-03-13").total == 120


def test_an_autopay_bill_that_is_paid_before_it_is_sent_has_no_stub(owing):
    on_autopay(owing)
    owing.pay(100, "2025-02-04")
    words = said(owing.bills()[0])
    assert words["autopay"].startswith("Autopay has nothing to take")
    assert not words["payable"]


@pytest.mark.slow
def test_bills_that_fall_due_together_give_one_debit_before_and_after_the_file(office):
    office.open()
    on_autopay(office)
    office.monthly([90, 40])
    office.run("2025-02")
    whole = takes("$150.00", "Mar 19")
    both = [
        f"{whole} The debit includes what has been added to your account since this bill.",
        whole,
    ]
    assert [said(bill)["autopay"] for bill in office.bills()] == both
    assert debit(office, "2025-03-19").total == 150
    assert [said(bill)["autopay"] for bill in office.bills()] == both


def since(office):
    bill = office.bills()[0]
    return since_sent(bill, Copy(bill, masked=True).words())


NOT_BY_AUTOPAY = "Autopay is not paying this statement after all. Please pay it another way."


def test_a_sent_statement_is_shown_with_what_autopay_now_does(office):
    office.open()
    office.monthly([90])
    mandate = on_autopay(office)
    payment = office.pay(30, "2025-01-20")
    office.run("2025-01")
    Customer.objects.update(language="es")
    send()
    assert since(office) == ""
    undo(payment, "2025-02-05")
    assert since(office) == takes("$100.00", "Feb 19")
    end_mandate(mandate=mandate, on=day("2025-02-06"), reason="Asked")
    assert since(office) == NOT_BY_AUTOPAY
    office.pay(100, "2025-02-10")
    assert since(office) == ""


@pytest.mark.slow
def test_a_sent_stub_is_overtaken_by_autopay(owing):
    send()
    on_autopay(owing)
    assert since(owing) == takes("$100.00", "Feb 19")


@pytest.mark.slow
def test_a_sent_statement_is_to_be_paid_once_its_debit_comes_back(office):
    office.open()
    office.monthly([100, 40])
    on_autopay(office)
    office.run("2025-01")
    send()
    debit(office, "2025-02-19")
    assert since(office) == ""
    office.load("ach_returns", returns([Debit.objects.get().trace]))
    assert since(office) == NOT_BY_AUTOPAY
    office.run("2025-02")
    assert since(office) == ""


@pytest.mark.slow
def test_a_budget_plan_that_is_level_says_so(office):
    budget.enrol(account=office.open(), on=day("2025-01-01"), by="test", amount=Decimal(100))
    office.monthly([90])
    office.run("2025-01")
    assert said(office.bills()[0])["budget"].endswith("came to just what the plan asked for.")


def test_days_billed_again_after_a_cancellation_are_called_corrected(owing):
    first, second = owing.bills()
    cancel_from(bill=first, how=Rebilling(day("2025-03-25"), "Wrong periods", "test"))
    owing.read("2025-04-01", 150)
    owing.run("2025-03")
    *again, new = map(said, Bill.objects.filter(in_force=True).order_by("sequence"))
    assert [words["flags"] for words in (*again, new)] == [["Corrected bill"]] * 2 + [[]]
    assert [words["notes"] for words in again] == [
        [f"This is a corrected bill. These days were on {old.number}, which we cancelled."]
        for old in (first, second)
    ]
    assert said(first)["flags"] == ["Cancelled bill"]


def test_a_late_charges_reason_gives_its_date_as_the_rest_of_the_statement_does(owing):
    owing.assess("2025-03-25")
    owing.read("2025-04-01", 150)
    owing.run("2025-03")
    first, _, third = owing.bills()
    notes = [note for (_, note), _ in said(third)["balance"]]
    assert f"Mar 25, 2025. Bill {first.number} was not paid in full by Feb 19, 2025." in notes


@pytest.mark.parametrize("bounced", [False, True])
def test_a_correction_does_not_make_past_due_what_autopay_has_yet_to_ask_for(office, bounced):
    office.open()
    office.monthly([100])
    on_autopay(office)
    office.run("2025-01")
    if bounced:
        debit(office, "2025-02-19")
        office.load("ach_returns", returns([Debit.objects.get().trace]))
    office.load("reads", "meter,date,reading\nMA,2025-02-01,70\n", replace=True)
    office.rebill("2025-01", on="2025-03-10")
    words = said(office.bills()[-1])
    assert words["due"][1] == "$80.00"
    assert words["due_parts"] == [["Past due, due now", "$80.00"]] * bounced
