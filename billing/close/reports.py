"""The month's reports. Each covers what was posted in the month, and names its ledger total."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Sum

from accounts.models import Account
from billing.models import Book, LedgerEntry
from billing.payments.debts import load_debts
from tariffs.common.database import query
from tariffs.common.importing.table import batched
from tariffs.rating.numbers import ZERO, cents, plain
from tariffs.rating.period import DAY, add_months

NOTHING = cents(ZERO)
_AGES = (30, 60, 90)

# The lines of bills issued in the month, and, negated, of those cancelled in it.
_POSTED_LINES = """
    FROM (
        SELECT bill_id, CASE kind WHEN 'bill' THEN 1 ELSE -1 END AS sign FROM billing_ledgerentry
        WHERE book = 'receivable' AND kind IN ('bill', 'cancellation')
          AND posted_on >= %(start)s AND posted_on < %(end)s
    ) posted
    JOIN billing_bill b ON b.id = posted.bill_id JOIN billing_billline l ON l.bill_id = b.id
"""


class Report(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Callable[[date], Iterable[Sequence[Any]]]
    # What the last column must add up to, taken from the ledger alone.
    ledger_total: Callable[[date], Decimal]


def _span(month: date) -> dict[str, date]:
    return {"start": month, "end": add_months(month, 1)}


def _posted(month: date, books: Sequence[str], *, from_start: bool = False) -> Decimal:
    entries = LedgerEntry.objects.filter(book__in=books, posted_on__lt=add_months(month, 1))
    entries = entries if from_start else entries.filter(posted_on__gte=month)
    return entries.aggregate(total=Sum("amount", default=NOTHING))["total"]


def _aged(month: date) -> Iterator[Sequence[Any]]:
    last_day = add_months(month, 1) - DAY
    accounts = Account.objects.order_by("number")
    fields = accounts.values_list("pk", "utility__code", "number", "customer__name")
    for batch in batched(fields.iterator(5000), 1000):
        debts = load_debts((row[0] for row in batch), posted_by=last_day)
        for id_, *names in batch:
            ages = [NOTHING] * (len(_AGES) + 1)
            for debt in debts[id_].open_debts():
                ages[sum((last_day - debt.date).days > age for age in _AGES)] += debt.amount
            if balance := debts[id_].balance:
                yield [*names, *ages, balance - sum(ages), balance]


def _revenue(month: date) -> Iterator[Sequence[Any]]:
    for tariff, code, unit, quantity, amount in query(
        "SELECT b.record #>> '{request,tariff}', "
        "  CASE l.kind WHEN 'other_service' THEN l.label ELSE l.code END, l.unit, "
        f" sum(sign * l.quantity), sum(sign * l.amount) {_POSTED_LINES} "
        "WHERE l.kind <> 'sales_tax' GROUP BY 1, 2, 3 ORDER BY 1, 2, 3",
        _span(month),
    ):
        yield tariff, code, Decimal(plain(quantity)), unit, amount
    for utility, book, amount in query(
        "SELECT u.code, book, -sum(amount) FROM billing_ledgerentry e "
        "JOIN accounts_account a ON a.id = e.account_id "
        "JOIN tariffs_utility u ON u.id = a.utility_id "
        "WHERE book IN ('late_charges', 'adjustments', 'balancing') "
        "AND posted_on >= %(start)s AND posted_on < %(end)s GROUP BY 1, 2 ORDER BY 1, 2",
        _span(month),
    ):
        yield utility, book, "", "", amount


def _volume(month: date) -> Iterator[Sequence[Any]]:
    for tariff, bills, usage, unit, total in query(
        "SELECT b.record #>> '{request,tariff}', sum(sign), sum(sign * usage), unit, "
        "sum(sign * total) FROM billing_ledgerentry e JOIN billing_bill b ON b.id = e.bill_id, "
        "LATERAL (SELECT CASE kind WHEN 'bill' THEN 1 ELSE -1 END) AS posted (sign) "
        "WHERE book = 'receivable' AND kind IN ('bill', 'cancellation') "
        "AND posted_on >= %(start)s AND posted_on < %(end)s GROUP BY 1, 4 ORDER BY 1",
        _span(month),
    ):
        yield tariff, bills, Decimal(plain(usage)), unit, total


def _billed(month: date) -> Decimal:
    entries = LedgerEntry.objects.filter(
        book__in=[Book.RECEIVABLE, Book.BUDGET],
        kind__in=["bill", "cancellation"],
        posted_on__gte=month,
        posted_on__lt=add_months(month, 1),
    )
    return entries.aggregate(total=Sum("amount", default=NOTHING))["total"]


def _tax(month: date) -> Iterator[Sequence[Any]]:
    for utility, percent, base, tax in query(
        f"""
        SELECT split_part(record #>> '{{request,tariff}}', '/', 1),
               (record #>> '{{request,sales_tax_percent}}')::numeric, sum(base), sum(tax)
        FROM (
            SELECT b.record, sign * l.amount AS tax,
                   sign * CASE l.unit WHEN 'USD' THEN l.quantity ELSE l.amount * 100
                       / (record #>> '{{request,sales_tax_percent}}')::numeric END AS base
            {_POSTED_LINES} WHERE l.kind = 'sales_tax'
            UNION ALL
            SELECT b.record, -e.amount, p.amount - p.tax FROM billing_ledgerentry e
            JOIN billing_posting p ON p.id = e.journal JOIN billing_bill b ON b.id = p.bill_id
            WHERE e.book = 'sales_tax' AND e.kind = 'adjustment'
              AND posted_on >= %(start)s AND posted_on < %(end)s
        ) taxed GROUP BY 1, 2 ORDER BY 1, 2
        """,
        _span(month),
    ):
        yield utility, percent, cents(base), tax


def _journal(month: date) -> Iterator[Sequence[Any]]:
    for *names, amount in query(
        "SELECT posted_on, coalesce(u.code, ''), kind, book, sum(amount) "
        "FROM billing_ledgerentry e "
        "LEFT JOIN accounts_account a ON a.id = e.account_id "
        "LEFT JOIN tariffs_utility u ON u.id = a.utility_id "
        "WHERE posted_on >= %(start)s AND posted_on < %(end)s "
        "GROUP BY 1, 2, 3, 4 HAVING sum(amount) <> 0 ORDER BY 1, 2, 3, 5 DESC",
        _span(month),
    ):
        yield *names, max(amount, NOTHING), max(-amount, NOTHING), amount


_INCOME = [Book.REVENUE, Book.OTHER_SERVICES, Book.LATE_CHARGES, Book.ADJUSTMENTS, Book.BALANCING]
REPORTS = {
    "aged": Report(
        "Aged receivables",
        ("utility", "account", "name", "0-30", "31-60", "61-90", "over 90", "credit", "balance"),
        _aged,
        lambda month: _posted(month, [Book.RECEIVABLE], from_start=True),
    ),
    "volume": Report(
        "Bills and volume by rate", ("rate", "bills", "usage", "unit", "billed"), _volume, _billed
    ),
    "revenue": Report(
        "Revenue by rate and charge",
        ("rate", "charge", "quantity", "unit", "revenue"),
        _revenue,
        lambda month: NOTHING - _posted(month, _INCOME),
    ),
    "tax": Report(
        "Sales tax",
        ("utility", "percent", "taxed", "tax"),
        _tax,
        lambda month: NOTHING - _posted(month, [Book.SALES_TAX]),
    ),
    "journal": Report(
        "General-ledger journal",
        ("date", "utility", "kind", "book", "debit", "credit", "net"),
        _journal,
        lambda month: _posted(month, Book.values),
    ),
}
