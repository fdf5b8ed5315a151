"""Sees a run through to its end, with workers of its own if there are none."""

import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from django.db import InterfaceError, OperationalError, connection
from django.utils import timezone

from billing.models import BillingRun
from billing.runs.run import progress_of, resume_stalled
from config.workers import BrokerDown, child, worker_answers, worker_command
from tariffs.common.errors import Refused
from tariffs.common.progress import OnProgress

_PATIENCE_SECONDS = 3
_MOST_STARTS = 3
# A server that is back within this time is waited for.
_OUTAGE_SECONDS = 120


class Workers(ExitStack):
    """While open, some worker is listening. One that it started is stopped as it closes."""

    def __init__(self) -> None:
        super().__init__()
        self._own: subprocess.Popen[bytes] | None = None
        self._starts = 0

    def __enter__(self) -> Self:
        self._ensure()
        return self

    def wait_for(self, run: BillingRun, report: OnProgress) -> None:
        this_run = BillingRun.objects.filter(pk=run.pk)
        self.wait_until(
            lambda: progress_of(run), lambda: resume_stalled(timezone.now(), this_run), report
        )

    def wait_until(
        self, progress: Callable[[], tuple[int, int]], nudge: Callable[[], None], report: OnProgress
    ) -> None:
        seen, seen_at, answered_at, total = -1, 0.0, time.monotonic(), 0
        while True:
            try:
                done, total = progress()
                if done >= total:
                    return
                report(done, total)
                if done != seen:
                    seen, seen_at = done, time.monotonic()
                elif time.monotonic() - seen_at > _PATIENCE_SECONDS:
                    # The workers that answered may have been another command's, and have gone.
                    self._ensure()
                    nudge()
                    seen_at = time.monotonic()
                answered_at = time.monotonic()
            except (OperationalError, InterfaceError, BrokerDown):
                if time.monotonic() - answered_at > _OUTAGE_SECONDS:
                    raise
                connection.close()
                time.sleep(0.5)
            # Counting a larger job takes longer, and takes that time from its workers.
            time.sleep(min(1, max(0.1, total / 1000)))

    def _ensure(self) -> None:
        if (self._own and self._own.poll() is None) or worker_answers():
            return
        if self._starts == _MOST_STARTS:
            raise Refused("The worker keeps stopping. The run goes on when one is started.")
        self._starts += 1
        self._own = self.enter_context(child(worker_command()))
