"""Usage as utilities and customers really export it: units, days, lists of bills and archives."""

import gzip
import io
import zipfile
from decimal import Decimal

import pytest

from accounts.models import UsagePeriod
from tariffs.common.errors import Refused
from tariffs.models import Correction
from tests.accounts import test_usage
from tests.accounts.test_usage import MONTH, feed, stored

pytestmark = pytest.mark.slow

office = test_usage.office
JANUARY = "account,start,end,usage,unit\nA,2026-01-01,2026-02-01,"


def load(office, content, **options):
    return office.load("usage", content, account="A", **options).summary()


def estimates():
    return list(UsagePeriod.objects.order_by("start").values_list("estimated", flat=True))


def zipped(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def test_thousands_of_btu_are_therms(office):
    text = """
        Account Number,Start Date,End Date,Usage,Usage Units
        A,1/1/2026,2/1/2026,48000,kBtu (thousand Btu)"""
    result = office.load("usage", text).summary()
    assert (result["usage"], result["unit"]) == ("480", "therm")
    assert stored() == [("2026-01-01", "2026-02-01", 480, "therm")]


@pytest.mark.parametrize(
    ("cells", "usage", "unit"),
    [
        ("500000,Btu", "5", "therm"),
        ("1.054804,GJ", "10", "therm"),
        ("1054.804,megajoules", "10", "therm"),
        ("3,MBtu/MMBtu (million Btu)", "30", "therm"),
        ("3,Dt", "30", "therm"),
        ("7,ccf (hundred cubic feet)", "7", "ccf"),
        ("7,100 cu. ft.", "7", "ccf"),
        ("7,kcf (thousand cubic feet)", "70", "ccf"),
        ("0.5,MCF (million cubic feet)", "5000", "ccf"),
        ("250,Cubic Feet", "2.5", "ccf"),
    ],
)
def test_units_and_their_spellings(office, cells, usage, unit):
    load(office, JANUARY + cells)
    assert stored()[0][2:] == (Decimal(usage), unit)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (JANUARY + "5,barrels", "'barrels' is not a unit of gas"),
        (JANUARY + "5,kWh", "'kWh' is not a unit of gas"),
        (JANUARY + "5,MBtu", "a thousand Btu or a million"),
        (JANUARY + "5,ccf (thousand cubic feet)", "is not a unit of gas"),
        (JANUARY + "5,therms\nA,2026-02-01,2026-03-01,6,", "row 3.*other rows are not in"),
        ("account,start,end,Usage (bbl)\nA,2026-01-01,2026-02-01,5", "not a known unit"),
    ],
)
def test_an_unknown_unit_is_never_the_tariffs(office, text, cause):
    with pytest.raises(Refused, match=cause):
        office.load("usage", text)


def test_a_demand_is_in_the_unit_of_its_own_heading(office):
    load(office, "start,end,Usage (therms),Demand (Dth)\n2026-01-01,2026-02-01,900,4")
    assert UsagePeriod.objects.get().billing_demand == 40


WATER = """
    TYPE,START DATE,END DATE,USAGE,UNITS,COST,NOTES
    Water billing,2026-06-02,2026-07-01,9,CCF,$71.00,
    Water billing,2026-07-02,2026-08-01,11,CCF,$83.00,"""


def test_water_is_not_gas(office):
    with pytest.raises(Refused, match=r"no gas.*water"):
        load(office, WATER)
    result = load(office, WATER + "\n    Natural gas billing,2026-07-01,2026-07-31,4,CCF,$9.00,")
    assert (result["rows"], result["left_out"]) == (3, 2)
    assert stored() == [("2026-07-01", "2026-08-01", 4, "ccf")]


def test_a_row_for_each_day(office):
    text = """
        TYPE,DATE,USAGE,UNITS,COST,NOTES
        Natural gas usage,2026-01-05,2.10,therms,$4.40,
        Natural gas usage,2026-01-06,3.15,therms,$6.60,
        Natural gas usage,2026-01-07,1.05,therms,$2.20,estimated"""
    result = load(office, text)
    assert (result["created"], result["usage"], result["estimated"]) == (3, "6.3", 1)
    assert stored()[0] == ("2026-01-05", "2026-01-06", Decimal("2.1"), "therm")
    assert load(office, "Date,Therms\n2026-01-08,2")["created"] == 1
    assert stored()[-1] == ("2026-01-08", "2026-01-09", 2, "therm")


def test_a_missing_day_stays_missing(office):
    load(office, "Date,CCF\n1/9/2026,3\n1/6/2026,2\n1/5/2026,1")
    assert [(start[-2:], end[-2:]) for start, end, _, _ in stored()] == [
        ("05", "06"),
        ("06", "07"),
        ("09", "10"),
    ]


BILLS = ["03/20/2026,60,70.00", "02/19/2026,90,100.00", "01/20/2026,95,105.00"]
BILL_HEADER = "Bill Date,Gas Usage (Therms),Total Charges\n"


@pytest.mark.parametrize("rows", [BILLS, BILLS[::-1]])
def test_a_list_of_bill_dates(office, rows):
    result = load(office, BILL_HEADER + "\n".join(rows))
    assert (result["usage"], result["amount"], result["left_out"]) == ("150", "170.00", 1)
    assert "the oldest, with no start" in result["warnings"][0]
    assert stored() == [
        ("2026-01-20", "2026-02-19", 90, "therm"),
        ("2026-02-19", "2026-03-20", 60, "therm"),
    ]
    assert load(office, BILL_HEADER + "\n".join(rows))["unchanged"] == 2
    load(office, BILL_HEADER + "04/21/2026,30,40.00")
    assert stored()[-1] == ("2026-03-20", "2026-04-21", 30, "therm")


def test_a_bill_missing_from_a_list_is_noticed(office):
    result = load(office, BILL_HEADER + "\n".join(["05/19/2026,20,30.00", *BILLS]))
    assert "Row 2 covers 60 days, where most rows cover 30" in result["warnings"][0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BILL_HEADER + BILLS[0], "the oldest, with no start"),
        ("Date,Therms\n2026-01-05,90", "a day of use or the date of a bill"),
        ("Season,Therms\nWinter,90", "no column for end"),
        (
            "start,end,Therms\n2026-01-05,,90\n2025-12-05,2026-01-05,4",
            "row 2, column end: is blank",
        ),
        ("Day,Therms,Estimated\n2026-01-05,9,perhaps", "neither yes nor no"),
        ("Day,Therms,Read Type\n2026-01-05,9,Cancelled", "marks the row as void"),
    ],
)
def test_a_refusal_names_the_cause(office, text, cause):
    with pytest.raises(Refused, match=cause):
        load(office, text)


def test_days_that_may_have_been_taken_for_months_bring_a_warning(office):
    text = "Date,Therms\n05/01/2026,2\n06/01/2026,3\n07/01/2026,1"
    assert "--date-order" in load(office, text, dry_run=True)["warnings"][0]
    result = load(office, text, date_order="dmy")
    assert (result["created"], result["warnings"]) == (3, [])


def test_a_preview_shows_rows_as_they_will_be_stored(office):
    text = "From,To,Usage (kBtu)\n1/1/2026,1/31/2026,48000"
    (first,) = load(office, text, dry_run=True)["first_rows"]
    shown = [first["values"][name] for name in ("start", "end", "usage", "unit")]
    assert shown == ["2026-01-01", "2026-02-01", "480", "therm"]


def test_portfolio_manager(office):
    text = """
        Meter Type,Start Date,End Date,Usage/Quantity,Usage Units,Cost ($)
        Natural Gas,1/1/2025,2/1/2025,480,therms,Not Available"""
    load(office, text)
    assert stored() == [("2025-01-01", "2025-02-01", 480, "therm")]
    assert UsagePeriod.objects.get().amount is None


def test_wrapped_headings(office):
    header = '"Start Date\n(Required)","End Date\n(Required)","Usage\n(Required)"\n'
    load(office, header + "1/1/2026,1/31/2026,70", unit="ccf")
    assert stored() == [("2026-01-01", "2026-02-01", 70, "ccf")]


def test_a_lone_heading_that_names_a_unit_is_the_usage(office):
    load(office, "From,To,Dekatherms\n1/1/2026,2/1/2026,7")
    assert stored() == [("2026-01-01", "2026-02-01", 70, "therm")]


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [
        ("Estimated?", "Y", "N"),
        ("Estimation", "Yes", "No"),
        ("Actual/Estimated", "E", "A"),
        ("Is Actual", "false", "true"),
        ("Read Type", "Est.", "Customer"),
        ("Basis", "Estimated", "Actual"),
        ("Notes", "* This data was estimated", "not estimated"),
    ],
)
def test_a_column_of_estimates(office, heading, yes, no):
    load(office, f"Date,CCF,{heading}\n2026-01-05,1,{yes}\n2026-01-06,2,{no}")
    assert estimates() == [True, False]


def test_an_actual_that_equals_the_estimate_is_actual(office):
    load(office, "Day,CCF,Read Type\n2026-01-05,1,Estimated")
    assert load(office, "Day,CCF\n2026-01-05,1")["unchanged"] == 1
    assert load(office, "Day,CCF,Read Type\n2026-01-05,1,Actual")["replaced"] == 1
    assert estimates() == [False]
    assert Correction.objects.get().old_value.endswith("estimated")


@pytest.mark.parametrize(
    ("uom", "power", "value", "usage", "unit"),
    [
        (132, 6, 7, "70", "therm"),
        (31, 3, 1054804, "10", "therm"),
        (120, 0, 4250, "42.5", "ccf"),
        (166, 0, 100, "35.314667", "ccf"),
        (167, 2, 1, "35.314667", "ccf"),
    ],
)
def test_the_other_gas_units_of_a_feed(office, uom, power, value, usage, unit):
    load(office, feed([(*MONTH, value)], uom=uom, power=power))
    assert stored() == [("2024-01-01", "2024-02-01", Decimal(usage), unit)]


@pytest.mark.parametrize(
    ("codes", "estimated"), [((8, 17), True), ((17, 8), True), ((0, 19), False)]
)
def test_a_reading_may_have_several_qualities(office, codes, estimated):
    marks = "".join(f"<ReadingQuality><quality>{c}</quality></ReadingQuality>" for c in codes)
    load(office, feed([(*MONTH, 1)]).replace(b"<timePeriod>", marks.encode() + b"<timePeriod>"))
    assert estimates() == [estimated]


def described(element):
    return feed([(*MONTH, 1)], uom=119).replace(b"<uom>", element + b"<uom>")


def test_a_feeds_reading_type_is_obeyed(office):
    with pytest.raises(Refused, match="holds water, not gas"):
        load(office, described(b"<commodity>9</commodity>"))
    with pytest.raises(Refused, match="not of gas delivered"):
        load(office, described(b"<flowDirection>19</flowDirection>"))
    load(office, described(b"<defaultQuality>8</defaultQuality>"))
    assert estimates() == [True]


BTU = feed([(*MONTH, 7)], uom=132, power=6)
ELECTRIC = feed([(*MONTH, 900)], uom=72, kind=0)
TABLE = "From,To,Therms\n2024-01-01,2024-02-01,70"


@pytest.mark.parametrize(
    ("content", "left_out"),
    [
        (zipped({"usage.xml": BTU}), 0),
        (zipped({"a/e.xml": ELECTRIC, "a/g.xml": BTU, "__MACOSX/a/._g.xml": b"\0\5"}), 1),
        (zipped({"g.xml": BTU, "view.html": "<!DOCTYPE html><html>", "readme.txt": "Hello"}), 0),
        (zipped({"electric.csv": "x", "natural_gas.csv": TABLE}), 0),
        (gzip.compress(BTU), 0),
    ],
    ids=["feed", "two services", "with a page", "tables", "gzip"],
)
def test_archives(office, content, left_out):
    result = load(office, content)
    assert (result["usage"], result["unit"], result["left_out"]) == ("70", "therm", left_out)
    assert stored() == [("2024-01-01", "2024-02-01", 70, "therm")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"e.xml": ELECTRIC}), "holds electricity, not gas"),
        (zipped({"g.xml": BTU})[:-30], "damaged or cut short"),
        (zipped({"g.xml": BTU[:-9]}), "'g.xml': not well-formed"),
        (zipped({"g.xml": b" " * 2**22}), "expands to 4 MB; the limit is 200 times"),
        (gzip.compress(b" " * 2**22), "the limit is 200 times"),
        (zipped({f"{n}.xml": "" for n in range(2001)}), "limit of 2,000 parts"),
        (zipped({"a.csv": TABLE, "b.csv": TABLE}), "several tables"),
        (zipped({"bill.pdf": "%PDF"}), "no Green Button feed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "archive",
)
def test_a_bad_archive_is_refused_with_the_cause(office, content, cause):
    with pytest.raises(Refused, match=cause):
        load(office, content)
