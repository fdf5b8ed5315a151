"""The Celery application and its schedule."""

import os
from datetime import UTC, datetime

from celery import Celery
from celery.schedules import crontab
from celery.signals import setup_logging, worker_init, worker_process_init
from django.conf import settings

from config.environment import broker_url
from config.garbage import IN_WORKER, collect_seldom
from config.servers.processes import give_way

os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")

app = Celery("gasbill", include=["billing.tasks"])
app.conf.update(
    task_ignore_result=True,
    # Every task is safe to run twice, so one whose worker dies is delivered again.
    task_acks_late=True,
    task_reject_on_worker_lost=True,
    worker_prefetch_multiplier=1,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    timezone=settings.TIME_ZONE,
    beat_schedule={
        "tick": {
            "task": "billing.tasks.tick",
            "schedule": 60.0,
            # As if it were overdue, so that what fell due during a stop starts at once.
            "last_run_at": datetime(2000, 1, 1, tzinfo=UTC),
            "options": {"expires": 300},
        },
        "daily": {"task": "billing.tasks.daily", "schedule": crontab(hour=6, minute=0)},
    },
)


@setup_logging.connect
def _keep_djangos_logging(**signal: object) -> None:
    """With a receiver here, Celery leaves the log's format alone."""


@worker_init.connect
def _give_way_to_pages(**signal: object) -> None:
    give_way()


@worker_process_init.connect
def _collect_garbage_seldom(**signal: object) -> None:
    collect_seldom(IN_WORKER)


def configure_broker() -> None:
    # Two databases may share a broker, and a task's ids mean something in only one of them.
    prefix = f"gasbill:{settings.DATABASES['default']['NAME']}:"
    app.conf.update(broker_url=broker_url(), broker_transport_options={"global_keyprefix": prefix})


configure_broker()
