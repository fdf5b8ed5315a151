"""Real processes, broken in the middle of a chunk. Each run must end as if nothing had happened."""

import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import psutil
import psycopg
import pytest
from django.contrib.auth.models import User
from django.db import Error, connection
from django.db.models import F
from django.test import Client

from accounts.models import Installation
from billing.ledger.checks import check_books
from billing.models import Bill, BillingRun, Chunk, Hold
from config.celery import app
from tariffs.admin.base import admin_url
from tariffs.database import query
from tariffs.models import Utility
from tests.helpers import Gasbill, account_row, as_csv
from tests.serving import stop_server

pytestmark = pytest.mark.slow

# Three chunks, so that one is still queued while two workers are busy.
ACCOUNTS = 150
RUN = "run_billing", "--month", "2025-01", "--date", "2025-02-03", "--json"


@pytest.fixture
def utility(committing):
    numbers = [f"{n:03}" for n in range(ACCOUNTS)]
    committing.load("accounts", as_csv(*(account_row(n, tariff="cps/G") for n in numbers)))
    reads = ({"meter": f"M{n}", "date": "2025-02-01", "reading": 50} for n in numbers)
    committing.load("reads", as_csv(*reads))
    committing.factors("cps", "2025-01", gas_cost="0.4249")
    return committing


def until(condition):
    deadline = time.monotonic() + 180
    while time.monotonic() < deadline:
        try:
            if found := condition():
                return found
        except Error:
            connection.close()
        time.sleep(0.05)
    pytest.fail("it never happened")


def waiting_for_locks():
    sql = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type"
    return query(f"{sql} = 'Lock'")


@contextmanager
def mid_chunk(gasbill):
    """A run whose first chunk has written its bills and lines, and waits to write the ledger."""
    gate = psycopg.connect(gasbill.environment["DATABASE_URL"])
    try:
        gate.execute("LOCK billing_ledgerentry IN SHARE MODE")
        run = gasbill.start(*RUN)
        until(waiting_for_locks)
        yield run
    finally:
        gate.close()


def a_minute_passes():
    BillingRun.objects.update(queued_at=F("queued_at") - timedelta(minutes=1))
    for chunk in Chunk.objects.exclude(done_at=None):
        Chunk.objects.filter(pk=chunk.pk).update(done_at=chunk.done_at - timedelta(minutes=1))


def finishes(run):
    until(lambda: a_minute_passes() or run.poll() is not None)
    out, err = run.communicate(timeout=60)
    assert run.returncode == 0, err
    assert json.loads(out)["billed"] == ACCOUNTS
    billed_once()


def billed_once():
    # The rate sheet's own example: 50 CCF at a gas cost of 0.4249.
    bills = list(Bill.objects.order_by("number").values_list("number", "total"))
    assert bills == [(f"{n:03}-0001", Decimal("47.36")) for n in range(ACCOUNTS)]
    assert not Hold.objects.exists()
    assert list(check_books()) == []


def stoppable(name):
    """The folder of a server that is these tests' own, and that starts again by itself."""
    stop_server()  # The site that other tests share would log its loss.
    folder = Path(os.environ["GASBILL_HOME"]) / name
    if (folder / "url").exists():
        return folder
    if "GASBILL_SCRATCH_SERVERS" not in os.environ:
        pytest.skip(f"the outside {name} is not this test's to stop")
    return Path(os.environ["GASBILL_SCRATCH_SERVERS"])


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def test_a_worker_is_killed(gasbill, utility):
    with mid_chunk(gasbill) as run:
        (worker,) = psutil.Process(run.pid).children()
        kill(worker.children())
    finishes(run)


def test_the_starter_is_killed_and_the_scheduler_resumes_its_run(gasbill, utility):
    with mid_chunk(gasbill) as run:
        starter = psutil.Process(run.pid)
        kill([starter, *starter.children(recursive=True)])
        run.communicate(timeout=60)
    assert not Bill.objects.exists()
    a_minute_passes()
    server = gasbill.start("serve", "--port", "0")
    try:
        until(lambda: not Chunk.objects.filter(done_at=None).exists())
    finally:
        server.terminate()
        server.communicate(timeout=120)
    billed_once()
    client = Client()
    client.force_login(User.objects.create_superuser("admin"))
    assert (
        "It stalled, and resumed by itself" in client.get(admin_url(BillingRun.objects.get())).text
    )


def test_every_task_is_delivered_twice(gasbill, utility):
    prefix = {"global_keyprefix": f"gasbill:{connection.settings_dict['NAME']}:"}
    with ExitStack() as stack:
        broker = stack.enter_context(app.connection_for_write(transport_options=prefix))
        with mid_chunk(gasbill) as run:
            for chunk in Chunk.objects.all():
                task = "billing.tasks.bill_chunk"
                app.send_task(task, kwargs={"chunk_id": chunk.pk}, connection=broker)
            queue = broker.default_channel.client
            # A spare worker gets the repeats while the first deliveries are still at work.
            worker = stack.enter_context(gasbill.start("worker", "--processes", "3"))
            stack.callback(worker.terminate)
            until(lambda: not queue.llen("celery") and len(waiting_for_locks()) == 3)
        finishes(run)
    billed_once()


def test_an_account_whose_data_breaks_the_write_is_held_alone(gasbill, utility):
    Utility.objects.update(new_use_multiple=10**30)  # Or the read check would catch it first.
    Installation.objects.filter(meter__number="M007").update(multiplier=10**20)
    result = gasbill.json(*RUN, status=3, errors=1)
    assert (result["billed"], [hold["account"] for hold in result["holds"]]) == (149, ["007"])
    assert "An unexpected error" in result["holds"][0]["reason"]
    assert list(check_books()) == []


def test_the_machine_crashes_under_an_embedded_home(gasbill, utility, tmp_path):
    gasbill("backup", "all.zip")
    home = tmp_path / "home"
    environment = {k: v for k, v in os.environ.items() if k not in ("DATABASE_URL", "REDIS_URL")}
    own = Gasbill(tmp_path, environment | {"GASBILL_HOME": str(home)})
    own("restore", "all.zip")
    worker = own.start("worker")
    until((home / "postgres/url").exists)
    with suppress(psycopg.Error), psycopg.connect((home / "postgres/url").read_text()) as gate:
        gate.execute("LOCK billing_ledgerentry IN SHARE MODE")
        run = own.start(*RUN)
        until(lambda: gate.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone())
        parents = [psutil.Process(each.pid) for each in (worker, run)]
        kill([p for parent in parents for p in (parent, *parent.children(recursive=True))])
    for each in (worker, run):
        each.communicate(timeout=60)
    assert (home / "postgres/data/postmaster.pid").exists()

    assert own.json(*RUN)["billed"] == ACCOUNTS
    bills = own.json("export_bills", "--format", "json")
    assert [(b["number"], b["total"]) for b in bills] == [
        (f"{n:03}-0001", "47.36") for n in range(ACCOUNTS)
    ]
    own("check_books")


def test_redis_restarts_empty(gasbill, utility):
    stoppable("valkey")
    with mid_chunk(gasbill) as run, app.connection_for_write() as broker:
        os.kill(broker.default_channel.client.info("server")["process_id"], signal.SIGKILL)
    finishes(run)


def test_postgresql_stops_hard(gasbill, utility):
    pid_file = stoppable("postgres") / "data/postmaster.pid"
    with mid_chunk(gasbill) as run:
        pid = pid_file.read_text().split()[0]
        os.kill(int(pid), signal.SIGQUIT)
        until(lambda: not psutil.pid_exists(int(pid)))
    finishes(run)


def test_every_connection_is_cut(gasbill, utility):
    with mid_chunk(gasbill) as run:
        query(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid <> pg_backend_pid() "
            "ORDER BY query LIKE 'LOCK%'"
        )
    finishes(run)


def test_a_payment_a_correction_and_a_factor_arrive(gasbill, utility):
    def arrive(act):
        try:
            return act()
        finally:
            connection.close()

    acts = (
        lambda: utility.pay(20, "2025-02-03", account="000"),
        lambda: utility.read("2025-02-01", 0, meter="M001", replace=True),
        lambda: utility.factors("cps", "2025-02", gas_cost="9"),
    )
    with ThreadPoolExecutor(3) as pool, mid_chunk(gasbill) as run:
        until(lambda: len(waiting_for_locks()) == min(os.cpu_count(), 3))
        arrivals = [pool.submit(arrive, act) for act in acts]
        arrivals[-1].result()
    finishes(run)
    assert arrivals[1].result().reading == 0
    assert utility.balance("000") == "27.36"
    assert utility.rebill("2025-01", account="001") == ["2025-01"]
    assert utility.totals("001") == ["10.36"]
