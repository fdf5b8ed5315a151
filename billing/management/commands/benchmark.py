import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.benchmark.measure import measure
from config import command
from config.servers.home import home_path, private_folder
from config.services import services


class Command(command.Command):
    help = "Time a month's run for an invented utility, in a scratch database."
    needs_servers = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("--accounts", type=command.count_argument, required=True, metavar="N")
        add("--history", type=int, choices=range(13), default=12, metavar="MONTHS", help="0 to 12")
        add("--daily", action="store_true", help="every meter is read each day")
        add("--behind", action="store_true", help="the run bills the months of history too")
        add("--jobs", action="store_true", help="also time the other bulk commands")
        add("--no-copy", action="store_true", help="skip the COPY baseline, which doubles the disk")
        add("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, accounts: int, history: int, **options: Any) -> None:
        # Inside the home, so that it is the disk which real runs would use.
        with (
            tempfile.TemporaryDirectory(
                prefix="benchmark-", dir=private_folder(home_path())
            ) as home,
            services(Path(home)),
        ):
            result = measure(
                accounts,
                history,
                self.note,
                copy=not options["no_copy"],
                jobs=options["jobs"],
                daily=options.get("daily", False),
                behind=options.get("behind", False),
            )
        if options["json"]:
            self.print_json(result)
        else:
            for name, value in result.items():
                self.stdout.write(f"{name.replace('_', ' '):<16}{value}")
