"""Accounts that an earlier system had closed. They come with their debts, and with no service.

Each has a premise of its own and no meter, so nothing joins it to whoever lives there now.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.utils import timezone

from accounts.imports.account_rows import COLUMNS, NewAccount, _compare, _find_tariff
from accounts.imports.contacts import _ContactRows
from accounts.imports.rate_codes import _RateCodes
from accounts.models import Account, Customer, Premise
from tariffs.adoption import utilities_in_use
from tariffs.catalog import Catalog
from tariffs.common.errors import Refused, listed
from tariffs.common.importing import signals
from tariffs.common.importing.cells import CellReader
from tariffs.common.importing.columns import Cell, Column
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row
from tariffs.models import ImportRecord, Utility

# What is about service, and so means nothing once that has ended.
_OF_SERVICE = (
    *("tariff", "start_date", "meter", "start_read", "meter_size", "index_unit", "dials"),
    *("multiplier", "pressure_psig", "corrects_pressure", "cycle", "read_day", "unit"),
)


class AccountCells(CellReader):
    def read(self, column: Column, cell: Cell) -> object:
        """Old systems write "not closed" as a day in 9999 or in 1900, or as zeros."""
        if column.name == "end_date" and signals.is_no(str(getattr(cell, "as_date", "") or cell)):
            return None
        return super().read(column, cell)


class ClosedAccounts:
    """Takes the closed accounts out of a file's rows, and stores them."""

    def __init__(
        self,
        job: Importer,
        catalog: Catalog,
        opened: Callable[[Sequence[NewAccount]], None],
        contacts: _ContactRows,
    ) -> None:
        self._contacts = contacts
        self._job, self._table, self._catalog, self._opened = job, job.table, catalog, opened
        found = job.table.header.found
        self._absent = [c.name for c in COLUMNS if c.required and c.name not in found]
        self._likely: list[Utility] | None = None
        self._codes = _RateCodes(catalog)
        self._count = 0
        self._read_since: list[str] = []

    def take_from(self, groups: list[list[Row]]) -> list[list[Row]]:
        """Each group is one account's rows. Gives those of the accounts in service."""
        if "end_date" not in self._table.header.found:
            return groups
        served: list[list[Row]] = []
        closed: list[list[Row]] = []
        for rows in groups:
            (closed if self._is_closed(rows) else served).append(rows)
        if closed:
            self._store(closed)
        return served

    def warnings(self) -> list[str]:
        said = [f"Accounts with an end date, which are closed and never billed: {self._count:,}."]
        if self._read_since:
            said.append(
                f"The start date or last read of {listed(self._read_since)} is after the end date. "
                "If service began again, void this import and clear that end date."
            )
        return said if self._count else []

    def _is_closed(self, rows: list[Row]) -> bool:
        for row in rows:
            if row.get("end_date", True) is None:
                del row["end_date"]
        closed = [row for row in rows if "end_date" in row]
        if len(closed) == len(rows):
            return True
        for row in closed:
            row.reject(
                "end_date",
                "another row has this account in service; leave out a meter that was removed, "
                "and give a former customer a number of their own",
            )
        for name in self._absent if rows[0].ok else ():
            rows[0].reject(
                name,
                "the file has no such column, which an account in service needs; name it with "
                f'--map "Their heading={name}"',
            )
        return False

    def _store(self, groups: list[list[Row]]) -> None:
        record = self._job.record
        accounts = Account.objects.select_related("customer", "premise", "utility")
        stored = accounts.prefetch_related("contracts").in_bulk(
            [rows[0].get("account") for rows in groups], field_name="number"
        )
        fresh = []
        for rows in groups:
            old = stored.get(rows[0].get("account", ""))
            utility = old.utility if old else self._utility(rows)
            is_read_since = any(row.get("start_date", date.min) > row["end_date"] for row in rows)
            new = _ClosedAccount(rows, self._catalog, record, utility)
            if is_read_since and new.ok and not old:
                self._read_since.append(new.account.number)
            if new.ok and old:
                new.compare_with(old, {})
                self._contacts.check(rows, old)
            if new.ok and old and self._contacts.accept(new.values, old):
                record.replaced += len(rows)
            elif new.ok:
                fresh += [] if old else [new]
                record.created += not old
                record.unchanged += len(rows) - (not old)
            elif self._job.options.skip_bad_rows:
                for row in (row for row in rows if row.ok):
                    row.reject("account", "left out because another of its rows was rejected")
        Customer.objects.bulk_create(new.account.customer for new in fresh)
        Premise.objects.bulk_create(new.account.premise for new in fresh)
        Account.objects.bulk_create(new.account for new in fresh)
        self._contacts.save()
        self._opened(fresh)
        self._count += len(fresh)

    def _utility(self, rows: Sequence[Row]) -> Utility | None:
        """Its rate may be long gone, and serves only to tell whose customer it was."""
        names = [row["tariff"] for row in rows if "tariff" in row]
        for name in (name for name in names if not self._codes.is_only_shipped(name)):
            if utility := self._utility_named(name):
                return utility
        if self._likely is None:
            self._likely = self._likely_utilities()
        for utility in map(self._utility_named, names):
            if utility in self._likely:
                return utility
        if len(self._likely) == 1:
            return self._likely[0]
        rows[0].reject("tariff", "is needed, to tell which utility's account this was")
        return None

    def _likely_utilities(self) -> list[Utility]:
        """A retired rate's code may be a shipped rate's too, so that is the weakest of signs."""
        named = {(name, bool(end)) for name, end in self._table.peek("tariff", "end_date") if name}
        weak = {name for name, ended in named if ended and self._codes.is_only_shipped(name)}
        strong = {name for name, ended in named if not (ended and name in weak)}
        return (
            list(set(filter(None, map(self._utility_named, strong))))
            or list(Utility.objects.filter(pk__in=Account.objects.values("utility")))
            or list(Utility.objects.filter(is_live=False))
            or list(set(filter(None, map(self._utility_named, weak))))
            or list(utilities_in_use())
        )

    def _utility_named(self, tariff: str) -> Utility | None:
        with suppress(Refused):
            return _find_tariff(self._catalog, self._codes.in_full(tariff)).utility
        utilities = {each.utility.code: each.utility for each in self._catalog.by_key.values()}
        return utilities.get(tariff.partition("/")[0])


class _ClosedAccount(NewAccount):
    def __init__(
        self, rows: list[Row], catalog: Catalog, record: ImportRecord, utility: Utility | None
    ) -> None:
        self._utility = utility
        for row in rows:
            if row["end_date"] > timezone.localdate():
                row.reject(
                    "end_date",
                    f"{row['end_date']} has not come yet; leave it blank, and move the account "
                    "out on that day",
                )
            for name in _OF_SERVICE:
                row.pop(name, None)
            try:
                if utility:
                    utility.check_own_days(row.get("due_days"))
            except ValidationError:
                # Terms that no bill will use are no reason to leave a debt behind.
                del row["due_days"]
        super().__init__(rows, catalog, record)

    def _build(self) -> None:
        assert self._utility
        self.values.setdefault("service_address", "")
        self._build_account(self._utility)
        self.account.closed_on = self.opened_on = self.values["end_date"]

    def compare_with(self, stored: Account, reads: Mapping[tuple[str, date], Decimal]) -> None:
        ends = [contract.end for contract in stored.contracts.all()]
        if None in ends and not stored.closed_on:
            self.rows[0].reject(
                "end_date",
                f"account {stored} is in service; move it out on its page, or if this is a former "
                "customer, give them a number of their own",
            )
            return
        known = {
            "name": stored.customer.name,
            "email": stored.customer.email,
            "tax_exempt": stored.tax_exempt,
            "opening_balance": stored.opening_balance,
            "end_date": stored.closed_on or max(filter(None, ends), default=None),
        }
        if self.account.premise.address != stored.premise.address:
            known["service_address"] = stored.premise.address
        for row in self.rows:
            _compare(row, known, f"account {stored}")
