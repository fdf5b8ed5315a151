"""Database pieces that all three apps use: exact numbers, guards and bulk writes."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pgtrigger
from django import forms
from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import BigIntegerRangeField, DateRangeField, RangeOperators
from django.db import connection, models
from django.db.models.expressions import RawSQL

if TYPE_CHECKING:
    _DecimalField = models.Field[Any, Any]
else:
    _DecimalField = models.Field

_Row = TypeVar("_Row", bound=NamedTuple)


class ExactField(_DecimalField):
    """A numeric column with no fixed scale, so that a rate or a quantity is kept as it is."""

    def db_type(self, connection: Any) -> str:
        return "numeric"

    def to_python(self, value: Any) -> Decimal | None:
        return None if value is None else Decimal(str(value))

    def formfield(self, *args: Any, **options: Any) -> forms.Field | None:
        from unfold.widgets import UnfoldAdminDecimalFieldWidget as Widget

        shape = {"max_digits": 24, "decimal_places": 12, "widget": Widget({"step": "any"})}
        return super().formfield(form_class=forms.DecimalField, **(shape | options))


def money_field(label: str | None = None, **options: Any) -> Any:
    return models.DecimalField(label, max_digits=18, decimal_places=2, **options)


def refuse_sql(message: str) -> str:
    return f"RAISE EXCEPTION '{message}' USING ERRCODE = 'integrity_constraint_violation';"


def append_only(what: str, unless: str = "") -> list[pgtrigger.Trigger]:
    """Triggers that refuse any change to stored rows, whoever asks."""
    body = refuse_sql(f"{what} cannot be changed or deleted")
    return [
        pgtrigger.Trigger(
            name="append_only",
            when=pgtrigger.Before,
            operation=pgtrigger.Update | pgtrigger.Delete,
            func=f"IF {unless} THEN RETURN NEW; END IF; {body}" if unless else body,
        ),
        pgtrigger.Trigger(
            name="no_truncate",
            when=pgtrigger.Before,
            level=pgtrigger.Statement,
            operation=pgtrigger.Truncate,
            func=body,
        ),
    ]


def no_overlap(owner: str, *, name: str, message: str, **options: Any) -> ExclusionConstraint:
    """No two rows of one owner share a day between `start` and `end`."""
    # A range of one id stands in for equality, which would need the btree_gist extension.
    same = models.Func(
        owner, owner, models.Value("[]"), function="int8range", output_field=BigIntegerRangeField()
    )
    days = models.Func("start", "end", function="daterange", output_field=DateRangeField())
    return ExclusionConstraint(
        name=name,
        expressions=[(same, RangeOperators.OVERLAPS), (days, RangeOperators.OVERLAPS)],
        violation_error_message=message,
        **options,
    )


def check(name: str, message: str | None = None, /, **lookups: Any) -> models.CheckConstraint:
    """A check constraint. As in SQL, a null passes."""
    condition = models.Q(**lookups)
    return models.CheckConstraint(name=name, condition=condition, violation_error_message=message)


def ends_after_start(name: str) -> models.CheckConstraint:
    return check(name, "The end must be after the start.", end__gt=models.F("start"))


@contextmanager
def copying(table: str, columns: Sequence[str], direction: str) -> Iterator[Any]:
    """`direction` is FROM STDIN or TO STDOUT."""
    names = ", ".join(map(connection.ops.quote_name, columns))
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy(f"COPY {table} ({names}) {direction}") as copy,
    ):
        yield copy


def copy_rows(table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """COPY skips save(), but every constraint and trigger still applies."""
    with copying(table, columns, "FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def array(values: Iterable[int | date | Decimal | None]) -> str:
    """An SQL array's text, which is far quicker to make than psycopg's from a list."""
    return "{" + ",".join(["NULL" if value is None else str(value) for value in values]) + "}"


def among(ids: Iterable[int]) -> RawSQL:
    """For `__in`, where the ORM would prepare each id by itself."""
    return RawSQL("SELECT unnest(%s::bigint[])", [array(ids)])


def among_texts(texts: Iterable[str]) -> RawSQL:
    return RawSQL("SELECT json_array_elements_text(%s::json)", [json.dumps(list(texts))])


def query(sql: str, parameters: Any = None) -> list[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall() if cursor.description else []


def named_rows(shape: type[_Row], sql: str, parameters: Any = None) -> Iterator[_Row]:
    """Runs the query at once. Its columns must have the names of `shape`'s fields, in order."""
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        columns = tuple(column.name for column in cursor.description)
        if columns != shape._fields:
            raise TypeError(f"{shape.__name__} has {shape._fields}, but the query gives {columns}")
        # As `_make` does, but with no Python call for each row.
        return map(partial(tuple.__new__, shape), cursor.fetchall())


@contextmanager
def foreign_keys_checked_afterwards(tables: Iterable[str]) -> Iterator[None]:
    """For filling empty tables in a transaction: one check of each key, not one of each row."""
    keys = query(
        "SELECT conrelid::regclass::text, quote_ident(conname), pg_get_constraintdef(oid) "
        "FROM pg_constraint WHERE contype = 'f' AND conrelid = ANY(%s::regclass[])",
        [list(tables)],
    )
    for table, name, _ in keys:
        query(f"ALTER TABLE {table} DROP CONSTRAINT {name}")
    yield
    query("SET CONSTRAINTS ALL IMMEDIATE")
    for table, name, definition in keys:
        query(f"ALTER TABLE {table} ADD CONSTRAINT {name} {definition}")


def next_ids(model: type[models.Model], count: int) -> list[int]:
    sql = "SELECT nextval((SELECT pg_get_serial_sequence(%s, 'id'))) FROM generate_series(1, %s)"
    return [id_ for (id_,) in query(sql, [model._meta.db_table, count])]


def lock(name: str, *, shared: bool = False) -> None:
    """Waits for a named lock, and holds it until the transaction ends."""
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    query(f"SELECT {function}(hashtextextended(%s, 0))", [name])
