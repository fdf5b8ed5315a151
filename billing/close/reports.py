"""The month's reports. Each covers what was posted in the month, and names its ledger total."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from django.db.models import Sum

from accounts.models import Account
from billing.close.taxes import credited_taxes
from billing.drafting.taxes import TaxFigures, summed
from billing.ledger.balances import total_receivable
from billing.models import Book, LedgerEntry
from billing.receivables.standing import standing
from tariffs.common.database import query
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.rating.numbers import ZERO, cents, plain
from tariffs.rating.period import DAY, add_months
from tariffs.rating.taxes import SALES_TAX_LABEL

NOTHING = cents(ZERO)
_AGES = (30, 60, 90)
_BY_PERCENT = ("utility", "percent", "taxed", "tax")
_BY_NAME = ("utility", "name", "percent", "taxed", "exempt", "tax")

# The bills issued in the month, and, negated, those cancelled in it.
_POSTED_BILLS = """
    FROM (
        SELECT bill_id, CASE kind WHEN 'bill' THEN 1 ELSE -1 END AS sign FROM billing_ledgerentry
        WHERE book = 'receivable' AND kind IN ('bill', 'cancellation')
          AND posted_on >= %(start)s AND posted_on < %(end)s
    ) posted
    JOIN billing_bill b ON b.id = posted.bill_id
"""


class Report(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Callable[[date], Iterable[Sequence[Any]]]
    # What the last column must add up to, taken from the ledger alone.
    ledger_total: Callable[[date], Decimal]


def _span(month: date) -> dict[str, date]:
    return {"start": month, "end": add_months(month, 1)}


def _posted(month: date, books: Sequence[str]) -> Decimal:
    entries = LedgerEntry.objects.filter(
        book__in=books, posted_on__range=(month, _month_end(month))
    )
    return entries.aggregate(total=Sum("amount", default=NOTHING))["total"]


def _month_end(month: date) -> date:
    return add_months(month, 1) - DAY


def aged_on(day: date) -> Iterator[Sequence[Any]]:
    """By days past due at the end of that day."""
    accounts = Account.objects.order_by("number")
    fields = accounts.values_list("pk", "utility__code", "number", "customer__name", named=True)
    for batch in batched(fields.iterator(5000), 1000):
        standings = standing((account.pk for account in batch), day)
        for account in batch:
            owed, ages = standings[account.pk], [NOTHING] * (len(_AGES) + 1)
            for debt in owed.debts:
                if debt.is_overdue:
                    ages[bisect_left(_AGES, (day - debt.due).days)] += debt.amount
            if owed.balance:
                names = account.utility__code, account.number, account.customer__name
                yield [*names, *ages, owed.not_yet_due, min(owed.balance, NOTHING), owed.balance]


def _revenue(month: date) -> Iterator[Sequence[Any]]:
    for tariff, code, unit, quantity, amount in query(
        "SELECT b.record #>> '{request,tariff}', "
        "  CASE l.kind WHEN 'other_service' THEN l.label ELSE l.code END, l.unit, "
        f" sum(sign * l.quantity), sum(sign * l.amount) {_POSTED_BILLS} "
        "JOIN billing_billline l ON l.bill_id = b.id "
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


# A true-up's lines give back what an earlier bill charged, at that bill's percent. Where such a
# line is a lump sum it has neither percent nor base, and its reason names the bill.
_TAX_LINES = """
    SELECT l.amount AS tax, CASE
        WHEN l.unit = 'USD' THEN l.rate * 100
        ELSE (coalesce(earlier.record, b.record) #>> '{request,sales_tax_percent}')::numeric
    END AS percent, CASE
        WHEN l.unit = 'USD' THEN l.quantity
        WHEN earlier.number IS NULL THEN -(b.record #>> '{limit,taxed}')::numeric
        ELSE (
            SELECT sum(amount) FROM billing_billline WHERE bill_id = b.id AND kind <> 'sales_tax'
            AND starts_with(why, 'Bill ' || earlier.number || ' was for ')
        )
    END AS base, l.position
    FROM billing_billline l LEFT JOIN LATERAL (
        SELECT number, record FROM billing_bill WHERE l.unit <> 'USD' AND account_id = b.account_id
        AND starts_with(l.why, 'Bill ' || number || ' was for ')
    ) earlier ON true
    WHERE l.bill_id = b.id AND l.kind = 'sales_tax'
"""


def _sales_tax(month: date) -> Iterator[tuple[str, TaxFigures]]:
    """Of the bills that have no other tax, and no exemption."""
    for utility, percent, base, tax in query(
        f"""
        SELECT split_part(record #>> '{{request,tariff}}', '/', 1), coalesce(percent, 0),
               coalesce(sum(base), 0), sum(tax)
        FROM (
            SELECT b.record, l.percent, sign * l.base AS base, sign * l.tax AS tax
            {_POSTED_BILLS}, LATERAL ({_TAX_LINES}) l WHERE NOT b.record ? 'taxes'
            UNION ALL
            SELECT b.record, l.percent,
                   round((p.amount - p.tax) * l.base / nullif(b.total - l.tax, 0), 2), -e.amount
            FROM billing_ledgerentry e
            JOIN billing_posting p ON p.id = e.journal JOIN billing_bill b ON b.id = p.bill_id,
            LATERAL (
                SELECT (array_agg(percent ORDER BY position))[1] AS percent, sum(base) AS base,
                       sum(tax) AS tax FROM ({_TAX_LINES}) lines
            ) l
            WHERE e.book = 'sales_tax' AND e.kind IN ('adjustment', 'reversal')
              AND posted_on >= %(start)s AND posted_on < %(end)s AND NOT b.record ? 'taxes'
        ) taxed GROUP BY 1, 2 ORDER BY 1, 2
        """,
        _span(month),
    ):
        yield utility, TaxFigures(SALES_TAX_LABEL, percent, base, tax=tax)


def _noted_taxes(month: date) -> Iterator[tuple[str, TaxFigures]]:
    for utility, *figures in query(
        "SELECT split_part(b.record #>> '{request,tariff}', '/', 1), t.name, t.percent, "
        f"sum(sign * t.taxed), sum(sign * t.exempt), sum(sign * t.tax) {_POSTED_BILLS}, "
        "jsonb_to_recordset(b.record -> 'taxes') "
        "AS t (name text, percent numeric, taxed numeric, exempt numeric, tax numeric) "
        "GROUP BY 1, 2, 3",
        _span(month),
    ):
        yield utility, TaxFigures(*figures)


def _tax_table(month: date, *, by_name: bool) -> tuple[Sequence[str], list[Sequence[Any]]]:
    """A month with nothing but sales tax keeps the plainer columns."""
    noted = [*_noted_taxes(month), *credited_taxes(_span(month))]
    by_name = by_name and bool(noted)
    found = defaultdict(list)
    for utility, each in (*_sales_tax(month), *noted):
        found[utility].append(each if by_name else each._replace(name=""))
    rows: list[Sequence[Any]] = []
    for utility, figures in sorted(found.items()):
        for name, percent, *amounts in sorted(summed(figures)):
            percent, (taxed, exempt, tax) = Decimal(plain(percent)), map(cents, amounts)
            if by_name:
                rows.append((utility, name, percent, taxed, exempt, tax))
            else:
                rows.append((utility, percent, taxed, tax))
    return _BY_NAME if by_name else _BY_PERCENT, rows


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
        (
            "utility",
            "account",
            "name",
            "0-30",
            "31-60",
            "61-90",
            "over 90",
            "not due",
            "credit",
            "balance",
        ),
        lambda month: aged_on(_month_end(month)),
        lambda month: total_receivable(_month_end(month)),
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
        _BY_PERCENT,
        lambda month: _tax_table(month, by_name=False)[1],
        lambda month: NOTHING - _posted(month, [Book.SALES_TAX]),
    ),
    "journal": Report(
        "General-ledger journal",
        ("date", "utility", "kind", "book", "debit", "credit", "net"),
        _journal,
        lambda month: _posted(month, Book.values),
    ),
}


class Drawn(NamedTuple):
    title: str
    rows: Iterable[Sequence[Any]]
    ledger_total: Callable[[], Decimal]
    last_day: date
    columns: Sequence[str] = ()


def report_on(name: str, month: date | None, day: date | None = None) -> Drawn:
    """A month's report or, given a day, the aging as of that day."""
    report = REPORTS[name]
    if day and name == "aged":
        owed = partial(total_receivable, day)
        return Drawn(f"{report.title}, {day}", aged_on(day), owed, day, report.columns)
    if day or not month:
        raise Refused("Give a month. Only aged receivables can be had as of a day.")
    total = partial(report.ledger_total, month)
    columns, rows = (
        _tax_table(month, by_name=True) if name == "tax" else (report.columns, report.rows(month))
    )
    return Drawn(f"{report.title}, {month:%B %Y}", rows, total, _month_end(month), columns)
