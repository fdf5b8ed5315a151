"""Imports past usage, from a table or a Green Button feed."""

import codecs
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import IO, Any

from accounts.green_button import Interval, Usage
from accounts.green_button.reader import MAX_READINGS, Contents, NoGas, read_contents
from accounts.imports.usage_cells import UsageCells
from accounts.imports.usage_days import LONGEST_DAYS, checked_period
from accounts.imports.usage_store import IntervalRow, Owner, PeriodRow, UsageStore
from accounts.imports.usage_table import UsageTable, owners_of
from accounts.models import UsagePeriod
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.archive import is_archive, members
from tariffs.common.importing.columns import ACCOUNT_NAMES, Column
from tariffs.common.importing.job import Importer
from tariffs.common.importing.numbers import bounded
from tariffs.common.importing.table import Row
from tariffs.common.importing.text import detect_encoding
from tariffs.common.importing.units import gas_unit
from tariffs.common.progress import OnProgress
from tariffs.rating.numbers import plain

__all__ = ["LONGEST_DAYS", "UsageImporter"]

_TABLES = (".csv", ".tsv", ".xlsx")
_FEED_COLUMNS = ("account", "start", "end", "usage", "unit", "amount", "notes")


class UsageImporter(Importer):
    kind = "usage"
    model = UsagePeriod
    own_options = ("account", "unit", "end_dates", "replace")
    cell_reader = UsageCells
    columns = (
        Column("account", "id", ACCOUNT_NAMES, required=True),
        Column(
            "start",
            "date",
            "start date, from, from date, period start, service from, begin, begin date, "
            "service start, service start date, billing start, billing start date, "
            "bill start date, period start date, billing period start, interval start, "
            "start date time, interval start time, previous read date, prior read date",
        ),
        Column(
            "end",
            "date",
            "end date, to, to date, period end, service to, through, thru, service end, "
            "service end date, billing end, billing end date, bill end date, period end date, "
            "billing period end, period ending, interval end, interval ending, end date time, "
            "interval end time, read date, reading date, meter read date, current read date, date, "
            "usage date, consumption date, date time, timestamp, gas day, bill date, billing date, "
            "statement date, invoice date, day",
        ),
        Column("start_time", "date", "from time, hour beginning, hour starting, time, hour"),
        Column("end_time", "date", "to time, hour ending, he"),
        Column("time_zone", "text", "tz"),
        Column("days", "count", "number of days, days in bill, billing days, days billed"),
        Column(
            "usage",
            "number",
            "use, used, consumption, gas usage, billed usage, quantity, volume, therms, ccf, mcf, "
            "usage quantity, gas use, gas used, gas consumption, total usage, daily usage",
            required=True,
        ),
        Column("unit", "text", "units, uom, unit of measure, usage unit, usage units, usage uom"),
        Column("billing_demand", "number", "demand, billed demand"),
        Column(
            "amount",
            "money",
            "cost, charge, charges, usage cost, bill amount, total charges, total",
            signed=True,
        ),
        Column(
            "estimated",
            "text",
            "estimate, is estimated, estimation, estimated flag, estimated actual, "
            "actual estimated, actual or estimated, estimated or actual, is actual, read type, "
            "reading type, quality",
        ),
        Column("notes", "text", "note, type"),
    )

    def read(self, file: IO[bytes], report: OnProgress) -> None:
        self._store = UsageStore(self)
        self._other_readings: Counter[str] = Counter()
        self.unit = gas_unit(self.options.unit) if self.options.unit else None
        self._owner = owners_of([self.options.account or ""]).get(self.options.account or "")
        if self.options.account and self._owner is None:
            raise Refused(f"unknown account {quoted(self.options.account)}")
        if is_archive(file):
            self._read_archive(file, report)
        elif _is_xml(file):
            self._load_feeds([self._feed(file)])
        else:
            super().read(file, report)
        if part_days := self._store.part_days:
            number, day = part_days[0]
            more = f", and so do {len(part_days) - 1:,} other days" if part_days[1:] else ""
            self.warnings.append(
                f"Account {number} lacks some hours of {day}{more}. A later file can add them."
            )

    def summary(self) -> dict[str, Any]:
        """The usage of the rows that were accepted. A file in several units has no one total."""
        store = self._store
        totals = {unit: plain(usage) for unit, usage in store.totals.items()}
        unit = next(iter(totals), self.unit) if len(totals) < 2 else None
        return super().summary() | {
            "left_out": len(self.left_out) + self._other_readings.total(),
            "usage": totals.get(unit or "", None if totals else "0"),
            "unit": unit,
            "usage_by_unit": totals,
            "amount": str(store.amount),
            "estimated": store.estimated,
            "intervals": store.intervals,
        }

    def sentence(self) -> str:
        by_day = " Intervals are counted by the day." if self._store.intervals else ""
        return super().sentence() + by_day

    def load(self, rows: Iterable[Row]) -> None:
        table = UsageTable(self, self.unit)
        self.unit = table.unit
        self._store.add_periods(table.periods(rows))
        self._store.add_intervals(table.intervals)
        if self.left_out and len(self.left_out) == self.record.rows:
            raise Refused(
                f"each row is {next(iter(self.left_out.values()))}; "
                "add the bill next to it, or a column for start or for days"
            )

    def _read_archive(self, file: IO[bytes], report: OnProgress) -> None:
        """Takes its feeds of gas, or else its one table."""
        feeds, tables = [], []
        for name, member in members(file):
            if not _is_xml(member):
                tables.append(name)
                continue
            try:
                feeds.append(self._feed(member))
            except NoGas as other:
                self._other_readings += other.others
            except Refused as refusal:
                if name.casefold().endswith((".html", ".htm", ".xsl", ".xslt")):
                    continue  # Some providers add a page for viewing the feed.
                raise Refused(f"{quoted(name)}: {refusal}" if name else str(refusal)) from None
            if sum(feed.readings for feed in feeds) > MAX_READINGS:
                raise Refused(f"more than the limit of {MAX_READINGS:,} readings")
        if feeds:
            self._load_feeds(feeds)
            return
        chosen = self._table_among(tables)
        for name, member in members(file):
            if name == chosen:
                super().read(member, report)
                return

    def _table_among(self, names: list[str]) -> str:
        tables = [name for name in names if name.casefold().endswith(_TABLES)]
        if not tables and self._other_readings:
            raise NoGas(self._other_readings)
        tables = tables or [name for name in names if not name or name.casefold().endswith(".txt")]
        if not tables:
            raise Refused("the archive holds no Green Button feed, and no CSV or xlsx file")
        of_gas = [name for name in tables if "gas" in name.casefold()] or tables
        if len(of_gas) > 1:
            listed = ", ".join(map(quoted, of_gas[:5]))
            raise Refused(f"the archive holds several tables ({listed}); unzip it and import each")
        if len(tables) > 1:
            self.warnings.append(f"Of the archive's tables, only {quoted(of_gas[0])} was read.")
        return of_gas[0]

    def _feed(self, file: IO[bytes]) -> Contents:
        if self._owner is None:
            raise Refused("say whose usage this Green Button file is, with --account")
        return read_contents(file, self._owner.zone, self.unit)

    def _load_feeds(self, feeds: Sequence[Contents]) -> None:
        assert self._owner
        owner = self._owner._replace(zone=feeds[0].zone)
        periods, intervals = [], []
        for feed in feeds:
            self._other_readings += feed.others
            for line, usage in feed.periods:
                row = self._feed_row(line, usage)
                checked_period(row, usage.period.start, usage.period.end)
                periods.append(PeriodRow(row, owner, usage))
            intervals += [IntervalRow(self._feed_row(n, use), use) for n, use in feed.intervals]
        self._store.add_periods(each for each in periods if each.row.ok)
        self._store.add_intervals({owner: [each for each in intervals if each.row.ok]})
        self.record.rows = sum(feed.readings for feed in feeds) + self._other_readings.total()
        for service, count in sorted(self._other_readings.items()):
            self.warnings.append(f"Left out as {service}: {count:,} of the readings.")
        if self.problems and self.options.skip_bad_rows:
            bad = [_cells(owner, each.use) for each in periods if not each.row.ok]
            bad += [_cells(owner, each.use) for each in intervals if not each.row.ok]
            self.keep_rejected([_FEED_COLUMNS, *bad])

    def _feed_row(self, line: int, use: Usage | Interval) -> Row:
        row = Row(line, self.problems)
        with row.checking("usage"):
            bounded(use.usage)
        if use.usage < 0:
            row.reject("usage", f"{plain(use.usage)} is negative")
        return row


def _cells(owner: Owner, use: Usage | Interval) -> tuple[object, ...]:
    """A feed's reading as a row of a table, to be fixed and imported."""
    span = use if isinstance(use, Interval) else use.period
    note = "estimated" if use.estimated else ""
    return owner.number, span.start, span.end, use.usage, use.unit, use.amount, note


def _is_xml(file: IO[bytes]) -> bool:
    encoding = detect_encoding(file).name
    start = codecs.decode(file.read(1024), encoding, "ignore")
    return start.lstrip().startswith("<")
