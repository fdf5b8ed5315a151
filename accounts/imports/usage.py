"""Imports past usage, from a table or a Green Button feed."""

import codecs
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import IO, Any
from zoneinfo import ZoneInfo

from accounts.green_button.reader import read_feed
from accounts.models import Account, Contract, UsagePeriod
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import ACCOUNT_NAMES, Column
from tariffs.common.importing.job import Importer
from tariffs.common.importing.numbers import bounded
from tariffs.common.importing.table import Row, batched
from tariffs.common.importing.text import detect_encoding
from tariffs.common.importing.units import UNITS, gas_unit
from tariffs.common.progress import OnProgress
from tariffs.rating.numbers import plain, six_places
from tariffs.rating.period import DAY

LONGEST_DAYS = 400


class UsageImporter(Importer):
    kind = "usage"
    model = UsagePeriod
    own_options = ("account", "unit", "end_dates", "replace")
    columns = (
        Column("account", "id", ACCOUNT_NAMES, required=True),
        Column("start", "date", "start date, from, from date, period start, service from, begin"),
        Column(
            "end",
            "date",
            "end date, to, to date, period end, service to, through, read date, reading date, date",
            required=True,
        ),
        Column("days", "count", "number of days, days in bill, billing days, days billed"),
        Column(
            "usage",
            "number",
            "use, used, consumption, gas usage, billed usage, quantity, volume, therms, ccf, mcf",
            required=True,
        ),
        Column("unit", "text", "units, uom, unit of measure"),
        Column("billing_demand", "number", "demand, billed demand"),
        Column(
            "amount",
            "money",
            "cost, charge, charges, usage cost, bill amount, total charges, total",
            signed=True,
        ),
        Column("notes", "text", "read type, note, estimated, estimate, type"),
    )

    def read(self, file: IO[bytes], report: OnProgress) -> None:
        self.totals: dict[str, Decimal] = defaultdict(Decimal)
        self.amount = Decimal("0.00")
        self.estimated = 0
        self.unit = gas_unit(self.options.unit) if self.options.unit else None
        account = Account.objects.filter(number=self.options.account).first()
        if self.options.account and account is None:
            raise Refused(f"unknown account {quoted(self.options.account)}")
        if not _is_xml(file):
            super().read(file, report)
        elif account is None:
            raise Refused("say whose usage this Green Button file is, with --account")
        else:
            self._read_feed(file, account)

    def summary(self) -> dict[str, Any]:
        """The usage of the rows that were accepted. A file in several units has no one total."""
        totals = {unit: plain(usage) for unit, usage in self.totals.items()}
        unit = next(iter(totals), self.unit) if len(totals) < 2 else None
        return super().summary() | {
            "usage": totals.get(unit or "", None if totals else "0"),
            "unit": unit,
            "usage_by_unit": totals,
            "amount": str(self.amount),
            "estimated": self.estimated,
        }

    def _read_feed(self, file: IO[bytes], account: Account) -> None:
        zone = ZoneInfo(account.utility.time_zone)
        readings, found = read_feed(file, zone, self.unit)
        rows = []
        for line, (period, usage, unit, amount, estimated) in found:
            rows.append(row := Row(line, self.problems))
            row.update(account=account.number, start=period.start, end=period.end, unit=unit)
            row.update(amount=amount, notes="estimated" * estimated, usage=usage)
            with row.checking("usage"):
                row["usage"] = bounded(usage)
            if usage < 0:
                row.reject("usage", f"{plain(usage)} is negative")
        self._store(rows)
        self.record.rows = readings
        if self.problems and self.options.skip_bad_rows:
            names = ("account", "start", "end", "usage", "unit", "amount", "notes")
            self.keep_rejected([names, *([r[name] for name in names] for r in rows if not r.ok)])

    def load(self, rows: Iterable[Row]) -> None:
        found = self.table.header.found
        if "start" not in found and "days" not in found:
            raise Refused("no column for start, nor one for the number of days")
        heading_unit = found["usage"].unit and gas_unit(found["usage"].unit)
        if heading_unit and self.unit not in (None, heading_unit):
            raise Refused(
                f"{quoted(found['usage'].text)} is not in the {self.unit} given by --unit"
            )
        self.unit = self.unit or heading_unit
        if not self.unit and "unit" not in found and "account" not in found:
            raise Refused("the file names no unit; give one with --unit ccf or --unit therm")
        inclusive = self._ends_are_inclusive()
        self._store(self._with_period(row, inclusive) for row in rows)

    def _ends_are_inclusive(self) -> bool:
        """Whether each period starts the day after the last one's end date, or on it."""
        if self.options.end_dates or "start" not in self.table.header.found:
            return self.options.end_dates == "inclusive"
        votes: Counter[bool] = Counter()
        hints: Counter[bool] = Counter()
        last: dict[str | None, tuple[date, date]] = {}
        for account, start, end, days in self.table.peek("account", "start", "end", "days"):
            if start and end:
                if earlier := last.get(account):
                    gaps = {(start - earlier[1]).days, (earlier[0] - end).days}
                    votes.update(gap == 1 for gap in gaps if gap in (0, 1))
                last[account] = start, end
                whole_month = start.day == 1 and (end + DAY).day == 1
                hints[days == (end - start).days + 1 if days else whole_month or start == end] += 1
        if votes and votes[True] == votes[False]:
            raise Refused(
                "some periods start on the last one's end date and some the day after; "
                "settle it with --end-dates inclusive or exclusive"
            )
        decided = votes or hints
        return decided[True] > decided[False]

    def _with_period(self, row: Row, inclusive: bool) -> Row:
        row["account"] = self.stated_or_cell(row, "account")
        if "unit" in row:
            with row.checking("unit"):
                row["unit"] = gas_unit(row["unit"])
                if self.unit not in (None, row["unit"]):
                    raise Refused(f"{row['unit']} is not the file's unit, {self.unit}")
        if row.ok:
            row["end"] += DAY * inclusive
            if "start" not in row and "days" in row:
                row["start"] = row["end"] - DAY * min(row["days"], LONGEST_DAYS + 1)
            if "start" not in row:
                row.reject("start", "is blank")
        return row

    def _store(self, rows: Iterable[Row]) -> None:
        for batch in batched(rows, 5000):
            numbers = {row.get("account") for row in batch}
            accounts = dict(Account.objects.filter(number__in=numbers).values_list("number", "pk"))
            contracts = Contract.objects.filter(account__in=accounts.values()).order_by("start")
            tariff_units = dict(contracts.values_list("account", "tariff__unit"))
            known = defaultdict(list)
            for period in UsagePeriod.objects.filter(account__in=accounts.values()).order_by(
                "start"
            ):
                known[period.account_id].append(period)
            for row in batch:
                account = accounts.get(row.get("account", ""))
                if account is None and row.get("account"):
                    row.reject("account", f"unknown account {quoted(row['account'])}")
                if account and row.ok:
                    unit = row.get("unit") or self.unit or tariff_units.get(account)
                    self._settle_period(row, account, unit, known[account])
            UsagePeriod.objects.bulk_create(p for ps in known.values() for p in ps if p.pk is None)

    def _settle_period(
        self, row: Row, account_id: int, unit: str | None, known: list[UsagePeriod]
    ) -> None:
        if not 0 < (row["end"] - row["start"]).days <= LONGEST_DAYS:
            row.reject("end", f"must be 1 to {LONGEST_DAYS} days after the start")
        if unit is None:
            row.reject("unit", "is blank, and the account has no tariff; give one with --unit")
        if unit is None or not row.ok:
            return
        base, size = UNITS[unit]
        demand, note = row.get("billing_demand"), row.get("notes", "").casefold()
        new = UsagePeriod(
            account_id=account_id,
            start=row["start"],
            end=row["end"],
            usage=Decimal(plain(six_places(row["usage"] * size))),
            unit=base,
            billing_demand=None if demand is None else six_places(demand * size),
            amount=row.get("amount"),
            estimated="estimat" in note or note in ("e", "est") or self._flagged(note),
            source_import=self.record,
        )
        first = bisect_right(known, new.start, key=lambda period: period.end)
        last = bisect_left(known, new.end, key=lambda period: period.start)
        clashes = known[first:last]
        if [_described(old) for old in clashes] == [_described(new)]:
            self.record.unchanged += 1
        elif twin := next((p for p in clashes if p.source_import_id == self.record.pk), None):
            row.reject("start", f"overlaps {_described(twin)}, elsewhere in the file")
            return
        elif clashes and not self.options.replace:
            row.reject("start", f"overlaps the stored {_described(clashes[0])}; use --replace")
            return
        else:
            for old in clashes:
                self.keep_old(f"account {row['account']}", old.start, *map(_described, (old, new)))
                old.delete()
            known[first:last] = [new]
            self.record.replaced += bool(clashes)
            self.record.created += not clashes
        self.totals[unit] += row["usage"]
        self.amount += new.amount or 0
        self.estimated += new.estimated

    def _flagged(self, note: str) -> bool:
        """A "yes" under a heading such as Estimated."""
        if note not in ("y", "yes", "true", "1"):
            return False
        return self.table.header.found["notes"].text.casefold().startswith("estimat")


def _described(period: UsagePeriod) -> str:
    text = f"{plain(period.usage)} {period.unit} from {period.start} to {period.end}"
    if period.billing_demand is not None:
        text += f" at a demand of {plain(period.billing_demand)}"
    return text if period.amount is None else f"{text} for {period.amount}"


def _is_xml(file: IO[bytes]) -> bool:
    encoding = detect_encoding(file).name
    start = codecs.decode(file.read(1024), encoding, "ignore")
    return start.lstrip().startswith("<")
