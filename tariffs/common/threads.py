"""Runs database work on two connections, so that a long job keeps two cores busy."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection, connections, transaction

from tariffs.common.database import query

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_THREADS = 2


def on_both_cores(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Yields the results in order.

    Inside a transaction it all runs here, since no other connection would see the same rows.
    """
    items = iter(items)
    first = list(islice(items, _THREADS))
    if connection.in_atomic_block or len(first) < _THREADS:
        return map(work, chain(first, items))
    return _in_threads(work, chain(first, items))


@contextmanager
def one_snapshot() -> Iterator[Callable[..., Iterator[Any]]]:
    """Reads one moment of the database. Gives an `on_both_cores` whose threads share it."""
    if connection.in_atomic_block:
        yield map
        return
    with _reading():
        ((snapshot,),) = query("SELECT pg_export_snapshot()")

        def spread(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
            def in_snapshot(item: _Item) -> _Result:
                with _reading():
                    query("SET TRANSACTION SNAPSHOT %s", [snapshot])
                    return work(item)

            return _in_threads(in_snapshot, items)

        yield spread


@contextmanager
def _reading() -> Iterator[None]:
    with transaction.atomic():
        query("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        query("SET LOCAL work_mem = '16MB'; SET LOCAL jit = off")
        yield


def _in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    opened: list[Any] = []

    def note_connection() -> None:
        connections[DEFAULT_DB_ALIAS].inc_thread_sharing()
        opened.append(connections[DEFAULT_DB_ALIAS])

    pool = ThreadPoolExecutor(_THREADS, initializer=note_connection)
    waiting: deque[Future[_Result]] = deque()
    try:
        waiting.extend(pool.submit(work, item) for item in items)
        while waiting:
            yield waiting.popleft().result()
    except (KeyboardInterrupt, SystemExit):
        pool.shutdown(wait=False, cancel_futures=True)
        for each in opened:
            if each.connection:
                each.connection.cancel()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        for each in opened:
            each.close()
