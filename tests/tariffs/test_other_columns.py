"""What files carry beside an import's columns: the harmless is passed over, and the rest is not."""

import io

import openpyxl
import pytest

from accounts.models import Read
from billing.models import Posting
from tariffs.common.errors import Refused
from tests.helpers import account_row, as_csv

PAID = "Account,Date,Amount,Reference\nA,2025-02-01,10.00,R1\nA,2025-02-02,11.00,R2\n"
_TWO_ROWS = {
    "payments": PAID,
    "reads": "Meter,Date,Reading\nMA,2025-02-01,100\nMA,2025-03-01,200",
    "usage": "Account,Start,End,Usage\nA,2024-01-01,2024-02-01,9\nA,2024-02-01,2024-03-01,8",
    "accounts": as_csv(account_row("B"), account_row("C")),
}


def _load(office, kind, column):
    """`column` is a heading and its two cells, parted by bars."""
    office.open()
    lines = zip(_TWO_ROWS[kind].splitlines(), column.split("|"), strict=True)
    return office.load(kind, "\n".join(map(",".join, lines)))


def _of(kind, columns):
    return [(kind, column.strip()) for column in columns.split(";")]


def _estimates():
    return list(Read.objects.filter(type="estimated").values_list("reading", flat=True))


@pytest.mark.parametrize(
    ("kind", "column"),
    _of(
        "payments",
        """Account Status|Active|Pending; AVS Result|Y|Failed; Last Name|Held|Power;
        Cashier|CAD|JMS; Draft Date|2/1/2025|2/2/2025; Status|Funded|Settled Successfully;
        Type|Personal Check|Night Drop; Currency|USD|$; Card|Credit|Debit; Memo|Approved|Nov""",
    )
    + _of(
        "reads",
        """Route|A|E; Time Zone|EST|EST; Unit|1A|2B; Reader|CF|JB; Billing Unit|therms|therms;
        Service|12 Water St|1 Gas Rd; Class|Residential|Irrigation; Est. Read|95|201;
        Leak Check|Pass|Fail; Read Status|High|Low; Rate Code|D|E""",
    )
    + _of("usage", "Status|Paid|Unpaid; Payment Status|Paid|Pending; Paid|Y|N")
    + _of(
        "accounts",
        """Status|Active|Delinquent; Budget Billing|Active|Cancelled; Deposit|Held|Refunded;
        City|Gas|Cable; End Date|12/31/9999|; Unit|Basement|2; NSF|0|2""",
    ),
)
def test_a_harmless_column_changes_nothing(office, kind, column):
    assert (_load(office, kind, column).record.created, _estimates()) == (2, [])


@pytest.mark.parametrize(
    ("kind", "column"),
    _of(
        "payments",
        """Outcome|Approved|Do Not Honor; X|Approved|Insufficient Funds; X|Sale|Auth Only;
        X|Approved|Card declined by issuer; X|Payment|Stop Payment; X|PMT|RFND;
        Notes||Check bounced 11/9; Teller Note||Void; Location|Settled|Declined""",
    )
    + _of("reads", "Kind|G|W; Rate|GAS-RES|WTR-RES; Route|Gas|Water"),
)
def test_a_row_that_is_not_meant_is_left_out(office, kind, column):
    job = _load(office, kind, column)
    assert (job.record.created, list(job.left_out)) == (1, [3])


@pytest.mark.parametrize(
    ("kind", "column"),
    _of(
        "payments",
        """Stat|A|D; X|Settled|Referral; Code||R01; DR/CR|C|D; X|CR|DR; X|Payment|Write-off;
        X|Sale|Credit; Mode|Live|Test; Type|Payment|Bill; Method|Check|Adjustment;
        Currency|USD|CHF""",
    )
    + _of("reads", "Measure|ACF|ACF; Billing Unit|Mcf|Mcf; Unit|C|M; Result|Read|No Read")
    + _of("accounts", "Stop Date||2025-06-01; Acct Stat|A|F; Unit|10 cf|10 cf"),
)
def test_what_cannot_be_obeyed_is_refused_by_its_value(office, kind, column):
    with pytest.raises(Refused, match=f"'{column.split('|')[-1]}'|'C'"):
        _load(office, kind, column)


@pytest.mark.parametrize(
    "column",
    [
        "Flag||E",
        "Method|Radio|Calculated",
        "Est?||*",
        "Reader Code||E",
        "Meter Status||Estimated",
        "Comment||estimated due to snow",
    ],
)
def test_an_estimate_is_known_by_its_mark(office, column):
    _load(office, "reads", column)
    assert _estimates() == [200]


@pytest.mark.parametrize(
    ("top", "ccf"),
    [
        ("Meter readings (cubic feet)\nMeter,Date,Reading", 70),
        ("February readings in Mcf\n\nMeter,Date,Reading", 70000),
        ("Plain Water Department readings\nMeter,Date,Reading (5 digits)", 7000),
        ("Meter,Date,Reading (Feb 2025)", 7000),
        ("Meter,Date,Reading (uncorrected)", 7000),
    ],
)
def test_a_title_may_name_the_unit_and_a_bracket_need_not(office, top, ccf):
    office.open()
    office.load("reads", f"{top}\nMA,2025-02-01,7000")
    assert Read.objects.get(date="2025-02-01").reading == ccf


@pytest.mark.parametrize("shown_as", ['#,##0 "cf"', r"0\ \c\f"])
def test_a_unit_in_a_cells_format_must_be_the_headings(office, shown_as):
    def saved(heading):
        book = openpyxl.Workbook()
        book.active.append(["Meter", "Date", heading])
        book.active.append(["MA", "2025-02-01", 7000])
        book.active["C2"].number_format = shown_as
        book.save(out := io.BytesIO())
        return out.getvalue()

    office.open()
    with pytest.raises(Refused, match="formatted as cf"):
        office.load("reads", saved("Reading"))
    office.load("reads", saved("Reading (cf)"))
    assert Read.objects.get(date="2025-02-01").reading == 70


def test_a_title_may_say_that_it_is_water(office):
    with pytest.raises(Refused, match="no gas: row 1 says 'Water usage history'"):
        office.load("usage", f"Water usage history\n{_TWO_ROWS['usage']}")


@pytest.mark.parametrize(
    "foot",
    [
        "2 payments,,{}",
        "Total Count:,,2\nTotal Amount:,,{}\n*** End of Report ***",
        "Total Checks,,10.00\nTotal Cash,,11.00\nTotal,,{}\nPage 1 of 1",
    ],
)
def test_a_reports_foot_is_no_payment_and_its_total_is_checked(office, foot):
    with pytest.raises(Refused, match=r"add up to 21\.00"):
        office.load("payments", PAID + foot.format("31.00"))
    office.load("payments", PAID + foot.format("21.00"))
    assert Posting.objects.count() == 2


def test_an_average_under_daily_use_is_no_day(office):
    office.open()
    text = "Date,Therms\n1/1/2025,2\n1/2/2025,3\nTotal,5\nAverage,2.5"
    assert office.load("usage", text, account="A").summary()["usage"] == "5"


def test_a_payment_without_its_account_does_not_pass_for_a_total(office):
    text = "Name,Account,Date,Amount,Ref\nAl,A,2025-02-01,5,R1\nAuto Total,,2025-02-01,5,R2"
    with pytest.raises(Refused, match="row 3, column account: is blank"):
        office.load("payments", text)


def test_a_price_for_an_mcf_is_refused_for_a_rate_in_ccf(office):
    with pytest.raises(Refused, match=r"is in .Mcf., but gas_cost is charged by cps/\w+ per CCF"):
        office.load("factors", "utility,factor,month,value,Per\ncps,gas_cost,2025-01,4.2,Mcf")


def test_a_last_reading_needs_more_than_the_move_in_date(office):
    text = "Account,Name,Address,Rate,Meter,Last Reading,Move In\nA,Al,1 Elm,FLAT,MA,120,1/1/2009"
    with pytest.raises(Refused, match="add a Last Read Date"):
        office.load("accounts", text)
    assert office.load("accounts", text, map=["Move In=start_date"]).record.created == 1
