from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import Any

from config import command
from tariffs.catalog import utility_named
from tariffs.common.errors import Refused
from tariffs.common.importing.command import operator
from tariffs.common.importing.text import open_input
from tariffs.logos import MOST_LOGO_BYTES
from tariffs.utilities import LOGO, configure_utility, settings_of


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise ArgumentTypeError(f"{text!r} is not a setting such as due_day=15")
    return key.strip(), value


class Command(command.Command):
    help = "Change a utility's settings, all or none. With none named, list them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("code")
        parser.add_argument(
            "pairs",
            nargs="*",
            type=_pair,
            metavar="KEY=VALUE",
            help="such as due_day=15 or logo=seal.png; KEY= clears one",
        )
        parser.add_argument("--json", action="store_true", help="print every setting as JSON")

    def handle(self, *args: Any, code: str, pairs: list[tuple[str, str]], **options: Any) -> None:
        values: dict[str, Any] = {}
        for key, value in pairs:
            if values.setdefault(key, value) != value:
                raise Refused(f"{key} is given twice, with different values.")
        if values.get(LOGO):
            with open_input(Path(values[LOGO])) as file:
                values[LOGO] = file.read(MOST_LOGO_BYTES + 1)
        elif LOGO in values:
            values[LOGO] = None
        utility = configure_utility(utility=utility_named(code), values=values, by=operator())
        settings = settings_of(utility)
        if options["json"]:
            self.print_json({"code": utility.code, "live": utility.is_live} | settings)
            return
        for key in values or settings:
            value = settings[key]
            shown = ",".join(value) if isinstance(value, list) else value
            self.stdout.write(f"{key}={'' if shown is None else shown}")
