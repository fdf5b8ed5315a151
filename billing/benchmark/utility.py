"""Builds the benchmark's utility: a block of accounts, really billed, and then copied in SQL."""

from collections.abc import Iterator, Sequence
from datetime import date

from accounts.models import Account
from billing.benchmark.copies import multiply
from billing.demo.invent import DemoFiles, Kind
from billing.demo.money import import_rows
from billing.models import Bill, BillingRun, Chunk
from billing.receivables.assessing import assess_late_charges
from billing.runs.chunk import bill_chunk
from tariffs.common.database import query
from tariffs.common.progress import OnProgress
from tariffs.rating.period import DAY, add_months

BLOCK = 200
PAYMENT_COLUMNS = ("account", "date", "amount", "reference")


def build(
    accounts: int, months: Sequence[date], billed: int, report: OnProgress, *, daily: bool = False
) -> None:
    """Every account has reads for all of `months`, and paid bills for the first `billed`."""
    import_rows("factors", DemoFiles(months, kinds=()).files["factors"])
    blocks, rest = divmod(accounts, BLOCK)
    if blocks:
        _add(BLOCK, "B", months, billed, daily)
        multiply(blocks - 1, report)
    if rest:
        _add(rest, "R", months, billed, daily)
    query("VACUUM ANALYZE")


def _add(count: int, prefix: str, months: Sequence[date], billed: int, daily: bool) -> None:
    one = count // 100
    kinds = (
        Kind("cps/G", count - 5 * one, (6, 16), (35, 120), ["250"]),
        Kind("cps/CSV", one, (600, 22_000), (0, 0), ["3M"]),
        Kind("cps/LVG", 3 * one, (7_000, 24_000), (6_000, 30_000), ["7M"]),
        Kind("citizens/D5", one, (22_000, 40_000), (10_000, 35_000), ["7M", "3M", "425"]),
    )
    files = DemoFiles(months, kinds=kinds, prefix=prefix, mishaps=False, daily=daily).files
    for kind in ("accounts", "usage", "reads"):
        if files[kind]:
            import_rows(kind, files[kind])
    ids = list(Account.objects.filter(number__startswith=prefix).values_list("pk", flat=True))
    for month in months[:billed]:
        run = BillingRun.objects.create(month=month, bill_date=add_months(month, 1, on_day=3))
        bill_chunk(Chunk.objects.create(run=run, account_ids=ids).pk)
        paid = [dict(zip(PAYMENT_COLUMNS, row, strict=True)) for row in payments_of(month, prefix)]
        import_rows("payments", paid)
        assess_late_charges(as_of=add_months(month, 2))


def payments_of(month: date, prefix: str = "") -> Iterator[tuple[object, ...]]:
    """Every bill is paid in full, and one in 20 is paid a day late."""
    bills = Bill.objects.filter(month=month, number__startswith=prefix)
    rows = bills.values_list(
        "pk", "account__number", "due_date", "previous_balance", "total", "number"
    )
    for id_, account, due, owed, total, number in rows.iterator(10_000):
        yield account, due + DAY * (id_ % 20 == 0), owed + total, number
