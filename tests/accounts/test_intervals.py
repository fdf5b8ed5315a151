"""Use by the hour is kept as hours, beside the days that it adds up to."""

import io
from datetime import datetime, timedelta
from decimal import Decimal
from xml.etree import ElementTree

import openpyxl
import pytest

from accounts.imports.usage_store import withdraw_added_hours
from accounts.models import IntervalUse, UsagePeriod
from billing.statements.exports import green_button
from tariffs.common.errors import Refused
from tariffs.models import Correction, Utility
from tests.accounts import test_usage
from tests.accounts.test_usage import NEW_YORK, NOW, feed, midnight, stored
from tests.accounts.test_usage_files import load

pytestmark = pytest.mark.slow

office = test_usage.office


def hours(account="A"):
    """Each interval's local start, minutes and usage."""
    return [
        (f"{i.start.astimezone(NEW_YORK):%d %H:%M %Z}", (i.end - i.start).seconds // 60, i.usage)
        for i in IntervalUse.objects.filter(account__number=account).order_by("start")
    ]


def table(clock, usage=1, day="2026-01-05", heading="Time"):
    return f"Date,{heading},Therms\n" + "\n".join(f"{day},{h:02}:00,{usage}" for h in clock)


def test_half_hours_make_a_day(office):
    text = """
        Consumption (m³),Start,End
        0.4,2021-01-05T06:00:00,2021-01-05T06:30:00
        0.5,2021-01-05T06:30:00,2021-01-05T07:00:00"""
    result = load(office, text)
    assert (result["usage"], result["unit"], result["created"]) == ("0.9", "m3", 1)
    assert "lacks some hours of 2021-01-05" in result["warnings"][0]
    assert stored() == [("2021-01-05", "2021-01-06", Decimal("0.317832"), "ccf")]
    assert hours() == [
        ("05 06:00 EST", 30, Decimal("0.141259")),
        ("05 06:30 EST", 30, Decimal("0.176573")),
    ]
    again = load(office, text)
    assert (again["created"], again["unchanged"], len(hours())) == (0, 1, 2)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Start Time,End Time,CCF\n1/5/2026,23:00,23:59,1\n1/6/2026,00:00,00:59,2",
        "Date,Start Time,End Time,CCF\n1/5/2026,11:00 PM,12:00 AM,1\n1/6/2026,12:00 AM,1:00 AM,2",
        "Start Time,End Time,CCF\n1/5/26 23:00,1/6/26 0:00,1\n1/6/26 0:00,1/6/26 1:00,2",
        "Timestamp,CCF\n2026-01-06 00:00,2\n2026-01-05 23:00,1",
        "Interval Start,CCF\n2026-01-06T04:00:00Z,1\n2026-01-06T00:00:00-05:00,2",
        "Start (UTC),CCF\n2026-01-06 04:00,1\n2026-01-06 05:00,2",
        "Start,Time Zone,CCF\n2026-01-05 22:00,CST,1\n2026-01-05 23:00,CST,2",
        "Interval End,CCF\n2026-01-06 00:00,1\n2026-01-06 01:00,2",
        "Date,Hour Ending,CCF\n2026-01-05,24,1\n2026-01-06,1,2",
        "Date,Hour,CCF\n2026-01-05,24,1\n2026-01-06,1,2",
        "Date,Hour,CCF\n2026-01-05,23,1\n2026-01-06,0,2",
        "Start,CCF\n46027.958333,1\n46028,2",
    ],
)
def test_ways_to_write_an_hour(office, text):
    load(office, text)
    assert hours() == [("05 23:00 EST", 60, 1), ("06 00:00 EST", 60, 2)]
    assert stored() == [
        ("2026-01-05", "2026-01-06", 1, "ccf"),
        ("2026-01-06", "2026-01-07", 2, "ccf"),
    ]


def test_hours_in_a_workbook(office):
    book, start = openpyxl.Workbook(), datetime.fromisoformat("2026-01-05 23:00")
    book.active.append(["Start", "End", "CCF"])
    for n in (0, 1):
        book.active.append([start + timedelta(hours=n), start + timedelta(hours=n + 1), n + 1])
    book.save(out := io.BytesIO())
    load(office, out.getvalue())
    assert hours() == [("05 23:00 EST", 60, 1), ("06 00:00 EST", 60, 2)]


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Date,Start Time,End Time,CCF\n1/5/2026,00:00,23:59,3", ("2026-01-05", "2026-01-06")),
        ("Start,End,CCF\n1/5/2026 9:00,1/6/2026 9:00,3", ("2026-01-05", "2026-01-06")),
        ("Start,End,CCF\n1/5/2026 10:30,2/4/2026 8:15,3", ("2026-01-05", "2026-02-04")),
    ],
)
def test_whole_days_with_times_are_no_intervals(office, text, days):
    load(office, text)
    assert (stored(), hours()) == ([(*days, 3, "ccf")], [])


AUTUMN = [("02 00:00 EDT", 60, 1), ("02 01:00 EDT", 60, 2), ("02 01:00 EST", 60, 3)]


@pytest.mark.parametrize(
    ("headings", "rows"),
    [
        ("Time", "00:00,1 01:00,2 01:00,3"),
        ("Time", "01:00,3 01:00,2 00:00,1"),
        ("Hour Ending", "1,1 2,2 2,3"),
        ("End Time", "01:00,1 01:00,2 02:00,3"),
        ("Start Time,End Time", "00:00,01:00,1 01:00,01:00,2 01:00,02:00,3"),
        ("Start Time,End Time", "00:00,00:59,1 01:00,01:59,2 01:00,01:59,3"),
    ],
)
def test_the_hour_that_comes_twice(office, headings, rows):
    load(office, f"Date,{headings},CCF\n" + "\n".join(f"2025-11-02,{r}" for r in rows.split()))
    assert (hours(), stored()[0][2]) == (AUTUMN, 6)


def test_the_hour_that_never_comes(office):
    with pytest.raises(Refused, match=r"row 4.*no 02:00 on 2025-03-09 in America/New_York"):
        load(office, table(range(24), day="2025-03-09"))
    result = load(office, table(range(24), day="2025-03-09").replace("02:00,1", "02:00,0"))
    assert (result["usage"], len(hours())) == ("23", 23)
    assert result["warnings"] == ["Left out as an hour that the clocks skipped: row 4."]


def test_a_second_file_completes_a_day(office):
    load(office, table(range(14)))
    assert load(office, table(range(12, 24)))["warnings"] == []
    assert (stored(), len(hours())) == ([("2026-01-05", "2026-01-06", 24, "therm")], 24)
    assert not Correction.objects.exists()


@pytest.mark.parametrize(("voided", "left"), [(0, 10), (1, 14)])
def test_a_day_keeps_the_other_files_hours_when_one_is_withdrawn(office, voided, left):
    files = table(range(14)), table(range(14, 24))
    records = [office.load("usage", text, account="A").record for text in files]
    withdraw_added_hours(records.pop(voided))
    period = UsagePeriod.objects.get()
    assert (period.usage, len(hours()), period.source_import) == (left, left, records[0])


def test_changed_hours_need_replace(office):
    load(office, table(range(24)))
    with pytest.raises(Refused, match="stored 1 therm from 2026-01-05 03:00 to 04:00; use --rep"):
        load(office, table([3, 4], usage=5))
    assert load(office, table([3, 4], usage=5), replace=True)["replaced"] == 1
    assert (stored()[0][2], len(hours())) == (32, 24)
    assert Correction.objects.get().old_value.startswith("24 therm")


def test_hours_and_longer_periods_replace_each_other(office):
    load(office, "Day,Therms\n2026-01-05,24")
    with pytest.raises(Refused, match="overlaps the stored 24 therm"):
        load(office, table(range(12)))
    assert load(office, table(range(24)))["unchanged"] == 1
    assert len(hours()) == 24
    load(office, "From,To,Therms\n2026-01-01,2026-02-01,700", replace=True)
    assert (stored(), hours()) == ([("2026-01-01", "2026-02-01", 700, "therm")], [])


def test_an_hour_twice_in_a_file(office):
    with pytest.raises(Refused, match=r"row 4.*overlaps 1 therm from 2026-01-05 01:00.*in row 3"):
        load(office, table([0, 1]) + "\n2026-01-05,01:00,9")
    assert load(office, table([0, 1, 1]))["usage"] == "2"


def test_rejected_hours_can_be_fixed_and_imported(office):
    text = "Start,End,CCF\n1/5/26 6:00,1/5/26 7:00,1\n1/5/26 7:00,1/5/26 8:00,oops"
    job = office.load("usage", text, account="A", skip_bad_rows=True)
    load(office, job.record.rejected_csv.replace("oops", "2"))
    assert hours() == [("05 06:00 EST", 60, 1), ("05 07:00 EST", 60, 2)]


def test_the_cost_of_hours_is_rounded_once(office):
    load(office, "Date,Hour,CCF,Cost\n1/5/26,1,1,$0.004\n1/5/26,2,1,$0.004")
    assert str(UsagePeriod.objects.get().amount) == "0.01"


def test_hours_take_no_query_each(office, django_assert_max_num_queries):
    start = midnight("2025-01-01")
    with django_assert_max_num_queries(16):
        load(office, feed([(start + 3600 * n, 3600, 1) for n in range(24 * 40)]))
    assert (len(stored()), len(hours())) == (40, 960)


def test_an_export_carries_hours(office):
    load(office, "From,To,Therms\n2025-10-02,2025-11-02,70")
    load(office, feed([(midnight("2025-11-02") + 3600 * n, 3600, n + 1, 1234) for n in range(3)]))
    office.open("B")
    result = office.load("usage", green_button(office.account(), NOW), account="B").summary()
    assert (hours("B"), stored("B"), result["usage"]) == (AUTUMN, stored(), "76")


@pytest.mark.parametrize(
    ("zone", "clock"),
    [
        ("America/Chicago", ["B40E2000", "3600", "360E2000", "-21600"]),
        ("America/Phoenix", ["FFFFFFFF", "0", "FFFFFFFF", "-25200"]),
    ],
)
def test_an_export_has_what_the_green_button_alliance_asks_for(office, zone, clock):
    Utility.objects.update(time_zone=zone)
    load(office, "From,To,Usage,Unit\n2025-01-01,2025-01-31,7,ccf\n2025-01-31,2025-03-02,7,therm")
    root = ElementTree.fromstring(green_button(office.account(), NOW))
    entries = root.findall("{*}entry")
    assert {entry.findtext("{*}published") for entry in entries} == {"2025-06-01T00:00:00Z"}
    point, local = entries[:2]
    assert [each.text for each in local.find("{*}content/{*}LocalTimeParameters")] == clock
    address = local.find("{*}link[@rel='self']").get("href")
    assert point.find(f"{{*}}link[@rel='related'][@href='{address}']") is not None
    names = "kind", "uom", "intervalLength", "flowDirection"
    assert [
        [t.findtext(f"{{*}}{n}") for n in names] for t in root.iterfind(".//{*}ReadingType")
    ] == [
        ["58", "119", "2592000", "1"],
        ["12", "169", "2592000", "1"],
    ]
