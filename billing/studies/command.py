"""The command line that every study shares."""

import os
from argparse import ArgumentParser
from decimal import Decimal
from pathlib import Path
from typing import Any

from django.utils import timezone

from billing.models import Study
from billing.runs.waiting import Workers
from billing.studies.kinds import study_report
from billing.studies.report import Report, Table
from config import command
from config.workers import check_broker
from tariffs.common.errors import Refused
from tariffs.common.importing.command import operator
from tariffs.common.importing.export import write_csv

_ROWS_PRINTED = 50


class StudyCommand(command.Command):
    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
        parser.add_argument("--csv", type=Path, metavar="FOLDER", help="write each table there")

    def add_months(self, parser: ArgumentParser, *, required: bool) -> None:
        for flag, name in (("--from", "first"), ("--to", "last")):
            parser.add_argument(
                flag,
                dest=name,
                type=command.month_argument,
                required=required,
                metavar="YYYY-MM",
                help=f"the {name} billing month",
            )

    def start(self, options: dict[str, Any], **asked: Any) -> Study:
        """`asked` is the date and who is asking."""
        raise NotImplementedError

    def handle(self, *args: Any, csv: Path | None, **options: Any) -> None:
        if csv and not _can_write_in(csv):
            raise Refused(f"{csv}: not a folder that can be written")
        check_broker()
        study = self.start(options, today=timezone.localdate(), by=operator())
        with Workers() as workers, command.progress("Chunks") as progress:
            workers.wait_for(study, progress)
        report = study_report(study)
        if options["json"]:
            self.print_json(_as_json(report))
        else:
            self.stdout.write(report.headline)
            for table in report.tables:
                self._print(table)
        if csv:
            _write(report, csv)
        if not report.all_well:
            self.exit_partly_done()

    def _print(self, table: Table) -> None:
        if table.file_only or not (count := table.count()):
            return
        columns = table.columns
        rows = [
            [c.shown(v) for c, v in zip(columns, row, strict=True)]
            for row in table.rows(_ROWS_PRINTED)
        ]
        lines = [[column.heading for column in columns], *rows]
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        self.stdout.write(f"\n{table.title}. {table.note}".rstrip())
        for line in lines:
            cells = zip(columns, line, widths, strict=True)
            self.stdout.write(
                "  ".join(t.rjust(w) if c.is_number else t.ljust(w) for c, t, w in cells).rstrip()
            )
        if count > len(rows):
            self.stdout.write(f"... and {count - len(rows):,} more, which --csv gives.")


def _as_json(report: Report) -> dict[str, Any]:
    def plain(values: Any) -> dict[str, Any]:
        return {name: f"{v:f}" if isinstance(v, Decimal) else v for name, v in values}

    return plain(report.figures.items()) | {
        table.name: [
            plain(zip((c.name for c in table.columns), row, strict=True)) for row in table.rows()
        ]
        for table in report.tables
        if not table.file_only
    }


def _can_write_in(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def _write(report: Report, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for table in report.tables:
            with (folder / f"{table.name}.csv").open("w", encoding="utf-8-sig", newline="") as file:
                write_csv(file, table.csv_rows())
    except OSError as error:
        raise Refused(
            f"Cannot write in {folder}: {error.strerror}. The study is in the admin."
        ) from None
