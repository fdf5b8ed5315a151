"""What a run and the account's page say of an account that is not billed."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from accounts.models import Cycle, Read
from accounts.reads import record_read
from billing.models import Hold
from billing.runs.chunk import bill_chunk
from billing.runs.estimate import estimate_account
from billing.runs.run import report_of, start_due_cycles, start_run
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tests.billing.read_helpers import on_cycle
from tests.helpers import as_csv, day, month, submit


def test_a_read_dated_ahead_is_refused_and_a_stored_one_is_named(office):
    office.open()
    meter, ahead = office.installation().meter, timezone.localdate() + timedelta(8)
    with pytest.raises(Refused, match="more than 7 days ahead"):
        office.read(ahead, 50)
    with pytest.raises(Refused, match="more than 7 days ahead"):
        record_read(meter=meter, day=ahead, reading=Decimal(50), by="test")
    Read.objects.create(meter=meter, date=ahead, reading=50)
    assert f"read of {ahead} is dated ahead" in office.hold("2025-01")
    history = {"account": "A", "start": "2024-01-01", "end": "2024-02-01", "usage": 62}
    office.load("usage", as_csv(history))
    (estimate,) = estimate_account(account=office.account(), on=day("2025-02-01"), by="test")
    assert estimate.reading == 62


def test_a_period_that_ends_after_the_bill_date_waits(office):
    office.open()
    office.monthly([50, 50])
    report = office.run("2025-02", "2025-02-20")
    assert (report["billed"], report["not_due"]) == (1, [])
    (waiting,) = office.run("2025-02", "2025-02-20")["not_due"]
    assert (waiting["account"], waiting["date"]) == ("A", "2025-03-01")
    with pytest.raises(Refused, match="Check its year"):
        start_run(month=month("2025-02"), bill_date=day("2024-03-03"), by="test")


def finished(run):
    for chunk in run.chunks.all():
        bill_chunk(chunk.pk)
    return report_of(run)


def test_a_cycles_run_names_an_account_that_has_no_cycle(office):
    on_cycle(office)
    office.open("B")
    office.monthly([50], meter="MA")
    office.monthly([50], meter="MB")
    asked = {"month": month("2025-01"), "bill_date": day("2025-02-03"), "by": "test"}
    report = finished(start_run(cycle="C", dry_run=True, **asked))
    (listed,) = report["not_due"]
    assert (report["billed"], report["held"], listed["account"]) == (1, 0, "B")
    assert "no cycle" in listed["reason"]

    Cycle.objects.update(next_read_on="2025-02-01")
    (run,) = start_due_cycles(day("2025-02-03"))
    assert finished(run)["billed"] == 1
    assert (Hold.objects.get().account.number, Hold.objects.get().kind) == ("B", "cycle")
    assert office.run("2025-01")["billed"] == 1
    assert not Hold.objects.filter(cleared_at=None).exists()


def test_an_estimate_is_offered_for_the_cycles_day(office, staff):
    on_cycle(office, start_date="2025-10-01")
    office.read("2025-11-01", 62)
    office.run("2025-11")
    form = staff().get(admin_url(office.account(), "estimate_a_read")).context["form"]
    assert form["on"].value() == day("2025-12-01")


def test_a_hold_follows_what_the_clerk_does(office, staff):
    on_cycle(office, dials=4)
    office.monthly([50, 50, 50])
    office.run("2025-04")
    clerk, account = staff(), office.account()
    form = clerk.get(admin_url(account, "enter_a_read")).context["form"]
    assert form["day"].value() == day("2025-05-01")
    read = {"meter": office.installation().meter_id, "day": "2025-05-01", "read_type": "actual"}
    assert "far above" in submit(clerk, account, "enter_a_read", reading=4000, **read)
    stale = Hold.objects.get(cleared_at=None)
    office.read("2025-05-01", 4500, replace=True)
    assert "Nothing was confirmed" in submit(clerk, stale, "confirm", reason="Seen")
    page = submit(clerk, Hold.objects.get(cleared_at=None), "confirm", reason="Seen")
    assert "Nothing holds this bill any more" in page
