"""The commands as an operator runs them, with a real broker and worker."""

import csv
import io
import json
import os
import signal
import time
from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.models import Cycle
from billing.ledger.checks import check_books
from billing.models import Bill, BillingRun, Chunk
from tests.helpers import FLAT, account_row, as_csv, logged_errors, shared


def many_accounts(office, count):
    office.load("accounts", as_csv(*(account_row(f"{n:04}") for n in range(count))))
    reads = ({"meter": f"M{n:04}", "date": "2025-02-01", "reading": 5} for n in range(count))
    office.load("reads", as_csv(*reads))


def test_files_to_bills_and_back_out(gasbill, commands):
    rows = account_row("007", tariff="cps/G", opening_balance="-5"), account_row("=1+1")
    commands("import_accounts", commands.file("accounts.csv", as_csv(*rows)))
    reads = commands.file("reads.csv", "meter,date,reading\nM007,2/1/2025,50\nM9,2/1/2025,1\n")
    assert "reads.csv, row 3, column meter" in commands("import_reads", reads, status=1).stderr
    result = commands.json("import_reads", reads, "--skip-bad-rows", "--json")
    assert "M9,2025-02-01,1," in (commands.folder / result["rejected_file"]).read_text()
    factors = "utility,factor,month,value\ncps,gas_cost,2025-01,0.4249\n"
    gasbill("import_factors", "-", stdin=factors)

    run = "run_billing", "--month", "2025-01", "--date", "2025-02-03", "--json"
    # In a process of its own, which starts a worker since none is listening.
    result = gasbill.json(*run, status=3)
    assert (result["billed"], result["held"], result["total"]) == (1, 1, "47.36")
    assert result["holds"][0]["account"] == "=1+1"
    assert commands.json(*run, status=3)["billed"] == 0

    (bill,) = commands.json("export_bills", "--month", "2025-01", "--format", "json")
    assert (
        bill.items()
        >= {
            "number": "007-0001",
            "account": "007",
            "month": "2025-01",
            "start": "2025-01-01",
            "end": "2025-02-01",
            "usage": "50",
            "total": "47.36",
            "late_charge": "0.74",
            "due_date": "2025-02-19",
        }.items()
    )
    assert [line["amount"] for line in bill["lines"]] == ["10.36", "26.75", "10.25"]
    (row,) = csv.DictReader(io.StringIO(commands("export_bills", "--format", "csv").stdout))
    assert json.loads(row["lines"]) == bill["lines"]
    balances = commands("export_balances", "--format", "csv").stdout
    assert balances.split() == ["account,balance", "007,42.36", "'=1+1,0.00"]
    assert "<value>5000</value>" in commands("export_usage", "--account", "007").stdout
    commands("check_books")


def test_36_real_reads_give_35_bills(commands, real_worker):
    reads = shared("samples/usage/eversource_utf16_register_reads.csv")
    commands("import_tariff", commands.file("t.yaml", FLAT.replace("example", "other")))
    row = account_row(tariff="other/FLAT", start_date="2018-08-08", start_read=3414)
    commands("import_accounts", commands.file("accounts.csv", as_csv(row)))
    commands("import_reads", reads, "--meter", "MA")
    result = commands.json("run_billing", "--month", "2021-07", "--json")
    assert (result["billed"], result["held"], result["total"]) == (35, 0, "6049.00")
    printed = csv.DictReader(io.StringIO(reads.read_text("utf-16")), delimiter="\t")
    usage = [bill["usage"] for bill in commands.json("export_bills", "--format", "json")]
    assert usage == [row["Usage (CCF)"] for row in printed][-2::-1]
    assert sum(map(int, usage)) == 5699


@pytest.mark.slow
def test_two_runs_at_once_issue_each_bill_once(gasbill, committing):
    many_accounts(committing, 300)
    runs = [gasbill.start("run_billing", "--month", "2025-01", "--json") for _ in range(2)]
    results = [run.communicate(timeout=300) for run in runs]
    assert sum(json.loads(out)["billed"] for out, _ in results) == 300
    assert [logged_errors(err) for _, err in results] == [[], []]
    assert Chunk.objects.count() == 8
    assert Bill.objects.count() == 300
    assert list(check_books()) == []


def test_a_run_can_be_one_cycles(commands, committing, real_worker):
    for number in "AB":
        committing.open(number, cycle=number)
        committing.monthly([5], meter=f"M{number}")
    run = "run_billing", "--month", "2025-01", "--cycle"
    assert "The cycles are: A, B" in commands(*run, "C", status=1).stderr
    commands(*run, "B")
    assert [bill.number for bill in Bill.objects.all()] == ["B-0001"]


@pytest.mark.slow
def test_beat_runs_a_cycle_that_is_due(gasbill, committing):
    read_on = timezone.localdate() - timedelta(2)
    for number in "AB":
        committing.open(number, cycle=number, start_date=read_on - timedelta(30))
        committing.read(read_on, 5, meter=f"M{number}")
    Cycle.objects.update(read_day=read_on.day, next_read_on=read_on)
    Cycle.objects.filter(code="B").update(days_to_bill=9)
    server = gasbill.start("serve", "--port", "0")
    try:
        deadline = time.monotonic() + 240
        while not Bill.objects.exists() and server.poll() is None and time.monotonic() < deadline:
            time.sleep(0.2)
    finally:
        os.kill(server.pid, signal.SIGTERM)
        errors = server.communicate(timeout=120)[1]
    assert [bill.number for bill in Bill.objects.all()] == ["A-0001"], errors
    assert (BillingRun.objects.get().started_by, server.returncode) == ("the scheduler", 0)
    assert logged_errors(errors) == []
