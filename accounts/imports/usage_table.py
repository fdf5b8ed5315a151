"""Turns the rows of a usage table into periods and intervals."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from zoneinfo import ZoneInfo

from accounts.green_button import Interval, Usage
from accounts.green_button.reader import MAX_READINGS
from accounts.imports.usage_cells import says_estimated
from accounts.imports.usage_clock import WHEN, Clock, SkippedHour
from accounts.imports.usage_days import Days
from accounts.imports.usage_store import IntervalRow, Owner, PeriodRow
from accounts.models import Account, Contract
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row, batched
from tariffs.common.importing.units import UNITS, gas_unit, unit_named
from tariffs.rating.numbers import cents, plain, six_places


class UsageTable:
    """`periods` goes through the rows, and sets aside in `intervals` those of part of a day."""

    def __init__(self, job: Importer, unit: str | None) -> None:
        self._job, table = job, job.table
        self._found = found = table.header.found
        if not found.keys() & set(WHEN):
            has = ", ".join(map(quoted, table.header.cells[:20]))
            raise Refused(
                f"row {table.header.row_number}: no column for end among {has}; "
                'name a column with --map "Their heading=end"'
            )
        heading_unit = found["usage"].unit and gas_unit(found["usage"].unit)
        if heading_unit and unit not in (None, heading_unit):
            raise Refused(f"{quoted(found['usage'].text)} is not in the {unit} given by --unit")
        self.unit = unit or heading_unit
        if not self.unit and "unit" not in found and "account" not in found:
            raise Refused("the file names no unit; give one with --unit ccf or --unit therm")
        self._named_units = set()
        if "unit" in found and not self.unit:
            self._named_units = {unit_named(t) or t for (t,) in table.peek("unit") if t}
        self._clock = Clock(table)
        self._days = Days(table, self._clock, job.options, job.warnings)
        self.intervals: dict[Owner, list[IntervalRow]] = defaultdict(list)

    def periods(self, rows: Iterable[Row]) -> Iterator[PeriodRow]:
        for batch in batched(rows, 5000):
            for row in batch:
                row["account"] = self._job.stated_or_cell(row, "account")
            owners = owners_of({row["account"] for row in batch})
            for row in batch:
                owner = owners.get(row["account"])
                if owner is None and row["account"]:
                    row.reject("account", f"unknown account {quoted(row['account'])}")
                if owner and (period := self._read(row, owner)):
                    yield period
            if sum(map(len, self.intervals.values())) > MAX_READINGS:
                raise Refused(f"more than the limit of {MAX_READINGS:,} intervals; split the file")

    def _read(self, row: Row, owner: Owner) -> PeriodRow | None:
        unit, demand = "", None
        with row.checking("unit"):
            unit = self._unit(row, owner)
            demand = self._demand(row, unit)
        estimated = self._estimated(row)
        if not row.ok:
            return None
        if self._clock.is_part_of_a_day(row):
            with row.checking("start"):
                self._add_interval(row, owner, unit, bool(estimated))
            return None
        period = self._days.period(row)
        if period is None:
            if row.ok:
                self._job.leave_out(row, self._days.lacking)
            return None
        amount = row.get("amount")
        if amount is not None and period.days > 1 and amount != cents(amount):
            row.reject("amount", f"{quoted(str(amount))} is not a whole number of cents")
            return None
        amount = None if amount is None else cents(amount)
        use = Usage(period, row["usage"], unit, amount, bool(estimated))
        self._show(row, use)
        return PeriodRow(row, owner, use, demand, actual=estimated is False)

    def _add_interval(self, row: Row, owner: Owner, unit: str, estimated: bool) -> None:
        try:
            start, end = self._clock.span(row, owner.id, owner.zone)
        except SkippedHour:
            if row["usage"]:
                raise
            self._job.leave_out(row, "an hour that the clocks skipped")
            return
        day = start.astimezone(owner.zone).date()
        use = Interval(day, start, end, row["usage"], unit, row.get("amount"), estimated)
        self._show(
            row, use._replace(start=start.astimezone(owner.zone), end=end.astimezone(owner.zone))
        )
        self.intervals[owner].append(IntervalRow(row, use))

    def _show(self, row: Row, use: Usage | Interval) -> None:
        """A preview shows the file's first rows, and should show them as they will be stored."""
        if row.number > self._job.glimpse.rows[-1].number:
            return
        span = use if isinstance(use, Interval) else use.period
        base, size = UNITS[use.unit]
        demand = self._demand(row, use.unit)
        for name in (*WHEN, "time_zone", "days"):
            row.pop(name, None)
        row.update(start=span.start, end=span.end, amount=use.amount, estimated=use.estimated)
        row.update(usage=plain(six_places(use.usage * size)), unit=base)
        row["billing_demand"] = None if demand is None else plain(six_places(demand * size))

    def _unit(self, row: Row, owner: Owner) -> str:
        if "unit" in row:
            unit = gas_unit(row["unit"])
            if self.unit not in (None, unit):
                raise Refused(f"{unit} is not the file's unit, {self.unit}")
            return unit
        if self.unit:
            return self.unit
        if not owner.tariff_unit:
            raise Refused("is blank, and the account has no tariff; give one with --unit")
        if self._named_units - {owner.tariff_unit}:
            raise Refused(f"is blank, and other rows are not in the tariff's {owner.tariff_unit}")
        return owner.tariff_unit

    def _demand(self, row: Row, unit: str) -> Decimal | None:
        """In the unit of the row's usage, though its heading may name another."""
        demand: Decimal | None = row.get("billing_demand")
        if demand is None or not (heading := self._found["billing_demand"]).unit:
            return demand
        base, size = UNITS[gas_unit(heading.unit)]
        if base != UNITS[unit][0]:
            raise Refused(f"{quoted(heading.text)} cannot be converted to the usage's {unit}")
        return demand * size / UNITS[unit][1]

    def _estimated(self, row: Row) -> bool | None:
        """Its own column has the last word, and a note speaks only where that does not."""
        answers = []
        for name in ("estimated", "notes"):
            if name in row:
                with row.checking(name):
                    answers.append(says_estimated(row[name], self._found[name].text))
        return next((answer for answer in answers if answer is not None), None)


def owners_of(numbers: Iterable[str]) -> dict[str, Owner]:
    accounts = list(
        Account.objects.filter(number__in=numbers).values_list("pk", "number", "utility__time_zone")
    )
    contracts = Contract.objects.filter(account__in=[pk for pk, _, _ in accounts])
    units = dict(contracts.order_by("start").values_list("account", "tariff__unit"))
    return {
        number: Owner(pk, number, ZoneInfo(zone), units.get(pk)) for pk, number, zone in accounts
    }
