"""Reads that come again, with a mark, or in another unit."""

from decimal import Decimal

import pytest

from accounts.models import Read
from accounts.reads import mark_read, submit_customer_reads
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tests.helpers import day


def test_a_real_read_that_equals_the_estimate_makes_it_real(office):
    Utility.objects.update(max_estimates_in_a_row=1)
    office.open()
    office.read("2025-02-01", 50, type="estimated")
    office.run("2025-01")
    job = office.load("reads", "meter,date,reading\nMA,2025-02-01,50\n")
    assert job.warnings == ["These bills now need a rebill: A-0001."]
    assert office.read("2025-02-01", 50, type="estimated").type == "actual"
    office.read("2025-03-01", 90, type="estimated")
    assert office.run("2025-02")["billed"] == 1
    office.rebill("2025-01")
    assert [bill.estimated for bill in office.bills()] == [False, True]


def test_a_files_marks_are_obeyed_and_a_clerks_is_not_overruled_unasked(office):
    office.open()
    read = office.read("2025-01-15", 20)
    marking = "meter,date,reading,closes_period\nMA,2025-01-15,20,{}\n".format
    assert office.load("reads", marking("no")).record.replaced == 1
    assert office.load("reads", marking("no")).record.unchanged == 1
    assert office.read("2025-01-15", 20).mark == "check"
    mark_read(read=read, mark="closing", by="test", reason="The customer asked")
    with pytest.raises(Refused, match="the other mark"):
        office.load("reads", marking("no"))


@pytest.mark.parametrize(("unit", "reading"), [("cubic feet", 110_000), ("Mcf", 110)])
def test_reads_in_another_unit_are_converted(office, unit, reading):
    office.open()
    office.load("reads", f"meter,date,reading,unit\nMA,2025-02-01,{reading},{unit}\n")
    assert Read.objects.get(date="2025-02-01").reading == 1100
    with pytest.raises(Refused, match="not a unit of gas"):
        office.load("reads", "meter,date,reading,unit\nMA,2025-03-01,5,barrels\n")


def test_a_customer_corrects_a_read_the_same_day_until_it_is_billed(office):
    account = office.open()
    meter, asked = office.installation().meter, {"today": day("2025-02-01"), "by": "ann"}
    for reading in (9141, 41):
        submit_customer_reads(account=account, readings={meter: Decimal(reading)}, **asked)
    office.run("2025-01")
    assert office.usage() == [41]
    with pytest.raises(Refused, match="has been used"):
        submit_customer_reads(account=account, readings={meter: Decimal(14)}, **asked)
