import codecs
import io
import json
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from billing.api.tokens import create_token
from billing.conversion.check import check_conversion
from billing.imports import IMPORTERS
from tariffs.common.errors import Refused
from tariffs.common.importing.examples import EXAMPLE, template_rows
from tariffs.common.importing.export import write_csv
from tariffs.common.importing.wording import for_a_browser
from tests.helpers import FLAT, account_row, as_csv

TOTALS = {"accounts": 3, "receivable": 130, "credits": -25, "deposits": 0, "budget": 75}
TABLES = [kind for kind, importer in IMPORTERS.items() if importer.columns]


def convert(office):
    closed = {"account": "OLD", "name": "Gone", "end_date": "2024-01-01", "opening_balance": 80}
    rows = account_row("A", cycle=1, opening_balance=50), account_row("B"), closed
    office.load("accounts", as_csv(*rows))
    office.load(
        "open_items",
        """
        account,date,due_date,amount
        A,2024-12-03,2024-12-19,60
        A,2024-12-20,,-10
        B,2024-12-20,,-25
        """,
    )
    office.load("budget_plans", "account,amount,difference\nA,75,12\n")


def checked(utility="", **totals):
    return check_conversion({utility: {name: Decimal(v) for name, v in totals.items()}})


def test_the_totals_still_tie_after_bills_and_payments(office):
    convert(office)
    check = checked(**TOTALS)
    assert (check.differences, check.notes) == ([], [])
    assert [(gap.account, gap.lacks) for gap in check.gaps] == [("B", "cycle")]
    office.monthly([90])
    office.run("2025-01")
    office.pay(80, "2025-02-05", account="OLD")
    check = checked(**TOTALS)
    assert check.differences == []
    # 130 - 25, with a budget bill of 75 and a payment of 80.
    assert "now come to $100.00" in check.notes[0]


def test_a_difference_says_what_may_be_behind_it(office):
    convert(office)
    check = checked(accounts=2, receivable=105, credits=35, deposits=300, budget=12)
    assert [tie.difference for tie in check.ties] == [1, 25, -10, -300, 63]
    causes = ["closed accounts", "less the credits", "item by item", "hold deposits", "differences"]
    assert all(cause in tie.note for cause, tie in zip(causes, check.ties, strict=True))


@pytest.mark.slow
def test_each_utility_ties_apart_and_a_ratchet_wants_its_history(office):
    convert(office)
    office.tariff(FLAT.replace("example", "other"))
    office.open("C", tariff="other/FLAT", opening_balance=7, cycle=1)
    assert checked("example", **TOTALS).differences == []
    assert "example and other together" in checked(**TOTALS).notes[0]
    office.open("BIG", tariff="cps/LVG", cycle=1, start_date="2025-02-01", contract_demand=500)
    office.open("STALE", cycle=1, start_date="2019-01-01")
    gaps = {gap.account: gap for gap in checked().gaps}
    assert gaps["STALE"].lacks == "read"
    assert "December 2024, January 2025." in gaps["BIG"].reason


@pytest.mark.slow
def test_the_command_exits_with_3_on_a_difference(committing, commands, tmp_path):
    convert(committing)
    file = tmp_path / "totals.csv"
    file.write_text(as_csv(*({"measure": m, "value": v} for m, v in TOTALS.items())))
    assert "The totals tie." in commands("check_conversion", file).stdout
    file.write_text('Measure,Value\nReceivable,"$1,130.00"\n')
    found = json.loads(commands("check_conversion", file, "--json", status=3).stdout)
    assert found["measures"][1]["difference"] == "-1000.00"
    file.write_text("measure,value\nrecievable,130\n")
    assert "is not one of accounts" in commands("check_conversion", file, status=1).stderr


@pytest.mark.slow
def test_the_screen_takes_totals_as_a_report_prints_them(office, staff):
    convert(office)
    url = reverse("admin:tariffs_importrecord_check_the_conversion")
    page = staff().post(url, {"accounts": "3", "receivable": "$1,130.00"}).text
    assert "1 of 2 totals differs" in page
    assert "It has no cycle" in page


@pytest.mark.slow
@pytest.mark.parametrize("kind", TABLES)
def test_a_template_is_refused_as_it_is_and_imports_once_filled_in(office, staff, kind):
    url = reverse("admin:tariffs_importrecord_template", args=[kind])
    content = b"".join(staff().get(url).streaming_content)
    assert content.startswith(codecs.BOM_UTF8)
    with pytest.raises(Refused, match="the template's example"):
        office.load(kind, content)
    office.open(start_date="2024-01-01")
    first = {"reads": "MA", "accounts": "B", "factors": "cps"}.get(kind, "A")
    text = content.decode("utf-8-sig").replace(EXAMPLE, first).replace("RES", "FLAT")
    if kind in (
        "reads",
        "accounts",
        "factors",
        "payments",
        "usage",
        "open_items",
        "budget_plans",
        "mandates",
    ):
        assert office.load(kind, text).record.created == 1


def test_a_template_has_every_column():
    for kind in TABLES:
        columns = IMPORTERS[kind].columns
        write_csv(out := io.StringIO(), template_rows(columns))
        assert set(out.getvalue().splitlines()[0].split(",")) == {c.name for c in columns}


def test_a_browser_is_told_of_boxes_and_not_flags():
    assert for_a_browser("is 5; use --replace to correct it") == "is 5; tick Replace to correct it"
    said = "my_file.csv: 'my_own' looks like start_read."
    assert for_a_browser(said) == "my_file.csv: 'my_own' looks like start read."
    assert for_a_browser("name it with --encoding") == "name it with the Encoding box"


@pytest.mark.slow
def test_a_program_imports_and_ties_out(office, client):
    office.open()
    token = create_token(username="sam", account_number=None)
    client.defaults["HTTP_AUTHORIZATION"] = f"Token {token}"
    file = SimpleUploadedFile(
        "i.csv", b"account,date,due_date,amount\nA,2024-12-03,2024-12-19,60\n"
    )
    assert client.post("/api/v1/imports/open_items/", {"file": file}).json()["created"] == 1
    assert client.get("/api/v1/conversion/?accounts=1&receivable=60").json()["ties"]
    assert not client.get("/api/v1/conversion/?receivable=61&utility=example").json()["ties"]
    assert client.get("/api/v1/conversion/?recievable=61").status_code == 400


@pytest.mark.slow
def test_a_weather_charge_wants_a_summer(office):
    charge = "      - {code: wna, label: Weather, kind: weather, method: customer, rate: 0.2}\n"
    office.tariff(FLAT.replace("FLAT", "WNA") + charge)
    office.open(tariff="example/WNA", cycle=1)
    assert [gap.lacks for gap in checked().gaps] == ["history"]
    office.load(
        "usage",
        "account,start,end,usage,unit\nA,2024-07-01,2024-08-01,9,ccf\n",
        end_dates="exclusive",
    )
    assert checked().gaps == []
