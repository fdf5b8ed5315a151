"""Loads what statements show, in a fixed number of queries however many bills there are."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet

from billing.drafting.past import billed_periods, imported_periods
from billing.metering.facts import PastPeriod
from billing.metering.history import with_imported
from billing.models import Bill, Posting
from tariffs.common.database import among, array, named_rows, query
from tariffs.models import Utility
from tariffs.rating.period import add_months

# The chart has 13, and the weather's part in a change is judged on the 400 days before the bill.
MONTHS_OF_USE = 15


def for_statements(bills: QuerySet[Bill]) -> list[Bill]:
    """With the rows that a statement names. Those of one utility share its row."""
    found = list(bills.select_related("account__customer", "account__premise", "contract"))
    utilities = Utility.objects.in_bulk({bill.account.utility_id for bill in found})
    for bill in found:
        bill.account.utility = utilities[bill.account.utility_id]
    return found


class ShownLine(NamedTuple):
    bill_id: int
    label: str
    quantity: Decimal
    unit: str
    rate: Decimal
    scale: str
    amount: Decimal
    why: str


def lines_of(bills: Iterable[Bill]) -> dict[int, list[ShownLine]]:
    lines = defaultdict(list)
    sql = (
        f"SELECT {', '.join(ShownLine._fields)} FROM billing_billline WHERE bill_id = ANY(%s) "
        "ORDER BY bill_id, position"
    )
    for line in named_rows(ShownLine, sql, [array(bill.pk for bill in bills)]):
        lines[line.bill_id].append(line)
    return lines


class Earlier(NamedTuple):
    """Of the bills issued before one: the last, and the two that it is compared with."""

    last: Bill | None
    before: Bill | None
    year_ago: Bill | None


# Each look-up walks back through the account's own bills, and stops at the first that fits.
_EARLIER = """
SELECT b.id,
       (SELECT id FROM billing_bill WHERE account_id = b.account AND sequence = b.sequence - 1),
       (SELECT id FROM billing_bill WHERE account_id = b.account AND sequence < b.sequence
        AND "end" = b.start ORDER BY sequence DESC LIMIT 1),
       (SELECT id FROM billing_bill WHERE account_id = b.account AND sequence < b.sequence
        AND month + 0 = b.year_ago ORDER BY sequence DESC LIMIT 1)
FROM unnest(%s::bigint[], %s::bigint[], %s::int[], %s::date[], %s::date[])
     AS b (id, account, sequence, start, year_ago)
"""


def earlier_bills(bills: Sequence[Bill]) -> dict[int, Earlier]:
    keys = [(b.pk, b.account_id, b.sequence, b.start, add_months(b.month, -12)) for b in bills]
    rows = query(_EARLIER, [array(column) for column in zip(*keys, strict=True)])
    wanted = {id_ for _, *ids in rows for id_ in ids if id_}
    found = {bill.pk: bill for bill in Bill.objects.filter(pk__in=among(wanted))}
    return {id_: Earlier(*map(found.get, ids)) for id_, *ids in rows}


def corrections_before(bill: Bill, last: Bill | None) -> list[Bill]:
    """The replacements since the last usual bill, which the next usual one explains."""
    if bill.replaces_id or not (last and last.replaces_id):
        return []
    earlier = bill.account.bills.filter(sequence__lt=bill.sequence).order_by("sequence")
    usual = earlier.filter(replaces=None).values_list("sequence", flat=True).last()
    return list(earlier.filter(sequence__gt=usual or 0))


def billed_again(bills: Sequence[Bill]) -> dict[int, list[str]]:
    """By bill, the numbers of those for the same days that were cancelled without reissuing."""
    cancelled = Bill.objects.filter(
        account__in=among(bill.account_id for bill in bills), in_force=False, replacements=None
    )
    by_account = defaultdict(list)
    for old in cancelled.defer("record").order_by("sequence"):
        by_account[old.account_id].append(old)
    return {
        bill.pk: [
            old.number
            for old in by_account.get(bill.account_id, ())
            if old.sequence < bill.sequence and old.start < bill.end and bill.start < old.end
        ]
        for bill in bills
    }


class Between(NamedTuple):
    """What came to an account after its last bill and before this one."""

    openings: list[tuple[date, Decimal]]
    postings: list[Posting]


_BETWEEN = """
SELECT b.id, e.journal, e.kind, e.posted_on, e.amount
FROM unnest(%s::bigint[], %s::bigint[], %s::bigint[], %s::bigint[]) AS b (id, account, after, upto),
LATERAL (
    SELECT * FROM billing_ledgerentry
    WHERE account_id = b.account AND book = 'receivable' AND journal > b.after AND journal < b.upto
    OFFSET 0
) e ORDER BY e.journal
"""


def between(bills: Sequence[Bill], earlier: dict[int, Earlier]) -> dict[int, Between]:
    keys = [
        (
            bill.pk,
            bill.account_id,
            last.journal if (last := earlier[bill.pk].last) else 0,
            bill.journal,
        )
        for bill in bills
    ]
    rows = query(_BETWEEN, [array(column) for column in zip(*keys, strict=True)])
    postings = Posting.objects.filter(pk__in=among(journal for _, journal, *_ in rows))
    by_journal = {each.pk: each for each in postings.prefetch_related("bill", "reverses")}
    found = {bill.pk: Between([], []) for bill in bills}
    for id_, journal, kind, posted_on, amount in rows:
        if kind == "opening":
            found[id_].openings.append((posted_on, amount))
        elif journal in by_journal:
            found[id_].postings.append(by_journal[journal])
    return found


def past_use(bills: Iterable[Bill]) -> dict[int, list[PastPeriod]]:
    """Each account's bills and imported usage, from as far back as its statements look."""
    since: dict[int, date] = {}
    for bill in bills:
        start = add_months(bill.start, -MONTHS_OF_USE)
        since[bill.account_id] = min(start, since.get(bill.account_id, start))
    billed, imported = billed_periods(since, (), {}), imported_periods(since)
    return {id_: with_imported(billed[id_], imported[id_]) for id_ in since}
