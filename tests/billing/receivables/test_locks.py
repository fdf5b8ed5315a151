"""A bank's returns take their accounts in the order in which a run does."""

import time
from concurrent.futures import ThreadPoolExecutor

from django.db import connection, transaction

from billing.ledger.locks import lock_accounts
from billing.models import Debit
from tariffs.common.database import query
from tests.billing.receivables.helpers import debit, on_autopay, returns


def test_returns_and_a_run_both_finish(committing):
    ids = []
    for number in "AB":
        ids.append(committing.open(number).pk)
        committing.monthly([100], meter=f"M{number}")
        on_autopay(committing, number)
    committing.run("2025-01")
    debit(committing, "2025-02-19")
    file = returns(Debit.objects.order_by("-bill__account").values_list("trace", flat=True))

    def import_returns():
        try:
            return committing.load("ach_returns", file).warnings
        finally:
            connection.close()

    waiting = (
        "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"
    )
    with ThreadPoolExecutor(1) as pool:
        with transaction.atomic():
            lock_accounts(ids[:1])  # A run that has got as far as its first account.
            importing = pool.submit(import_returns)
            while not (query(waiting) or importing.done()):
                time.sleep(0.01)
            query("SELECT FROM accounts_account WHERE id = %s FOR NO KEY UPDATE NOWAIT", ids[1:])
        assert importing.result() == []
    assert (committing.balance("A"), committing.balance("B")) == ("110.00", "110.00")
