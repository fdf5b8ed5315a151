"""Mapping a file's headings, by command, screen and API, and the accounts file's other columns."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.imports.account_rows import COLUMNS
from accounts.models import Account, Cycle, Read
from billing.api.accounts import NewAccountSerializer
from tariffs.common.errors import Refused
from tariffs.models import ColumnMap, UploadPart
from tests.billing.test_api import Api, supervisors_token
from tests.helpers import FLAT, account_row, as_csv, day

UPLOAD = "/admin/tariffs/importrecord/upload-reads/"
KEPT = "/admin/tariffs/importrecord/kept-mappings/"
THEIRS = "Device,Taken,Dial (cu ft)\nMA,{},{}\n"
MAP = ["Device=meter", "Taken=date", "Dial (cu ft)=reading"]


def upload(on="2025-02-01", cubic_feet=7000):
    return SimpleUploadedFile("theirs.csv", THEIRS.format(on, cubic_feet).encode())


def readings():
    return list(Read.objects.order_by("date").values_list("reading", flat=True))


def test_a_clerk_maps_a_file_once_and_the_next_needs_nothing(office, staff):
    office.open()
    clerk = staff()
    page = clerk.post(UPLOAD, {"file": upload(), "step": "preview"})
    assert 'value="Dial (cu ft)=reading"' in page.text
    sent = {"held": page.context["form"].token, "map": ["", *MAP], "keep_map": "on"}

    page = clerk.post(UPLOAD, sent | {"step": "preview"})
    assert page.context["form"].first_rows == [(2, ["MA", "2025-02-01", "70"], "")]
    assert 'value="Taken=date" selected' in page.text
    assert (readings(), ColumnMap.objects.count()) == ([0], 0)
    assert "Choose it again" in staff("Supervisor").post(UPLOAD, sent).text

    assert "1 new" in clerk.post(UPLOAD, sent | {"step": "import"}).text
    assert not UploadPart.objects.exists()
    assert "1 new" in clerk.post(UPLOAD, {"file": upload("2025-03-01", 9000)}).text
    api = Api(supervisors_token())
    assert api.post("/api/v1/imports/reads/", {"file": upload("2025-04-01", 9500)}).json()[
        "created"
    ]
    assert readings() == [0, 70, 90, 95]

    assert "Taken=date" in clerk.get(KEPT).text
    clerk.post(KEPT, {"delete": ColumnMap.objects.get().pk})
    assert "no header" in clerk.post(UPLOAD, {"file": upload()}).text


def test_the_api_takes_a_mapping_and_shows_a_dry_run(office):
    office.open()
    sent = {"file": upload(), "map": MAP, "dry_run": "true"}
    answer = Api(supervisors_token()).post("/api/v1/imports/reads/", sent).json()
    assert [(c["column"], c["unit"]) for c in answer["columns"]][1:] == [
        ("date", None),
        ("reading", "cf"),
    ]
    assert answer["first_rows"][0]["values"]["reading"] == "70"


def test_the_command_maps_keeps_and_forgets(committing, commands):
    committing.open()
    flags = [word for pair in MAP for word in ("--map", pair)]
    name = commands.file("theirs.csv", THEIRS.format("2025-02-01", 7000))
    shown = commands("import_reads", name, *flags, "--keep-map", "--dry-run").stdout
    assert "Heading 'Taken': date (mapped)" in shown
    assert "Row 2: meter MA, date 2025-02-01, reading 70" in shown
    commands("import_reads", name, status=1)
    commands("import_reads", name, *flags, "--keep-map")
    assert "kept mapping" in commands("import_reads", name).stderr
    (kept,) = commands.json("column_maps", "--json")
    assert commands.json("column_maps", "--delete", kept["id"], "--json") == []


@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        ("Devise=ignore", "heading 'Devise', which is not among"),
        ("Device=metre", "column 'metre', which is not one of meter"),
        ("Device", "takes"),
        ("Device=date", "both meter and date"),
    ],
)
def test_a_wrong_mapping_is_refused(office, pair, cause):
    with pytest.raises(Refused, match=cause):
        office.load("reads", THEIRS.format("2025-02-01", 1), map=[*MAP, pair])


def test_a_repeated_heading_is_mapped_by_its_place(office):
    office.open()
    office.load("reads", "meter,date,reading,reading\nMA,2025-02-01,5,7", map=["column 3=ignore"])
    assert readings() == [0, 7]


OLD_SYSTEM = "Account,Name,Address,Rate,Meter,Last Reading,Last Read Date"


def test_an_old_systems_accounts_with_a_bare_tariff_code(office):
    office.load("accounts", f"{OLD_SYSTEM}\nA,Al,1 Elm,flat,MA,120,1/5/2025")
    assert (Read.objects.get().date, readings()) == (day("2025-01-05"), [120])
    office.tariff(FLAT.replace("utility: example", "utility: other"))
    with pytest.raises(Refused, match="write example/FLAT or other/FLAT"):
        office.load("accounts", f"{OLD_SYSTEM}\nB,Bo,2 Elm,FLAT,MB,120,1/5/2025")


def test_the_last_reading_is_not_dated_by_the_move_in(office):
    with pytest.raises(Refused, match='--map "Last Read Date=start_date"'):
        office.load("accounts", f"{OLD_SYSTEM},Move In\nA,Al,1 Elm,FLAT,MA,120,1/5/2025,1/1/2009")


def test_a_start_read_in_another_unit(office):
    office.open(start_read=12000, unit="cubic feet")
    assert readings() == [120]
    with pytest.raises(Refused, match="'furlongs' is not a unit of gas"):
        office.open("B", unit="furlongs")


def test_a_read_day_belongs_to_the_cycle(office):
    assert office.open("A", read_day=12).cycle.code == "day-12"
    office.open("B", cycle="N")
    office.open("C", cycle="N", read_day=5)
    assert dict(Cycle.objects.values_list("code", "read_day")) == {"day-12": 12, "N": 5}
    rows = account_row("D", cycle="S", read_day=6), account_row("E", cycle="S", read_day=7)
    with pytest.raises(Refused, match="row 3, column read_day: cycle S is read on day 6, not 7"):
        office.load("accounts", as_csv(*rows))


def test_a_later_file_fills_in_blanks_and_changes_nothing_else(office):
    office.open()
    text = as_csv(account_row(read_day=12, customer_since="2009-06-01"))
    assert office.load("accounts", text).record.replaced == 1
    assert office.load("accounts", text).record.unchanged == 1
    account = office.account()
    assert (account.cycle.read_day, account.customer_since) == (12, day("2009-06-01"))
    for changed in ({"read_day": 13}, {"customer_since": "2010-06-01"}):
        with pytest.raises(Refused, match=f"column {next(iter(changed))}"):
            office.open(**changed)


def test_a_start_date_far_ahead_is_an_error(office):
    with pytest.raises(Refused, match=r"column start_date: .* days ahead"):
        office.open(start_date="2152-01-01")


def test_the_api_takes_every_column_and_names_what_it_ignored(office):
    assert {column.name for column in COLUMNS} <= set(NewAccountSerializer().fields)
    api = Api(supervisors_token())
    sent = account_row(pressure_psig=2, corrects_pressure=True, colour="red")
    assert api.send("accounts", sent).json()["ignored"] == ["colour"]
    office.monthly([100])
    office.run("2025-01")
    assert office.totals() == ["110.00"]

    patch = {"name": "Al", "balance": "0"}
    assert api.patch("/api/v1/accounts/A/", patch, "application/json").json()["ignored"] == [
        "balance"
    ]
    reads = [{"meter": "MA", "date": "2025-03-01", "reading": 200, "reader": "Jo"}]
    assert api.send("reads/bulk", {"reads": reads}).json()["ignored"] == ["reads.reader"]
    assert Account.objects.get().customer.name == "Al"
