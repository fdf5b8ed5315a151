"""Reads that close no period: how they are loaded, checked and charted."""

import pytest

from accounts import events
from billing.drafting.load import load_accounts
from billing.drafting.rates import Rates
from billing.metering.facts import NOT_LOADED
from billing.metering.periods import When
from billing.models import ReadWarning
from billing.statements.daily import daily_use
from tariffs.models import Utility
from tests.billing.read_helpers import daily, on_cycle
from tests.helpers import day, month


@pytest.mark.parametrize(("typo", "others"), [(139, "96 on 2025-02-02"), (39, "90 on 2025-01-31")])
def test_daily_reads_outvote_a_wrong_closing_read(office, typo, others):
    office.open()
    daily(office, "2025-01-02", [3] * 35)
    office.read("2025-02-01", typo, replace=True)  # 93 was meant.
    assert f"disagrees with its reads of {others}" in office.hold("2025-01")


def test_one_stray_read_is_only_a_warning(office):
    office.open()
    daily(office, "2025-01-02", [3] * 35)
    office.read("2025-01-31", 900, replace=True)
    (warning,) = office.run("2025-01")["warnings"]
    assert "to 93 on 2025-02-01, but read 900 on 2025-01-31" in warning["reason"]
    assert office.totals() == ["103.00"]


def test_a_vacant_daily_meter_gets_one_warning_a_run(office):
    office.open()
    daily(office, "2025-01-02", [3] * 31)
    events.move_out(account=office.account(), on=day("2025-01-11"), readings={}, by="test")
    office.run("2025-01")
    office.run("2025-01")
    assert "from 30 on 2025-01-11 to 93 on 2025-02-01" in ReadWarning.objects.get().message


def test_a_run_loads_only_the_values_that_it_bills_on(office):
    account = office.open()
    daily(office, "2025-01-02", [1] * 400)
    when = When(month("2025-12"), day("2026-01-03"), day("2026-03-01"))
    (facts,) = load_accounts([account.pk], Rates(), when=when)
    loaded = {on for on, read in facts.meters[0].reads.items() if read is not NOT_LOADED}
    # The first five, which show that there are many, and five around each of twelve closings.
    assert len(loaded) == 65
    assert office.run("2025-12")["total"] == "485.00"  # 12 months at 10, and 365 CCF


def test_an_estimate_below_a_known_read_is_warned_of(office):
    on_cycle(office)
    Utility.objects.update(estimate_missing_reads=True)
    daily(office, "2025-01-02", [1] * 31 + [5] * 20)
    (warning,) = office.run("2025-02")["warnings"]
    assert "to 59 on 2025-03-01, but read 61 on 2025-02-07" in warning["reason"]


@pytest.mark.parametrize("on", ["2025-01-10", "2025-01-21"])
def test_a_typo_is_left_off_the_daily_chart(office, on):
    account = office.open(dials=4)
    daily(office, "2025-01-02", [2] * 20)
    office.read(on, 7018 if on == "2025-01-10" else 400, replace=True)
    assert {use.usage for use in daily_use(account, day("2025-01-22")).values()} == {2}
