"""Holds accounts while they are read and changed."""

from collections.abc import Iterable

from tariffs.common.database import array, query


def lock_accounts(ids: Iterable[int | None]) -> None:
    """Whatever changes a balance holds the account, so each sees the balance that it changes."""
    sql = "SELECT FROM accounts_account WHERE id = ANY(%s) ORDER BY id FOR NO KEY UPDATE"
    query(sql, [array(filter(None, ids))])
