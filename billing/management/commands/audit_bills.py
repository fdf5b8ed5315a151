from argparse import ArgumentParser
from typing import Any

from billing.runs.audit import audit_bills
from config import command


class Command(command.Command):
    help = "Price every stored bill again from its own record, and report each that differs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        checked, found = 0, []
        with command.progress("Bills") as report:
            for checked, (number, difference) in enumerate(audit_bills(), 1):
                report(checked, 0)
                if difference:
                    found.append({"bill": number, "difference": difference})
        if options["json"]:
            self.print_json({"checked": checked, "different": len(found), "differences": found})
        else:
            for each in found:
                self.stdout.write("{bill}: {difference}".format(**each))
            self.stdout.write(f"{checked:,} bills were priced again, and {len(found):,} differ.")
        if found:
            self.exit_partly_done()
