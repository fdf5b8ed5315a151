"""Which read closes a period, and what a run says of an account that it does not bill."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from accounts import events
from accounts.models import Cycle, Read
from accounts.reads import mark_read, record_read, submit_customer_reads
from billing.drafting.load import load_accounts
from billing.drafting.rates import Rates
from billing.metering.facts import NOT_LOADED
from billing.metering.periods import When
from billing.models import Hold, ReadWarning
from billing.runs.affected import changed_bills
from billing.runs.cancel import Rebilling, cancel_from
from billing.runs.chunk import bill_chunk
from billing.runs.estimate import estimate_account
from billing.runs.run import report_of, start_due_cycles, start_run
from billing.statements.daily import daily_use
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tests.helpers import as_csv, day, month, submit


def daily(office, first, uses, meter="MA", index=0):
    """A read on each day from `first`, with these CCF before each."""
    rows = []
    for n, used in enumerate(uses):
        index += used
        rows.append({"meter": meter, "date": day(first) + timedelta(n), "reading": index})
    office.load("reads", as_csv(*rows))


def on_cycle(office, read_day=1, account="A", **columns):
    office.open(account, cycle="C", **columns)
    Cycle.objects.update(read_day=read_day)


def ends(office, account="A"):
    return [str(bill.end) for bill in office.bills(account)]


@pytest.mark.parametrize("has_cycle", [True, False])
def test_a_month_of_daily_reads_makes_one_bill(office, has_cycle):
    on_cycle(office, 1 if has_cycle else None)
    daily(office, "2025-01-02", [3] * 40)
    assert office.run("2025-01")["billed"] == 1
    assert office.totals() == ["103.00"]
    assert Read.objects.count() == 41


def test_one_cold_day_does_not_set_the_ratchet(office):
    office.factors("cps", "2025-03 2025-04", gas_cost="0.42")
    office.open(tariff="cps/LVG", start_date="2025-03-01")
    daily(office, "2025-03-02", [3000] + [1000] * 30 + [100] * 30)
    office.run("2025-04")
    april = office.bills()[1]
    assert str(april.lines.get(code="demand").amount) == "1053.87"  # 33,000 / 31 at 0.99


@pytest.mark.parametrize(
    ("read_day", "reads", "closed_on"),
    [
        (1, "01-29 02-03", "02-03"),  # The nearest.
        (1, "01-30 02-03", "02-03"),  # The later of a tie.
        (1, "01-30 02-04", "01-30"),
        (1, "01-27 02-01c", "01-27"),  # The utility's beats a customer's.
        (1, "01-24 01-28c", "01-28"),
        (1, "02-01e 02-04", "02-04"),  # A real read beats an estimate.
        (1, "01-26 02-07 02-12", "02-07"),  # With a read day, an early read never closes.
        (None, "01-15 01-21 02-20", "01-21"),
        (None, "01-15 01-20 02-20", "02-20"),  # 19 days are too few.
        (1, "01-15m 02-01", "01-15"),
        (1, "02-01 02-04m", "02-04"),
        (1, "02-01k 02-05", "02-05"),
        (1, "02-08 02-10m", "02-10"),
    ],
)
def test_the_read_that_closes_a_period(office, read_day, reads, closed_on):
    on_cycle(office, read_day, start_date="2024-12-01")
    office.read("2025-01-01", 10)
    kinds = {"c": "customer", "e": "estimated", "k": "check"}
    rows = [
        {"meter": "MA", "date": f"2025-{text[:5]}", "reading": 20 + n}
        | {"type": kinds.get(text[5:], "actual"), "closes_period": "yes" if "m" in text else ""}
        for n, text in enumerate(reads.split())
    ]
    office.load("reads", as_csv(*rows))
    office.run("2025-02")
    assert ends(office)[:2] == ["2025-01-01", f"2025-{closed_on}"]


def test_a_first_period_aims_at_the_cycles_first_day_and_a_move_ends_the_last(office):
    on_cycle(office, 1, start_date="2025-01-28")
    daily(office, "2025-01-29", [1] * 60)
    events.move_out(account=office.account(), on=day("2025-02-27"), readings={}, by="test")
    office.run("2025-03")
    assert ends(office) == ["2025-02-01", "2025-02-27"]


def test_an_early_read_waits_for_the_target_only_among_several(office):
    on_cycle(office)
    on_cycle(office, account="B")
    on_cycle(office, account="C")
    daily(office, "2025-01-02", [1] * 28)
    office.read("2025-01-29", 28, meter="MB")
    office.read("2025-01-29", 28, meter="MC", type="customer")
    report = office.run("2025-01", "2025-01-30")
    assert (report["billed"], report["held"], ends(office, "B")) == (1, 0, ["2025-01-29"])
    assert [(each["account"], each["date"]) for each in report["not_due"]] == [
        ("A", "2025-02-01"),
        ("C", "2025-02-01"),
    ]
    office.run("2025-01", "2025-02-01")
    assert ends(office) == ends(office, "C") == ["2025-01-29"]


def test_a_customers_read_makes_no_bill_of_its_own(office):
    office.factors("cps", "2025-01", gas_cost="0.42")
    account = office.open(tariff="cps/G")
    readings = {office.installation().meter: Decimal(80)}
    submit_customer_reads(account=account, readings=readings, today=day("2025-01-26"), by="ann")
    office.read("2025-02-01", 100)
    office.run("2025-01")
    assert office.totals() == ["83.86"]


@pytest.mark.parametrize("order", [1, -1])
def test_the_utilitys_read_and_a_customers_share_a_day(office, order):
    office.open()
    for reading, kind in [(90, "customer"), (100, "actual")][::order]:
        office.read("2025-02-01", reading, type=kind)
    office.run("2025-01")
    assert office.usage() == [100]
    assert Read.objects.filter(date="2025-02-01").count() == 2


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


def test_the_window_is_a_setting(office):
    Utility.objects.update(read_window_days=7)
    on_cycle(office)
    office.read("2025-01-25", 30)
    office.run("2025-01")
    assert ends(office) == ["2025-01-25"]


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


def test_the_page_says_which_read_will_close_and_a_clerk_can_mark_another(office, staff):
    on_cycle(office)
    daily(office, "2025-01-02", [3] * 50)
    clerk, account = staff(), office.account()
    page = clerk.get(admin_url(account)).text
    assert "the read of 2025-02-01 will close it: it is the nearest to the cycle" in page
    page = submit(clerk, Read.objects.get(date="2025-02-01"), "mark", mark="check")
    assert "the read of 2025-02-02 will close it" in page
    page = submit(clerk, Read.objects.get(date="2025-01-20"), "mark", mark="closing")
    assert "the read of 2025-01-20 will close it: a read is marked as closing" in page


def test_an_estimate_is_offered_for_the_cycles_day(office, staff):
    on_cycle(office, start_date="2025-10-01")
    office.read("2025-11-01", 62)
    office.run("2025-11")
    form = staff().get(admin_url(office.account(), "estimate_a_read")).context["form"]
    assert form["on"].value() == day("2025-12-01")


def test_an_estimate_for_another_day_closes_there(office):
    on_cycle(office)
    office.read("2025-02-01", 62)
    estimate_account(account=office.account(), on=day("2025-02-11"), by="test")
    office.run("2025-02", "2025-02-12")
    assert office.usage() == [62, 20]


def exchange(office, on, reading, **options):
    new = events.NewMeter("NEW", Decimal(0))
    at = {"installation": office.installation(), "on": day(on), "reading": Decimal(reading)}
    events.exchange_meter(new=new, by="test", **at, **options)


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


def test_an_exchange_on_the_cycles_day_closes_once_the_reader_has_been(office):
    on_cycle(office)
    exchange(office, "2025-02-01", 30)
    assert "MA's read of 2025-02-01 was taken for work on it" in office.hold("2025-01")
    office.read("2025-02-01", 0, meter="NEW")
    office.run("2025-01")
    assert office.usage() == [30]


def test_an_events_read_beats_a_customers_though_that_is_marked(office):
    on_cycle(office)
    daily(office, "2025-01-02", [1] * 10)
    read = office.read("2025-01-15", 40, type="customer")
    mark_read(read=read, mark="closing", by="test", reason="")
    exchange(office, "2025-01-15", 45)
    office.run("2025-01")
    assert (ends(office), office.usage()) == (["2025-01-15"], [45])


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


def test_an_estimate_below_a_known_read_is_warned_of(office):
    on_cycle(office)
    Utility.objects.update(estimate_missing_reads=True)
    daily(office, "2025-01-02", [1] * 31 + [5] * 20)
    (warning,) = office.run("2025-02")["warnings"]
    assert "to 59 on 2025-03-01, but read 61 on 2025-02-07" in warning["reason"]


def test_a_customer_corrects_a_read_the_same_day_until_it_is_billed(office):
    account = office.open()
    meter, asked = office.installation().meter, {"today": day("2025-02-01"), "by": "ann"}
    for reading in (9141, 41):
        submit_customer_reads(account=account, readings={meter: Decimal(reading)}, **asked)
    office.run("2025-01")
    assert office.usage() == [41]
    with pytest.raises(Refused, match="has been used"):
        submit_customer_reads(account=account, readings={meter: Decimal(14)}, **asked)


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


@pytest.mark.parametrize("on", ["2025-01-10", "2025-01-21"])
def test_a_typo_is_left_off_the_daily_chart(office, on):
    account = office.open(dials=4)
    daily(office, "2025-01-02", [2] * 20)
    office.read(on, 7018 if on == "2025-01-10" else 400, replace=True)
    assert {use.usage for use in daily_use(account, day("2025-01-22")).values()} == {2}
