"""What the box at the top of an account says is due."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.autopay.planned import PlannedDebit, planned_debits
from billing.models import Debit, Mandate
from billing.receivables.debts import Reckoning
from billing.receivables.history import load_histories
from billing.receivables.standing import Standing, standing
from tariffs.rating.numbers import ZERO


class Due(NamedTuple):
    standing: Standing
    # Those that have gone to the bank are out of the balance already.
    sent: list[PlannedDebit]
    planned: list[PlannedDebit]

    @property
    def debits(self) -> list[PlannedDebit]:
        return sorted([*self.sent, *self.planned], key=lambda debit: debit.on)

    @property
    def late_debits(self) -> Decimal:
        """What autopay is still to take, though its day has gone."""
        return max(self.standing.awaiting_debit - sum(d.amount for d in self.planned), ZERO)

    @property
    def size(self) -> Decimal:
        """A credit is called one, and so has no sign."""
        return abs(self.standing.balance)

    @property
    def by(self) -> date | None:
        """The day for what is not past due, unless it has gone."""
        day = self.standing.next_due
        return day if day and day >= self.standing.as_of else None


def dues(ids: Sequence[int], today: date) -> dict[int, Due]:
    sent, planned = defaultdict(list), {}
    coming = Debit.objects.filter(
        bill__account__in=ids, file__effective__gte=today, payment__reversal=None
    )
    for id_, bill, on, amount in coming.values_list(
        "bill__account", "bill", "file__effective", "payment__amount"
    ):
        sent[id_].append(PlannedDebit(bill, on, -amount))
    running = Mandate.objects.filter(account__in=ids, ended_on=None)
    if on_autopay := list(running.values_list("account", flat=True)):
        for id_, history in load_histories(on_autopay).items():
            planned[id_] = [d for d in planned_debits(Reckoning(history)) if d.on >= today]
    found = standing(ids, today, whole_ledger=True)
    return {id_: Due(found[id_], sent[id_], planned.get(id_, [])) for id_ in ids}
