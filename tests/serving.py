"""One real `gasbill serve`, which test after test uses, each with a new database of one name."""

import time
from contextlib import suppress

import psutil
import pytest

from config.celery import app
from tests import databases
from tests.helpers import Gasbill, logged_errors


class Server:
    running = None

    def __init__(self, folder):
        self.folder, self.home, self.database = folder, folder / "home", databases.new_name()

    def start(self):
        prefix = {"global_keyprefix": f"gasbill:{self.database}:"}
        self.broker = app.connection_for_write(transport_options=prefix)
        environment = databases.environment_for(self.database) | {"GASBILL_HOME": str(self.home)}
        with (self.folder / "serve.log").open("w") as log:
            command = Gasbill(self.folder, environment)
            self.process = command.start("serve", "--port", "0", stderr=log)
        # Whatever a test does not read from here must hold no error.
        self.log = (self.folder / "serve.log").open()
        announced = self.process.stdout.readline()
        assert announced, self.log.read()
        self.url = announced.split()[1].rstrip("/")
        # A tick could fall between two tests, when there is no database. Beat has its own tests.
        children = psutil.Process(self.process.pid).children()
        (self.scheduler,) = (child for child in children if "beat" in child.cmdline())
        self.scheduler.suspend()
        Server.running = self

    def finish_tasks(self):
        """A task passes from the queue to the unacknowledged, so one quiet look is not enough."""
        client, deadline, quiet = self.broker.default_channel.client, time.monotonic() + 180, 0
        while quiet < 3:
            quiet = 0 if client.llen("celery") or client.hlen("unacked") else quiet + 1
            if time.monotonic() > deadline or self.process.poll() is not None:
                pytest.fail(f"The server left tasks undone.\n{self.log.read()}")
            time.sleep(0.02)


def stop_server():
    """The next test that needs it starts it again."""
    server, Server.running = Server.running, None
    if server:
        server.broker.release()
        server.process.terminate()
        with suppress(psutil.NoSuchProcess):  # The server may have stopped it already.
            server.scheduler.terminate()
            server.scheduler.resume()
        server.process.communicate(timeout=120)
        with server.log:
            errors = logged_errors(server.log.read())
        assert errors == [], errors
