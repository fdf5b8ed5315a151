from typing import Any

from billing.models import Study
from billing.studies.best_rate import start_best_rate
from billing.studies.command import StudyCommand


class Command(StudyCommand):
    help = "List the accounts whose last 12 months would cost less on another rate."

    def start(self, options: dict[str, Any], **asked: Any) -> Study:
        return start_best_rate(**asked)
