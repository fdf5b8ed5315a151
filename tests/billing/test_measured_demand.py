"""Peak days, peak hours and a rolling ratchet. Every rate is illustrative: $2 a unit of demand."""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from accounts import events
from accounts.models import Read
from billing.models import Confirmation, Hold, ReadWarning
from billing.studies.best_rate import compare_rates
from billing.undo.imports import void_import
from billing.undo.reads import void_read
from billing.undo.voiding import Voiding
from tariffs.catalog import load_catalog
from tariffs.models import Utility
from tariffs.quotes import answer
from tariffs.rating.period import Period
from tariffs.rating.request import read_request
from tariffs.rating.tariff import Tariff
from tests.helpers import as_csv, day

ROLLING = {"months": 11, "percent": 80}


def definition(unit="ccf", code="PEAK", **rule):
    charges = [{"code": "demand", "label": "Demand", "kind": "demand", "rate": "2"}]
    version = {"source": "Illustrative", "billing_demand": rule, "charges": charges}
    return {"utility": "example", "code": code, "name": "Peak", "unit": unit, "versions": [version]}


def quote(rule, **request):
    request = {"tariff": "example/PEAK", "start": "2025-03-01", "end": "2025-04-01"} | request
    return answer(json.dumps(request), {"example/PEAK": Tariff.model_validate(definition(**rule))})


def days(start, end, usual=100, **others):
    """Each day with its use. d0115=400 sets January 15."""
    dates = Period(day(start), day(end)).dates()
    return [(each, others.get(f"d{each:%m%d}", usual)) for each in dates]


def rows(uses):
    return [{"start": str(on), "end": str(on + timedelta(1)), "usage": used} for on, used in uses]


def test_a_quote_takes_its_peak_day_from_days_or_a_plain_key():
    march = days("2025-03-01", "2025-04-01", d0312=450)
    priced = quote({"measure": "peak_day"}, days=[{"date": str(d), "used": u} for d, u in march])
    assert priced["total"] == "900.00"
    assert priced["lines"][0]["why"].startswith("450 CCF/day, this period's peak day (2025-03-12)")
    assert quote({"measure": "peak_day"}, usage=3450, history=rows(march))["total"] == "900.00"
    assert quote({"measure": "peak_day"}, usage=3450, peak_day=400)["total"] == "800.00"
    assert "Give peak_day, or the days" in quote({"measure": "peak_day"}, usage=3450)["error"]
    hourly = quote({"measure": "peak_hour"}, usage=3450, peak_hour=30)
    assert (hourly["total"], hourly["lines"][0]["unit"]) == ("60.00", "ccf/hour")


@pytest.mark.parametrize(
    ("history", "total"),
    [
        (rows(days("2025-01-01", "2025-02-01", d0115=1000)), "1600.00"),
        (
            [{"start": "2024-04-01", "end": "2024-05-01", "usage": 9, "billing_demand": 900}],
            "1440.00",
        ),
        (
            [{"start": "2024-03-01", "end": "2024-04-01", "usage": 9, "billing_demand": 900}],
            "800.00",
        ),
        ([{"start": "2025-02-01", "end": "2025-03-01", "usage": 9, "peak_day": 499}], "800.00"),
    ],
)
def test_a_rolling_ratchet_is_a_share_of_the_last_months_highest(history, total):
    rule = {"measure": "peak_day", "rolling": ROLLING}
    assert quote(rule, usage=3100, peak_day=400, history=history)["total"] == total


def test_a_rolling_ratchet_on_average_use_names_the_months_that_it_saw():
    history = [{"start": "2025-01-01", "end": "2025-02-01", "usage": 6200}]
    (line,) = quote({"rolling": ROLLING}, usage=3100, history=history)["lines"]
    assert line["amount"] == "320.00"
    assert line["why"].startswith("160 CCF/day, 80% of the 200 set in January 2025, is above")
    assert "only the use of January 2025 is known" in line["why"]


def test_daily_history_is_a_month_in_a_quote_as_in_a_run_and_a_record_is_left_as_it_is(office):
    january = days("2024-01-01", "2024-02-01", d0115=1000)
    d5 = {"tariff": "citizens/D5", "meter_size": "7M", "start_date": "2025-01-01"}
    office.open(**d5)
    office.load("usage", as_csv(*({"account": "A", "unit": "therm"} | r for r in rows(january))))
    office.factors("citizens", "2025-01", therm_factor=1, s1="0.5", rider_a=0, rider_c=0)
    office.monthly([3100])
    office.run("2025-01")
    (bill,) = office.bills()
    request = bill.record["request"] | {"history": rows(january)}
    catalog = {key: tariff.rules for key, tariff in load_catalog().by_key.items()}
    demand = answer(json.dumps(request), catalog)["lines"][1]["quantity"]
    assert Decimal(demand) == bill.billing_demand == Decimal("129.032258")  # 4,000 over 31 days
    assert len(read_request(request).determinants().history) == 31
    request["days"] = [{"date": str(d), "used": 100} for d, _ in days("2025-01-01", "2025-02-01")]
    request["contract"] = {"delivery": "basic", "supply": "supplier"}
    assert "days[0].delivered" in answer(json.dumps(request), catalog)["error"]


def customer(office, start="2025-01-01", unit="ccf", columns=None, **rule):
    office.tariff(json.dumps(definition(unit, **rule)))
    return office.open(tariff="example/PEAK", start_date=start, **columns or {})


def load_days(office, uses, **options):
    table = ({"account": "A", "day": on, "usage": used, "unit": "ccf"} for on, used in uses)
    return office.load("usage", as_csv(*table), **options)


def load_intervals(office, start, end, minutes=60, skip=(), **options):
    """One CCF in each, but for those in `at`, which is by UTC."""
    at, step, zone = (
        options.pop("at", {}),
        timedelta(minutes=minutes),
        ZoneInfo(office.account().utility.time_zone),
    )
    moment, last = (
        datetime.fromisoformat(t).replace(tzinfo=zone).astimezone(UTC) for t in (start, end)
    )
    table = []
    while moment < last:
        if (key := f"{moment:%m-%d %H:%M}") not in skip:
            times = {"start": moment.isoformat(), "end": (moment + step).isoformat()}
            table.append({"account": "A", "usage": at.get(key, 1), "unit": "ccf"} | times)
        moment += step
    return office.load("usage", as_csv(*table), **options)


def test_a_missing_day_holds_the_bill_and_a_correction_names_those_that_follow(office):
    customer(office, measure="peak_day", rolling=ROLLING)
    office.monthly([4000, 2800, 3100])
    uses = days("2025-01-01", "2025-04-01", d0115=1000, d0310=850)
    load_days(office, uses[:4] + uses[7:])
    assert "missing for 2025-01-05 through 2025-01-07. Import" in office.hold("2025-03")
    load_days(office, uses[4:7])
    office.run("2025-03")
    assert office.totals() == ["2000.00", "1600.00", "1700.00"]
    assert "80% of the 1,000 set in January 2025 (2025-01-15)" in office.bills()[1].lines.get().why
    assert ReadWarning.objects.filter(kind="ratchet").count() == 1
    job = load_days(office, [(day("2025-01-15"), 500)], replace=True)
    assert job.warnings == ["These bills now need a rebill: {}, {}.".format(*office.bills())]
    assert office.rebill("2025-01") == ["2025-01", "2025-02"]
    assert office.totals() == ["1000.00", "800.00", "1700.00"]


@pytest.mark.slow
def test_the_peak_hour_of_quarter_hours_across_a_change_of_the_clocks(office):
    customer(office, "2025-11-01", "therm", measure="peak_hour")
    Utility.objects.update(time_zone="America/Chicago")
    office.factors("example", "2025-11", therm_factor="1.05")
    office.monthly([2900], since="2025-11-01")
    # The two hours that begin at 01:00 have 12 and 20.
    at = {"11-02 06:45": 9, "11-02 07:00": 9, "11-02 07:30": 9}
    load_intervals(office, "2025-11-01", "2025-12-01", 15, ["11-20 15:15"], at=at)
    assert "Hourly use is missing for 2025-11-20 from 09:15 to 09:30" in office.hold("2025-11")
    late = load_intervals(office, "2025-11-20T09:15", "2025-11-20T09:30", 15)
    office.run("2025-11")
    (line,) = office.bills()[0].lines.all()
    assert (str(line.amount), line.unit) == ("42.00", "therm/hour")
    assert "(2025-11-02 01:00 CST)" in line.why
    voided = void_import(record=late.record, how=Voiding("Wrong file", "test", day("2025-12-09")))
    assert f"may need a rebill: {office.bills()[0]}" in voided.message


@pytest.mark.slow
def test_daily_reads_give_the_peak_across_an_exchange_and_a_rollover(office):
    customer(office, unit="mcf", columns={"dials": 4, "start_read": 9500}, measure="peak_day")
    index, reads = 9500, []
    for on, used in days("2025-01-01", "2025-01-20", d0105=150):
        index += used
        reads.append({"meter": "MA", "date": on + timedelta(1), "reading": index % 10_000})
    office.load("reads", as_csv(*reads))
    events.exchange_meter(
        installation=office.installation(),
        on=day("2025-01-20"),
        reading=Decimal(index % 10_000),
        new=events.NewMeter(number="N", reading=Decimal(0), index_unit="mcf"),
        by="test",
    )
    index, reads = 0, []
    for on, turned in days("2025-01-20", "2025-02-01", 10, d0120=31):
        reads.append(
            {"meter": "N", "date": on + timedelta(1), "reading": (index := index + turned)}
        )
    office.load("reads", as_csv(*reads))
    Read.objects.filter(meter__number="MA", date=day("2025-01-20")).update(review="rollover")
    assert office.run("2025-01")["holds"] == []
    assert office.totals() == ["62.00"]  # 31 Mcf, on the new meter's first day
    how = Voiding("Another meter's", "test", day("2025-02-09"))
    voided = void_read(read=Read.objects.get(date=day("2025-01-10")), how=how)
    assert "missing for 2025-01-09 through 2025-01-10" in voided.message


@pytest.mark.slow
def test_a_ratchet_without_a_customers_peaks_is_held_until_they_come_or_are_waived(office):
    rolling = {"months": 3, "percent": 50}
    customer(office, columns={"customer_since": "2024-11-01"}, measure="peak_day", rolling=rolling)
    office.monthly([3100, 2800, 3100])
    load_days(office, days("2025-01-01", "2025-04-01"))
    months = (("2024-11-01", "2024-12-01", ""), ("2024-12-01", "2025-01-01", 700))
    past = ({"start": a, "end": b, "billing_demand": demand} for a, b, demand in months)
    office.load(
        "usage", as_csv(*({"account": "A", "usage": 3000, "unit": "ccf"} | p for p in past))
    )
    assert "lacks the peak day of November 2024, when" in office.hold("2025-01")
    Confirmation.objects.create(account=office.account(), doubt=Hold.objects.get().doubt)
    assert office.run("2025-03")["holds"] == []
    assert office.totals() == ["700.00"] * 3


@pytest.mark.slow
def test_a_study_prices_a_peak_rate_only_for_accounts_that_have_the_days(office):
    office.tariff(json.dumps(definition(measure="peak_day", rolling=ROLLING)))
    accounts = [office.open(number, start_date="2026-01-01") for number in "AB"]
    load_days(office, days("2025-01-01", "2026-01-01", d0115=1000))
    year = (
        {"account": "B", "start": f"2025-{n:02}-01", "days": 28, "usage": 9} for n in range(1, 13)
    )
    office.load("usage", as_csv(*year), unit="ccf")
    metered, other = compare_rates([each.pk for each in accounts], day("2026-01-05"))
    assert metered.offers[1].total == 2000 + 11 * 1600
    assert (other.offers[1].total, other.offers[1].failed) == (None, False)
