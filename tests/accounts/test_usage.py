"""Usage history from tables and Green Button feeds, and back out again."""

import io
import re
from datetime import UTC, datetime
from decimal import Decimal
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest
import xmlschema
from hypothesis import given, settings
from hypothesis import strategies as st

from accounts.green_button.reader import read_feed
from accounts.models import UsagePeriod
from billing.statements.exports import green_button
from tariffs.errors import Refused
from tariffs.models import Utility
from tests.helpers import shared

NEW_YORK = ZoneInfo("America/New_York")
NOW = datetime(2025, 6, 1, tzinfo=UTC)


@pytest.fixture
def office(office):
    office.open()
    Utility.objects.update(time_zone=NEW_YORK.key)
    return office


def stored(account="A"):
    periods = UsagePeriod.objects.filter(account__number=account).order_by("start")
    return [(str(p.start), str(p.end), p.usage, p.unit) for p in periods]


def feed(readings, uom=169, power=0, kind=1):
    body = "".join(
        f"<IntervalReading>{f'<cost>{cost[0]}</cost>' if cost else ''}<timePeriod>"
        f"<duration>{duration}</duration><start>{start}</start></timePeriod>"
        f"<value>{value}</value></IntervalReading>"
        for start, duration, value, *cost in readings
    )
    entries = (
        f"<UsagePoint><ServiceCategory><kind>{kind}</kind></ServiceCategory></UsagePoint>",
        f"<ReadingType><powerOfTenMultiplier>{power}</powerOfTenMultiplier>"
        f"<uom>{uom}</uom></ReadingType>",
        f"<IntervalBlock>{body}</IntervalBlock>",
    )
    content = "".join(f"<entry><content>{entry}</content></entry>" for entry in entries)
    return f"<feed>{content}</feed>".encode()


def midnight(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=NEW_YORK).timestamp())


MONTH = (midnight("2024-01-01"), 31 * 86400)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("usage/eversource_cr_endings.csv", {"unit": "therm"}, (36, "3354", "therm")),
        ("usage/eversource_utf16_register_reads.csv", {}, (36, "5712", "ccf")),
        ("usage/ngrid_iso_dates.csv", {}, (38, "3935", "therm")),
        ("usage/ngrid_unit_in_header.csv", {}, (32, "1244", "therm")),
        ("greenbutton/ngma_opower_monthly.xml", {}, (35, "3484", "therm")),
        ("greenbutton/seed_gas_therms.xml", {}, (2, "3.582", "therm")),
    ],
)
def test_public_samples(office, name, options, expected):
    content = shared(f"samples/{name}").read_bytes()
    result = office.load("usage", content, account="A", **options).summary()
    assert (result["rows"], result["usage"], result["unit"]) == expected
    periods = stored()
    assert sum(period[2] for period in periods) == Decimal(expected[1])
    assert [p[0] for p in periods[1:]] == [p[1] for p in periods[:-1]]
    assert result["estimated"] == (6 if "in_header" in name else 0)
    assert "opower" not in name or result["amount"] == "7207.11"
    assert office.load("usage", content, account="A", **options).record.created == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("usage/eversource_cr_endings.csv", "--unit"),
        ("greenbutton/ngma_provider_same_start.xml", "no unit.*same start"),
        ("greenbutton/electric_nine_days_hourly.xml", "electricity"),
    ],
)
def test_public_samples_that_are_refused(office, name, message):
    with pytest.raises(Refused, match=message):
        office.load("usage", shared(f"samples/{name}").read_bytes(), account="A")


TWO = [("2024-01-05", "2024-02-05", 40, "ccf"), ("2024-02-05", "2024-03-06", 30, "ccf")]


@pytest.mark.parametrize(
    "text",
    [
        "account,start,end,usage\nA,2024-01-05,2024-02-05,40\nA,2024-02-05,2024-03-06,30",
        "From,To,Usage (CCF)\n2024-02-05,2024-03-05,30\n2024-01-05,2024-02-04,40",
        "Read Date,Number of Days,Usage,Units\n2/5/2024,31,4,Mcf\n3/6/2024,30,3,MCF",
    ],
)
def test_end_dates_days_and_units(office, text):
    office.load("usage", text, account="A")
    assert stored() == TWO


def test_usage_is_history_and_is_never_billed(office):
    office.load("usage", "account,start,end,usage\nA,2025-01-01,2025-01-31,40")
    assert stored() == [("2025-01-01", "2025-02-01", 40, "ccf")]  # a whole month, so inclusive
    assert office.run("2025-01")["billed"] == 0


def test_overlapping_usage_needs_replace(office):
    office.load("usage", "account,start,end,usage\nA,2024-01-05,2024-02-05,40")
    other = "account,start,end,usage\nA,2024-01-10,2024-02-05,35"
    with pytest.raises(Refused, match="overlaps the stored 40 ccf"):
        office.load("usage", other)
    office.load("usage", other, replace=True)
    assert stored() == [("2024-01-10", "2024-02-05", 35, "ccf")]


def test_the_power_of_ten_scales_the_value_and_not_the_cost(office):
    office.load("usage", feed([(*MONTH, 42000, 6300000)], power=-3), account="A")
    period = UsagePeriod.objects.get()
    assert (period.usage, period.unit, str(period.amount)) == (42, "therm", "63.00")


def test_cubic_feet_become_ccf(office):
    office.load("usage", feed([(*MONTH, 4250)], uom=119), account="A")
    assert stored() == [("2024-01-01", "2024-02-01", Decimal("42.5"), "ccf")]


@pytest.mark.parametrize(
    ("start", "end", "therms"), [("2025-11-02", "2025-11-03", 25), ("2025-03-09", "2025-03-10", 23)]
)
def test_clock_changes(office, start, end, therms):
    hours = range(midnight(start), midnight(end), 3600)
    office.load("usage", feed([(hour, 3600, 1) for hour in hours]), account="A")
    assert stored() == [(start, end, therms, "therm")]


def test_a_feeds_own_clock_wins_over_the_utilitys(office):
    Utility.objects.update(time_zone="UTC")
    clock = b"<LocalTimeParameters><dstOffset>3600</dstOffset><tzOffset>-18000</tzOffset>"
    content = feed([(midnight("2025-07-02") - 3600, 3600, 1)])
    content = content.replace(b"</feed>", clock + b"</LocalTimeParameters></feed>")
    office.load("usage", content, account="A")
    assert stored() == [("2025-07-01", "2025-07-02", 1, "therm")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (feed([(*MONTH, 1)], uom=72, kind=0), "electricity"),
        (feed([(*MONTH, 1), (*MONTH, 2)], uom=""), "no unit.*same start"),
        (feed([(*MONTH, 1), (MONTH[0] + 86400, 86400, 2)]), "overlap"),
        (feed([(*MONTH, -1)]), "negative"),
        (feed([(*MONTH, "x")]), "not a whole number"),
        (feed([(*MONTH, 1)])[:-9], "not well-formed"),
        (b'<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>', "DOCTYPE"),
        (b"<a>" * 40, "nested deeper"),
        (b"<html></html>", "no Green Button readings"),
    ],
    ids=lambda value: value if isinstance(value, str) else "feed",
)
def test_a_bad_feed_is_refused_with_the_cause(office, content, message):
    with pytest.raises(Refused, match=message):
        office.load("usage", content, account="A")
    assert stored() == []


@pytest.fixture
def exported(office):
    office.load("usage", "account,start,end,usage,unit\nA,2024-10-15,2024-11-15,41.123456,therm")
    office.monthly([50, 60])
    office.read("2025-04-01", "130.5", type="estimated")
    office.run("2025-03")
    return green_button(office.account(), NOW)


def test_an_export_reads_back_the_same(office, exported):
    office.open("B")
    result = office.load("usage", exported, account="B").summary()
    assert stored("B") == [
        ("2024-10-15", "2024-11-15", Decimal("41.123456"), "therm"),
        ("2025-01-01", "2025-02-01", 50, "ccf"),
        ("2025-02-01", "2025-03-01", 60, "ccf"),
        ("2025-03-01", "2025-04-01", Decimal("20.5"), "ccf"),
    ]
    assert (result["amount"], result["estimated"]) == ("160.50", 1)


def test_an_export_is_valid_against_the_schema(exported):
    text = shared("samples/greenbutton/espi.xsd").read_text()
    # The schema imports Atom's, which no ESPI type uses.
    schema = xmlschema.XMLSchema(re.sub(r"<xs:import[^>]*/>", "", text), allow="none")
    contents = ElementTree.fromstring(exported).findall(".//{http://www.w3.org/2005/Atom}content/*")
    assert len(contents) == 8
    for element in contents:
        schema.validate(element)


SEED = feed([(*MONTH, 42000, 6300000), (MONTH[0] + MONTH[1], 3600, 5)], power=-3)
CAUSES = [
    "the feed names no unit",
    r"the unit code -?\d+ is not therms",
    "the power of ten is outside",
    "the readings are running totals",
    "every reading has the same start",
    r"the readings on lines \d+ and \d+ overlap",
    r"not well-formed XML: \w+",
    r"line \d+: [a-z]+ \S+ \S+",
    r"the file holds .*(not gas|no Green Button readings)",
]


@settings(max_examples=600)
@given(
    st.integers(0, len(SEED)),
    st.integers(0, 9),
    st.binary(max_size=9) | st.integers().map(lambda n: str(n).encode()),
)
def test_any_bytes_give_usage_or_a_refusal(at, cut, junk):
    try:
        count, found = read_feed(io.BytesIO(SEED[:at] + junk + SEED[at + cut :]), NEW_YORK, None)
    except Refused as refusal:
        assert re.match("|".join(CAUSES), str(refusal))
        assert str(refusal).isprintable()
    else:
        assert 0 < len(found) <= count
