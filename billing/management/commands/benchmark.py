import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.benchmark.measure import measure
from config import command
from config.servers.home import home_path, private_folder
from config.services import services


class Command(command.Command):
    help = "Time a bill run, or a whole month, for an invented utility, in a scratch database."
    needs_servers = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("--accounts", type=command.count_argument, required=True, metavar="N")
        add(
            "--history", type=int, choices=range(121), default=12, metavar="MONTHS", help="0 to 120"
        )
        add("--daily", action="store_true", help="every meter is read each day")
        either = parser.add_mutually_exclusive_group().add_argument
        either("--behind", action="store_true", help="the run bills the months of history too")
        either("--month-end", action="store_true", help="time every step from reads to the close")
        add("--jobs", action="store_true", help="also time the other bulk commands")
        add(
            "--users",
            type=command.count_argument,
            metavar="N",
            help="also time pages for N users, idle and in a run",
        )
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
                month_end=options.get("month_end", False),
                users=options.get("users") or 0,
            )
        if options["json"]:
            self.print_json(result)
        else:
            for name, value in result.items():
                self._show(name, value)

    def _show(self, name: str, value: Any, indent: str = "") -> None:
        label = indent + name.replace("_", " ")
        if not isinstance(value, dict):
            self.stdout.write(f"{label:<26}{value}")
        elif any(isinstance(each, dict) for each in value.values()):
            self.stdout.write(label)
            for inner, each in value.items():
                self._show(inner, each, indent + "  ")
        else:
            pairs = (f"{key.replace('_', ' ')} {each}" for key, each in value.items())
            self.stdout.write(f"{label:<26}{', '.join(pairs)}")
