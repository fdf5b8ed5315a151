"""Celery tasks. Each takes ids and is safe to run twice."""

import time

from django.db import InterfaceError, OperationalError
from django.utils import timezone

from billing.limits import forget_old_attempts
from billing.payments.reminders import send_reminders
from billing.receivables.assessing import assess_late_charges
from billing.runs import chunk, run
from billing.statements import delivery
from billing.studies import kinds
from billing.transport import notices
from config.celery import app
from tariffs.common.importing.held import forget_old_uploads
from tariffs.common.once import forget_old_forms

_TURN_SECONDS = 2
_RETRIED = {
    "autoretry_for": (OperationalError, InterfaceError),
    "retry_backoff": True,
    "max_retries": 5,
}


@app.task(**_RETRIED)
def bill_chunk(chunk_id: int) -> None:
    chunk.bill_chunk(chunk_id)


@app.task(**_RETRIED)
def study_chunk(chunk_id: int) -> None:
    kinds.study_chunk(chunk_id)


@app.task
def tick() -> None:
    """Beat sends this every minute."""
    run.start_due_cycles(timezone.localdate())
    run.resume_stalled(timezone.now())
    send_notices.delay()
    delivery.queue_deliveries()


@app.task
def deliver() -> None:
    """Sends some statements, then goes to the back of the queue so that runs get a turn."""
    until = time.monotonic() + _TURN_SECONDS
    while delivery.deliver_some():
        if time.monotonic() > until:
            deliver.delay()
            return


@app.task
def send_notices() -> None:
    notices.send_notices()


@app.task
def daily() -> None:
    """Beat sends this each morning."""
    assess_late_charges(as_of=timezone.localdate())
    send_reminders(today=timezone.localdate())
    forget_old_attempts()
    forget_old_forms()
    forget_old_uploads()
