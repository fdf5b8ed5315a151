"""Keeps a chunk to one worker, and one account's failure from the rest of its chunk."""

import logging
from collections.abc import Callable, Sequence
from typing import TypeVar

from django.db import InterfaceError, OperationalError, transaction

from accounts.models import Account
from billing.models import Chunk

log = logging.getLogger(__name__)

T = TypeVar("T")


def claim(chunk_id: int) -> Chunk | None:
    """Holds the chunk for this transaction. None if it is done, or if another worker has it."""
    to_do = Chunk.objects.select_related("run").filter(pk=chunk_id, done_at=None)
    return to_do.select_for_update(skip_locked=True, of=["self"]).first()


def isolating(
    ids: Sequence[int],
    work: Callable[[Sequence[int]], list[T]],
    failed: Callable[[Account, str], T],
) -> list[T]:
    """If something unforeseen fails, halves the accounts until the one at fault is alone."""
    try:
        with transaction.atomic():
            return work(ids)
    except (OperationalError, InterfaceError):
        raise  # No account is at fault. The chunk stays to do, and is queued again.
    except Exception as error:
        if len(ids) > 1:
            half = len(ids) // 2
            return isolating(ids[:half], work, failed) + isolating(ids[half:], work, failed)
        log.exception("The account with id %s failed", ids[0])
        account = Account.objects.select_for_update(no_key=True).get(pk=ids[0])
        return [failed(account, f"{type(error).__name__}: {error}".splitlines()[0][:200])]
