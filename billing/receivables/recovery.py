"""How much of an account's write-offs has come back."""

from collections.abc import Sequence
from decimal import Decimal

from billing.models import Posting
from billing.receivables.debts import Part, Reckoning
from tariffs.rating.numbers import ZERO

Kind = Posting.Kind


def recovery_due(before: Reckoning | None, after: Reckoning) -> Decimal:
    """What a change recovers, or if negative gives back to the write-off, as a return does.

    A change answers only for its own effect, so it never mends older books unasked. With no
    `before`, it recovers whatever credit the account has.
    """
    new_credit = max(-after.balance, ZERO) - (max(-before.balance, ZERO) if before else ZERO)
    amount = recoverable(after.gross_parts) - recoverable(before.gross_parts) if before else ZERO
    if new_credit > 0:
        amount = max(amount, new_credit)
    return min(max(amount, -after.recovered), after.written_off)


def recoverable(parts: Sequence[Part]) -> Decimal:
    """Replays gross parts, taking each credit that no debt needs off the write-offs."""
    write_offs = [part for part in parts if part.kind == Kind.WRITE_OFF]
    if not write_offs:
        return ZERO

    def place(part: Part) -> int:
        # Money that was paid before a write-off, and entered after it, was never a bad debt.
        if part.amount < 0 and part.kind != Kind.WRITE_OFF:
            return min([part.place, *(w.journal for w in write_offs if w.date > part.date)])
        return part.place

    balance = standing = recovered = ZERO
    for part in sorted(parts, key=place):
        balance += part.amount
        if part.kind == Kind.WRITE_OFF:
            standing -= part.amount
        taken = min(standing, max(-balance, ZERO))
        balance, standing, recovered = balance + taken, standing - taken, recovered + taken
    return recovered
