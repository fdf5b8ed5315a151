from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.conversion.check import check_conversion
from billing.conversion.totals import read_totals, utility_named
from config import command
from tariffs.common.importing.command import add_import_options, seekable_input
from tariffs.common.importing.options import Options

_OPTIONS = ("encoding", "decimal", "map")


class Command(command.Command):
    help = "Tie what was brought over to the old system's totals: measure, value."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="the file; - is standard input")
        parser.add_argument("--utility", help="whose totals they are; by default, all utilities'")
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
        add_import_options(parser, _OPTIONS)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        utility = utility_named(options["utility"]) if options["utility"] else None
        with seekable_input(file) as content:
            totals = read_totals(content, str(file), Options(**{n: options[n] for n in _OPTIONS}))
        check = check_conversion(totals, utility=utility)
        if options["json"]:
            self.print_json(check.as_json())
        else:
            for tie in check.ties:
                line = (
                    f"{tie.label}: old system {tie.shown(tie.theirs)}, ours {tie.shown(tie.ours)}"
                )
                line += f", a difference of {tie.shown(tie.difference)}." if tie.difference else "."
                self.stdout.write(f"{line} {tie.note}".strip())
            for gap in check.gaps:
                self.stdout.write(f"Account {gap.account}: {gap.reason}")
            self.stdout.write("\n".join((*check.notes, check.verdict)))
        if check.differences:
            self.exit_partly_done()
