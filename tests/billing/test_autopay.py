"""ACH mandates, debit files, returns and notices of change. The bank accounts are invented."""

import stat
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from django.utils import timezone
from hypothesis import given, settings
from hypothesis import strategies as st

from billing.autopay import nacha
from billing.autopay.banks import decrypt, is_routing_number
from billing.autopay.debits import create_debit_file
from billing.autopay.mandates import start_mandate
from billing.models import BankNotice, Debit, DebitFile, Mandate, Originator
from tariffs.admin.base import admin_url
from tariffs.database import query
from tariffs.errors import Refused
from tests.helpers import day, shared, submit

ROUTING, SECRET = "231380104", "9876543210"
SENDER = nacha.Sender("Gas Co", "1234567890", "Our Bank", "123456780")
NOW = datetime(2025, 2, 17, 9, 30, tzinfo=UTC)


def enrol(office):
    account = office.account()
    Originator.objects.create(utility=account.utility, **SENDER._asdict())
    mandate = Mandate(account=account, holder="Zoë 山田\nSmith", signed_on=day("2025-01-15"))
    return start_mandate(mandate, routing_number=ROUTING, account_number=SECRET)


def collect(office, on):
    utility = office.account().utility
    return create_debit_file(utility=utility, effective=day(on), due_by=day(on), now=NOW, by="test")


def from_the_bank(code, data="", amount="100.00", trace=None):
    """A file with one return or notice of change for the first debit."""
    trace = trace or Debit.objects.order_by("pk").first().trace
    cents = int(Decimal(amount) * 100) if code[0] == "R" else 0
    totals = f"0012345678{cents:012}{0:012}"
    records = [
        "101 123456780 2313801042502250800A094101",
        f"5200{'GAS CO':36}1234567890PPD",
        f"626123456780{SECRET:17}{cents:010}{'':39}1231380100000777",
        f"7{'99' if code[0] == 'R' else '98'}{code}{trace}{'':6}23138010{data}",
        f"8200000002{totals}",
        f"900000100000100000002{totals}",
    ]
    return "\n".join(record.ljust(94) for record in records).encode()


@pytest.mark.parametrize("text", ["231380105", "23138010", "000000000", "531380101", "２31380104"])
def test_bad_routing_numbers(text):
    assert is_routing_number(ROUTING)
    assert not is_routing_number(text)


def test_the_hash_is_cut_from_the_left():
    entry = nacha.Entry("27", ROUTING, "1", Decimal(1), "", "", "1" * 15)
    text = nacha.write_file(SENDER, [entry] * 500, effective=NOW.date(), now=NOW, modifier="A")
    records = text.splitlines()
    assert records[502][10:20] == records[503][21:31] == "1569005000"
    assert (len(records), records[503][7:13]) == (510, "000051")


def test_a_debit_file_field_by_field(owing):
    enrol(owing)
    owing.pay(30, "2025-02-05")
    file = collect(owing, "2025-02-19")
    trace = Debit.objects.get().trace
    assert decrypt(file.encrypted_content).split("\r\n") == [
        f"101 12345678012345678902502170930A094101{'OUR BANK':23}{'GAS CO':31}",
        f"5225{'GAS CO':36}1234567890PPDGAS BILL        250219   1123456780000001",
        f"627231380104{SECRET:17}0000007000{'A':15}{'ZOE    SMITH':24}0{trace}",
        f"822500000100231380100000000070000000000000001234567890{'':25}123456780000001",
        f"{'9000001000001000000010023138010000000007000000000000000':94}",
        *["9" * 94] * 5,
        "",
    ]
    assert (owing.balance(), owing.assess("2025-03-01")) == ("50.00", "0.00")


def test_no_bill_is_collected_twice_even_across_a_rebill(owing):
    enrol(owing)
    assert collect(owing, "2025-03-25").total == 150
    with pytest.raises(Refused, match="No autopay customer"):
        collect(owing, "2025-03-25")
    owing.read("2025-03-01", 137, replace=True)
    owing.rebill("2025-01", on="2025-04-01")
    assert collect(owing, "2025-04-17").total == 7
    assert (owing.balance(), owing.assess("2025-06-01")) == ("0.00", "0.00")


@pytest.mark.parametrize(("code", "ended"), [("R01", False), ("R02", True)])
def test_a_return_reverses_the_payment_once(owing, code, ended):
    enrol(owing)
    collect(owing, "2025-02-19")
    for _ in range(2):
        owing.load("ach_returns", from_the_bank(code))
    assert (owing.assess("2025-03-01"), owing.balance()) == ("10.00", "160.00")
    assert (Mandate.objects.get().ended_on is not None) == ended
    with pytest.raises(Refused, match="No autopay customer"):
        collect(owing, "2025-02-26")


@pytest.mark.parametrize(
    ("code", "data", "expected"),
    [
        ("C01", "5550001", (ROUTING, "5550001", False)),
        ("C02", "123456780", ("123456780", SECRET, False)),
        ("C03", "123456780   5550001", ("123456780", "5550001", False)),
        ("C05", "37", (ROUTING, SECRET, True)),
        ("C06", f"{'5550001':20}37", (ROUTING, "5550001", True)),
        ("C07", f"123456780{'5550001':17}37", ("123456780", "5550001", True)),
    ],
)
def test_a_notice_of_change_updates_the_mandate(owing, code, data, expected):
    mandate = enrol(owing)
    collect(owing, "2025-02-19")
    owing.load("ach_returns", from_the_bank(code, data))
    mandate.refresh_from_db()
    assert (mandate.routing_number, decrypt(mandate.encrypted_number), mandate.savings) == expected
    assert owing.balance() == "50.00"


@pytest.mark.parametrize(
    "notice",
    [
        {"code": "R01", "trace": "0" * 15},
        {"code": "R01", "amount": "1"},
        {"code": "C02", "data": "1"},
        {"code": "C09"},
    ],
)
def test_a_notice_that_does_not_fit_is_kept_for_a_clerk(owing, notice):
    enrol(owing)
    collect(owing, "2025-02-19")
    assert "needs a clerk" in owing.load("ach_returns", from_the_bank(**notice)).warnings[0]
    assert (BankNotice.objects.get().applied, owing.balance()) == (False, "50.00")


def test_an_account_number_is_in_no_table_and_on_no_page(owing, staff, settings):
    clerk, supervisor, account = staff(), staff("Supervisor"), owing.account()
    form = {"holder": "Ann", "account_number": SECRET, "again": SECRET, "signed_on": "2025-01-15"}
    pages = [
        submit(clerk, account, "start_autopay", routing_number=n, **form)
        for n in ("1" * 9, ROUTING)
    ]
    assert "not a routing number" in pages[0] and "••••3210" in pages[1]
    Originator.objects.create(utility=account.utility, **SENDER._asdict())
    when = {"utility": account.utility_id, "effective": timezone.localdate()}
    pages.append(
        supervisor.post("/admin/billing/debitfile/create-a-debit-file/", when, follow=True).text
    )
    owing.load("ach_returns", from_the_bank("C01", SECRET))
    pages += [clerk.get(admin_url(m.objects.first())).text for m in (Mandate, BankNotice, Debit)]
    tables = query("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    assert SECRET not in f"{pages}{[query(f'SELECT t::text FROM {name} t') for (name,) in tables]}"

    url = admin_url(DebitFile.objects.get(), "download")
    assert clerk.post(url).status_code == 403
    assert SECRET.encode() in supervisor.post(url, {"go": 1}).getvalue()
    settings.DATA_KEY = "another"
    assert "another key" in supervisor.post(url, {"go": 1}).text


def test_the_command_writes_a_private_file_or_none(commands, committing):
    committing.open()
    committing.monthly([5])
    committing.run("2025-01")
    enrol(committing)
    options = "--utility", "example", "--date", timezone.localdate()
    assert "1 debits for 15.00" in commands("create_debit_file", "a.ach", *options).stdout
    assert stat.S_IMODE((commands.folder / "a.ach").stat().st_mode) == 0o600
    assert commands.json("import_ach_returns", "a.ach", "--json")["debits"] == "15.00"
    commands("create_debit_file", "b.ach", *options, status=1)
    assert not (commands.folder / "b.ach").exists()


@pytest.mark.parametrize(
    ("name", "expected", "notices"),
    [
        ("ppd-debit", {"entries": 1, "debits": "1000000.00", "entry_hash": "0023138010"}, []),
        ("web-debit", {"batches": 3, "entries": 6, "debits": "150.00", "credits": "268.20"}, []),
        ("return-WEB", {}, [("R01", "123.54"), ("R03", "45.65")]),
        ("cor-example", {}, [("C01", "0.00")]),
    ],
)
def test_public_samples(office, name, expected, notices):
    result = office.load("ach_returns", shared(f"samples/nacha/{name}.ach").read_bytes()).summary()
    assert result.items() >= expected.items()
    assert [(notice["code"], notice["amount"]) for notice in result["notices"]] == notices


SEED = from_the_bank("R01", trace="1" * 15)


@pytest.mark.parametrize("line_end", [b"\r\n", b"\r", b""])
def test_any_line_end(line_end):
    assert nacha.read_file(SEED.replace(b"\n", line_end)).entries[0].amount == 100


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_accented_name_shifts_no_field(encoding):
    lines = SEED.decode().split("\n")
    lines[2] = lines[2][:54] + "JOSÉ MUÑOZ".ljust(22) + lines[2][76:]
    (entry,) = nacha.read_file("\n".join(lines).encode(encoding)).entries
    assert (entry.amount, entry.name, entry.trace) == (100, "JOS  MU OZ", lines[2][79:94])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SEED.replace(b"\n6", b"\n6 "), "line 3: not a NACHA record's 94"),
        (SEED[:-95], "cut short"),
        (SEED.replace(b"10000 ", b"10001 ", 1), "line 5: the total of debits"),
        (b"a,b", "not a NACHA"),
    ],
    ids=["long", "short", "total", "other"],
)
def test_a_damaged_file_is_refused(content, message):
    with pytest.raises(Refused, match=message):
        nacha.read_file(content)


@settings(max_examples=400)
@given(st.integers(0, len(SEED)), st.integers(0, 3), st.binary(max_size=3))
def test_any_bytes_give_entries_that_match_the_totals_or_a_refusal(at, cut, junk):
    try:
        file = nacha.read_file(SEED[:at] + junk + SEED[at + cut :])
    except Refused as refusal:
        assert SECRET not in str(refusal)
    else:
        assert [entry.amount for entry in file.entries] == [100]
