"""One answer, wherever it is shown."""

import io
import json
import re
from decimal import Decimal

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command

from billing.api.tokens import create_token
from billing.close.reports import aged_on
from billing.models import Posting
from billing.payments import changes, moves
from billing.receivables.books import changing
from billing.receivables.standing import standing
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tests.billing.receivables.helpers import (
    billed,
    change,
    overdue,
    owed,
    why,
)
from tests.helpers import LATE, day


def command(*arguments):
    call_command(*arguments, stdout=(out := io.StringIO()))
    return out.getvalue()


def api(client, path):
    token = create_token(username="script", account_number=None)
    return client.get(f"/api/v1/{path}", headers={"Authorization": f"Token {token}"}).json()


def test_as_of_any_day(owing):
    owing.assess("2025-02-20")
    owing.pay(105, "2025-03-10")
    found = {
        on: (str(owed(owing, on).balance), *overdue(owing, on))
        for on in ("2025-02-02", "2025-02-19", "2025-02-20", "2025-03-10", "2025-03-20")
    }
    assert found == {
        "2025-02-02": ("0.00", "0.00", None),
        "2025-02-19": ("100.00", "0.00", None),
        "2025-02-20": ("110.00", "110.00", "2025-02-19"),
        "2025-03-10": ("55.00", "5.00", "2025-02-20"),
        "2025-03-20": ("55.00", "55.00", "2025-02-20"),
    }


def test_many_accounts_take_two_queries(owing, django_assert_num_queries):
    ids = [owing.account().pk, *(owing.open(n, opening_balance=5).pk for n in "BCD")]
    with django_assert_num_queries(2):
        found = standing(ids, day("2025-04-01"))
    assert [found[id_].overdue for id_ in ids] == [150, 5, 5, 5]


def test_the_export_the_pages_and_the_api_agree(owing, staff, client):
    change(changes.write_off, owing, 30, "2025-03-01")
    then = {
        "account": "A",
        "balance": "120.00",
        "overdue": "70.00",
        "oldest_due": "2025-02-19",
        "collectable": "70.00",
        "written_off": "30.00",
        "deposit": "0.00",
    }
    now = then | {"overdue": "120.00", "collectable": "120.00"}
    assert json.loads(command("export_standing", "--format=json", "--date=2025-03-10")) == [then]
    assert json.loads(command("export_standing", "--format=json")) == [now]
    assert command("export_standing", "--format=csv", "--date=2025-02-10").split() == [
        "account,balance,overdue,oldest_due,collectable,written_off,deposit",
        "A,100.00,0.00,,0.00,0.00,0.00",
    ]
    for shown, figures in (
        (api(client, "accounts/A/?as_of=2025-03-10"), then),
        (api(client, "accounts/")["results"][0], now),
    ):
        assert figures.items() <= (shown | {"account": shown["number"]}).items()
    clerk = staff()
    page = clerk.get(admin_url(owing.account())).text
    assert "Past due</dt><dd><b>$120.00</b>The oldest due on Feb 19, 2025" in page
    assert "Written off <strong>$30.00</strong>" in page
    sheet = clerk.post("/admin/billing/closedmonth/standing/", {"day": "2025-03-10"}).getvalue()
    assert b"A,120.00,70.00,2025-02-19,70.00,30.00,0.00" in sheet
    client.force_login(user := User.objects.create_user("ann"))
    owing.account().logins.add(user)
    page = client.get(f"/accounts/{owing.account().pk}/").text
    assert "$120.00 of this is overdue. The oldest part was due on Feb 19, 2025" in page


def test_a_transferred_debt_keeps_its_age_and_takes_the_next_payment(office):
    office.tariff(LATE)
    billed(office)
    new_home = office.open("B", start_date="2025-07-01")
    office.monthly([20, 40], meter="MB", since="2025-07-01")
    office.run("2025-07")
    office.pay(30, "2025-08-10", account="B")
    office.run("2025-08")
    change(changes.transfer_balance, office, 110, "2025-09-07", to=new_home)
    assert [row[3:] for row in aged_on(day("2025-09-07"))] == [[0, 0, 0, 110, 50, 0, 160]]
    office.pay(50, "2025-09-10", account="B")
    assert [row[3:] for row in aged_on(day("2025-09-24"))] == [[50, 0, 0, 60, 0, 0, 110]]
    office.assess("2025-09-24")
    assert not new_home.postings.filter(kind="late_charge")


@pytest.mark.parametrize(
    ("on", "column"),
    [
        ("2025-02-19", "not due"),
        ("2025-02-24", "0-30"),
        ("2025-03-21", "0-30"),
        ("2025-03-22", "31-60"),
        ("2025-05-20", "61-90"),
        ("2025-05-21", "over 90"),
    ],
)
def test_aging_is_by_days_past_due(office, on, column):
    billed(office)
    names, values = (
        line.split(",") for line in command("export_report", "aged", f"--date={on}").splitlines()
    )
    assert [name for name, value in zip(names, values, strict=True) if value == "110.00"] == [
        column,
        "balance",
    ]


def ledger_on(page):
    table = page[page.index("gb-ledger") :].split("</table>")[0]
    cells = re.findall(r'class="n">([−$][^<]+)<', table)
    return [Decimal(cell.replace("−", "-").replace("$", "")) for cell in cells]


def test_the_ledgers_rows_add_up_to_the_balance(office, staff):
    billed(office, opening_balance=40)
    office.pay(100, "2025-02-10")
    clerk, account = staff(), office.account()
    assert ledger_on(clerk.get(admin_url(account)).text) == [40, 40, 110, 150, -100, 50]
    for _ in range(20):
        office.pay(1, "2025-02-11")
    latest = ledger_on(clerk.get(admin_url(account)).text)
    assert (latest[0], sum(latest[::2]), latest[-1]) == (45, 30, 30)
    whole = ledger_on(clerk.get(admin_url(account, "ledger")).text)
    assert (len(whole), sum(whole[::2]), whole[-1]) == (46, 30, 30)


def test_a_moved_payment_is_listed_where_it_is_and_stays_in_its_utility(owing, client):
    payment = owing.pay(100, "2025-02-10", reference="X")
    with pytest.raises(Refused, match="same utility"):
        moves.move_payment(payment=payment, to=owing.open("C", tariff="cps/G"), **why())
    moves.move_payment(payment=payment, to=owing.open("B"), **why())
    found = {
        number: [
            (p["account"], p["amount"], p["date"], p["reference"], p["undone"])
            for p in api(client, f"payments/?account={number}")["results"]
        ]
        for number in "AB"
    }
    assert found == {
        "A": [("A", "100.00", "2025-02-10", "X", True)],
        "B": [("B", "100.00", "2025-02-10", "X", False)],
    }


def test_a_change_cannot_post_to_an_account_that_it_does_not_hold(owing):
    stray = Posting(kind="adjustment", account=owing.account(), date=day("2025-04-01"), amount=5)
    with (
        pytest.raises(ValueError, match="not part of this change"),
        changing([owing.open("B").pk]) as books,
    ):
        books.post([stray])
