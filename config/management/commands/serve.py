from argparse import ArgumentParser
from typing import Any

from config import command
from config.serving import listen, serve


class Command(command.Command):
    help = "Run the web server, a worker and the scheduler on loopback, until interrupted."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=command.port_argument, default=8000)

    def handle(self, *args: Any, port: int, **options: Any) -> None:
        with listen(port) as listener:
            serve(listener, self._announce)

    def _announce(self, url: str) -> None:
        self.stdout.write(f"Customers: {url}/\nClerks:    {url}/admin/\nCtrl-C stops it.")
        self.stdout.flush()
