"""The console script and the embedded servers, in homes of their own."""

import json
import os
import re
import signal
import stat
import time
import urllib.request
from pathlib import Path

import psutil
import psycopg
import pytest

from tests.helpers import FLAT, Gasbill


@pytest.fixture
def gasbill(tmp_path):
    outside = ("DATABASE_URL", "REDIS_URL", "GASBILL_SECRET_KEY")
    environment = {name: value for name, value in os.environ.items() if name not in outside}
    command = Gasbill(tmp_path, environment | {"GASBILL_HOME": str(tmp_path / "my home")})
    command.home = tmp_path / "my home"
    return command


def running(gasbill):
    """Everything that was started for this home works in it or beside it."""
    found = psutil.process_iter(["cwd", "status"])
    return [p for p in found if (p.info["cwd"] or "").startswith(str(gasbill.folder))]


def read_until(process, marker):
    output = ""
    for line in process.stdout:
        output += line
        if marker in line:
            return output
    pytest.fail(output + process.stderr.read())


def test_quote_needs_no_home_and_answers_every_line(gasbill):
    good = {"tariff": "example/FLAT", "start": "2025-01-01", "end": "2025-02-01", "usage": 5}
    tariff = gasbill.file("flat.yaml", FLAT)
    result = gasbill(
        "quote", "-", "--tariff", tariff, stdin=f"oops\n\n{json.dumps(good)}", status=3
    )
    bad, priced = map(json.loads, result.stdout.splitlines())
    assert (list(bad), priced["total"], priced["late_charge"]) == (["error"], "15.00", "0.00")
    assert "nope.jsonl: cannot be read" in gasbill("quote", "nope.jsonl", status=1).stderr
    assert not gasbill.home.exists()


@pytest.mark.parametrize("arguments", [["run_biling"], ["run_billing", "--month", "2025-13"]])
def test_wrong_usage_exits_2_and_starts_nothing(gasbill, arguments):
    assert arguments[-1] in gasbill(*arguments, status=2).stderr
    assert not gasbill.home.exists()


def test_an_outside_database_that_is_not_there_is_named(gasbill):
    gasbill.environment["DATABASE_URL"] = "sqlite:///x.db"
    assert "DATABASE_URL must look like" in gasbill("check_books", status=1).stderr
    gasbill.environment["DATABASE_URL"] = f"postgresql:///db?host={gasbill.folder}"
    assert "cannot be reached" in gasbill("check_books", status=1).stderr


@pytest.mark.slow
def test_the_demo_from_nothing_to_pages_and_back_to_nothing(gasbill):
    gasbill.folder.chmod(0o700)
    demo = gasbill.start("demo", "--port", "0")
    try:
        output = read_until(demo, "Ctrl-C")
        assert "illustrative" in output
        assert len(re.findall(r"password: \S{16}", output)) == 5
        assert dict(re.findall(r"^  (\w[\w ]*?) +(\d{7})-00\d\d$", output, re.M)).keys() == {
            *("With a message", "Past due", "Autopay", "Budget plan"),
            *("Final", "Corrected", "Spanish"),
        }
        url = re.search(r"Customers: (http://127.0.0.1:\d+/)", output)[1]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for path, text in (("", "Sign in"), ("static/gasbill/admin.css", "gb-link")):
            assert text in opener.open(url + path).read().decode()

        # A second command attaches, and leaves the servers up.
        bills = gasbill.json("export_bills", "--format", "json")
        assert {bill["tariff"] for bill in bills} == {
            *("cps/G", "cps/CSV", "cps/LVG", "citizens/D5", "example-town/RES", "example-town/IND")
        }
        assert (len({bill["month"] for bill in bills}), len(bills)) == (14, 306 * 14 - 4)
        with psycopg.connect((gasbill.home / "postgres/url").read_text()) as database:
            assert database.execute("SHOW listen_addresses").fetchone() == ("",)
        runtimes = [
            Path((gasbill.home / s / "runtime").read_text()) for s in ("postgres", "valkey")
        ]
        for private in (gasbill.folder, gasbill.home, runtimes[0] / "socket", runtimes[1]):
            assert stat.S_IMODE(private.stat().st_mode) == 0o700
        users = {p.uids().real for p in running(gasbill) if p.name() == "postgres"}
        assert users and 0 not in users
    finally:
        demo.send_signal(signal.SIGINT)
        errors = demo.communicate(timeout=120)[1]
    assert (demo.returncode, errors) == (0, "")
    assert running(gasbill) == []
    assert not any(runtime.exists() for runtime in runtimes)


@pytest.mark.slow
def test_a_killed_command_leaves_nothing_running(gasbill):
    server = gasbill.start("serve", "--port", "0")
    read_until(server, "Ctrl-C")
    assert {"postgres", "valkey-server"} <= {p.name() for p in running(gasbill)}
    server.kill()
    server.communicate(timeout=120)
    deadline = time.monotonic() + 120
    while running(gasbill) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert running(gasbill) == []
