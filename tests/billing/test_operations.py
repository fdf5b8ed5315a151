"""Backups, the health check, logs and the benchmark."""

import json
import logging
import os
import socket
import time
import zipfile
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest
from django.contrib.auth.models import Group
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor

from billing.benchmark.jobs import _postmaster
from billing.benchmark.machine import memory_watched
from billing.studies.audit import start_audit
from config import health
from config.celery import app
from config.logs import JsonLines
from tariffs.database import query
from tests.helpers import ASKED, LATE, Gasbill, finish, logged_errors

PRIVATE = "DATABASE_URL", "REDIS_URL", "GASBILL_DATA_KEY"


def rows_of(backup):
    with zipfile.ZipFile(backup) as archive:
        manifest = json.loads(archive.read("gasbill-backup.json"))
        rows = {name: sorted(archive.read(name).splitlines()) for name in manifest["tables"]}
        return rows, manifest["data_key"]


@pytest.mark.slow
def test_a_backup_moves_to_a_new_home_whole_or_not_at_all(gasbill, committing, tmp_path):
    committing.tariff(LATE)
    committing.open(name='Zoë "\\N" 李')
    committing.monthly([90, 40])
    committing.run("2025-01")
    committing.pay(30, "2025-02-10")
    gasbill("close_month", "--month", "2025-02")
    gasbill("backup", "a.zip")
    assert (tmp_path / "a.zip").stat().st_mode & 0o077 == 0
    assert "exists" in gasbill("backup", "a.zip", status=1).stderr
    assert "in use" in gasbill("restore", "a.zip", status=1).stderr

    environment = {name: value for name, value in os.environ.items() if name not in PRIVATE}
    new = Gasbill(tmp_path, environment | {"GASBILL_HOME": str(tmp_path / "new home")})
    with zipfile.ZipFile(tmp_path / "a.zip") as good, zipfile.ZipFile(tmp_path / "b", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, b"" if name == "accounts_customer" else good.read(name))
    assert "needs its data key" in new("restore", "b", status=1).stderr
    (tmp_path / "b.key").write_text((tmp_path / "a.zip.key").read_text())
    assert "is damaged" in new("restore", "b", status=1).stderr

    assert "is empty" in new("backup", "none.zip", status=1).stderr

    new("restore", "a.zip")
    new("backup", "again.zip")
    assert rows_of(tmp_path / "again.zip") == rows_of(tmp_path / "a.zip")
    assert new.json("run_billing", "--month", "2025-02", "--json")["total"] == "50.00"
    assert new.json("export_balances", "--format", "json") == [
        {"account": "A", "balance": "120.00"}
    ]
    new("check_books")


@pytest.mark.slow
def test_a_backup_from_an_earlier_schema_is_upgraded(gasbill, committing, tmp_path):
    committing.open(name="Ann Lee")
    committing.monthly([90, 40])
    committing.run("2025-02")
    executor = MigrationExecutor(connection)
    executor.migrate([("accounts", "0001_initial"), ("billing", "0001_initial")])
    gasbill("backup", "old.zip")
    assert "billing_study" not in rows_of(tmp_path / "old.zip")[0]
    query("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    gasbill("restore", "old.zip")
    assert committing.totals() == ["100.00", "50.00"]
    assert finish(start_audit(todays_data=True, **ASKED))["checked"] == "2"
    assert Group.objects.get(name="Clerk").permissions.filter(codename="add_study").exists()


def test_a_running_site_is_healthy_and_logs_json(site, server):
    with socket.create_connection(("127.0.0.1", urlsplit(site).port)) as client:
        client.sendall(b"GET /Ann Lee HTTP/1.1\r\n\r\n")
        assert b"400" in client.recv(100)
    (line,) = server.log.read().splitlines()
    assert json.loads(line)["logger"] == "gunicorn.error"
    assert "Lee" not in line
    for _ in range(120):
        try:
            with urlopen(f"{site}/healthz") as response:
                answer = json.load(response)
            break
        except HTTPError:
            time.sleep(0.2)
    assert answer == {"database": "ok", "broker": "ok", "workers": "ok"}
    # Each answer of 503, given while the worker was starting, is logged.
    assert [error for error in logged_errors(server.log.read()) if error["status"] != 503] == []


def test_health_names_what_is_down(committing, client, monkeypatch, tmp_path):
    def answer():
        health._parts.cache_clear()
        response = client.get("/healthz", headers={"host": "any.example"})
        assert response.status_code == 503
        return [name for name, state in response.json().items() if state == "down"]

    def refuse():
        raise OperationalError

    # No worker will answer, however long it is given.
    ping = app.control.ping
    monkeypatch.setattr(app.control, "ping", lambda **options: ping(**options | {"timeout": 0.1}))
    assert answer() == ["workers"]
    connect = app.connection_for_write
    nowhere = f"redis+socket://{tmp_path}/none"
    monkeypatch.setattr(app, "connection_for_write", lambda **options: connect(nowhere, **options))
    assert answer() == ["broker", "workers"]
    connection.close()
    with monkeypatch.context() as patch:
        patch.setattr(connection, "connect", refuse)
        assert answer() == ["database", "broker", "workers"]


@pytest.mark.parametrize(
    ("logger", "message", "arguments"),
    [
        ("billing.runs.chunk", "Billing failed for %s", (7,)),
        ("django.request", "%s: %s", ("Error", "/reset/Ann Lee/")),
        ("celery.app.trace", "Failed for Ann Lee", ()),
    ],
)
def test_logs_hold_no_personal_data(logger, message, arguments):
    with pytest.raises(ValueError, match="Ann") as caught:
        int("Ann Lee")
    error = caught.type, caught.value, caught.tb
    record = logging.LogRecord(logger, logging.ERROR, "x.py", 1, message, arguments, error)
    text = JsonLines().format(record)
    assert "Ann" not in text
    assert logged_errors(f"Billing chunks: 1 of 2\n{text}\n") == [json.loads(text)]
    line = json.loads(text)
    assert (line["error"], len(line["trace"])) == ("ValueError", 1)
    assert ("for 7" in line["message"]) == logger.startswith("billing")


def test_the_benchmark_sees_the_embedded_servers_memory(db, settings):
    if not (settings.GASBILL_HOME / "postgres").exists():
        pytest.skip("An outside server is not measured.")
    query("SELECT 1")
    with memory_watched([os.getpid()], _postmaster()) as peaks:
        pass
    assert peaks.keys() == {"ours", "database"}


@pytest.mark.slow
def test_the_benchmark_bills_every_account_in_a_scratch_database(gasbill, committing):
    result = gasbill.json(
        "benchmark", "--accounts", "403", "--history", "1", "--month-end", "--json"
    )
    assert result["bills"] == 403
    steps = result["steps"].values()
    assert result["month_end_seconds"] == pytest.approx(sum(step["seconds"] for step in steps))
    # To the command the tests' server is an outside one, whose memory is not measured.
    assert all(step["peak_mb"] > 0 and step["database_mb"] is None for step in steps)
    assert {"run_seconds", "copy_seconds", "orm_seconds", "peak_worker_mb"} <= result.keys()
    assert 0 <= result["during_run"]["stolen_percent"] <= 100
    assert gasbill.json("export_balances", "--format", "json") == []
