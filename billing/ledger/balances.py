"""What accounts owe. A balance is never stored: it is the sum of the account's receivables."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery, Sum, Value
from django.db.models.functions import Coalesce

from accounts.models import Account
from billing.models import Book, ClosedMonth, LedgerEntry
from tariffs.rating.period import DAY, add_months


def with_balance(accounts: QuerySet[Account]) -> QuerySet[Any]:
    owed = LedgerEntry.objects.filter(account=OuterRef("pk"), book=Book.RECEIVABLE)
    total = owed.values("account").annotate(total=Sum("amount")).values("total")
    return accounts.annotate(balance=Coalesce(Subquery(total), Value(Decimal("0.00"))))


def balance_of(account: Account) -> Decimal:
    return with_balance(Account.objects.filter(pk=account.pk)).get().balance


def budget_difference(account: Account) -> Decimal:
    """Charges that a budget plan has put off, or, if negative, collected ahead."""
    entries = account.entries.filter(book=Book.BUDGET)
    return entries.aggregate(total=Sum("amount", default=Decimal("0.00")))["total"]


def total_receivable(on: date | None = None) -> Decimal:
    """What all accounts owed at that day's end: a close's total, and what is posted after it."""
    entries, closed = LedgerEntry.objects.filter(book=Book.RECEIVABLE), ClosedMonth.objects.all()
    if on and on < date.max:
        entries = entries.filter(posted_on__lte=on)
        closed = closed.filter(month__lt=(on + DAY).replace(day=1))
    if last := closed.order_by("month").last():
        entries = entries.filter(posted_on__gte=add_months(last.month, 1))
    since = entries.aggregate(total=Sum("amount", default=Decimal("0.00")))["total"]
    return since + last.receivable if last else since
