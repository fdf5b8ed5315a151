"""Builds the benchmark's utility: a block of accounts, really billed, and then copied in SQL."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from django.apps import apps
from django.db import connection, models, transaction

from accounts.models import Account
from billing.demo.invent import DemoFiles, Kind
from billing.demo.money import import_rows
from billing.models import Bill, BillingRun, Chunk, Posting
from billing.payments.late import assess_late_charges
from billing.runs.chunk import bill_chunk
from tariffs.database import foreign_keys_checked_afterwards, query
from tariffs.progress import OnProgress
from tariffs.rating.period import DAY, add_months

BLOCK = 200
PAYMENT_COLUMNS = ("account", "date", "amount", "reference")
# Those whose ids move with each copy, parents first.
_COPIED = (
    *("accounts.Customer", "accounts.Premise", "accounts.Account", "accounts.Meter"),
    *("accounts.Installation", "accounts.Contract", "accounts.ContractTerms"),
    *("accounts.Read", "accounts.UsagePeriod"),
    *("billing.Bill", "billing.BillLine", "billing.Posting", "billing.LedgerEntry"),
)


def build(accounts: int, months: Sequence[date], billed: int, report: OnProgress) -> None:
    """Every account has reads for all of `months`, and paid bills for the first `billed`."""
    import_rows("factors", DemoFiles(months, kinds=()).files["factors"])
    blocks, rest = divmod(accounts, BLOCK)
    if blocks:
        _add(BLOCK, "B", months, billed)
        _copy(blocks - 1, report)
    if rest:
        _add(rest, "R", months, billed)
    query("VACUUM ANALYZE")


def _add(count: int, prefix: str, months: Sequence[date], billed: int) -> None:
    one = count // 100
    kinds = (
        Kind("cps/G", count - 5 * one, (6, 16), (35, 120), ["250"]),
        Kind("cps/CSV", one, (600, 22_000), (0, 0), ["3M"]),
        Kind("cps/LVG", 3 * one, (7_000, 24_000), (6_000, 30_000), ["7M"]),
        Kind("citizens/D5", one, (22_000, 40_000), (10_000, 35_000), ["7M", "3M", "425"]),
    )
    files = DemoFiles(months, kinds=kinds, prefix=prefix, mishaps=False).files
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


@transaction.atomic
def _copy(copies: int, report: OnProgress) -> None:
    copied = [apps.get_model(name) for name in _COPIED]
    strides = {
        model: query("SELECT coalesce(pg_sequence_last_value(%s), 0)", [_sequence(model)])[0][0]
        for model in copied
        if _sequence(model)
    }
    for done, model in enumerate(copied):
        report(done, len(copied))
        table, fields = model._meta.db_table, model._meta.concrete_fields
        names = ", ".join(connection.ops.quote_name(str(field.column)) for field in fields)
        values = ", ".join(_value(field, strides) for field in fields)
        # One statement for each month's rows, so that they lie on disk as real months would.
        when = {
            "billing_bill": "t.month",
            "billing_billline": "(SELECT month FROM billing_bill WHERE id = t.bill_id)",
            "billing_ledgerentry": "date_trunc('month', t.posted_on)",
            "billing_posting": "date_trunc('month', t.date)",
            "accounts_read": "date_trunc('month', t.date)",
        }.get(table, "0")
        query(f"CREATE TEMPORARY TABLE block AS SELECT *, {when} AS turn FROM {table} t")
        with foreign_keys_checked_afterwards([table]):
            for (turn,) in query("SELECT DISTINCT turn FROM block ORDER BY 1"):
                query(
                    f"INSERT INTO {table} ({names}) SELECT copied.* FROM generate_series(1, %s) k, "
                    f"LATERAL (SELECT {values} FROM block t WHERE turn = %s OFFSET 0) copied",
                    [copies, turn],
                )
        query("DROP TABLE block")
        if strides.get(model):
            query("SELECT setval(%s, %s)", [_sequence(model), strides[model] * (copies + 1)])


def _sequence(model: type[models.Model]) -> str | None:
    if not model._meta.auto_field:
        return None
    return query("SELECT pg_get_serial_sequence(%s, 'id')", [model._meta.db_table])[0][0]


def _value(field: Any, strides: dict[Any, int]) -> str:
    column = f"t.{connection.ops.quote_name(field.column)}"
    if field.name in ("number", "reference", "paid_to"):
        return f"coalesce(lpad(k::text, 5, '0') || nullif({column}, ''), '')"
    if field.name == "journal" or (field.primary_key and field.model is Posting):
        return f"{column} + k * {strides[apps.get_model('billing.LedgerEntry')]}::bigint"
    owner = field.model if field.primary_key else field.related_model
    return f"{column} + k * {strides[owner]}::bigint" if owner in strides else column
