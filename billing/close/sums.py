"""Proves that bills, lines, payments, ledger and balances add up to each other."""

from collections.abc import Iterator

from billing.close.faults import Fault
from billing.close.scope import Scope
from billing.receivables.books import OTHER_BOOK

GUARD_OFF = "The guard {} on {} is switched off"
UNTIED = "The accounts' balances come to {}, but the close of {} and what is posted since to {}"
# Each query returns what is wrong. `Scope.rows` fills in how much of the books it reads.
SUMS = {
    "Bill {} is for {}, but its {} lines add up to {}": """
        SELECT b.number, b.total, coalesce(l.count, 0), coalesce(l.amount, 0)
        FROM billing_bill b LEFT JOIN (
            SELECT bill_id, count(*), sum(amount) AS amount FROM billing_billline
            WHERE bill_id >= %(first_bill)s GROUP BY bill_id
        ) l ON l.bill_id = b.id
        WHERE b.id >= %(first_bill)s
          AND (coalesce(l.amount, 0) <> b.total OR coalesce(l.count, 0) <> b.line_count)
    """,
    "Bill {}: the line {} is for {}, which is not its quantity times its rate": """
        SELECT (SELECT number FROM billing_bill WHERE id = l.bill_id), l.code, l.amount
        FROM billing_billline l
        WHERE l.bill_id >= %(first_bill)s AND l.amount <> round(
            CASE WHEN l.scale = '1' THEN l.quantity * l.rate
            ELSE (l.quantity * l.rate + 0.0000000000000000000000000000000000000000)
                * split_part(l.scale, '/', 1)::int
                / coalesce(nullif(split_part(l.scale, '/', 2), '')::int, 1)
            END, 2)
    """,
    # Only of the bills with a named tax: a record is slow to read.
    "Bill {} has {} of tax, but {} for the tax report": """
        SELECT number, tax, noted FROM (
            SELECT bill_id, sum(amount) AS tax FROM billing_billline
            WHERE kind = 'sales_tax' AND bill_id >= %(first_bill)s
            GROUP BY bill_id HAVING bool_or(label NOT IN (
                'Sales tax', 'Sales tax, true-up', 'Sales tax, back-billing limit'
            ))
        ) lines JOIN billing_bill b ON b.id = bill_id, LATERAL (
            SELECT coalesce(sum(t.tax), 0) AS noted
            FROM jsonb_to_recordset(b.record -> 'taxes') AS t (tax numeric)
        ) note WHERE tax <> noted
    """,
    "Journal {} sums to {}, not zero": """
        SELECT journal, sum(amount) FROM billing_ledgerentry WHERE journal >= %(first_journal)s
        GROUP BY journal HAVING sum(amount) <> 0
    """,
    "Journal {} should post {} to {} of account {}, but posts {}": """
        WITH of_bills AS (
            SELECT journal, account_id, id, total, deferred, 1 AS sign FROM billing_bill
            WHERE id >= %(first_bill)s AND (journal >= %(first_journal)s OR id > %(checked_bill)s)
            UNION ALL
            SELECT p.id, p.account_id, b.id, total, deferred, -1
            FROM billing_posting p JOIN billing_bill b ON b.id = p.bill_id
            WHERE p.kind = 'cancellation' AND p.id >= %(first_journal)s
        ), due AS (
            SELECT journal, account_id, book, sign * amount AS amount FROM of_bills b, LATERAL (
                SELECT sum(amount) FILTER (WHERE kind = 'sales_tax') AS tax,
                       sum(amount) FILTER (WHERE kind = 'other_service') AS other,
                       sum(amount) FILTER (WHERE kind NOT IN ('sales_tax', 'other_service')) AS gas
                FROM billing_billline WHERE bill_id = b.id
            ) lines, LATERAL (
                VALUES ('receivable', total - deferred), ('budget', deferred), ('revenue', -gas),
                       ('sales_tax', -tax), ('other_services', -other)
            ) AS side (book, amount)
            UNION ALL
            SELECT p.id, p.account_id, side.* FROM billing_posting p, LATERAL (
                VALUES (CASE WHEN account_id IS NULL THEN 'suspense' ELSE 'receivable' END, amount),
                       ('sales_tax', -tax), (CASE kind OTHER_BOOKS END, tax - amount)
            ) AS side (book, amount)
            WHERE kind NOT IN ('cancellation', 'reversal') AND p.id >= %(first_journal)s
            UNION ALL
            SELECT p.id, p.account_id, e.book, -e.amount FROM billing_posting p
            JOIN billing_ledgerentry e ON e.journal = p.reverses_id
            WHERE p.kind = 'reversal' AND p.id >= %(first_journal)s
        ), both_sides AS (
            SELECT journal, account_id, book, amount AS due, 0 AS posted FROM due WHERE amount <> 0
            UNION ALL
            SELECT journal, account_id, book, 0, amount FROM billing_ledgerentry
            WHERE kind <> 'opening' AND journal >= %(first_journal)s
        )
        SELECT journal, sum(due), book,
               (SELECT number FROM accounts_account WHERE id = account_id), sum(posted)
        FROM both_sides GROUP BY journal, account_id, book HAVING sum(due) <> sum(posted)
    """.replace("OTHER_BOOKS", " ".join(f"WHEN '{k}' THEN '{b}'" for k, b in OTHER_BOOK.items())),
    "Account {} opened with {}, but the ledger has {}": """
        SELECT a.number, a.opening_balance, coalesce(sum(e.amount), 0)
        FROM accounts_account a LEFT JOIN billing_ledgerentry e
          ON e.account_id = a.id AND e.kind = 'opening' AND e.book = 'receivable'
        GROUP BY a.id HAVING coalesce(sum(e.amount), 0) <> a.opening_balance
    """,
    "Account {} opened with {}, but {} of that is marked as replaced by open items": """
        SELECT a.number, a.opening_balance, -sum(p.amount)
        FROM billing_posting p JOIN accounts_account a ON a.id = p.account_id
        WHERE p.kind = 'itemized' GROUP BY a.id
        HAVING -sum(p.amount) NOT BETWEEN SYMMETRIC 0 AND a.opening_balance
    """,
    "Account {} has an open item of {}, though its import is void or it has been corrected": """
        WITH RECURSIVE chain AS (
            SELECT id, coalesce(follows_id, id) AS item FROM billing_posting
            WHERE kind = 'open_item' AND reverses_id IS NULL
            UNION ALL
            SELECT p.id, item FROM billing_posting p JOIN chain ON p.reverses_id = chain.id
        )
        SELECT a.number, sum(p.amount) FROM chain JOIN billing_posting p USING (id)
        JOIN accounts_account a ON a.id = p.account_id
        LEFT JOIN tariffs_importrecord i ON i.id = p.source_import_id
        GROUP BY a.id, item HAVING sum(CASE p.kind WHEN 'open_item' THEN 1 ELSE -1 END)
            > CASE WHEN count(i.voided_at) = 0 THEN 1 ELSE 0 END
    """,
    "Account {} brought over a budget difference of {}, but the ledger has {}": """
        SELECT a.number, sum(brought), sum(posted) FROM (
            SELECT account_id, brought_difference AS brought, 0 AS posted FROM billing_budgetplan
            WHERE brought_difference IS NOT NULL
            UNION ALL
            SELECT account_id, 0, amount FROM billing_ledgerentry
            WHERE book = 'budget' AND kind = 'opening'
        ) sides JOIN accounts_account a ON a.id = account_id
        GROUP BY a.id HAVING sum(brought) <> sum(posted)
    """,
    "Bill {} shows a previous balance of {}, but the ledger had {}": """
        SELECT (SELECT number FROM billing_bill WHERE id = bill), shown, owed
        FROM accounts_account a, LATERAL (
            SELECT bill, shown, sum(amount) OVER (ORDER BY journal, bill NULLS LAST) AS owed FROM (
                SELECT journal, id AS bill, previous_balance AS shown, 0 AS amount
                FROM billing_bill WHERE account_id = a.id
                UNION ALL
                SELECT journal, NULL, NULL, amount FROM billing_ledgerentry
                WHERE account_id = a.id AND book = 'receivable'
            ) movements
        ) bills WHERE LOOKED_AT(a.id) AND shown <> owed
    """,
    "Account {} has {} bills, but their numbers run to {}": """
        SELECT a.number, count(*), max(sequence)
        FROM billing_bill b JOIN accounts_account a ON a.id = b.account_id
        WHERE LOOKED_AT(b.account_id) GROUP BY a.id HAVING count(*) <> max(sequence)
    """,
    "Bill {} starts on {}, but the service before it was billed to {}": """
        SELECT number, start, before FROM (
            SELECT b.number, b.start, coalesce(
                lag(b."end") OVER (PARTITION BY b.contract_id ORDER BY b.start), c.start
            ) AS before
            FROM billing_bill b JOIN accounts_contract c ON c.id = b.contract_id
            WHERE in_force AND LOOKED_AT(b.account_id)
        ) bills WHERE start <> before
    """,
    "Account {} is marked as billed to {}, but its bills run to {}": """
        SELECT a.number, coalesce(a.billed_to::text, 'no date'),
               coalesce(max(b."end")::text, 'no date')
        FROM accounts_account a LEFT JOIN billing_bill b ON b.account_id = a.id AND in_force
        WHERE LOOKED_AT(a.id) GROUP BY a.id HAVING max(b."end") IS DISTINCT FROM a.billed_to
    """,
    # Of each account's last bill only: a record is slow to read, and every month's close looks.
    "Bill {} starts meter {} at {} on {}, but the bill before it left it at {} on {}": """
        SELECT b.number, opened.meter, start_reading, opened.start, end_reading, closed."end"
        FROM accounts_account a, LATERAL (
            SELECT * FROM billing_bill WHERE account_id = a.id AND in_force AND "end" = a.billed_to
            ORDER BY sequence DESC LIMIT 1
        ) b, LATERAL (
            SELECT * FROM billing_bill WHERE account_id = a.id AND in_force AND "end" = b.start
            AND (b.id >= %(first_bill)s OR LOOKED_AT(a.id)) ORDER BY sequence DESC LIMIT 1
        ) p,
        jsonb_to_recordset(b.record -> 'meters')
            AS opened (meter text, start date, start_reading numeric),
        jsonb_to_recordset(p.record -> 'meters')
            AS closed (meter text, "end" date, end_reading numeric, read_early boolean)
        WHERE opened.meter = closed.meter AND opened.start <= b.start
        AND (closed."end" = p."end" OR read_early)
        AND (opened.start, start_reading) <> (closed."end", end_reading)
    """,
    "Bill {} and its cancellation disagree": """
        SELECT b.number FROM billing_bill b
        LEFT JOIN billing_posting p ON p.bill_id = b.id AND p.kind = 'cancellation'
        WHERE LOOKED_AT(b.account_id)
          AND (in_force <> (p.id IS NULL) OR p.amount <> deferred - total)
    """,
    "Posting {} does not mirror posting {}, which it reverses": """
        SELECT r.id, p.id FROM billing_posting r JOIN billing_posting p ON p.id = r.reverses_id
        WHERE r.id >= %(first_journal)s
          AND (r.amount <> -p.amount OR r.account_id IS DISTINCT FROM p.account_id)
    """,
    "Bill {} has late charges of {} standing, where {} at most is allowed": """
        SELECT number, standing, allowed FROM (
            SELECT bill_id FROM billing_posting WHERE id >= %(first_journal)s
            AND kind IN ('late_charge', 'late_reversal', 'waiver')
            UNION
            SELECT bill_id FROM billing_posting WHERE LOOKED_AT(account_id)
            AND kind IN ('late_charge', 'late_reversal', 'waiver')
        ) charged, LATERAL (
            SELECT number, CASE WHEN in_force OR EXISTS (
                SELECT FROM billing_bill
                WHERE replaces_id = b.id AND in_force AND record -> 'replaces' ? 'reissued'
            ) THEN late_charge ELSE 0 END AS allowed, (
                SELECT sum(amount) FROM billing_posting
                WHERE bill_id = b.id AND kind IN ('late_charge', 'late_reversal', 'waiver')
            ) AS standing
            FROM billing_bill b WHERE id = charged.bill_id OFFSET 0
        ) bills WHERE standing NOT IN (0, allowed)
    """,
    "Transfers out and in differ by {}": """
        SELECT sum(amount) FROM billing_ledgerentry
        WHERE book = 'transfers' AND id > %(checked_entry)s HAVING sum(amount) <> 0
    """,
    "Account {} has a budget difference of {}, but no budget plan": """
        SELECT a.number, difference FROM accounts_account a, LATERAL (
            SELECT sum(amount) AS difference FROM billing_ledgerentry
            WHERE account_id = a.id AND book = 'budget' AND NOT EXISTS (
                SELECT FROM billing_budgetplan WHERE account_id = a.id AND ended_on IS NULL
            )
        ) book WHERE difference <> 0
    """,
    "Debit file {} is for {}, but its payments come to {}": """
        SELECT f.id, f.total, paid FROM (
            SELECT * FROM billing_debitfile f WHERE %(whole)s OR coalesce((
                SELECT payment_id >= %(first_journal)s FROM billing_debit WHERE file_id = f.id
                LIMIT 1
            ), true) OFFSET 0
        ) f, LATERAL (
            SELECT -sum(p.amount) AS paid
            FROM billing_debit d JOIN billing_posting p ON p.id = d.payment_id WHERE file_id = f.id
        ) debits WHERE paid IS DISTINCT FROM f.total
    """,
    "Balancing statement {} posted {}, but its lines add up to {}": """
        SELECT s.id, p.amount, lines.amount
        FROM billing_balancingstatement s JOIN billing_posting p ON p.id = s.posting_id, LATERAL (
            SELECT coalesce(sum((line ->> 'amount')::numeric), 0) AS amount
            FROM jsonb_array_elements(s.lines) AS line
        ) lines WHERE p.id >= %(first_journal)s AND p.amount <> lines.amount
    """,
    "Account {} banked {} therms on {}, but its bank's ledger has {}": """
        SELECT a.number, sum(flowed), date, sum(posted) FROM (
            SELECT account_id, date, injected - withdrawn AS flowed, 0 AS posted
            FROM accounts_gasday
            UNION ALL
            SELECT account_id, date, 0, therms FROM billing_bankentry
            WHERE kind IN ('injection', 'withdrawal')
        ) moves JOIN accounts_account a ON a.id = account_id
        GROUP BY a.id, date HAVING sum(flowed) <> sum(posted)
    """,
    "The month {} closed with {} entries and {} receivable, but now has {} and {}": """
        SELECT to_char(month, 'YYYY-MM'), entries, receivable, now.* FROM (
            SELECT * FROM billing_closedmonth ORDER BY month DESC LIMIT 1
        ) last, LATERAL (
            SELECT count(*) + CASE WHEN %(whole)s THEN 0 ELSE entries END AS n,
                   coalesce(sum(amount) FILTER (WHERE book = 'receivable'), 0)
                   + CASE WHEN %(whole)s THEN 0 ELSE receivable END AS owed
            FROM billing_ledgerentry
            WHERE id > %(last_entry)s AND posted_on + 0 < month + interval '1 month'
        ) now WHERE (entries, receivable) <> (n, owed)
    """,
    # A whole check looks at each account's mark instead.
    UNTIED: """
        SELECT balances, to_char(month, 'YYYY-MM'), receivable + posted FROM (
            SELECT * FROM billing_closedmonth WHERE NOT %(whole)s ORDER BY month DESC LIMIT 1
        ) last, LATERAL (
            SELECT coalesce(sum(amount), 0) AS posted FROM billing_ledgerentry
            WHERE book = 'receivable' AND posted_on >= (month + interval '1 month')::date
        ) since, (
            SELECT coalesce(sum(coalesce(m.balance, 0) + (
                SELECT coalesce(sum(amount), 0) FROM billing_ledgerentry
                WHERE account_id = a.id AND book = 'receivable' AND journal > coalesce(m.cut, 0)
            )), 0) AS balances
            FROM accounts_account a LEFT JOIN billing_historymark m ON m.account_id = a.id
        ) accounts WHERE NOT %(whole)s AND balances <> receivable + posted
    """,
    "The statement of bill {} {}": """
        SELECT (SELECT number FROM billing_bill WHERE id = bill_id), CASE WHEN kept IS NULL
            THEN 'was sent, but no copy is kept' ELSE 'has a copy as sent, but was not sent' END
        FROM (
            SELECT bill_id, sent_at, mailing_id FROM billing_delivery
            WHERE bill_id >= %(first_sent)s
        ) d FULL JOIN (
            SELECT bill_id, true AS kept FROM billing_sentstatement WHERE bill_id >= %(first_sent)s
        ) s USING (bill_id)
        WHERE CASE WHEN kept THEN sent_at IS NULL
              ELSE sent_at IS NOT NULL AND mailing_id IS NOT NULL END
    """,
    GUARD_OFF: """
        SELECT tgname, tgrelid::regclass::text FROM pg_trigger
        WHERE (starts_with(tgname, 'pgtrigger_') OR tgname = 'has_its_lines') AND tgenabled = 'D'
    """,
}


def wrong_sums(message: str, scope: Scope) -> Iterator[Fault]:
    remedy = "Check the whole books, which finds the account." if message == UNTIED else ""
    for values in scope.rows(SUMS[message]):
        yield Fault(message, message.format(*values) + ".", remedy)
