"""The REST API, as a program would use it."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from django.contrib.auth.models import Group, User
from django.test import Client

from accounts import events
from accounts.models import Account, Contract, ContractTerms, Customer
from billing.api.tokens import create_token
from billing.api.urls import RESOURCES
from billing.models import Attempts, BillingRun
from billing.runs.chunk import bill_chunk
from tariffs.models import Tariff
from tests.helpers import FLAT, account_row, day, queries
from tests.stock import MORE, SEVERAL


def supervisors_token():
    token = create_token(username="robot", account_number=None)
    User.objects.get(username="robot").groups.add(Group.objects.get(name="Supervisor"))
    return token


class Api(Client):
    def __init__(self, token):
        super().__init__(headers={"Authorization": f"Token {token}"})

    def send(self, route, body, **headers):
        return self.post(f"/api/v1/{route}/", body, "application/json", headers=headers)

    def rows(self, route):
        return self.get(f"/api/v1/{route}").json()["results"]


@pytest.fixture
def api(db):
    return Api(supervisors_token())


def test_a_month_end(api):
    assert api.send("tariffs", yaml.safe_load(FLAT.replace("ccf", "therm"))).status_code == 200
    assert api.send("accounts", account_row("00/7", meter="M")).status_code == 201
    factor = {"utility": "example", "factor": "therm_factor", "month": "2025-01", "value": 1.037}
    assert [api.send("factors", factor).status_code for _ in range(2)] == [201, 200]
    reads = [{"meter": "M", "date": "2025-02-01", "reading": "100"}]
    refused = api.send("reads/bulk", {"reads": [*reads, reads[0] | {"meter": "X"}]}).json()
    assert refused["errors"] == [{"row": 2, "column": "meter", "cause": "unknown meter 'X'"}]
    api.send("reads/bulk", {"reads": reads})

    run = api.send("runs", {"month": "2025-02", "bill_date": "2025-03-03"}).json()
    assert run["chunks_left"] == 1
    bill_chunk(BillingRun.objects.get().chunks.get().pk)
    run = api.get(f"/api/v1/runs/{run['id']}/").json()
    assert (run["billed"], run["held"], run["total"]) == (1, 1, "113.70")
    assert api.rows("holds/?open=true")[0]["account"] == "00/7"
    (bill,) = api.rows("bills/?account=00/7&month=2025-01")
    assert (bill["usage"], bill["due_date"], bill["lines"][1]["amount"]) == (
        "103.7",
        "2025-03-19",
        "103.70",
    )
    assert api.get("/api/v1/bills/00/7-0001/").json() == bill
    assert (
        api.get("/api/v1/bills/00/7-0001/pdf/", HTTP_ACCEPT="application/pdf").getvalue()[:4]
        == b"%PDF"
    )
    changed = api.patch(
        "/api/v1/accounts/00/7/", {"email": "a@example.com"}, "application/json"
    ).json()
    assert (changed["email"], changed["balance"]) == ("a@example.com", "113.70")


def test_a_quote_reads_its_numbers_exactly(api):
    body = """{"tariff": "cps/G", "start": "2024-03-05", "end": "2024-04-04", "usage": 50,
        "factors": {"gas_cost": 0.42489999999999999999}}"""
    assert api.send("quotes", body).json()["total"] == "47.35"


def test_an_idempotency_key_gives_the_first_answer_again(api, owing):
    payment = {"account": "A", "date": "2025-02-10", "amount": "60", "reference": "1"}
    key = {"Idempotency-Key": "k"}
    first, again = (api.send("payments", payment, **key) for _ in range(2))
    assert (again.status_code, again.json()) == (201, first.json())
    assert api.send("payments", payment | {"reference": "2"}, **key).status_code == 409
    runs = {
        api.send("runs", {"month": "2025-03"}, **{"Idempotency-Key": "r"}).json()["id"]
        for _ in range(2)
    }
    assert (len(runs), owing.balance()) == (1, "90.00")


def test_every_error_has_one_shape(api, client, settings):
    answers = [
        client.get("/api/v1/bills/"),
        api.get("/api/v1/bills/X-1/"),
        api.get("/api/v1/nothing/"),
        api.get("/api/v1/bills/?month=soon"),
        api.get("/api/v1/bills/?cursor=cD14"),
        api.get("/api/v1/accounts/%00/"),
        api.delete("/api/v1/bills/X-1/"),
        api.send("payments", "{"),
        api.send("payments", {}),
        api.send("quotes", {}),
    ]
    settings.API_REQUESTS_A_MINUTE = 0
    answers.append(api.get("/api/v1/bills/"))
    assert [each.status_code for each in answers] == [
        401,
        404,
        404,
        400,
        404,
        400,
        405,
        400,
        400,
        400,
        429,
    ]
    assert all(list(each.json()) == ["detail", "errors"] for each in answers)


def test_pages_follow_a_cursor_in_a_fixed_number_of_queries(stocked):
    api = Api(supervisors_token())
    for route in (route for route, view in RESOURCES.items() if hasattr(view, "list")):
        counts = []
        for size in (SEVERAL, MORE):
            page = f"{route}/?page_size={size}"
            assert len(api.rows(page)) == size, f"{route} needs rows in tests/stock.py"
            counts.append(queries(api, f"/api/v1/{page}"))
        assert counts == [queries(api, f"/api/v1/{route}/")] * 2, route
    first = api.get("/api/v1/accounts/?page_size=2").json()
    rest = api.get(first["next"]).json()
    assert [row["number"] for row in first["results"] + rest["results"]] == [
        "A",
        "BIG0",
        "B",
        "BIG1",
    ]


def test_a_tenant_sees_no_reads_from_anothers_time(owing):
    events.move_in(
        account=Account(number="B", customer=Customer(name="B"), premise=owing.account().premise),
        contract=Contract(tariff=Tariff.objects.get(code="FLAT"), start=day("2025-03-10")),
        terms=ContractTerms(),
        readings={"MA": 140},
        by="test",
    )
    owing.read("2025-04-01", 150)
    old, new = (Api(create_token(username=n, account_number=n)).rows("reads/") for n in "AB")
    assert [[row["reading"] for row in rows] for rows in (old, new)] == [
        ["0", "90", "130", "140"],
        ["140", "150"],
    ]


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(committing, site, tmp_path):
    committing.open()
    committing.monthly([5])
    committing.run("2025-01")
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{site}/api/schema/"]
    command += [
        "--checks",
        checks,
        "--phases",
        "examples,fuzzing",
        "--max-examples",
        "8",
        "--seed",
        "1",
    ]
    command += [
        "--header",
        f"Authorization: Token {supervisors_token()}",
        "--suppress-health-check",
        "all",
    ]
    result = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, env={"NO_PROXY": "*"}
    )
    assert result.returncode == 0, result.stdout + result.stderr
    # A refused token would give no server error either. Only a caller who is let in is counted.
    assert Attempts.objects.exists()
