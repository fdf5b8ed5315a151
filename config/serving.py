"""Runs the web server, a worker and the scheduler together, on loopback."""

import socket
import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import NoReturn

from config.servers.processes import python_module
from config.workers import check_broker, child, scheduler_command, worker_command
from tariffs.common.errors import Refused


def listen(port: int) -> socket.socket:
    """Takes the port now, so that a busy one is refused before any slow work."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise Refused(f"Cannot listen on port {port}: {error.strerror}. Use --port.") from None


def web_server(listener: socket.socket) -> AbstractContextManager[subprocess.Popen[bytes]]:
    web = python_module(
        "gunicorn",
        f"--bind=fd://{listener.fileno()}",
        "--workers=2",
        "--threads=4",
        "--graceful-timeout=5",
        "--log-level=warning",
        "--logger-class=config.logs.WebServerLogger",
        "--no-control-socket",
        "config.wsgi",
    )
    return child(web, pass_fds=[listener.fileno()])


def serve(listener: socket.socket, announce: Callable[[str], None]) -> None:
    check_broker()
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        children = {
            "web server": stack.enter_context(web_server(listener)),
            "worker": stack.enter_context(child(worker_command())),
            "scheduler": stack.enter_context(child(scheduler_command())),
        }
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}")
        watch(children)


def watch(children: Mapping[str, subprocess.Popen[bytes]]) -> NoReturn:
    while True:
        for name, process in children.items():
            if process.poll() is not None:
                raise Refused(f"The {name} stopped with status {process.returncode}.")
        time.sleep(0.5)
