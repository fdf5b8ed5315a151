"""Multiplies the accounts of a scratch database, with all their rows, in SQL."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager, nullcontext
from typing import Any

from django.db import connection, models

from accounts.models import (
    Account,
    Contract,
    ContractTerms,
    Customer,
    Installation,
    Meter,
    Premise,
    Read,
    UsagePeriod,
)
from billing.models import (
    Bill,
    BillLine,
    BudgetPlan,
    Delivery,
    HistoryMark,
    LedgerEntry,
    Mandate,
    Posting,
)
from tariffs.common.database import foreign_keys_checked_afterwards, query
from tariffs.common.progress import OnProgress

Table = type[models.Model]
# The slowest come first. Each month's rows, or day's, are written together, as real ones are.
_MONTH_OF: dict[Table, str] = {
    Bill: "t.month",
    BillLine: "(SELECT month FROM billing_bill WHERE id = t.bill_id)",
    LedgerEntry: "date_trunc('month', t.posted_on)",
    Posting: "date_trunc('month', t.date)",
    Read: "t.date",
    Delivery: "t.sent_at",
}
_COPIED: tuple[Table, ...] = (
    *_MONTH_OF,
    *(Account, Customer, Premise, Meter, Installation, Contract, ContractTerms, UsagePeriod),
    *(BudgetPlan, Mandate, HistoryMark),
)


def copy_prefix(copy: int) -> str:
    """Copy 0 is the block itself."""
    return f"{copy:05}" if copy else ""


def multiply(copies: int, report: OnProgress) -> None:
    """Each copy's ids are moved on by a stride, and its numbers get a prefix."""
    strides = {
        model: query("SELECT coalesce(pg_sequence_last_value(%s), 0)", [sequence])[0][0]
        for model in _COPIED
        if (sequence := _sequence(model))
    }
    tables = [model._meta.db_table for model in _COPIED]
    with foreign_keys_checked_afterwards(tables), ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(_copy, model, copies, strides) for model in _COPIED]
        for done, job in enumerate(as_completed(jobs), 1):
            job.result()
            report(done, len(jobs))
    for model, stride in strides.items():
        if stride:
            query("SELECT setval(%s, %s)", [_sequence(model), stride * (copies + 1)])


def _copy(model: Table, copies: int, strides: dict[Table, int]) -> None:
    table, fields = model._meta.db_table, model._meta.concrete_fields
    names = ", ".join(connection.ops.quote_name(str(field.column)) for field in fields)
    values = ", ".join(_value(field, strides) for field in fields)
    with (
        closing(connection),
        # A bill's guard looks for its lines, which are copied apart from it.
        _unguarded(table) if model in (Bill, BillLine, LedgerEntry) else nullcontext(),
        _indexed_last(table) if model in (BillLine, LedgerEntry, Delivery) else nullcontext(),
    ):
        month = _MONTH_OF.get(model, "0")
        query(f"CREATE TEMPORARY TABLE block AS SELECT *, {month} AS turn FROM {table} t")
        for (turn,) in query("SELECT DISTINCT turn FROM block ORDER BY 1"):
            query(
                f"WITH one_month AS MATERIALIZED (SELECT * FROM block WHERE turn = %s) "
                f"INSERT INTO {table} ({names}) SELECT copied.* FROM generate_series(1, %s) k, "
                f"LATERAL (SELECT {values} FROM one_month t OFFSET 0) copied",
                [turn, copies],
            )


@contextmanager
def _unguarded(table: str) -> Iterator[None]:
    query(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    yield
    query(f"ALTER TABLE {table} ENABLE TRIGGER USER")


@contextmanager
def _indexed_last(table: str) -> Iterator[None]:
    """Builds afterwards the indexes that grow only at their end.

    One that starts with the account is left to grow, so that its pages split as in real use.
    """
    indexes = query(
        """
        SELECT coalesce('ALTER TABLE ' || i.indrelid::regclass || ' DROP CONSTRAINT ' || conname,
                        'DROP INDEX ' || indexrelid::regclass),
               coalesce('ALTER TABLE ' || i.indrelid::regclass || ' ADD CONSTRAINT ' || conname
                        || ' ' || pg_get_constraintdef(c.oid), pg_get_indexdef(indexrelid))
        FROM pg_index i LEFT JOIN pg_constraint c ON conindid = indexrelid
        WHERE i.indrelid = %s::regclass AND pg_get_indexdef(indexrelid, 1, true) <> 'account_id'
        """,
        [table],
    )
    for drop, _ in indexes:
        query(drop)
    yield
    query("SET maintenance_work_mem = '256MB'")
    for _, create in indexes:
        query(create)


def _sequence(model: Table) -> str | None:
    if not model._meta.auto_field:
        return None
    return query("SELECT pg_get_serial_sequence(%s, 'id')", [model._meta.db_table])[0][0]


def _value(field: Any, strides: dict[Table, int]) -> str:
    column = f"t.{connection.ops.quote_name(field.column)}"
    if field.name in ("number", "reference", "paid_to"):
        return f"coalesce(lpad(k::text, 5, '0') || nullif({column}, ''), '')"
    if field.name in ("journal", "cut", "seen") or (field.primary_key and field.model is Posting):
        return f"{column} + k * {strides[LedgerEntry]}::bigint"
    owner = field.related_model or (field.model if field.primary_key else None)
    return f"{column} + k * {strides[owner]}::bigint" if owner in strides else column
