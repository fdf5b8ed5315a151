"""A heading's unit, a column that changes what a row means, and a total are never passed over."""

from datetime import date
from decimal import Decimal

import pytest

from accounts.models import Account, Read, UsagePeriod
from tariffs.common.errors import Refused
from tariffs.common.importing.columns import Column
from tests.helpers import account_row, as_csv
from tests.tariffs.test_table_reader import parse

READS = [
    Column("meter", "id", required=True),
    Column("date", "date", required=True),
    Column("reading", "number", required=True, unit="ccf"),
    Column("unit", "text"),
]
USAGE = [
    Column("start", "date", "start date", required=True),
    Column("usage", "number", "quantity", required=True),
]
DAYS = [Column("date", "date"), Column("used", "number", unit="therm"), Column("unit", "text")]


@pytest.mark.parametrize(
    ("heading", "cell", "ccf"),
    [
        ("Reading (cu ft)", "110000", 1100),
        ("Reading in cubic feet", "110000", 1100),
        ("reading_mcf", "110", 1100),
        ('"Reading\n(Mcf) (Required)"', "110", 1100),
        ("Reading [m³]", "1000", Decimal("353.146667")),
        ("Reading (actual)", "110", 110),
        ("Reading,Unit", "110000,cubic feet", 1100),
        ("Reading,Measured in", "110,MCF", 1100),
        ("Reading,Measured in", "110,CCF", 110),
    ],
)
def test_an_index_is_brought_to_ccf(heading, cell, ccf):
    (row,), problems = parse(f"Meter,Date,{heading}\nM1,2025-11-01,{cell}\n", READS)
    assert (row["reading"], problems) == (ccf, [])


@pytest.mark.parametrize("unit", ["furlongs", "x10", "000", "therms", "kWh", "gallons"])
def test_an_unknown_unit_is_never_taken_for_ccf(unit):
    with pytest.raises(Refused, match=r"not a known unit|must be in ccf"):
        parse(f"Meter,Date,Reading ({unit})\nM1,2025-11-01,5\n", READS)
    _, (problem,) = parse(f"Meter,Date,Reading,Unit\nM1,2025-11-01,5,{unit}\n", READS)
    assert problem.startswith(f"row 2, column unit: '{unit.removesuffix('s')}")


def test_a_mapping_says_that_a_bracket_is_no_unit():
    text = "Meter,Date,Reading (north)\nM1,2025-11-01,5\n"
    assert parse(text, READS, map=["Reading (north)=reading"])[0][0]["reading"] == 5


def test_a_unit_cell_must_agree_with_the_heading_and_not_be_blank_among_others():
    assert (
        "is not the unit of"
        in parse("meter,date,reading (cf),unit\nM,2025-11-01,5,mcf", READS)[1][0]
    )
    text = "meter,date,reading,unit\nM,2025-11-01,5,mcf\nN,2025-11-01,5,\n"
    assert parse(text, READS)[1] == ["row 3, column unit: is blank, and other rows are not in ccf"]


def test_gas_days_are_brought_to_therms_and_a_volume_is_refused():
    assert parse("date,Used (Dth)\n2025-01-01,99.4", DAYS)[0][0]["used"] == 994
    assert "is a volume" in parse("date,used,unit\n2025-01-01,5,Mcf", DAYS)[1][0]


@pytest.mark.parametrize(
    "headings",
    [
        '"Start Date\n(Required)","Usage\n(Required)"',
        "Start,Usage/Quantity",
        "Start,Natural Gas (therms),Cost per therm",
        "Start,Therms Used",
        "Start,Dth",
    ],
)
def test_the_usage_is_found(headings):
    assert parse(f"{headings}\n1/1/2026,70\n", USAGE) == (
        [{"start": date(2026, 1, 1), "usage": 70}],
        [],
    )


def test_two_headings_with_units_leave_the_usage_open():
    with pytest.raises(Refused, match=r"no column for usage .* --map"):
        parse("Start,North (ccf),South (ccf)\n1/1/2026,70,5\n", USAGE)


@pytest.mark.parametrize(
    ("heading", "gas", "other"),
    [
        ("Service", "Gas", "Water"),
        ("Svc", "G", "W"),
        ("X", "Natural Gas", "Electric - Grid"),
        ("Type", "Gas", "Sewer"),
    ],
)
def test_other_services_are_left_out_and_counted(office, heading, gas, other):
    office.open()
    top, water = f"meter,date,reading,{heading}\n", f"MA,2025-02-01,9,{other}\n"
    with pytest.raises(Refused, match="it has no gas"):
        office.load("reads", top + water)
    job = office.load("reads", f"{top}{water}MA,2025-02-01,70,{gas}\nW1,bad,,{other}\n")
    counts = [job.summary()[name] for name in ("rows", "created", "unchanged", "left_out")]
    assert counts == [3, 1, 0, 2]
    assert job.sentence().endswith("0 rejected, 2 left out.")
    assert Read.objects.get(date="2025-02-01").reading == 70


def test_water_in_ccf_is_not_gas(office):
    office.open()
    text = "TYPE,START DATE,END DATE,USAGE,UNITS,COST,NOTES\n"
    text += "Water billing,2025-06-02,2025-07-01,9,CCF,$71.00,"
    with pytest.raises(Refused, match="no gas: the column 'TYPE' says water"):
        office.load("usage", text, account="A")
    assert not UsagePeriod.objects.exists()


@pytest.mark.parametrize(
    ("heading", "cell"), [("Quality", "Estimated"), ("Estimated?", "Y"), ("Status", "EST")]
)
def test_an_estimate_is_known_under_any_heading(office, heading, cell):
    office.open()
    office.load("reads", f"meter,date,reading,{heading}\nMA,2025-02-01,9,{cell}\nMA,2025-03-01,19,")
    types = Read.objects.filter(reading__gt=0).order_by("date").values_list("type", flat=True)
    assert list(types) == ["estimated", "actual"]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("Standing", "Closed"), ("Status", "I"), ("Active", "N"), ("Inactive", "Yes")),
        *(("Disconnect Date", "2025-03-01"), ("Last read was", "Estimated")),
    ],
)
def test_a_column_that_cannot_be_obeyed_refuses_the_file_until_it_is_ignored(office, heading, cell):
    text = as_csv(account_row(**{heading: cell}))
    with pytest.raises(Refused, match=f'holds .{cell}.* --map "{heading}=ignore"'):
        office.load("accounts", text)
    office.load("accounts", text, map=[f"{heading}=ignore"])
    assert Account.objects.count() == 1


def test_harmless_columns_refuse_nothing(office):
    harmless = {
        **{"Service": "Residential", "Commodity ": "Gas", "Status": "Active", "City": "Clearwater"},
        **{"Notes": "water heater replaced; customer returned our call", "Unit": "2B"},
        **{"Heat Source": "Electric", "Move Out Date": "", "Type": "Commercial", "State": "TX"},
    }
    assert office.load("accounts", as_csv(account_row(**harmless))).record.created == 1


def test_one_telling_value_is_found_among_many(office):
    rows = "".join(f"Z,2025-02-01,1,R{n},note {n}\n" for n in range(700))
    with pytest.raises(Refused, match="'Memo' holds 'VOID'"):
        office.load("payments", f"account,date,amount,reference,Memo\n{rows}Z,2025-02-01,1,X,VOID")


@pytest.mark.parametrize(
    "text",
    [
        "utility,factor,month,value,unit\ncps,gas_cost,2025-01,4.2,$/Mcf",
        "utility,factor,month,value (cents)\nexample,gas_cost,2025-01,42",
    ],
)
def test_a_price_in_another_unit_is_refused(office, text):
    with pytest.raises(Refused, match=r"\$/Mcf|cents"):
        office.load("factors", text)


PAID = "Account,Date,Amount,Reference\nA1,11/05/2025,110.00,R-1\nA2,11/05/2025,42.50,R-2\n"


@pytest.mark.parametrize(
    "total",
    [
        *("Total,,{},", "Grand Total:,,${},2 items", ",TOTAL,{}", ",,{}", "Total,11/05/2025,{},"),
        "Subtotal,,152.50\nTotal,,{}",
    ],
)
def test_a_total_is_checked_and_is_not_a_payment(office, total):
    with pytest.raises(Refused, match=r"162\.50 under 'Amount', but the rows add up to 152\.50"):
        office.load("payments", PAID + total.format("162.50"))
    record = office.load("payments", PAID + total.format("152.50")).record
    assert (record.rows, record.created) == (2, 2)


def test_a_customer_named_total_is_data(office):
    text = as_csv(account_row(name="Total"), account_row("B", name="Total Wine"))
    assert office.load("accounts", text).record.created == 2


def test_a_spreadsheets_day_number_is_a_date():
    # Day 45658 is January 1, 2025.
    rows, _ = parse("meter,date,reading\nM,45689,1\nM,45689.75,1\n", READS)
    assert [row["date"] for row in rows] == [date(2025, 2, 1)] * 2


@pytest.mark.parametrize(
    "top",
    [
        "meter,date,reading\n,,{}",
        "meter,date,reading\n,YYYY-MM-DD,({})",
        "Units: {}\n\nmeter,date,reading",
        "Unit of measure,{}\nmeter,date,reading\n-----,----,-------",
    ],
)
def test_a_unit_outside_the_header_counts(top):
    text = f"{top}\nM,2025-02-01,7000"
    (row,), problems = parse(text.format("cubic feet"), READS)
    assert (row["reading"], problems) == (70, [])
    with pytest.raises(Refused, match="'furlongs', which is not a known unit"):
        parse(text.format("furlongs"), READS)


def test_a_preamble_that_names_another_service_refuses_the_file():
    with pytest.raises(Refused, match="no gas: row 1 says 'Service Water'"):
        parse("Service,Water\nmeter,date,reading\nM,2025-02-01,7", READS)


def test_headings_may_be_wrapped_over_two_rows():
    rows, _ = parse("Meter,Read,Current\nNumber,Date,Reading\nM,2025-02-01,7")
    assert rows == [{"meter": "M", "date": date(2025, 2, 1), "reading": 7}]
