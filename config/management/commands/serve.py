from argparse import ArgumentParser
from typing import Any

from billing.onboarding.links import first_start_link
from config import command
from config.environment import listed
from config.serving import listen, serve


class Command(command.Command):
    help = "Run the web server, a worker and the scheduler on loopback, until interrupted."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=command.port_argument, default=8000)

    def handle(self, *args: Any, port: int, **options: Any) -> None:
        with listen(port) as listener:
            serve(listener, self._announce)

    def _announce(self, url: str) -> None:
        self.stdout.write(f"Customers: {url}/\nClerks:    {url}/admin/")
        if link := first_start_link():
            # With public host names, the loopback address is not answered.
            public = [host.lstrip(".") for host in listed("GASBILL_HOSTS") if host != "*"]
            site = f"https://{public[0]}" if public else url
            self.stdout.write(
                f"\nOpen this link to make the first administrator. It works once:\n{site}{link}\n"
            )
        self.stdout.write("Ctrl-C stops it.")
        self.stdout.flush()
