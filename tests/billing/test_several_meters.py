"""An account whose meters are read on different days."""

from decimal import Decimal

import pytest

from accounts import events
from accounts.models import Read
from accounts.reads import mark_read
from billing.runs.affected import changed_bills
from billing.runs.cancel import Rebilling, cancel_from
from billing.runs.estimate import estimate_account
from tariffs.common.errors import Refused
from tests.billing.read_helpers import daily, ends, exchange, on_cycle
from tests.helpers import day


@pytest.fixture
def two_meters(office):
    office.open()
    office.open(meter="MB")
    office.read("2025-01-31", 30)
    office.read("2025-02-01", 50, meter="MB")
    return office


def test_meters_read_days_apart_make_one_bill_and_each_runs_on(two_meters):
    office = two_meters
    office.run("2025-01")
    office.read("2025-02-01", 31)  # Late news, which the next bill must not start from.
    office.read("2025-03-01", 70)
    office.read("2025-02-26", 60, meter="MB")
    office.run("2025-02")
    assert (ends(office), office.usage()) == (["2025-02-01", "2025-03-01"], [80, 50])
    notes = office.bills()[1].record["meters"]
    assert [(note["start"], note["end"]) for note in notes] == [
        ("2025-01-31", "2025-03-01"),
        ("2025-02-01", "2025-02-26"),
    ]
    assert changed_bills(office.account(), today=day("2025-03-05")) == []
    office.read("2025-01-31", 35, replace=True)
    assert office.rebill("2025-01") == ["2025-01", "2025-02"]
    assert office.usage() == [85, 45]


def test_a_move_cannot_strand_the_gas_of_a_meter_that_was_read_early(two_meters):
    office = two_meters
    office.run("2025-01")
    move = {"on": day("2025-02-01"), "readings": {"MA": Decimal(32)}, "by": "test"}
    with pytest.raises(Refused, match="day later"):
        events.move_out(account=office.account(), **move)
    cancel_from(bill=office.bills()[0], how=Rebilling(day("2025-02-05"), "A move", "test"))
    events.move_out(account=office.account(), **move)
    office.run("2025-01")
    assert office.usage() == [82]


def test_meters_read_too_far_apart_are_held_with_advice_that_works(office):
    office.open()
    office.open(meter="MB")
    office.read("2025-01-27", 30)
    office.read("2025-02-02", 50, meter="MB")
    assert "Meter MA has no read on 2025-02-02" in office.run("2025-02")["holds"][0]["reason"]
    office.read("2025-01-29", 33)
    office.run("2025-02")
    assert office.usage() == [83]


@pytest.mark.parametrize("is_ticked", [True, False])
def test_a_meter_that_is_exchanged_just_before_the_others_are_read(office, is_ticked):
    on_cycle(office)
    on_cycle(office, meter="MB")
    exchange(office, "2025-01-30", 30, closes_period=is_ticked)
    office.read("2025-02-01", 51, meter="MB")
    office.run("2025-01")
    office.read("2025-03-01", 12, meter="NEW")
    office.read("2025-03-01", 60, meter="MB")
    office.run("2025-02")
    assert (ends(office), office.usage()) == (["2025-02-01", "2025-03-01"], [81, 21])
    assert changed_bills(office.account(), today=day("2025-03-05")) == []


def test_marks_on_two_meters_days_apart_make_one_bill(office):
    for meter, marked in (("MA", "2025-01-30"), ("MB", "2025-02-01")):
        on_cycle(office, meter=meter)
        daily(office, "2025-01-02", [1] * 35, meter)
        read = Read.objects.get(meter__number=meter, date=marked)
        mark_read(read=read, mark="closing", by="test", reason="")
    office.run("2025-01")
    assert office.usage() == [60]


def test_a_skipped_meter_can_be_estimated_though_it_has_a_later_read(office):
    office.open()
    office.open(meter="MB")
    office.monthly([31, 28, 31])
    office.read("2025-02-01", 31, meter="MB")
    office.read("2025-04-01", 100, meter="MB")
    assert "Meter MB has no read on 2025-03-01" in office.hold("2025-02")
    estimate_account(account=office.account(), on=day("2025-03-01"), by="test")
    office.run("2025-03")
    assert office.usage() == [62, 56, 72]
