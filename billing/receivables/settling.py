"""Which of an account's credit may be paid back."""

import re
from datetime import date
from decimal import Decimal

from billing.models import Posting
from billing.receivables.debts import Reckoning
from billing.receivables.history import Movement
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY

# For a payment that has no date of its own to settle on.
SETTLE_DAYS = 5


def settles_on(received: date, method: str, days: int) -> date:
    """Cash settles at once. A cashier's check, a cash app or an unnamed method does not."""
    is_cash = re.match(r"cash\b(?!\W*(app|and|&|\+|/))", method.strip(), re.IGNORECASE)
    return received if is_cash else received + DAY * days


def settling_date(credit: Movement | Posting) -> date:
    if credit.settles_on:
        return credit.settles_on
    if credit.kind == Posting.Kind.PAYMENT or credit.payment_id:
        return settles_on(credit.date, credit.method or "", SETTLE_DAYS)
    return date.min


def unsettled(owed: Reckoning, on: date) -> list[tuple[date, Decimal]]:
    """The money that a bank could still take back, with the day on which each part settles."""
    credits = ((settling_date(each), -each.amount) for each in owed.postings if each.amount < 0)
    return sorted((day, amount) for day, amount in credits if day > on)


def refundable(owed: Reckoning, on: date) -> Decimal:
    waiting = sum((amount for _, amount in unsettled(owed, on)), ZERO)
    return max(-owed.balance - owed.written_off - waiting, ZERO)
