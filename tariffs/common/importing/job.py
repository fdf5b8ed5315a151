"""Runs one import in one transaction, and records it."""

import hashlib
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import IO, Any, ClassVar

from django.db import models, transaction

from tariffs.common.database import lock
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing import limits, preview
from tariffs.common.importing.cells import CellReader
from tariffs.common.importing.columns import Column
from tariffs.common.importing.export import write_csv
from tariffs.common.importing.kept import keep_map, kept_maps
from tariffs.common.importing.options import TABLE_OPTIONS, Options
from tariffs.common.importing.problems import BadRows, Problems, TooManyProblems
from tariffs.common.importing.table import Glimpse, Row, Table
from tariffs.common.progress import OnProgress, unreported
from tariffs.models import Correction, ImportRecord


class Importer:
    """A subclass names its columns and stores the good rows in `load`."""

    kind: ClassVar[str]
    model: ClassVar[type[models.Model]]
    columns: ClassVar[Sequence[Column]]
    # Its options beyond those of every import.
    own_options: ClassVar[tuple[str, ...]] = ("replace",)
    cell_reader: ClassVar[type[CellReader]] = CellReader
    # Whether its files must be encrypted wherever they are kept.
    holds_secrets: ClassVar[bool] = False

    def __init__(self, options: Options, *, by: str) -> None:
        self.options = options
        self.record = ImportRecord(kind=self.kind, imported_by=by)
        self.problems = Problems()
        self.warnings: list[str] = []
        self.glimpse = Glimpse()
        # By row number, why each row that is no error was passed over.
        self.left_out: dict[int, str] = {}
        self._by_program = False
        self._settled: dict[tuple[str, date], tuple[str, int]] = {}

    @classmethod
    def option_names(cls) -> tuple[str, ...]:
        of_tables = (*TABLE_OPTIONS, "keep_map") if cls.columns else ()
        return ("dry_run", *of_tables, *cls.own_options)

    def load(self, rows: Iterable[Row]) -> None:
        raise NotImplementedError

    def summary(self) -> dict[str, Any]:
        counts = ("rows", "created", "replaced", "unchanged", "rejected")
        result = {name: getattr(self.record, name) for name in counts} | {
            "left_out": len(self.left_out),
            "dry_run": self.options.dry_run,
            "errors": [problem._asdict() for problem in self.problems.in_order()],
            "warnings": self.warnings,
        }
        if self.options.dry_run and self.glimpse.header:
            result["columns"] = [each._asdict() for each in preview.understood(self.glimpse)]
            result["first_rows"] = [each._asdict() for each in self.first_rows()]
        return result

    def first_rows(self) -> list[preview.FirstRow]:
        return preview.first_rows(self.glimpse, self.left_out, self.problems.rows())

    def sentence(self) -> str:
        record = self.record
        counts = (
            f"{record.rows:,} rows: {record.created:,} new, {record.replaced:,} replaced, "
            f"{record.unchanged:,} already stored, {record.rejected:,} rejected"
        )
        counts += f", {len(self.left_out):,} left out." if self.left_out else "."
        if self.options.dry_run:
            return f"{counts} This was a dry run: nothing was stored."
        return counts

    def run(self, file: IO[bytes], name: str, report: OnProgress = unreported) -> None:
        """Raises Refused, having stored nothing, unless every row is good or may be skipped."""
        record = self.record
        record.file_name = name = "".join(c if c.isprintable() else "?" for c in name)
        try:
            with transaction.atomic():
                record.sha256 = _digest(file)
                # Two imports of one kind take turns, so each sees what the other stored.
                lock(f"import {self.kind}")
                record.save()
                self.read(file, report)
                self._say_what_was_left_out()
                record.rejected = len(self.problems.rows())
                if self.problems and not self.options.skip_bad_rows:
                    raise TooManyProblems
                record.save()
                transaction.set_rollback(self.options.dry_run)
        except TooManyProblems:
            raise BadRows(name, self.problems) from None
        except Refused as refusal:
            raise Refused(f"{name}: {refusal}") from None

    def run_rows(self, rows: Sequence[Mapping[str, object]], name: str) -> None:
        """For rows that come from a form or a program, and take the same checks as a file's."""
        names = list({column: None for row in rows for column in row})
        write_csv(out := io.StringIO(), [names, *([row.get(n) for n in names] for row in rows)])
        self._by_program = True
        self.run(io.BytesIO(out.getvalue().encode(errors="replace")), name)

    def read(self, file: IO[bytes], report: OnProgress) -> None:
        # An option such as --meter stands in for the column of its name.
        columns = [
            replace(c, required=False) if getattr(self.options, c.name, None) else c
            for c in self.columns
        ]
        with Table(
            file,
            columns,
            self.options,
            report,
            kept=[] if self._by_program else kept_maps(self.kind),
            glimpse=self.glimpse,
            by_program=self._by_program,
            cell_reader=self.cell_reader,
        ) as self.table:
            self.record.rows = self.table.row_count
            self._note_mapping()
            if ignored := self.table.header.ignored:
                self.warnings.append(f"Columns not imported: {', '.join(map(quoted, ignored))}.")
            self.load(self.table.rows(self.problems))
            self.table.check_totals(self.left_out)
            self.record.rows += len(self.table.other_services)
            self.left_out |= self.table.other_services
            if self.problems and self.options.skip_bad_rows:
                self.keep_rejected(self.table.rejected(self.problems))

    def _note_mapping(self) -> None:
        header = self.table.header
        pairs = ", ".join(f"{header.label(at)}={name}" for at, name in header.mapped.items())
        if self.options.keep_map and header.mapped:
            keep_map(self.kind, header, by=self.record.imported_by)
            if not self.options.dry_run:
                self.warnings.append(f"Kept for later files with these headings: {pairs}.")
        elif header.kept:
            self.warnings.append(f"Read with a kept mapping: {pairs}.")

    def leave_out(self, row: Row, reason: str) -> None:
        """Counts the row just read as not meant to be stored. `reason` is a word: "declined"."""
        self.left_out[row.number] = reason
        self.problems.withdraw(row.number)  # A declined payment may well have no date.

    def _say_what_was_left_out(self) -> None:
        by_reason = defaultdict(list)
        for number, reason in sorted(self.left_out.items()):
            by_reason[reason].append(number)
        for reason, numbers in by_reason.items():
            first = ", ".join(map(str, numbers[:10])) + (", …" if len(numbers) > 10 else "")
            rows = f"row {first}" if len(numbers) == 1 else f"{len(numbers):,} rows ({first})"
            self.warnings.append(f"Left out as {reason}: {rows}.")

    def keep_rejected(self, rows: Iterable[Iterable[object]]) -> None:
        out = io.StringIO()
        write_csv(out, rows)
        self.record.rejected_csv = out.getvalue()

    def stated_or_cell(self, row: Row, column: str) -> str | None:
        """The row's meter or account: from its cell, or from the option of that name."""
        stated, cell = getattr(self.options, column), row.get(column)
        if stated and cell not in (None, stated):
            row.reject(column, f"{quoted(cell)} is not the {quoted(stated)} given by --{column}")
        return cell or stated

    def settle(
        self,
        row: Row,
        column: str,
        *,
        subject: str,
        day: date,
        old: str | None,
        new: str,
        old_import: int | None = None,
    ) -> bool:
        """Counts a row as new, repeated, replacing or in conflict. True if it should be stored."""
        first, first_row = self._settled.setdefault((subject, day), (new, row.number))
        if first != new:
            row.reject(column, f"{subject} on {day} is {new} here, but {first} in row {first_row}")
        elif first_row != row.number or old == new:
            self.record.unchanged += 1
        elif old is None:
            self.record.created += 1
            return True
        elif not self.options.replace:
            row.reject(column, conflict(subject, day, old, new))
        else:
            self.record.replaced += 1
            self.keep_old(subject, day, old, new, old_import)
            return True
        return False

    def keep_old(
        self, subject: str, day: date, old: str, new: str, old_import: int | None = None
    ) -> None:
        """The reason names the old value's import, to which voiding this one gives it back."""
        Correction.objects.create(
            kind=self.kind,
            subject=subject,
            date=day,
            old_value=old,
            new_value=new,
            reason=f"Replaces import {old_import}." if old_import else "",
            corrected_by=self.record.imported_by,
            source_import=self.record,
        )


def conflict(subject: str, day: date, old: str, new: str) -> str:
    return f"{subject} on {day} is stored as {old}, not {new}; use --replace to correct it"


def _digest(file: IO[bytes]) -> str:
    if file.seek(0, io.SEEK_END) > limits.FILE_BYTES:
        raise Refused("larger than the limit of 1 GB; split it")
    file.seek(0)
    digest = hashlib.sha256()
    while block := file.read(limits.MB):
        digest.update(block)
    return digest.hexdigest()
