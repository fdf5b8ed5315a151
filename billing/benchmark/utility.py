"""Builds the benchmark's utility: a block of accounts, really billed, and then copied in SQL."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from decimal import Decimal

from django.db import connection
from django.db.models import F, QuerySet

from accounts.models import Account
from billing.autopay.mandates import start_mandate
from billing.benchmark.copies import copy_prefix, multiply
from billing.close.checks import check_books
from billing.close.closing import shut
from billing.close.scope import about_to_check
from billing.demo.invent import DemoFiles, DemoRow, Kind
from billing.demo.money import import_rows
from billing.models import Bill, BillingRun, Chunk, Mandate, PrintBatch
from billing.plans.budget import enrol
from billing.receivables.assessing import assess_late_charges
from billing.receivables.marks import advance_marks
from billing.runs.chunk import bill_chunk
from tariffs.common.database import query
from tariffs.common.errors import Refused
from tariffs.common.progress import OnProgress
from tariffs.models import TariffVersion, Utility
from tariffs.rating.period import DAY, add_months, billing_month

BLOCK = 200
PAYMENT_COLUMNS = ("account", "date", "amount", "reference")
READ_COLUMNS = ("meter", "date", "reading", "type")
BY = "the benchmark"
_LATE_ONE_IN = 20

_OFFICE = {
    "remit_to": "PO Box 100, Example, TX 78201",
    "return_address": "1 Example Plaza, Example, TX 78201",
    "phone": "210-555-0100",
    "emergency_phone": "210-555-0199",
    "office_hours": "Monday to Friday, 8:00 to 5:00",
    "ways_to_pay": "By mail, at the office or by autopay.",
    "portal_address": "https://gas.example.com",
}


class LaterReads:
    """The reads that were kept out of the database, for it to import."""

    def __init__(self, first_month: date) -> None:
        self.first_month = first_month
        self._blocks: list[tuple[int, list[DemoRow]]] = []

    def keep_out(self, reads: list[DemoRow], blocks: int) -> list[DemoRow]:
        """Gives the earlier reads."""
        self._blocks.append((blocks, reads))
        return [read for read in reads if billing_month(read["date"]) < self.first_month]

    def of(self, month: date) -> Iterator[tuple[object, ...]]:
        for blocks, reads in self._blocks:
            wanted = [read for read in reads if billing_month(read["date"]) == month]
            for prefix in map(copy_prefix, range(blocks)):
                for read in wanted:
                    yield prefix + read["meter"], read["date"], read["reading"], read["type"]


def bill_date_of(month: date) -> date:
    return add_months(month, 1, on_day=3)


def late_date_of(month: date) -> date:
    """After every payment, and in the month of the bills' date."""
    return add_months(month, 1, on_day=26)


def build(
    accounts: int,
    months: Sequence[date],
    billed: int,
    report: OnProgress,
    *,
    daily: bool = False,
    later: LaterReads | None = None,
) -> None:
    """Every account has reads for `months`, and the first `billed` are sent, paid and closed."""
    # The shipped rates are stretched back over all of the history.
    too_late = TariffVersion.objects.filter(effective__gte=add_months(months[0], -1))
    for version in too_late.exclude(
        tariff__in=TariffVersion.objects.filter(effective=None).values("tariff")
    ):
        version.effective = version.definition["effective"] = None
        version.save()
    Utility.objects.update(**_OFFICE)
    import_rows("factors", DemoFiles(months, kinds=()).files["factors"])
    blocks, rest = divmod(accounts, BLOCK)
    for count, prefix, times in ((BLOCK, "B", blocks), (rest, "R", 1)):
        if count and times:
            files = _files(count, prefix, months, daily)
            if later:
                files["reads"] = later.keep_out(files["reads"], times)
            _add(files, prefix, months[0], months[:billed])
            if times > 1:
                if faults := list(check_books()):
                    raise Refused("\n".join(["The invented books are wrong:", *faults]))
                multiply(times - 1, report)
    _vacuum()
    if billed:
        shut(add_months(months[billed - 1], 1), about_to_check(), by=BY)


def _vacuum() -> None:
    def vacuum(some: list[tuple[str]]) -> None:
        with closing(connection):
            query(f"VACUUM ANALYZE {', '.join(table for (table,) in some)}")

    tables = query(
        "SELECT relid::regclass::text FROM pg_stat_user_tables ORDER BY pg_table_size(relid) DESC"
    )
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(vacuum, (tables[::2], tables[1::2])))


def _files(
    count: int, prefix: str, months: Sequence[date], daily: bool
) -> dict[str, list[DemoRow]]:
    one = count // 100
    kinds = (
        Kind("cps/G", count - 5 * one, (6, 16), (35, 120), ["250"]),
        Kind("cps/CSV", one, (600, 22_000), (0, 0), ["3M"]),
        Kind("cps/LVG", 3 * one, (7_000, 24_000), (6_000, 30_000), ["7M"]),
        Kind("citizens/D5", one, (22_000, 40_000), (10_000, 35_000), ["7M", "3M", "425"]),
    )
    files = DemoFiles(months, kinds=kinds, prefix=prefix, mishaps=False, daily=daily).files
    for account in files["accounts"]:
        account["paperless"] = False
    return files


def _add(files: dict[str, list[DemoRow]], prefix: str, first: date, billed: Sequence[date]) -> None:
    for kind in ("accounts", "usage", "reads"):
        if files[kind]:
            import_rows(kind, files[kind])
    _enrol(list(Account.objects.filter(number__startswith=f"{prefix}1").order_by("number")), first)
    ids = list(Account.objects.filter(number__startswith=prefix).values_list("pk", flat=True))
    for month in billed:
        run = BillingRun.objects.create(month=month, bill_date=bill_date_of(month))
        bill_chunk(Chunk.objects.create(run=run, account_ids=ids).pk)
        _mark_sent(month)
        paid = [dict(zip(PAYMENT_COLUMNS, row, strict=True)) for row in payments_of(month, prefix)]
        import_rows("payments", paid)
        assess_late_charges(as_of=late_date_of(month))
        # As a close would. The months stay open until the copies have been made.
        advance_marks(posted_before=add_months(month, 2))


def _enrol(homes: Sequence[Account], on: date) -> None:
    for account in homes[::20]:
        enrol(account=account, on=on, by=BY, amount=Decimal(45))
    for n, account in enumerate(homes[5::10]):
        mandate = Mandate(
            account=account, holder=account.customer.name, signed_on=on, entered_by=BY
        )
        start_mandate(mandate, routing_number="123456780", account_number=f"5550100{n:03}")


def _mark_sent(month: date) -> None:
    """Without drawing them, which would take longer than all that is timed."""
    batch = PrintBatch.objects.create(pdf=b"", statements=0, created_by=BY)
    query(
        "INSERT INTO billing_delivery (bill_id, batch_id, email, attempts, error, sent_at) "
        "SELECT id, %s, '', 0, '', bill_date FROM billing_bill b WHERE month = %s "
        "AND NOT EXISTS (SELECT FROM billing_delivery WHERE bill_id = b.id) ORDER BY id",
        [batch.pk, month],
    )


def owing(month: date) -> QuerySet[Bill]:
    """A budget plan's year can end in a credit that covers the next bill."""
    return Bill.objects.filter(month=month, total__gt=F("deferred") - F("previous_balance"))


def paid_late(month: date) -> QuerySet[Bill]:
    """One in 20, but none on autopay, which would be waiting for its debit and not late."""
    bills = owing(month).filter(account__mandates=None)
    return bills.alias(turn=F("pk") % _LATE_ONE_IN).filter(turn=0)


def payments_of(month: date, prefix: str = "") -> Iterator[tuple[object, ...]]:
    """Every bill is paid in full, on its due date or a day late."""
    bills = owing(month).filter(number__startswith=prefix)
    late = set(paid_late(month).values_list("pk", flat=True))
    rows = bills.values_list(
        "pk", "account__number", "due_date", "previous_balance", "total", "deferred", "number"
    )
    for id_, account, due, owed, total, deferred, number in rows.iterator(10_000):
        yield account, due + DAY * (id_ in late), owed + total - deferred, number
