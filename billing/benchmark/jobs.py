"""Times the other bulk jobs, each as the command that an operator would run."""

import tempfile
import time
from collections.abc import Collection
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

from django.conf import settings

from billing.benchmark.machine import memory_watched
from billing.benchmark.utility import PAYMENT_COLUMNS, payments_of
from config.servers.processes import python_module, spawn
from tariffs.common.errors import Refused
from tariffs.common.importing.export import write_csv
from tariffs.rating.period import add_months
from tariffs.tariff_file import SHIPPED


def job_figures(
    month: date, folder: Path, *, but: Collection[str] = ()
) -> dict[str, dict[str, float | None]]:
    with tempfile.NamedTemporaryFile("w", suffix=".csv", dir=folder) as payments:
        write_csv(payments, chain([PAYMENT_COLUMNS], payments_of(month)))
        payments.flush()
        months = f"--from={month:%Y-%m}", f"--to={month:%Y-%m}"
        jobs = (
            ("audit_bills", *months),
            ("rate_impact", f"--tariff={SHIPPED / 'cps-g.yaml'}", *months),
            ("import_payments", payments.name),
            ("assess_late_charges", f"--date={add_months(month, 2)}"),
            ("check_books",),
            ("export_bills", f"--month={month:%Y-%m}", "--format=csv"),
            ("export_balances", "--format=csv"),
        )
        return {job[0]: timed(*job)[0] for job in jobs if job[0] not in but}


def timed(*arguments: str, worker: int | None = None) -> tuple[dict[str, Any], str]:
    """Runs a command. Gives its figures, and the start of what it printed."""
    with tempfile.TemporaryFile("w+", dir=settings.GASBILL_HOME) as output:
        began = time.perf_counter()
        with (
            spawn(python_module("config.console", *arguments), stdout=output) as process,
            memory_watched([process.pid, *filter(None, [worker])], _postmaster()) as peaks,
        ):
            try:
                process.wait()
            finally:
                process.terminate()
            seconds = time.perf_counter() - began
        if process.returncode:
            raise Refused(f"{arguments[0]} ended with status {process.returncode}.")
        output.seek(0)
        return {
            "seconds": round(seconds, 3),
            "peak_mb": max(peaks.values(), default=None),
            "database_mb": peaks.get("database"),
        }, output.read(2**20)


def _postmaster() -> int | None:
    """The embedded server's first process. An outside server is not measured."""
    file = settings.GASBILL_HOME / "postgres/data/postmaster.pid"
    return int(file.read_text().split()[0]) if file.exists() else None
