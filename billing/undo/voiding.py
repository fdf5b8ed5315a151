"""What every kind of voiding shares: its result, its record, and the bills that stop it."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from django.db.models import QuerySet

from billing.models import Bill
from billing.payments.changes import check_reason
from tariffs.common.errors import MOST_NAMED, Refused, listed
from tariffs.models import Correction

CORRECT_OR_CANCEL = "Correct it and rebill, or cancel the bills first."
REPLACE_OR_CANCEL = "Import the right values with --replace and rebill, or cancel the bills first."
CANCEL = "Cancel the bills first."


class Voided(NamedTuple):
    """The counts are of rows: gone, back at an earlier value, and left as changed since."""

    message: str
    removed: int = 1
    restored: int = 0
    kept: int = 0


@dataclass(frozen=True)
class Voiding:
    """Who asks, why and when."""

    reason: str
    by: str
    today: date

    def __post_init__(self) -> None:
        check_reason(self.reason)

    def correction(
        self, kind: str, subject: str, day: date, old: str, new: str = Correction.VOID
    ) -> Correction:
        """Unsaved."""
        return Correction(
            kind=kind,
            subject=subject,
            date=day,
            old_value=old,
            new_value=new,
            reason=self.reason,
            corrected_by=self.by,
        )


class BillsRestOnIt(Refused):
    """`bills` has the first few, oldest first, for a screen to lead to."""

    def __init__(self, message: str, bills: list[Bill]) -> None:
        super().__init__(message)
        self.bills = bills


def refuse_if_billed(bills: QuerySet[Bill], what: str, advice: str = CORRECT_OR_CANCEL) -> None:
    bills = bills.filter(in_force=True)
    if first := list(bills.defer("record").order_by("start", "number")[:MOST_NAMED]):
        count = bills.count()
        numbers = listed((bill.number for bill in first), count)
        rest = f"Bill {numbers} rests" if count == 1 else f"Bills {numbers} rest"
        raise BillsRestOnIt(f"{rest} on {what}, so it cannot be voided. {advice}", first)


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
