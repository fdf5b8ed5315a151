import io
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from config import command
from tariffs.common.importing.command import seekable_input
from tariffs.common.importing.text import detect_encoding
from tariffs.quotes import answer
from tariffs.tariff_file import read_tariffs, with_shipped


class Command(command.Command):
    help = "Price JSON Lines requests, one answer a line, with no database."
    needs_servers = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="the requests; - is standard input")
        parser.add_argument(
            "--tariff",
            type=Path,
            action="append",
            default=[],
            metavar="PATH",
            help="a tariff file, or a folder of them, to add to the shipped tariffs",
        )

    def handle(self, *args: Any, file: Path, tariff: list[Path], **options: Any) -> None:
        catalog = with_shipped(each for path in tariff for each in read_tariffs(path))
        refused = False
        with seekable_input(file) as content:
            for line in io.TextIOWrapper(content, detect_encoding(content).name, errors="replace"):
                if line.strip():
                    result = answer(line, catalog)
                    refused |= "error" in result
                    self.print_json(result)
        if refused:
            self.exit_partly_done()
