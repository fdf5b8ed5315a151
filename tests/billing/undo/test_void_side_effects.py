"""What an import or an event did to rows that were there before it."""

from decimal import Decimal

import pytest

from accounts.events import NewMeter
from accounts.models import Cycle, Read
from accounts.reads import record_read
from billing.models import BudgetPlan
from billing.plans.budget import enrol
from billing.undo.meters import void_installation
from billing.undo.service import void_move_in, void_move_out
from tariffs.common.errors import Refused
from tariffs.factor_doubts import doubtful_factors
from tests.billing.test_lock_order import a_run_that_holds
from tests.billing.test_meter_events import exchange, new_tenant
from tests.billing.undo.helpers import HOW, cancel, reads, void
from tests.billing.undo.test_void_events import OPENING, contract, move_out
from tests.billing.undo.test_void_imports import day_and_hours, load_hours
from tests.helpers import account_row, as_csv, day

pytestmark = pytest.mark.slow


@pytest.fixture
def opened(office):
    office.open()
    return office


def mark(office, closes, reading=15, on="2025-01-15"):
    file = f"meter,date,reading,closes_period\nMA,{on},{reading},{closes}\n"
    return office.load("reads", file, replace=True)


def enter(office, on, reading, **options):
    meter = office.installation().meter
    return record_read(meter=meter, day=day(on), reading=reading, by="ann", **options)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_two_imports_marks_come_off_in_either_order(opened, order):
    opened.read("2025-01-15", 15)
    jobs = [mark(opened, "yes"), mark(opened, "no")]
    for n in order:
        void(jobs[n])
    assert Read.objects.get(date="2025-01-15").mark == ""


def test_the_days_other_read_keeps_its_mark(opened):
    enter(opened, "2025-01-15", 14, read_type="customer", mark="check")
    opened.read("2025-01-15", 15)
    assert void(mark(opened, "no", reading=16)) == (0, 1, 0)
    marks = Read.objects.filter(date="2025-01-15").values_list("type", "mark")
    assert dict(marks) == {"customer": "check", "actual": ""}


def test_a_run_that_bills_to_a_marked_read_first_binds_the_mark(committing):
    account = committing.open()
    committing.read("2025-01-15", 15)
    job = mark(committing, "yes")
    with a_run_that_holds(account, lambda: void(job)) as voiding:
        committing.run("2025-01")
    with pytest.raises(Refused, match="Bill A-0001 rests on a read that this import marked"):
        voiding.result()


def test_a_read_that_was_entered_before_a_move_stays(opened):
    enter(opened, "2025-02-01", 30)
    move_out(opened, "2025-02-01")
    void_move_out(contract=contract(), how=HOW)
    opened.run("2025-01")
    assert opened.totals() == ["40.00"]


def test_a_read_that_two_events_share_goes_with_the_last(opened):
    move_out(opened, "2025-01-15", MA=15)
    new_tenant(opened, "B", day("2025-01-15"), {})
    void_move_in(contract=contract("B"), how=HOW, previous_stays=True)
    assert reads() == [OPENING]


def test_an_estimate_that_a_move_replaced_comes_back(opened):
    job = opened.load("reads", "meter,date,reading,type\nMA,2025-02-01,30,estimated\n")
    move_out(opened, "2025-02-01", MA=900)
    void_move_out(contract=contract(), how=HOW)
    assert reads() == [OPENING, ("2025-02-01", "30", "estimated")]
    assert void(job) == (1, 0, 0)


def test_an_exchanges_closing_mark_comes_off_a_stored_read(opened):
    opened.read("2025-01-15", 15)
    exchange(opened, "2025-01-15", 15, NewMeter("NEW", 0), closes_period=True)
    void_installation(installation=opened.installation("NEW"), how=HOW)
    opened.monthly([30])
    opened.run("2025-01")
    assert opened.totals() == ["40.00"]


def test_a_budget_plan_that_the_final_bill_ended_goes_on(opened):
    enrol(account=opened.account(), on=day("2025-01-01"), by="ann", amount=Decimal(50))
    opened.monthly([30])
    opened.run("2025-01")
    move_out(opened, "2025-02-15", MA=40)
    opened.run("2025-02")
    cancel(opened.bills()[1])
    assert "plan goes on" in void_move_out(contract=contract(), how=HOW).message
    opened.read("2025-03-01", 100)
    opened.run("2025-02", bill_date="2025-12-02")
    assert (opened.bills()[1].payable, BudgetPlan.objects.get().bills_this_year) == (50, 2)


def test_a_completed_day_whose_hour_was_then_replaced(opened):
    load_hours(opened, {1: 1, 2: 2})
    completing, replacing = load_hours(opened, {3: 4}), load_hours(opened, {1: 10}, replace=True)
    assert void(completing) == (0, 1, 0)
    assert day_and_hours() == ([12], [2, 10])
    void(replacing)
    assert day_and_hours() == ([3], [])


def test_hours_that_completed_a_day_after_a_replacement_still_count(opened):
    load_hours(opened, {1: 1, 2: 2})
    replacing = load_hours(opened, {1: 10}, replace=True)
    load_hours(opened, {3: 4})
    assert void(replacing) == (0, 1, 0)
    assert day_and_hours() == ([7], [])


def test_two_replacements_in_one_day_are_voided_last_first(opened):
    load_hours(opened, {1: 1, 2: 2})
    first, second = (load_hours(opened, hours, replace=True) for hours in ({1: 10}, {2: 20}))
    with pytest.raises(Refused, match=f"Import {second.record.pk} has since replaced"):
        void(first)
    void(second)
    void(first)
    assert day_and_hours() == ([3], [])


def test_a_days_hours_outlast_the_import_of_its_total(opened):
    total = opened.load("usage", "account,start,end,usage,unit\nA,2024-12-01,2024-12-02,3,ccf\n")
    hours = load_hours(opened, {1: 1, 2: 2})
    void(total)
    assert day_and_hours() == ([3], [1, 2])
    void(hours)
    assert day_and_hours() == ([], [])


@pytest.mark.parametrize("closes", ["", "yes"])
def test_an_exchanges_read_that_a_file_repeated_is_the_works_alone_again(opened, closes):
    exchange(opened, "2025-01-28", 28, NewMeter("NEW", 0))
    void(mark(opened, closes, 28, "2025-01-28"))
    assert not Read.objects.get(meter__number="MA", date="2025-01-28").closes_period


def gas_cost(office, value, month="2025-01", **options):
    file = f"utility,factor,month,value\ncps,gas_cost,{month},{value}\n"
    return office.load("factors", file, **options)


def test_an_imports_confirming_is_taken_back_until_a_bill_rests_on_it(office):
    office.open(tariff="cps/G")
    office.monthly([10])
    gas_cost(office, "0.42", "2024-12")
    gas_cost(office, "4.2")
    assert void(gas_cost(office, "4.2", confirm=True)) == (0, 1, 0)
    assert "is 4.2, against 0.42" in office.hold("2025-01")
    job = gas_cost(office, "4.2", confirm=True)
    office.run("2025-01")
    with pytest.raises(Refused, match="Bill A-0001 rests on this import's confirming"):
        void(job)


def test_a_confirmed_factor_comes_back_confirmed(office):
    gas_cost(office, "0.42", "2024-12")
    gas_cost(office, "4.2", confirm=True)
    void(gas_cost(office, "0.5", replace=True))
    assert doubtful_factors() == []


def test_a_mistyped_read_day_makes_way_for_the_corrected_file(office):
    office.open(cycle="C1")
    for cycle in ("C1", "C2"):
        void(office.load("accounts", as_csv(account_row("B", cycle=cycle, read_day=15))))
    assert list(Cycle.objects.values_list("code", "read_day")) == [("C1", None)]
    assert office.open("B", cycle="C1", read_day=5).cycle.read_day == 5


def test_what_a_file_filled_in_on_a_stored_account_is_taken_back(opened):
    row = account_row(read_day=15, customer_since="2020-01-01")
    assert void(opened.load("accounts", as_csv(row))) == (0, 1, 0)
    assert (opened.account().cycle, opened.account().customer_since) == (None, None)
