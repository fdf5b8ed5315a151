"""Accounts, reads, factors and gas days: all or nothing, recorded, and safe to repeat."""

from decimal import Decimal

import pytest

from accounts.models import Account, Contract, GasDay, Installation, Read
from billing.ledger.balances import balance_of
from tariffs.errors import Refused
from tariffs.models import Correction, Factor, ImportRecord
from tests.helpers import account_row, as_csv

D5 = {"tariff": "citizens/D5", "meter_size": "7M"}


def counts(job):
    return [job.summary()[name] for name in ("created", "replaced", "unchanged", "rejected")]


def test_an_accounts_rows_may_be_apart_and_its_balance_counts_once(office):
    text = as_csv(
        account_row("007", opening_balance="$1,200.50", cycle="1"),
        account_row("B", opening_balance="(5.00)"),
        account_row("007", meter="M2", opening_balance="1200.50", multiplier=10),
    )
    assert counts(office.load("accounts", text)) == [3, 0, 0, 0]
    assert counts(office.load("accounts", text)) == [0, 0, 3, 0]
    assert balance_of(office.account("007")) == Decimal("1200.50")
    assert balance_of(office.account("B")) == -5
    assert [i.multiplier for i in office.account("007").premise.installations.order_by("pk")] == [
        1,
        10,
    ]
    assert office.account("007").premise != office.account("B").premise


def test_a_later_file_may_add_a_meter_but_not_change_the_account(office):
    office.open()
    office.open(meter="M2", start_date="2025-01-15")
    assert Installation.objects.count() == 2
    with pytest.raises(Refused, match="row 2, column name: account A is stored with 'Customer A'"):
        office.open(name="Someone else")
    with pytest.raises(Refused, match="column start_read: meter MA is stored with '0'"):
        office.open(start_read=5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"tariff": "cps/Z"}, "column tariff: unknown tariff 'cps/Z'"),
        ({"meter": "MA"}, "column meter: meter 'MA' is already on account A"),
        ({"email": "nope"}, "column email"),
        ({"dials": 4, "start_read": 10000}, "does not fit"),
        ({"multiplier": 0}, "column multiplier"),
        ({"opening_balance": "1.005"}, "whole number of cents"),
        ({"tariff": "cps/G", "delivery": "basic"}, "cps/G has no option for basic delivery"),
        (D5 | {"meter_size": "9M"}, "column meter_size: .*'9M'"),
        (D5 | {"meter_size": ""}, "has no size"),
        (D5 | {"delivery": "basic"}, "basic delivery needs supply to be supplier or self"),
        (D5 | {"supply": "self"}, "self supply needs basic delivery"),
        (D5 | {"banking": "no"}, "opting out of banking needs basic delivery"),
        (D5 | {"supplier": "Acme"}, "supply must be supplier"),
    ],
)
def test_one_bad_account_stores_nothing(office, columns, message):
    with pytest.raises(Refused, match=f"accounts.csv, row 3.*{message}"):
        office.load("accounts", as_csv(account_row("A"), account_row("B", **columns)))
    assert not Account.objects.exists()
    assert not ImportRecord.objects.filter(kind="accounts").exists()


def test_csv_is_for_one_meter_and_g_for_one_station(office):
    def two_meters(tariff):
        return as_csv(account_row(tariff=tariff), account_row(tariff=tariff, meter="M2"))

    with pytest.raises(Refused, match="cps/CSV is for service through one meter"):
        office.load("accounts", two_meters("cps/CSV"))
    assert counts(office.load("accounts", two_meters("cps/G")))[0] == 2


def test_an_import_is_the_recorded_reason_for_waiving_d5s_volume(office):
    record = office.load("accounts", as_csv(account_row(**D5))).record
    assert Contract.objects.get().waiver_reason == f"Import {record.pk} of accounts.csv"


def test_skipping_a_meter_skips_its_whole_account(office):
    text = as_csv(account_row("A"), account_row("B"), account_row("A", meter="M2", start_read="x"))
    assert counts(office.load("accounts", text, skip_bad_rows=True)) == [1, 0, 0, 2]
    assert Account.objects.get().number == "B"


READS = """
    meter,date,reading
    MA,13/02/2025,10
    MX,01/03/2025,bad
    MA,02/03/2025,12345
    MA,01/04/2025,30
    MA,01/04/2025,31
    MA,13/02/2025,10
"""


def test_every_bad_read_is_reported_at_once(office):
    office.open(dials=4)
    with pytest.raises(Refused) as refusal:
        office.load("reads", READS)
    assert str(refusal.value).splitlines()[:5] == [
        "reads.csv, row 3, column reading: 'bad' is not a number",
        "reads.csv, row 3, column meter: unknown meter 'MX'",
        "reads.csv, row 4, column reading: 12345 does not fit on meter MA's 4 dials",
        *(
            f"reads.csv, row {n}, column reading: "
            "the file reads meter MA on 2025-04-01 as 30 and also as 31"
            for n in (5, 6)
        ),
    ]
    assert Read.objects.count() == 1


def test_rejected_rows_come_back_as_a_file_that_keeps_their_meaning(office):
    office.open(dials=4)
    job = office.load("reads", READS, skip_bad_rows=True)
    assert counts(job) == [1, 0, 1, 4]
    header, _, too_big, *_ = job.record.rejected_csv.splitlines()
    office.load("reads", f"{header}\n{too_big.replace('12345', '20', 1)}")
    assert str(Read.objects.get(reading=20).date) == "2025-03-02"


def test_a_conflicting_read_needs_replace_and_the_old_value_stays(office):
    office.open()
    office.read("2025-02-01", 50, type="estimated")
    with pytest.raises(Refused, match=r"stored as 50 \(estimated\), not 45; use --replace"):
        office.read("2025-02-01", 45)
    read = office.read("2025-02-01", 45, replace=True)
    office.read("2025-02-01", 45, replace=True)
    correction = Correction.objects.get()
    assert (read.reading, read.type) == (45, "actual")
    assert (correction.old_value, correction.new_value) == ("50 (estimated)", "45")
    record = correction.source_import
    assert (record.imported_by, record.file_name, record.replaced) == ("test", "reads.csv", 1)


def test_a_dry_run_counts_and_stores_nothing(office):
    office.open()
    job = office.load("reads", "date,reading\n2025-02-01,5\n", meter="MA", dry_run=True)
    assert counts(job) == [1, 0, 0, 0]
    assert Read.objects.count() == 1
    assert not ImportRecord.objects.filter(kind="reads").exists()


def test_the_meter_option_must_agree_with_the_file(office):
    office.open()
    with pytest.raises(Refused, match="'MB' is not the 'MA' given by --meter"):
        office.load("reads", "meter,date,reading\nMB,2025-02-01,5\n", meter="MA")
    with pytest.raises(Refused, match="use --meter"):
        office.load("reads", "date,reading\n2025-02-01,5\n")


def test_factors(office):
    text = "Utility,Factor,Month,Value\nCPS,Gas Cost,Jan 2025,$0.42\n"
    text += "cps,government_percent,2025-01,1.5%\n"
    assert counts(office.load("factors", text)) == [2, 0, 0, 0]
    assert counts(office.load("factors", text)) == [0, 0, 2, 0]
    with pytest.raises(Refused, match="use --replace"):
        office.load("factors", text.replace("0.42", "0.43"))
    assert counts(office.load("factors", text.replace("0.42", "0.43"), replace=True)) == [
        0,
        1,
        1,
        0,
    ]
    assert Factor.objects.get(name="gas_cost").value == Decimal("0.43")
    assert Correction.objects.get().old_value == "0.42"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("nobody,gas_cost,2025-01,1", "unknown utility"),
        ("cps,regulatory_aset,2025-01,1", "no tariff of cps uses 'regulatory_aset'"),
        ("cps,therm_factor,2025-01,1037", "therms per CCF"),
        ("cps,gas_cost,2025-13,1", "column month"),
        ("cps,gas_cost,2025-01,1\ncps,gas_cost,2025-01,2", "but 1 in row 2"),
    ],
)
def test_bad_factors(office, row, message):
    with pytest.raises(Refused, match=message):
        office.load("factors", f"utility,factor,month,value\n{row}\n")
    assert not Factor.objects.exists()


def test_gas_days(office):
    office.open(**D5)
    text = "account,date,used,delivered\nA,2025-01-01,990,1000\n"
    office.load("gas_days", text)
    assert GasDay.objects.get().nominated == 1000
    assert counts(office.load("gas_days", text)) == [0, 0, 1, 0]
    office.load("gas_days", text.replace("990", "991"), replace=True)
    assert GasDay.objects.get().used == 991
