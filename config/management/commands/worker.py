from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

from config import command
from config.serving import watch
from config.workers import check_broker, child, worker_command


class Command(command.Command):
    help = "Run a Celery worker until interrupted, beside `serve` or on another machine."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--processes", type=command.count_argument, help="by default one a core, up to 8"
        )

    def handle(self, *args: Any, processes: int | None, **options: Any) -> None:
        check_broker()
        with child(worker_command(processes)) as worker, suppress(KeyboardInterrupt):
            watch({"worker": worker})
