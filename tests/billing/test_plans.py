"""The budget plan and other services."""

from decimal import Decimal
from itertools import pairwise

import pytest

from accounts import events
from billing.ledger.balances import budget_difference
from billing.models import BudgetPlan, ServiceCharge
from billing.payments import budget
from billing.payments.services import add_service
from billing.runs.cancel import Rebilling, cancel_from
from tariffs.errors import Refused
from tariffs.rating.period import add_months
from tests.helpers import LATE, amounts, as_csv, day

JOINING = {"on": day("2025-01-01"), "by": "test"}


def last_year(office, **columns):
    starts = [add_months(day("2024-01-01"), n) for n in range(13)]
    rows = ({"account": "A", "start": a, "end": b} | columns for a, b in pairwise(starts))
    office.load("usage", as_csv(*rows))


@pytest.fixture
def on_plan(office):
    """Paying 150 a month against bills of 140."""
    office.open()
    last_year(office, usage=140, amount=150)
    budget.enrol(account=office.account(), **JOINING)
    office.monthly([130] * 13)
    return office


def test_a_year_of_150_against_140_ends_in_a_credit_of_120_and_a_new_amount(on_plan):
    for n in range(1, 12):
        on_plan.run(f"2025-{n:02}")
        bill = on_plan.bills()[-1]
        assert (bill.total, bill.amount_due) == (140, 150)
        assert bill.record["budget"]["difference"] == f"{-10 * n}.00"
        on_plan.pay(150, str(bill.due_date))
    on_plan.run("2025-12")
    assert on_plan.bills()[-1].record["budget"]["settled"] == "-120.00"
    on_plan.pay(150, "2026-01-10")
    assert (on_plan.balance(), budget_difference(on_plan.account())) == ("-120.00", 0)
    on_plan.run("2026-01")
    assert (on_plan.bills()[-1].payable, BudgetPlan.objects.get().year) == (140, 2)


def test_one_run_over_the_years_end_gives_the_same(on_plan):
    on_plan.run("2026-01")
    assert [bill.payable for bill in on_plan.bills()] == [*[150] * 11, 30, 140]


def test_usage_without_amounts_is_priced_and_a_short_history_needs_an_amount(office):
    account = office.open()
    with pytest.raises(Refused, match="0 of the 12 months"):
        budget.enrol(account=account, **JOINING)
    last_year(office, usage=55)
    assert budget.enrol(account=account, **JOINING).amount == 65
    with pytest.raises(Refused, match="already"):
        budget.enrol(account=account, **JOINING)


def test_gs_late_charge_is_on_the_budget_amount_and_paying_that_is_enough(office):
    for number in "AB":
        budget.enrol(account=office.open(number, tariff="cps/G"), amount=Decimal(61), **JOINING)
        office.monthly([140], meter=f"M{number}")
    office.factors("cps", "2025-01", gas_cost="0.50")
    office.run("2025-01")
    office.pay(61, "2025-02-10")
    assert (office.totals(), office.assess("2025-03-01")) == (["124.46"], "1.22")
    assert (office.balance("A"), office.balance("B")) == ("0.00", "62.22")


def test_leaving_early_settles_the_difference(on_plan):
    on_plan.run("2025-03")
    assert budget.leave(account=on_plan.account(), reason="Asked", **JOINING) == -30
    on_plan.run("2025-04")
    assert on_plan.balance() == "560.00"


@pytest.mark.parametrize(("on", "reading"), [("2025-03-01", 260), ("2025-04-01", 390)])
def test_moving_out_settles_it_too(on_plan, on, reading):
    on_plan.run("2025-02")
    events.move_out(account=on_plan.account(), on=day(on), readings={"MA": reading}, by="test")
    on_plan.run("2025-03")
    assert on_plan.balance() == f"{reading // 130 * 140}.00"
    assert BudgetPlan.objects.get().ended_on


def test_a_rebill_moves_the_difference_and_not_the_amount_due(on_plan):
    on_plan.run("2025-02")
    on_plan.read("2025-03-01", 300, replace=True)
    on_plan.rebill("2025-02")
    assert (on_plan.balance(), budget_difference(on_plan.account())) == ("300.00", 20)


def test_cancelling_over_a_settlement_puts_the_plan_back(on_plan):
    on_plan.run("2026-01")
    cancel_from(bill=on_plan.bills()[10], how=Rebilling(day("2026-02-05"), "Wrong", "test"))
    on_plan.run("2026-01")
    assert [bill.payable for bill in on_plan.bills()] == [*[150] * 11, 30, 140]


def service(office, label, amount, **options):
    charge = ServiceCharge(label=label, amount=Decimal(amount), start=day("2025-01-01"), **options)
    charge.account = office.account()
    return add_service(charge)


def test_other_services_are_outside_the_tax_and_late_bases_unless_marked_inside(office):
    office.tariff(LATE)
    office.open(sales_tax_percent=10)
    service(office, "Garbage", 20, monthly=True, end=day("2025-02-15"))
    service(office, "Discount", -30, taxed=True)
    service(office, "Repair", 5, in_late_charge=True)
    office.monthly([90, 90])
    office.run("2025-02")
    first, second = office.bills()
    assert amounts(first) == ["10.00", "90.00", "20.00", "-30.00", "5.00", "7.00"]
    assert (str(first.late_charge), str(second.total)) == ("10.50", "110.00")


def test_a_one_off_dated_in_billed_time_goes_on_the_next_bill_once(owing):
    service(owing, "Fee", 7)
    owing.read("2025-04-01", 130)
    owing.read("2025-05-01", 130)
    owing.run("2025-04")
    assert owing.totals() == ["100.00", "50.00", "17.00", "10.00"]
