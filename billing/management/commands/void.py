from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from accounts.models import Read
from billing.undo.imports import void_import
from billing.undo.targets import ARGUMENTS, TARGETS, find_import
from billing.undo.voiding import Voiding
from config import command
from tariffs.common.importing.command import operator

_FORMS: dict[str, dict[str, Any]] = {
    "date": {"type": command.day_argument, "metavar": "YYYY-MM-DD"},
    "month": {"type": command.month_argument, "metavar": "YYYY-MM"},
    "type": {"choices": Read.Type.values},
    "previous_stays": {"action": "store_true"},
    "id": {"type": command.count_argument},
}


def _add(parser: Any, name: str, **options: Any) -> None:
    flag = f"--{name.replace('_', '-')}"
    parser.add_argument(flag, help=ARGUMENTS[name], **_FORMS.get(name, {}), **options)


class Command(command.Command):
    help = "Void a read, usage, a factor, an event or a whole import that no bill rests on."

    def add_arguments(self, parser: ArgumentParser) -> None:
        kinds = parser.add_subparsers(dest="what", required=True, metavar="WHAT")
        for what, target in TARGETS.items():
            one = kinds.add_parser(what, help=target.help, description=target.help)
            for name in (*target.required, *target.optional):
                _add(one, name, required=name in target.required)
        which = kinds.add_parser("import", help="A whole import.").add_mutually_exclusive_group(
            required=True
        )
        _add(which, "id")
        _add(which, "file")
        for each in kinds.choices.values():
            each.add_argument("--reason", required=True, help="It is kept on record.")
            each.add_argument("--json", action="store_true", help="Print the result as JSON.")

    def handle(self, *args: Any, what: str, reason: str, **options: Any) -> None:
        how = Voiding(reason, operator(), timezone.localdate())
        if what == "import":
            done = void_import(record=find_import(id=options["id"], file=options["file"]), how=how)
        else:
            target = TARGETS[what]
            done = target.void(how, **{n: options[n] for n in (*target.required, *target.optional)})
        if options["json"]:
            self.print_json(done._asdict())
        else:
            self.stdout.write(done.message)
