"""Loads accounts' past periods: their bills, and their imported usage."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from pydantic_core import from_json

from billing.metering.facts import PastPeriod
from billing.metering.history import apply_true_up
from tariffs.common.database import array, named_rows, query
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period


class _Wanted(NamedTuple):
    account_id: int
    since: date
    upto: date
    # How many of its first bills are passed over.
    skipped: int


# As many bills are read as monthly ones would need, and two more.
_WANTED = """
SELECT a.id AS account_id, since, upto, greatest(0, (
    SELECT max(sequence) FROM billing_bill WHERE account_id = a.id
) - (upto - since) / 30 - 2) AS skipped
FROM unnest(%s::bigint[], %s::date[], %s::date[]) AS chunk (id, since, rewound)
JOIN accounts_account a ON a.id = chunk.id
CROSS JOIN LATERAL (SELECT coalesce(rewound, billed_to) AS upto) billed WHERE upto > since
"""


def billed_periods(
    earliest: Mapping[int, date], with_records: Collection[int], billed_to: Mapping[int, date]
) -> dict[int, list[PastPeriod]]:
    """Each account's bills that end after its date, oldest first.

    A replacement may be numbered after the bills of later periods. But bills in force never
    overlap, so where the latest cover every day that is wanted, the years before need no reading.
    """
    columns = earliest, earliest.values(), map(billed_to.get, earliest)
    wanted = list(named_rows(_Wanted, _WANTED, [array(column) for column in columns]))
    bills = _load(wanted, with_records)
    uncovered = [
        each._replace(skipped=0)
        for each in wanted
        if each.skipped and not _cover(bills[each.account_id], each)
    ]
    bills.update(_load(uncovered, with_records))
    return bills


def _cover(bills: Sequence[PastPeriod], wanted: _Wanted) -> bool:
    reached = wanted.upto
    for bill in reversed(bills):
        if bill.period.end != reached:
            return False
        reached = bill.period.start
    return reached <= wanted.since


def _load(wanted: Sequence[_Wanted], with_records: Collection[int]) -> dict[int, list[PastPeriod]]:
    bills: dict[int, list[PastPeriod]] = defaultdict(list)
    if not wanted:
        return bills
    rows = query(
        """
        SELECT account_id, start, "end", nullif(usage, usage_ccf), unit, usage_ccf,
               billing_demand, estimated, number, total,
               CASE WHEN "end" = upto OR estimated OR usage_ccf < 0 OR account_id = ANY(%s)
               THEN record END
        FROM unnest(%s::bigint[], %s::date[], %s::date[], %s::int[])
        AS chunk (id, since, upto, skipped), LATERAL (
            SELECT * FROM billing_bill WHERE account_id = chunk.id AND sequence > skipped
            AND in_force AND "end" > since AND "end" <= upto OFFSET 0
        ) b
        ORDER BY chunk.id, start
        """,
        [array(with_records), *(array(column) for column in zip(*wanted, strict=True))],
    )
    period_of = cache(Period)  # A cycle's accounts share their dates.
    # Unpacked, not named: at two years of bills an account, named rows slow the whole load by 5%.
    for account, start, end, usage, unit, ccf, demand, estimated, number, total, record in rows:
        if record:
            record = from_json(record)
            if ccf is not None and ccf < 0:
                apply_true_up(bills[account], record["true_up"])
                usage = ccf = ZERO
        # The query leaves out a usage that equals the CCF, to save parsing it twice.
        usage = ccf if usage is None else usage
        bills[account].append(
            PastPeriod(
                period_of(start, end), usage, unit, ccf, demand, estimated, number, total, record
            )
        )
    return bills


class _UsageRow(NamedTuple):
    account_id: int
    start: date
    end: date
    usage: Decimal
    unit: str
    billing_demand: Decimal | None
    estimated: bool
    amount: Decimal | None


def imported_periods(earliest: Mapping[int, date]) -> dict[int, list[PastPeriod]]:
    """Each account's imported usage that ends after its date."""
    rows = named_rows(
        _UsageRow,
        """
        SELECT account_id, start, "end", usage, unit, billing_demand, estimated, amount
        FROM unnest(%s::bigint[], %s::date[]) AS chunk (id, since)
        JOIN accounts_usageperiod ON account_id = chunk.id AND "end" > since
        """,
        [array(earliest), array(earliest.values())],
    )
    imported: dict[int, list[PastPeriod]] = defaultdict(list)
    period_of = cache(Period)
    for row in rows:
        past = PastPeriod(
            period_of(row.start, row.end),
            row.usage,
            row.unit,
            billing_demand=row.billing_demand,
            estimated=row.estimated,
            amount=row.amount,
        )
        imported[row.account_id].append(past)
    return imported
