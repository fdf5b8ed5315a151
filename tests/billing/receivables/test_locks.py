"""A bank's returns take their accounts in the order in which a run does."""

import time
from concurrent.futures import ThreadPoolExecutor

from django.db import connection, transaction

from billing.ledger.locks import lock_accounts
from billing.models import Debit
from tariffs.common.database import query
from tests.billing.receivables.helpers import debit, on_autopay


def returns(traces):
    """A file with an R01 for 110.00 on each trace, in that order."""
    totals = f"{12345678 * len(traces):010}{11000 * len(traces):012}{0:012}"
    records = [
        "101 123456780 2313801042502250800A094101",
        f"5225{'GAS':<36}1000000000PPD{'GAS BILL':<16}250225   1231380100000001",
        *(
            record
            for n, trace in enumerate(traces, 1)
            for record in (
                f"626123456780{'5550100':<17}{11000:010}{'':<39}123138010{n:07}",
                f"799R01{trace}{'':<6}12345678{'':<44}23138010{n:07}",
            )
        ),
        f"8225{2 * len(traces):06}{totals}1000000000{'':<25}231380100000001",
        f"9000001000001{2 * len(traces):08}{totals}",
    ]
    return "\n".join(record.ljust(94) for record in records).encode()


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
