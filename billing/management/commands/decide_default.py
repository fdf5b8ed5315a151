from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from billing.undo.supply import decide_default
from billing.undo.supply_targets import _supplier
from config import command
from tariffs.common.importing.command import operator


class Command(command.Command):
    help = "Declare or excuse the default that holds a supplier's bills. `void` withdraws either."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("decision", choices=["declare", "excuse"])
        add("--supplier", required=True, help="its name")
        add("--reason", default="", help="kept on record, and needed to excuse it")
        add("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, decision: str, supplier: str, reason: str, **options: Any) -> None:
        done = decide_default(
            supplier=_supplier(supplier),
            declare=decision == "declare",
            reason=reason,
            by=operator(),
            today=timezone.localdate(),
        )
        if options["json"]:
            self.print_json({"message": done})
        else:
            self.stdout.write(done)
