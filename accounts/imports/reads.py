"""Imports meter reads. Rows stream into a staging table, so memory does not grow with the file."""

from collections.abc import Iterable, Iterator, Mapping

from django.db.models import Q
from django.db.models.expressions import RawSQL
from django.utils import timezone

from accounts.imports.index_units import on_the_dial
from accounts.models import Installation, Meter, Read
from accounts.reads import DESCRIBED_SQL, MARKS, UNMARKED, describe, lock_premises
from tariffs.common.ahead import check_date
from tariffs.common.database import copy_rows, query
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing import limits
from tariffs.common.importing.columns import METER_NAMES, YES_NO, Column, choices
from tariffs.common.importing.job import Importer, conflict
from tariffs.common.importing.table import Row
from tariffs.models import Correction, Utility
from tariffs.rating.numbers import plain

READ_TYPES = choices(
    actual="a, act, actual read, regular, amr, ami, radio, remote, manual, visual, good, ok",
    estimated="e, est, estimate, estimated read, interpolated, calculated",
    customer="c, cust, self, customer read",
    check="check read, chk, re-read, reread",
)

_MARKS = {None: "", True: "closing", False: "check"}
# Each row, with what is stored about its meter and date. `fault` is the first rule it breaks.
_JUDGE = f"""
CREATE TEMP TABLE judged AS
SELECT *, CASE
    WHEN meter_id IS NULL THEN CASE WHEN meter IS NOT NULL THEN 'meter' END
    WHEN NOT sound THEN NULL
    WHEN removed_on < date THEN 'removed'
    WHEN reading >= power(10::numeric, dials) THEN 'dials'
    WHEN lowest <> highest THEN 'file'
    WHEN least_mark <> greatest_mark THEN 'marks'
    WHEN %(replace)s THEN NULL
    WHEN mark <> old_mark AND mark <> '' AND old_mark <> '' THEN 'mark'
    WHEN reading <> old_reading THEN 'stored'
END AS fault,
-- A real read that equals an estimate takes its place unasked, and never the other way round.
(reading, type) <> (old_reading, old_type) AND read_id IS NOT NULL
    AND (%(replace)s OR (old_type = 'estimated' AND type <> 'estimated')) AS replaces,
read_id IS NULL AND NOT %(replace)s AND ('meter ' || meter, date, {DESCRIBED_SQL.format("")}) IN (
    SELECT subject, date, old_value FROM tariffs_correction
    WHERE kind = 'reads' AND new_value = %(void)s AND source_import_id IS NULL
) AS was_voided
FROM (
    SELECT s.*, m.id AS meter_id, i.dials, i.start AS installed_on, i."end" AS removed_on,
           r.id AS read_id, r.reading AS old_reading, r.type AS old_type,
           r.source_import_id AS old_import,
           r.mark AS old_mark, r.closes_period AS old_closes,
           min(nullif(s.mark, '')) OVER same AS least_mark,
           max(nullif(s.mark, '')) OVER same AS greatest_mark,
           min(s.reading) OVER same AS lowest, max(s.reading) OVER same AS highest,
           min(s.line) FILTER (WHERE s.sound) OVER same AS first_line
    FROM staged s
    LEFT JOIN accounts_meter m ON m.number = s.meter
    LEFT JOIN LATERAL (
        SELECT * FROM accounts_installation WHERE meter_id = m.id AND start <= s.date
        ORDER BY start DESC LIMIT 1
    ) i ON true
    LEFT JOIN accounts_read r ON r.meter_id = m.id AND r.date = s.date
        AND (r.type = 'customer') = (s.type = 'customer')
    WINDOW same AS (PARTITION BY m.id, s.date, s.type = 'customer')
) known
"""
_GOOD = "judged WHERE sound AND fault IS NULL AND line = first_line"
_NEW = f"{_GOOD} AND read_id IS NULL AND NOT was_voided"
# A read that was taken for work on the meter, and that now turns out to be the reader's too.
_FOR_WORK = "NOT old_closes AND old_mark = '' AND mark = '' AND type <> 'estimated'"
# The kind of correction by which voiding an import makes such a read the work's alone again.
WORK_READS = "work reads"
_REPLACING = f"{_GOOD} AND replaces"
_REMARKING = f"{_GOOD} AND greatest_mark <> old_mark"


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
        Column("closes_period", "choice", "closing read, billing read", choices=YES_NO),
        Column("unit", "text", "units, uom, unit of measure"),
    )

    def load(self, rows: Iterable[Row]) -> None:
        if (meter := self.options.meter) and not Meter.objects.filter(number=meter).exists():
            raise Refused(f"unknown meter {quoted(meter)}; import its account first")
        query(
            "CREATE TEMP TABLE staged "
            "(line integer, sound boolean, meter text, date date, reading numeric, type text, "
            "mark text)"
        )
        columns = ("line", "sound", "meter", "date", "reading", "type", "mark")
        copy_rows("staged", columns, self._staged(rows, self._other_units()))
        query("ANALYZE staged")
        self._lock_accounts()
        query(_JUDGE, {"replace": self.options.replace, "void": Correction.VOID})
        query("ANALYZE judged")
        self._report_faults()
        if self.options.skip_bad_rows or not self.problems:
            self._store()
        query("DROP TABLE staged, judged")

    def _other_units(self) -> dict[str, str]:
        """The meters that do not count in CCF, if the file names a unit to convert from."""
        found = self.table.header.found
        if "unit" not in found and not found["reading"].unit:
            return {}
        return dict(Meter.objects.exclude(index_unit="ccf").values_list("number", "index_unit"))

    def _staged(
        self, rows: Iterable[Row], units: Mapping[str, str]
    ) -> Iterator[tuple[object, ...]]:
        today = timezone.localdate()
        for row in rows:
            meter, day = self.stated_or_cell(row, "meter"), row.get("date")
            if day and day > today:
                with row.checking("date"):
                    check_date(day, today=today)
            kind, mark = row.get("type", "actual"), _MARKS[row.get("closes_period")]
            if kind == Read.Mark.CHECK:
                if mark == Read.Mark.CLOSING:
                    row.reject("closes_period", "a check cannot close a period")
                kind, mark = "actual", "check"
            if row.ok and meter and meter in units:
                row["reading"] = on_the_dial(row, "reading", units[meter])
            reading = row["reading"] if row.ok else None
            yield row.number, row.ok, meter, day, reading, kind, mark

    def _lock_accounts(self) -> None:
        """Takes, before any read is judged or written, the accounts that a run may contend for.

        A replaced read has its accounts' bills checked. A run that estimates writes reads itself.
        Any other import needs no account, and so never waits for a run.
        """
        numbers = RawSQL("SELECT meter FROM staged", [])
        on_estimates = RawSQL(
            "SELECT r.meter_id FROM staged s JOIN accounts_meter m ON m.number = s.meter "
            "JOIN accounts_read r ON r.meter_id = m.id AND r.date = s.date "
            "WHERE r.type = 'estimated' AND s.type = 'actual' AND s.reading = r.reading",
            [],
        )
        installed = Installation.objects.filter(meter__number__in=numbers)
        if not self.options.replace:
            estimating = list(Utility.objects.filter(estimate_missing_reads=True))
            installed = installed.filter(
                Q(premise__accounts__utility__in=estimating) | Q(meter__in=on_estimates)
            )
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
                case "marks":
                    cause = (
                        f"the file marks meter {meter}'s read on {day} as closing and as a check"
                    )
                    column = "closes_period"
                case "mark":
                    cause = f"meter {meter}'s read on {day} has the other mark; use --replace"
                    column = "closes_period"
                case _:
                    cause = conflict(f"meter {meter}", day, describe(old, old_type), plain(reading))
                    column = "reading"
            self.problems.add(line, column, cause)

    def _store(self) -> None:
        record = self.record
        values = {"import": record.pk, "by": record.imported_by}
        ((record.created, early, record.replaced, reopened, voided),) = query(
            "SELECT count(*) FILTER (WHERE read_id IS NULL AND NOT was_voided), "
            "count(*) FILTER (WHERE read_id IS NULL AND installed_on IS NULL), "
            "count(*) FILTER (WHERE replaces OR greatest_mark <> old_mark), "
            f"count(*) FILTER (WHERE {_FOR_WORK}), count(*) FILTER (WHERE was_voided) FROM {_GOOD}"
        )
        if record.replaced or reopened:
            query(
                "INSERT INTO tariffs_correction "
                "(kind, subject, date, old_value, new_value, reason, corrected_by, "
                f"source_import_id) SELECT '{WORK_READS}', 'meter ' || meter, date, "
                f"'for the work only', 'a regular read', '', %(by)s, %(import)s FROM {_GOOD} "
                "AND NOT old_closes AND old_mark = '' AND (mark <> '' OR type <> 'estimated')",
                values,
            )
        if record.replaced:
            self._replace(values)
        if reopened:
            query(
                "UPDATE accounts_read SET closes_period = true "
                f"WHERE id IN (SELECT read_id FROM {_GOOD} AND {_FOR_WORK})"
            )
        query(
            "INSERT INTO accounts_read "
            "(meter_id, date, reading, type, mark, closes_period, source_import_id) "
            "SELECT meter_id, date, reading, type, coalesce(greatest_mark, ''), "
            f"greatest_mark IS DISTINCT FROM 'check', %(import)s FROM {_NEW}",
            values,
        )
        if voided:
            self.warnings.append(
                f"{voided:,} reads were voided before, and stay so. --replace brings them back."
            )
        rejected = len(self.problems.rows())
        record.unchanged = record.rows - record.created - record.replaced - rejected
        if early:
            self.warnings.append(
                f"{early:,} reads are from before their meter was installed, so are not billed."
            )

    def _replace(self, values: dict[str, object]) -> None:
        query(
            "INSERT INTO tariffs_correction "
            "(kind, subject, date, old_value, new_value, reason, corrected_by, source_import_id) "
            f"SELECT 'reads', 'meter ' || meter, date, {DESCRIBED_SQL.format('old_')}, "
            f"{DESCRIBED_SQL.format('')}, coalesce('Replaces import ' || old_import || '.', ''), "
            f"%(by)s, %(import)s FROM {_REPLACING}",
            values,
        )
        query(
            "UPDATE accounts_read r SET reading = j.reading, type = j.type, review = '', "
            f"note = '', source_import_id = %(import)s FROM (SELECT * FROM {_REPLACING}) j "
            "WHERE r.id = j.read_id",
            values,
        )
        query(
            "INSERT INTO tariffs_correction "
            "(kind, subject, date, old_value, new_value, reason, corrected_by, source_import_id) "
            f"SELECT '{MARKS}', 'meter ' || meter, date, "
            f"coalesce(nullif(old_mark, ''), '{UNMARKED}'), "
            f"greatest_mark, '', %(by)s, %(import)s FROM {_REMARKING}",
            values,
        )
        query(
            "UPDATE accounts_read r SET mark = greatest_mark, "
            f"closes_period = greatest_mark = 'closing' FROM (SELECT * FROM {_REMARKING}) j "
            "WHERE r.id = j.read_id"
        )
