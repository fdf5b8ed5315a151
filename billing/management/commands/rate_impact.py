from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from billing.models import Study
from billing.studies.command import StudyCommand
from billing.studies.impact import start_impact
from billing.studies.typical import read_usages
from tariffs.tariff_file import read_tariff


class Command(StudyCommand):
    help = "Price past months' bills on a tariff file's last version. No bill changes."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--tariff", type=Path, required=True, metavar="FILE")
        self.add_months(parser, required=True)
        parser.add_argument(
            "--usage",
            nargs="+",
            default=[],
            metavar="N",
            help="the amounts of gas for the typical bills",
        )
        super().add_arguments(parser)

    def start(self, options: dict[str, Any], **asked: Any) -> Study:
        months = {"first": options["first"], "last": options["last"]}
        usages = read_usages(options["usage"])
        return start_impact(read_tariff(options["tariff"]), usages=usages, **months, **asked)
