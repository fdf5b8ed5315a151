import json
from typing import Any

from config import command
from tariffs.rating.schema import tariff_schema


class Command(command.Command):
    help = "Print the tariff format as a JSON Schema, for an editor to check files with."
    needs_servers = False

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(json.dumps(tariff_schema(), indent=1))
