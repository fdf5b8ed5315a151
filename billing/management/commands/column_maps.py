from argparse import ArgumentParser
from typing import Any

from config import command
from tariffs.common.importing.kept import forget_map
from tariffs.models import ColumnMap


class Command(command.Command):
    help = "List the mappings of headings that imports have kept, or delete one."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--delete", type=int, metavar="NUMBER", help="the one to delete")
        parser.add_argument("--json", action="store_true", help="print the list as JSON")

    def handle(self, *args: Any, delete: int | None, **options: Any) -> None:
        if delete is not None:
            forget_map(delete)
        kept = ColumnMap.objects.all()
        if options["json"]:
            self.print_json(list(kept.values("id", "kind", "headings", "columns", "kept_by")))
        else:
            lines = [f"{each.pk}. {each}" for each in kept]
            self.stdout.write("\n".join(lines) or "No mapping is kept.")
