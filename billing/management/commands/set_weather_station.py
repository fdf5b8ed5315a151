from argparse import ArgumentParser
from typing import Any

from billing.runs.weather import set_station
from config import command
from tariffs.catalog import utility_named
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Say which station's weather a utility uses, or some of its accounts do."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("utility", help="the utility's code")
        parser.add_argument("station", help='as in its weather; "" takes it away')
        parser.add_argument("accounts", nargs="*", help="without any, it is the utility's own")

    def handle(self, *args: Any, utility: str, station: str, **options: Any) -> None:
        accounts, by = options["accounts"], operator()
        self.stdout.write(
            set_station(utility=utility_named(utility), station=station, accounts=accounts, by=by)
        )
