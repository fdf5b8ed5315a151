"""The back-billing limit, and the tax report."""

import pytest

from accounts.models import Premise
from billing.close.reports import REPORTS
from billing.gas_cost.recovery import recovered_by_month
from billing.runs.affected import changed_bills
from billing.runs.cancel import Rebilling, cancel_from
from billing.runs.rebill import rebill
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tests.billing.receivables.helpers import (
    book,
    gas_cost,
    on_g,
)
from tests.helpers import amounts, day, month

pytestmark = pytest.mark.slow


def limited(office, uses, **columns):
    on_g(office, uses, **columns)
    office.run(f"2025-{len(uses):02}")
    Utility.objects.update(back_billing_months=6)


def test_gas_that_moves_between_two_old_bills_changes_nothing(office):
    limited(office, [100, 200])
    office.pay("241.22", "2025-03-10")
    office.read("2025-02-01", 200, replace=True)
    office.rebill("2025-01")
    assert (office.totals(), office.balance()) == (["157.36", "83.86"], "0.00")


def test_nor_does_gas_that_moves_to_an_old_bill_from_a_recent_one(office):
    limited(office, [100, 200])
    office.read("2025-02-01", 200, replace=True)
    rebill(
        bill=office.bills()[0],
        how=Rebilling(day("2025-08-15"), "Wrong", "test", today=day("2025-08-15")),
    )
    assert office.totals() == ["157.36", "83.86"]


def test_a_recent_rise_is_billed_beside_an_old_one_that_is_not(office):
    limited(office, [100, 100])
    office.read("2025-03-01", 400, replace=True)
    office.read("2025-02-01", 200, replace=True)
    rebill(
        bill=office.bills()[0],
        how=Rebilling(day("2025-08-15"), "Wrong", "test", today=day("2025-08-15")),
    )
    assert office.totals() == ["83.86", "157.36"]


@pytest.mark.parametrize("dated", ["2025-12-01", "2025-02-20"])
def test_nothing_is_booked_on_what_is_forgiven_whatever_the_bills_date(office, dated):
    limited(office, [100], sales_tax_percent="8.25")
    office.read("2025-02-01", 1000, replace=True)
    office.rebill("2025-01", on=dated)
    assert (office.totals(), book("sales_tax"), book("revenue")) == (["90.78"], "6.92", "83.86")
    assert amounts(office.bills()[0])[-2:] == ["-661.50", "-54.57"]
    recovered = recovered_by_month(office.account().utility, "gas_cost", month("2025-01"))
    assert recovered == {month("2025-01"): 42}
    taxed = [row[2:] for each in {dated[:7], "2025-02"} for row in REPORTS["tax"].rows(month(each))]
    assert [str(sum(column)) for column in zip(*taxed, strict=True)] == ["83.86", "6.92"]
    assert changed_bills(office.account(), today=day("2025-12-02")) == []


def test_what_was_forgiven_is_not_taken_back_out_of_a_later_credit(office):
    limited(office, [100])
    office.read("2025-02-01", 200, replace=True)
    office.rebill("2025-01")
    office.read("2025-03-01", 300)
    office.run("2025-02", "2025-12-02")
    for each in ("2025-01", "2025-02"):
        gas_cost(office, each, "0.32")
    office.rebill("2025-01", on="2025-12-03")
    assert office.totals() == ["83.86", "73.86"]


def test_an_old_date_does_not_pass_the_limit_by_cancelling_either(office):
    limited(office, [100])
    with pytest.raises(Refused, match="back-billing limit"):
        cancel_from(bill=office.bills()[0], how=Rebilling(day("2025-02-20"), "Wrong", "test"))


@pytest.mark.parametrize("now", [0, 5])
@pytest.mark.parametrize(
    ("estimate", "real", "taxed", "tax"),
    [
        (100, 60, "-40.00", "-3.30"),
        # 9.08 becomes 5.94, which is a cent from 8.25% of the difference, so it is a lump sum.
        (100, "62.05", "-37.95", "-3.14"),
    ],
)
def test_a_true_up_is_reported_at_the_percent_that_it_gives_back(
    office, now, estimate, real, taxed, tax
):
    office.open(sales_tax_percent="8.25")
    office.read("2025-02-01", estimate, type="estimated")
    office.run("2025-01")
    Premise.objects.update(sales_tax_percent=now)
    office.read("2025-03-01", real)
    office.run("2025-02")
    rows = [" ".join(map(str, row)) for row in REPORTS["tax"].rows(month("2025-03"))]
    assert rows == [*(["example 5 10.00 0.50"] if now else []), f"example 8.25 {taxed} {tax}"]
