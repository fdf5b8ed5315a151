"""What the imports from an earlier system share."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

from django.utils import timezone

from accounts.models import Account, Contract
from tariffs.common.database import among
from tariffs.common.errors import quoted
from tariffs.common.importing import signals
from tariffs.common.importing.cells import CellReader
from tariffs.common.importing.columns import ACCOUNT_NAMES, Cell, Column
from tariffs.common.importing.headings import word_key
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row

ACCOUNT = Column(
    "account", "id", f"{ACCOUNT_NAMES}, customer number, customer no, customer id", required=True
)
ENDED_ON = Column("ended_on", "date", "end date, stop date, cancel date, cancelled on, date ended")
_OVER = {"paid", "paidinfull", "paidlate", "settled", "cleared", "writtenoff", "writeoff"}
_OVER |= {"ended", "stopped", "revoked", "expired", "n", "no"}
_GOING = ("partial", "partiallypaid", "partlypaid", "outstanding", "enrolled", "authorized")


class _EndCells(CellReader):
    def read(self, column: Column, cell: Cell) -> object:
        if column is ENDED_ON and signals.is_no(str(getattr(cell, "as_date", "") or cell)):
            return None
        return super().read(column, cell)


class ConversionImporter(Importer):
    """Its rows are about accounts that are stored already."""

    own_options: ClassVar[tuple[str, ...]] = ()
    cell_reader = _EndCells

    def with_accounts(self, rows: Iterable[Row]) -> list[tuple[Row, Account]]:
        """The good rows, less any that the file says are over."""
        wanted = [row for row in rows if not self._is_over(row)]
        numbers = list({row["account"] for row in wanted if "account" in row})
        accounts = Account.objects.select_related("customer").in_bulk(numbers, field_name="number")
        for row in wanted:
            if "account" in row and row["account"] not in accounts:
                unknown = f"there is no account {quoted(row['account'])}; import the accounts first"
                row.reject("account", unknown)
            self.check(row)
        return [(row, accounts[row["account"]]) for row in wanted if row.ok]

    def check(self, row: Row) -> None:
        """Rejects what is wrong with the row by itself."""

    def _is_over(self, row: Row) -> bool:
        status = row.get("status", "")
        signal = signals.signal_in(status)
        if (end := row.get("ended_on")) and end <= timezone.localdate():
            self.leave_out(row, "ended")
        elif word_key(status) in _OVER or signal == "void" or self.says_over(signal):
            self.leave_out(row, status.lower())
        elif status and not _is_going(status):
            row.reject("status", f"{quoted(status)} does not say whether this still stands")
        return row.number in self.left_out

    def says_over(self, signal: str | None) -> bool:
        return signal == "closed"


def _is_going(status: str) -> bool:
    return signals.is_good(status) or signals.is_a_standing(status) or word_key(status) in _GOING


def in_service(found: Sequence[tuple[Row, Account]]) -> set[int]:
    running = Contract.objects.filter(account__in=among(a.pk for _, a in found), end=None)
    return set(running.values_list("account", flat=True))
