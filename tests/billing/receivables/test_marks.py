"""A short history gives the answers that the whole one would, or is not used."""

import pytest

from billing.close import checks
from billing.close.closing import close_month
from billing.models import HistoryMark
from billing.payments import changes
from billing.payments.moves import return_payment
from billing.receivables.history import histories_for, recent_histories
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tests.billing.receivables.helpers import asked_by, change, late_charges, overdue, why
from tests.helpers import ASKED, LATE, day, month


def pay_each_month(office, amount, on=10, months=4):
    """Bills of $100, on the 3rd from February and due on the 19th. Each month is then closed."""
    office.tariff(LATE)
    office.open()
    office.monthly([90] * (months + 1))
    paid = []
    for n in range(2, months + 2):
        office.run(f"2025-{n - 1:02}")
        paid.append(office.pay(amount, f"2025-{n:02}-{on}"))
        office.assess(f"2025-{n:02}-26")
        close_month(month=month(f"2025-{n:02}"), **ASKED)
    return paid


def read(office):
    (history,) = recent_histories([office.account().pk]).values()
    return [(each.kind, each.amount) for each in history.movements]


def test_nothing_is_read_again_of_an_account_that_is_paid_up(office):
    pay_each_month(office, 100)
    assert read(office) == []
    office.run("2025-05")
    assert read(office) == [("bill", 100)]
    assert office.assess("2025-06-20") == "10.00"
    assert overdue(office, "2025-06-20") == ("110.00", "2025-06-19")


def test_an_account_that_is_always_behind_carries_its_debt(office):
    pay_each_month(office, 100, on=21)
    # Three late charges were owed before the last bill, and none of them had been paid.
    assert read(office) == [("carried", 30), ("bill", 100), ("payment", -100), ("late_charge", 10)]
    assert overdue(office, "2025-05-31") == ("40.00", "2025-05-19")
    office.run("2025-05")
    assert asked_by(office.bills()[-1]).past_due == 40
    office.pay(100, "2025-06-10")
    assert office.assess("2025-06-26") == "0.00"
    assert office.balance() == "40.00"


def test_an_account_that_is_always_ahead_carries_its_credit(office):
    pay_each_month(office, 130)
    office.run("2025-05")
    assert read(office) == [("carried", -120), ("bill", 100)]
    assert office.assess("2025-06-26") == "0.00"


def test_an_earlier_bill_or_day_is_answered_from_the_whole_history(office):
    pay_each_month(office, 100)
    bill = office.bills()[-1]
    assert len(histories_for({bill.account_id: bill.journal})[bill.account_id].movements) == 8
    assert asked_by(bill).amount == 100
    assert len(recent_histories([bill.account_id], posted_by=day("2025-05-09"))) == 1
    assert overdue(office, "2025-05-09") == ("0.00", None)


def test_a_return_of_a_settled_payment_makes_its_bill_late(office):
    return_payment(payment=pay_each_month(office, 100)[0], **why("2025-06-02"))
    assert len(read(office)) == 9
    assert office.assess("2025-06-02") == "10.00"
    assert overdue(office, "2025-06-02") == ("110.00", "2025-05-19")


def test_a_back_dated_payment_reverses_a_settled_late_charge(office):
    pay_each_month(office, 100, on=21, months=3)
    assert late_charges() == ["10.00"] * 3
    office.pay(100, "2025-02-19")
    assert late_charges() == []
    assert office.balance() == "-100.00"


def test_an_account_with_a_write_off_is_read_whole(office):
    pay_each_month(office, 100, on=21, months=2)
    change(changes.write_off, office, 20, on="2025-04-02")
    close_month(month=month("2025-04"), **ASKED)
    assert len(read(office)) == 7


def test_a_new_holiday_in_the_past_is_looked_at_by_the_next_close(office):
    pay_each_month(office, 100, on=20, months=2)
    Utility.objects.update(closed_day_grace_from=day("2025-01-01"), holidays=[day("2025-02-19")])
    assert len(read(office)) == 6
    with pytest.raises(Refused, match="bill A-0001 was paid in time"):
        close_month(month=month("2025-04"), **ASKED)


@pytest.mark.parametrize(
    "damage", [{"balance": 5}, {"late_charges": 0}, {"quiet_from": "2025-01-01"}, {"cut": 10**9}]
)
def test_the_whole_check_finds_a_wrong_mark_and_mending_drops_it(office, damage):
    pay_each_month(office, 100, on=21, months=2)
    HistoryMark.objects.update(**damage)
    (fault,) = checks.open_faults()
    assert "which its ledger does not bear out" in fault.what
    with pytest.raises(Refused, match="cannot be acknowledged"):
        checks.acknowledge(faults=[fault], reason="Never mind", by="test")
    checks.mend(faults=[fault], by="test")
    assert office.balance() == "20.00" and len(read(office)) == 6
