"""Imports meter reads. Rows stream into a staging table, so memory does not grow with the file."""

from collections.abc import Iterable, Iterator

from django.db.models.expressions import RawSQL

from accounts.models import Installation, Meter, Read
from accounts.reads import describe, lock_premises
from tariffs.common.database import copy_rows, query
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing import limits
from tariffs.common.importing.columns import METER_NAMES, Column, choices
from tariffs.common.importing.job import Importer, conflict
from tariffs.common.importing.table import Row
from tariffs.models import Utility
from tariffs.rating.numbers import plain

READ_TYPES = choices(
    actual="a, act, actual read, regular, amr, ami",
    estimated="e, est, estimate, estimated read",
    customer="c, cust, self, customer read",
)

# Each row, with what is stored about its meter and date. `fault` is the first rule it breaks.
_JUDGE = """
CREATE TEMP TABLE judged AS
SELECT *, CASE
    WHEN meter_id IS NULL THEN CASE WHEN meter IS NOT NULL THEN 'meter' END
    WHEN NOT sound THEN NULL
    WHEN removed_on < date THEN 'removed'
    WHEN reading >= power(10::numeric, dials) THEN 'dials'
    WHEN lowest <> highest THEN 'file'
    WHEN reading <> old_reading AND NOT %(replace)s THEN 'stored'
END AS fault
FROM (
    SELECT s.*, m.id AS meter_id, i.dials, i.start AS installed_on, i."end" AS removed_on,
           r.id AS read_id, r.reading AS old_reading, r.type AS old_type,
           min(s.reading) OVER same AS lowest, max(s.reading) OVER same AS highest,
           min(s.line) FILTER (WHERE s.sound) OVER same AS first_line
    FROM staged s
    LEFT JOIN accounts_meter m ON m.number = s.meter
    LEFT JOIN LATERAL (
        SELECT * FROM accounts_installation WHERE meter_id = m.id AND start <= s.date
        ORDER BY start DESC LIMIT 1
    ) i ON true
    LEFT JOIN accounts_read r ON r.meter_id = m.id AND r.date = s.date
    WINDOW same AS (PARTITION BY m.id, s.date)
) known
"""
_GOOD = "judged WHERE sound AND fault IS NULL AND line = first_line"
_REPLACING = f"{_GOOD} AND (reading, type) <> (old_reading, old_type) AND read_id IS NOT NULL"


class ReadImporter(Importer):
    kind = "reads"
    model = Read
    own_options = ("meter", "replace")
    columns = (
        Column("meter", "id", METER_NAMES, required=True),
        Column(
            "date",
            "date",
            "read date, reading date, meter read date, date read, read on, current read date, "
            "end date, period end, read time, timestamp",
            required=True,
        ),
        Column(
            "reading",
            "number",
            "meter reading, meter read, read, index, current reading, current read, present "
            "reading, register reading, index reading, end reading, end read, register, "
            "read value, value",
            required=True,
            unit="ccf",
        ),
        Column("type", "choice", "read type, reading type, read code", choices=READ_TYPES),
    )

    def load(self, rows: Iterable[Row]) -> None:
        if (meter := self.options.meter) and not Meter.objects.filter(number=meter).exists():
            raise Refused(f"unknown meter {quoted(meter)}; import its account first")
        query(
            "CREATE TEMP TABLE staged "
            "(line integer, sound boolean, meter text, date date, reading numeric, type text)"
        )
        columns = ("line", "sound", "meter", "date", "reading", "type")
        copy_rows("staged", columns, self._staged(rows))
        query("ANALYZE staged")
        self._lock_accounts()
        query(_JUDGE, {"replace": self.options.replace})
        query("ANALYZE judged")
        self._report_faults()
        if self.options.skip_bad_rows or not self.problems:
            self._store()
        query("DROP TABLE staged, judged")

    def _staged(self, rows: Iterable[Row]) -> Iterator[tuple[object, ...]]:
        for row in rows:
            meter = self.stated_or_cell(row, "meter")
            reading = row["reading"] if row.ok else None
            yield row.number, row.ok, meter, row.get("date"), reading, row.get("type", "actual")

    def _lock_accounts(self) -> None:
        """Takes, before any read is judged or written, the accounts that a run may contend for.

        A replaced read has its accounts' bills checked. A run that estimates writes reads itself.
        Any other import needs no account, and so never waits for a run.
        """
        numbers = RawSQL("SELECT meter FROM staged", [])
        installed = Installation.objects.filter(meter__number__in=numbers)
        if not self.options.replace:
            estimating = list(Utility.objects.filter(estimate_missing_reads=True))
            installed = installed.filter(premise__accounts__utility__in=estimating)
        lock_premises(installed.values("premise"))

    def _report_faults(self) -> None:
        faulty = query(
            "SELECT line, fault, meter, date, reading, old_reading, old_type, lowest, highest, "
            "dials, removed_on FROM judged WHERE fault IS NOT NULL ORDER BY line LIMIT %s",
            [limits.PROBLEMS],
        )
        for line, fault, meter, day, reading, old, old_type, low, high, dials, removed in faulty:
            match fault:
                case "meter":
                    column, cause = "meter", f"unknown meter {quoted(meter)}"
                case "removed":
                    column, cause = "date", f"meter {meter} was removed on {removed}"
                case "dials":
                    cause = f"{plain(reading)} does not fit on meter {meter}'s {dials} dials"
                    column = "reading"
                case "file":
                    cause = f"the file reads meter {meter} on {day} as {low} and also as {high}"
                    column = "reading"
                case _:
                    cause = conflict(f"meter {meter}", day, describe(old, old_type), plain(reading))
                    column = "reading"
            self.problems.add(line, column, cause)

    def _store(self) -> None:
        record = self.record
        values = {"import": record.pk, "by": record.imported_by}
        if self.options.replace:
            self._replace(values)
        query(
            "INSERT INTO accounts_read (meter_id, date, reading, type, source_import_id) "
            f"SELECT meter_id, date, reading, type, %(import)s FROM {_GOOD} AND read_id IS NULL",
            values,
        )
        ((record.created, early),) = query(
            "SELECT count(*), count(*) FILTER (WHERE installed_on IS NULL) "
            f"FROM {_GOOD} AND read_id IS NULL"
        )
        rejected = len(self.problems.rows())
        record.unchanged = record.rows - record.created - record.replaced - rejected
        if early:
            self.warnings.append(
                f"{early:,} reads are from before their meter was installed, so are not billed."
            )

    def _replace(self, values: dict[str, object]) -> None:
        described = "trim_scale({0}reading) || replace(' (' || {0}type || ')', ' (actual)', '')"
        query(
            "INSERT INTO tariffs_correction "
            "(kind, subject, date, old_value, new_value, reason, corrected_by, source_import_id) "
            f"SELECT 'reads', 'meter ' || meter, date, {described.format('old_')}, "
            f"{described.format('')}, '', %(by)s, %(import)s FROM {_REPLACING}",
            values,
        )
        query(
            "UPDATE accounts_read r SET reading = j.reading, type = j.type, review = '', "
            f"note = '', source_import_id = %(import)s FROM (SELECT * FROM {_REPLACING}) j "
            "WHERE r.id = j.read_id",
            values,
        )
        ((self.record.replaced,),) = query(f"SELECT count(*) FROM {_REPLACING}")
