from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from config import command
from tariffs.common.importing.command import operator
from tariffs.common.importing.text import open_input
from tariffs.store import import_tariff


class Command(command.Command):
    help = "Add a tariff, or new versions of one, from a YAML or JSON file."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        with open_input(file) as content:
            self.stdout.write(import_tariff(content, str(file), by=operator()))
