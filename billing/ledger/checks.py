"""Proves that bills, lines, ledger and balances agree. Each query returns what is wrong."""

from collections.abc import Callable, Iterator

from django.db import connection, transaction

from tariffs.database import query

_MOST_SHOWN = 20

_CHECKS = {
    "Bill {} is for {}, but its {} lines add up to {}": """
        SELECT b.number, b.total, count(l.id), coalesce(sum(l.amount), 0)
        FROM billing_bill b LEFT JOIN billing_billline l ON l.bill_id = b.id GROUP BY b.id
        HAVING coalesce(sum(l.amount), 0) <> b.total OR count(l.id) <> b.line_count
    """,
    "Bill {}: the line {} is for {}, which is not its quantity times its rate": """
        SELECT b.number, l.code, l.amount
        FROM billing_billline l JOIN billing_bill b ON b.id = l.bill_id
        WHERE l.amount <> round(
            (l.quantity * l.rate + 0.0000000000000000000000000000000000000000)
            * split_part(l.scale, '/', 1)::int
            / coalesce(nullif(split_part(l.scale, '/', 2), '')::int, 1), 2)
    """,
    "Journal {} sums to {}, not zero": """
        SELECT journal, sum(amount) FROM billing_ledgerentry
        GROUP BY journal HAVING sum(amount) <> 0
    """,
    "Journal {} should post {} to {} of account {}, but posts {}": """
        WITH due AS (
            SELECT journal, account_id, 'receivable' AS book, total AS amount FROM billing_bill
            UNION ALL
            SELECT b.journal, b.account_id,
                   CASE l.kind WHEN 'sales_tax' THEN 'sales_tax' ELSE 'revenue' END, -l.amount
            FROM billing_billline l JOIN billing_bill b ON b.id = l.bill_id
        ), both_sides AS (
            SELECT journal, account_id, book, amount AS due, 0 AS posted FROM due
            UNION ALL
            SELECT journal, account_id, book, 0, amount FROM billing_ledgerentry
            WHERE kind <> 'opening'
        )
        SELECT journal, sum(due), book,
               (SELECT number FROM accounts_account WHERE id = account_id), sum(posted)
        FROM both_sides GROUP BY journal, account_id, book HAVING sum(due) <> sum(posted)
    """,
    "Account {} opened with {}, but the ledger has {}": """
        SELECT a.number, a.opening_balance, coalesce(sum(e.amount), 0)
        FROM accounts_account a LEFT JOIN billing_ledgerentry e
          ON e.account_id = a.id AND e.kind = 'opening' AND e.book = 'receivable'
        GROUP BY a.id HAVING coalesce(sum(e.amount), 0) <> a.opening_balance
    """,
    "Bill {} shows a previous balance of {}, but the ledger had {}": """
        SELECT number, previous_balance, owed FROM (
            SELECT number, previous_balance, (
                SELECT coalesce(sum(amount), 0) FROM billing_ledgerentry e
                WHERE e.account_id = b.account_id AND book = 'receivable' AND e.journal < b.journal
            ) AS owed FROM billing_bill b
        ) bills WHERE previous_balance <> owed
    """,
    "Account {} has {} bills, but their numbers run to {}": """
        SELECT a.number, count(*), max(sequence)
        FROM billing_bill b JOIN accounts_account a ON a.id = b.account_id
        GROUP BY a.id HAVING count(*) <> max(sequence)
    """,
    "Bill {} starts on {}, but the service before it was billed to {}": """
        SELECT number, start, before FROM (
            SELECT b.number, b.start, coalesce(
                lag(b."end") OVER (PARTITION BY b.contract_id ORDER BY b.start), c.start
            ) AS before
            FROM billing_bill b JOIN accounts_contract c ON c.id = b.contract_id
        ) bills WHERE start <> before
    """,
    "Account {} is marked as billed to {}, but its bills run to {}": """
        SELECT a.number, a.billed_to, max(b."end")
        FROM accounts_account a LEFT JOIN billing_bill b ON b.account_id = a.id
        GROUP BY a.id HAVING max(b."end") IS DISTINCT FROM a.billed_to
    """,
    "The guard {} on {} is switched off": """
        SELECT tgname, tgrelid::regclass::text FROM pg_trigger
        WHERE starts_with(tgname, 'pgtrigger_') AND tgenabled = 'D'
    """,
}


def check_books(report: Callable[[int, int], None] = lambda done, total: None) -> Iterator[str]:
    """Yields a sentence for each fault, up to a few of each kind."""
    outermost = not connection.in_atomic_block
    with transaction.atomic():
        if outermost:
            query("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        for done, (message, sql) in enumerate(_CHECKS.items()):
            report(done, len(_CHECKS))
            rows = query(f"SELECT *, count(*) OVER () FROM ({sql}) faults LIMIT {_MOST_SHOWN}")
            for *values, _ in rows:
                yield message.format(*values) + "."
            if rows and rows[0][-1] > len(rows):
                yield f"... and {rows[0][-1] - len(rows):,} more like these."
