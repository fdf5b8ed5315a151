"""Times the other bulk jobs, each as the command that an operator would run."""

import subprocess
import tempfile
import time
from contextlib import suppress
from datetime import date
from itertools import chain
from pathlib import Path

from billing.benchmark.machine import peak_megabytes
from billing.benchmark.utility import PAYMENT_COLUMNS, payments_of
from config.servers.processes import python_module, spawn
from tariffs.common.errors import Refused
from tariffs.common.importing.export import write_csv
from tariffs.rating.period import add_months
from tariffs.tariff_file import SHIPPED


def job_figures(month: date, folder: Path) -> dict[str, dict[str, float | None]]:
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
        return {job[0]: _timed(*job) for job in jobs}


def _timed(*arguments: str) -> dict[str, float | None]:
    began, peak = time.perf_counter(), None
    with spawn(python_module("config.console", *arguments), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = peak_megabytes(process.pid) or peak
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
    if process.returncode:
        raise Refused(f"{arguments[0]} ended with status {process.returncode}.")
    return {"seconds": round(time.perf_counter() - began, 1), "peak_mb": peak}
