"""Times a real run, and its baselines, in scratch databases."""

import io
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from django.conf import settings
from django.core.management import call_command
from django.db import ProgrammingError, connection

from billing.benchmark import baselines
from billing.benchmark.jobs import job_figures
from billing.benchmark.machine import peak_megabytes, watched
from billing.benchmark.month import Month
from billing.benchmark.pages import page_milliseconds
from billing.benchmark.users import pages_under_load
from billing.benchmark.utility import READ_COLUMNS, LaterReads, build
from billing.demo.money import import_rows
from billing.models import Bill
from config.celery import app, configure_broker
from config.command import progress
from config.services import ensure_schema
from config.workers import child, worker_answers, worker_command
from tariffs.common.database import query
from tariffs.common.errors import Refused
from tariffs.rating.period import add_months

MONTH, BILL_DATE, WORKERS = date(2026, 1, 1), date(2026, 2, 3), 2
_DISK_BYTES_A_BILL = 4500


class _Run(NamedTuple):
    seconds: float
    worker_mb: int | None
    machine: dict[str, int]
    stored_bytes: int


def measure(
    accounts: int,
    history: int,
    say: Callable[[str], None],
    *,
    copy: bool,
    jobs: bool,
    daily: bool = False,
    behind: bool = False,
    month_end: bool = False,
    users: int = 0,
) -> dict[str, Any]:
    """With `behind`, the months of history are unbilled too, and the one run bills them all."""
    billed = 0 if behind else history
    _check_disk(accounts * (history + 2) * _DISK_BYTES_A_BILL * (1 + copy))
    months = [add_months(MONTH, n) for n in range(-history, 2)]
    later = LaterReads(MONTH) if month_end else None
    with _database() as name, ExitStack() as stack:
        with _using(name), progress("Building tables") as report:
            say(f"Building {accounts:,} accounts with {billed} months of bills.")
            ensure_schema(upgrade=True)
            build(accounts, months, billed, report, daily=daily, later=later)
            ((last_bill,),) = query("SELECT coalesce(max(id), 0) FROM billing_bill")
        twin = copy and stack.enter_context(_database(f"TEMPLATE {name} STRATEGY FILE_COPY"))
        stack.enter_context(_using(name))
        # The building's writes must not reach the disk in the time of what follows.
        with suppress(ProgrammingError):
            query("CHECKPOINT")
        say("Timing the month." if month_end else "Timing the run.")
        with _workers() as worker:
            run, rest = _month(accounts, later, worker, say) if later else (_run(), {})
        bills = Bill.objects.filter(pk__gt=last_bill).count()
        if bills != accounts * (1 + history - billed):
            raise Refused(f"The run issued {bills:,} bills for {accounts:,} accounts.")
        result: dict[str, Any] = {"bills": bills, "run_seconds": round(run.seconds, 3)}
        say("Timing the rest.")
        if twin:
            with baselines.finished_rows(last_bill, settings.GASBILL_HOME) as files, _using(twin):
                result["copy_seconds"] = round(baselines.copy_seconds(files), 3)
            result["run_over_copy"] = round(run.seconds / result["copy_seconds"], 2)
        if jobs:
            with _workers():
                done = rest.get("steps", ())
                result["jobs"] = job_figures(MONTH, settings.GASBILL_HOME, but=done)
        if later:
            reads = [dict(zip(READ_COLUMNS, row, strict=True)) for row in later.of(months[-1])]
            import_rows("reads", reads)
        orm = baselines.orm_seconds_a_bill(months[-1], add_months(BILL_DATE, 1))
        result |= {
            "orm_seconds": round(orm * bills, 3),
            "peak_worker_mb": run.worker_mb,
            "during_run": run.machine,
            "bytes_a_bill": run.stored_bytes // bills,
            "page_p95_ms": page_milliseconds(MONTH),
        }
        if users:
            say(f"Timing pages for {users} users.")
            with _workers():
                result["pages_under_load"] = pages_under_load(
                    users, billed=MONTH, unbilled=months[-1]
                )
        return result | rest


def _check_disk(needed: int) -> None:
    free = shutil.disk_usage(settings.GASBILL_HOME).free
    if (settings.GASBILL_HOME / "postgres").exists() and needed > free:
        raise Refused(
            f"This needs about {needed / 1e9:,.0f} GB, and {free / 1e9:,.0f} are free. "
            "--no-copy halves it, and a shorter --history needs less."
        )


@contextmanager
def _workers() -> Iterator[int]:
    """Gives the id of the process that leads them."""
    with child(worker_command(WORKERS)) as worker:
        while not worker_answers():
            if worker.poll() is not None:
                raise Refused("The worker stopped as it started.")
        yield worker.pid


def _run() -> _Run:
    arguments = f"--month={MONTH:%Y-%m}", f"--date={BILL_DATE}"
    before = _stored_bytes()
    with watched() as machine:
        began = time.perf_counter()
        call_command("run_billing", *arguments, stdout=io.StringIO())
        seconds = time.perf_counter() - began
    return _Run(seconds, _worker_peak(), machine, _stored_bytes() - before)


def _month(
    accounts: int, reads: LaterReads, worker: int, say: Callable[[str], None]
) -> tuple[_Run, dict[str, Any]]:
    month = Month(MONTH, accounts, worker, settings.GASBILL_HOME, say)
    month.import_reads(reads)
    before = _stored_bytes()
    with watched() as machine:
        month.run()
    seconds = month.steps["run_billing"]["seconds"]
    run = _Run(seconds, _worker_peak(), machine, _stored_bytes() - before)
    month.send_statements()
    month.download()
    month.import_payments()
    month.assess_late_charges()
    month.check_books()
    month.close()
    return run, month.result()


def _worker_peak() -> int | None:
    (stats,) = app.control.inspect(timeout=30, limit=1).stats().values()
    return max(filter(None, map(peak_megabytes, stats["pool"]["processes"])), default=None)


def _stored_bytes() -> int:
    return query("SELECT pg_database_size(current_database())")[0][0]


@contextmanager
def _database(options: str = "") -> Iterator[str]:
    name = f"gasbill_benchmark_{secrets.token_hex(4)}"
    try:
        query(f"CREATE DATABASE {name} {options}")
    except ProgrammingError as error:
        raise Refused(f"The benchmark cannot make its scratch database: {error}") from None
    try:
        yield name
    finally:
        connection.close()
        query(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def _using(name: str) -> Iterator[None]:
    def switch(to: str) -> None:
        connection.close()
        connection.settings_dict["NAME"] = to
        url = urlsplit(os.environ["DATABASE_URL"])
        os.environ["DATABASE_URL"] = f"{url.scheme}://{url.netloc}/{to}?{url.query}"
        configure_broker()

    usual = connection.settings_dict["NAME"]
    switch(name)
    try:
        yield
    finally:
        switch(usual)
