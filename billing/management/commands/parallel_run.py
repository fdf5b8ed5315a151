from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.models import Study
from billing.studies.command import StudyCommand
from billing.studies.parallel import start_parallel_run
from tariffs.common.importing.command import add_import_options, seekable_input
from tariffs.common.importing.options import TABLE_OPTIONS, Options


class Command(StudyCommand):
    help = "Set our bills against the old system's totals: account, month, amount."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="the file; - is standard input")
        add_import_options(parser, TABLE_OPTIONS)
        super().add_arguments(parser)

    def start(self, options: dict[str, Any], **asked: Any) -> Study:
        stated = Options(**{name: options[name] for name in TABLE_OPTIONS})
        with seekable_input(options["file"]) as file:
            return start_parallel_run(file, str(options["file"]), stated, **asked)
