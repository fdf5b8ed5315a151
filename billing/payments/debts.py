"""Which of an account's debts its payments have paid: the oldest first.

Nothing is stored about this. It is worked out from the postings, so a payment that is entered
late, returned or moved, and a bill that is replaced, need no allocations to be redone.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.models import Posting
from tariffs.common.database import query
from tariffs.rating.numbers import ZERO

Kind = Posting.Kind


class Debt(NamedTuple):
    journal: int
    date: date
    amount: Decimal
    # The bill whose charges these are. A late charge is a debt of its own, with no bill here.
    bill_id: int | None = None


class Credit(NamedTuple):
    date: date
    amount: Decimal
    written_off: bool = False


class Due(NamedTuple):
    """A bill in force."""

    id: int
    number: str
    sequence: int
    due_date: date
    late_charge: Decimal


@dataclass
class Debts:
    """An account's standing debts in the order in which they were posted, and its credits."""

    balance: Decimal = ZERO
    debts: list[Debt] = field(default_factory=list)
    credits: list[Credit] = field(default_factory=list)
    bills: list[Due] = field(default_factory=list)
    late_charges: dict[int | None, Posting] = field(default_factory=dict)
    waived: set[int | None] = field(default_factory=set)

    def paid_by(self, day: date = date.max) -> Decimal:
        return sum((credit.amount for credit in self.credits if credit.date <= day), ZERO)

    def owed_through(self, bill_id: int) -> Decimal:
        """The bill together with every older debt, all of which a payment must cover first."""
        running = through = ZERO
        for debt in self.debts:
            running += debt.amount
            through = running if debt.bill_id == bill_id else through
        return through

    def unpaid_through(self, bill_id: int, day: date = date.max) -> Decimal:
        return max(ZERO, self.owed_through(bill_id) - self.paid_by(day))

    def open_debts(self) -> Iterator[Debt]:
        paid = self.paid_by()
        for debt in self.debts:
            if debt.amount > paid:
                yield debt._replace(amount=debt.amount - paid)
            paid = max(ZERO, paid - debt.amount)

    def drop(self, journal: int) -> None:
        self.debts = [debt for debt in self.debts if debt.journal != journal]


def load_debts(ids: Iterable[int], *, posted_by: date = date.max) -> dict[int, Debts]:
    """The accounts as they stood with what was in the ledger up to `posted_by`."""
    accounts: dict[int, Debts] = {id_: Debts() for id_ in ids}
    rows = query(
        """
        SELECT e.account_id, e.journal, e.kind, coalesce(p.date, b.bill_date, e.posted_on),
               e.amount, e.bill_id, coalesce(p.reverses_id, b.replaces_id),
               b.number, b.sequence, b.due_date, b.late_charge
        FROM billing_ledgerentry e
        LEFT JOIN billing_posting p ON p.id = e.journal
        LEFT JOIN billing_bill b ON b.id = e.bill_id AND e.kind = 'bill'
        WHERE e.account_id = ANY(%s) AND e.book = 'receivable' AND e.posted_on <= %s
        ORDER BY e.journal
        """,
        [list(accounts), posted_by],
    )
    cancelled = {row[5] for row in rows if row[2] == Kind.CANCELLATION}
    undone = {row[6] for row in rows if row[2] != "bill"}
    parts: dict[int, list[Debt]] = defaultdict(list)
    for account_id, journal, kind, day, amount, bill_id, earlier, *due in rows:
        account = accounts[account_id]
        account.balance += amount
        if kind == "bill":
            parts[bill_id] = _in_place_of(
                parts.get(earlier, []), Debt(journal, day, amount, bill_id)
            )
            if bill_id not in cancelled:
                account.bills.append(Due(bill_id, *due))
                account.debts += parts[bill_id]
                account.credits += [Credit(day, -amount)] * (amount < 0)
        elif kind == Kind.WAIVER:
            account.waived.add(bill_id)
        elif earlier or journal in undone or kind == Kind.CANCELLATION:
            continue  # What was reversed counts as never having happened.
        elif amount < 0:
            account.credits.append(Credit(day, -amount, kind == Kind.WRITE_OFF))
        else:
            account.debts.append(Debt(journal, day, amount))
            if kind == Kind.LATE_CHARGE:
                account.late_charges[bill_id] = Posting(
                    id=journal, account_id=account_id, date=day, amount=amount, bill_id=bill_id
                )
    for account in accounts.values():
        account.debts.sort(key=lambda debt: debt.journal)
    return accounts


def _in_place_of(replaced: list[Debt], bill: Debt) -> list[Debt]:
    """A replacement keeps the old bill's place, and so its payments. Only an increase is new."""
    parts, left = [], bill.amount
    for part in (*replaced, bill):
        if (amount := min(left, part.amount)) > 0:
            parts.append(part._replace(amount=amount, bill_id=bill.bill_id))
            left -= amount
    return parts
