"""Starts Celery's worker and scheduler, and the web server, as children of this process."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kombu.exceptions import OperationalError
from redis import RedisError

from config.celery import app
from config.servers.processes import python_module, spawn, stop
from tariffs.common.errors import Refused

_CELERY = python_module("celery", "--quiet", "--app", "config.celery:app")


class BrokerDown(Refused):
    pass


def worker_command(processes: int | None = None) -> list[object]:
    return [
        *_CELERY,
        "worker",
        f"--concurrency={processes or min(os.cpu_count() or 1, 8)}",
        f"--hostname=gasbill-{os.getpid()}@%h",
        "--loglevel=WARNING",
        "--without-gossip",
        "--without-mingle",
        "--without-heartbeat",
    ]


def scheduler_command() -> list[object]:
    # It keeps no file: what is due is decided in PostgreSQL.
    return [*_CELERY, "beat", "--loglevel=WARNING", "--scheduler=celery.beat:Scheduler"]


@contextmanager
def child(command: list[object], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    # Errors go to stderr. The rest is chatter, which must not mix with a command's JSON.
    quiet = {"PYTHONWARNINGS": "ignore:You're running the worker with superuser"}
    process = spawn(command, stdout=subprocess.DEVNULL, env=quiet | os.environ, **options)
    try:
        yield process
    finally:
        stop(process)


def check_broker() -> None:
    try:
        with app.connection_for_write() as broker:
            broker.ensure_connection(max_retries=2, interval_start=0.2, interval_step=0.5)
    except OperationalError as error:
        raise BrokerDown(f"Cannot reach the broker (REDIS_URL): {error}") from None


def worker_answers() -> bool:
    check_broker()
    try:
        return bool(app.control.ping(timeout=0.4, limit=1))
    except (OperationalError, RedisError) as error:
        raise BrokerDown(f"The broker failed: {error}") from None
