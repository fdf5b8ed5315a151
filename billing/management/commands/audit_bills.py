from argparse import ArgumentParser
from typing import Any

from billing.models import Study
from billing.studies.audit import start_audit
from billing.studies.command import StudyCommand


class Command(StudyCommand):
    help = "Price every stored bill again from its own record, and report each that differs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--today",
            action="store_true",
            help="use today's reads, factors and contracts, and list the bills that need a rebill",
        )
        self.add_months(parser, required=False)
        super().add_arguments(parser)

    def start(self, options: dict[str, Any], **asked: Any) -> Study:
        return start_audit(
            todays_data=options["today"], first=options["first"], last=options["last"], **asked
        )
