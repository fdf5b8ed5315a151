"""Work on several accounts takes them in id order, so that it cannot deadlock with a run."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal

import pytest
from django.db import connection, transaction

from accounts.models import Account, Read
from accounts.reads import correct_read
from billing.ledger.locks import lock_accounts
from billing.runs.affected import sentence_on
from tariffs.common.database import query
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tests.billing.transport_helpers import fill_month, gas_day, set_prices, shipper
from tests.helpers import as_csv, day

_WAITS_FOR_ME = "SELECT pid FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"


@contextmanager
def a_run_that_holds(account, work):
    """Starts `work`, and enters once it waits for this transaction. Gives its future."""

    def in_its_own_connection():
        try:
            return work()
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        lock_accounts([account.pk])
        future, deadline = pool.submit(in_its_own_connection), time.monotonic() + 30
        while not query(_WAITS_FOR_ME):
            assert not future.done(), f"it did not wait for the run: {future.result()}"
            assert time.monotonic() < deadline
            time.sleep(0.01)
        yield future


def take(row):
    """Fails at once where a run would wait, and so deadlock."""
    type(row).objects.select_for_update(no_key=True, nowait=True).get(pk=row.pk)


def reads(*rows):
    return as_csv(*({"meter": meter, "date": on, "reading": n} for meter, on, n in rows))


@pytest.fixture
def billed(committing):
    """A has the lower id, and B the earlier read."""
    committing.open("A")
    committing.open("B")
    committing.read("2025-02-01", 50, meter="MA")
    committing.read("2025-01-31", 50, meter="MB")
    committing.run("2025-01")
    return committing


def test_an_import_that_replaces_reads(billed):
    file = reads(("MB", "2025-01-31", 60), ("MA", "2025-02-01", 60))
    with a_run_that_holds(
        billed.account("A"), lambda: billed.load("reads", file, replace=True)
    ) as job:
        take(billed.account("B"))
    (warning,) = job.result().warnings
    assert "A-0001" in warning and "B-0001" in warning


def test_an_import_of_reads_that_a_run_is_estimating(billed):
    Utility.objects.update(estimate_missing_reads=True)
    file = reads(("MB", "2025-03-01", 90), ("MA", "2025-03-01", 90))
    with a_run_that_holds(billed.account("A"), lambda: billed.load("reads", file)) as job:
        take(billed.account("B"))
        for meter in ("MA", "MB"):
            Read.objects.create(
                meter=billed.installation(meter).meter,
                date=day("2025-03-01"),
                reading=100,
                type="estimated",
            )
    with pytest.raises(Refused, match=r"stored as 100 \(estimated\), not 90; use --replace"):
        job.result()


def test_any_other_import_of_reads_does_not_wait_for_a_run(billed):
    def load():
        try:
            query("SET lock_timeout = '1s'")
            return billed.load("reads", reads(("MA", "2025-03-01", 90)))
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        lock_accounts([billed.account("A").pk])
        assert pool.submit(load).result().record.created == 1


def test_a_correction_takes_the_account_before_the_read(billed):
    account, read = billed.account("A"), Read.objects.get(date="2025-02-01")

    @transaction.atomic
    def as_the_screen_does():
        correct_read(read=read, reading=Decimal(60), by="test", reason="Misread")
        return sentence_on(account, today=day("2025-02-10"))

    with a_run_that_holds(account, as_the_screen_does) as sentence:
        take(read)
    assert "A-0001" in sentence.result()


def test_an_import_that_replaces_gas_days_where_there_was_an_earlier_tenant(committing):
    office = committing
    earlier = office.open("EARLIER")
    account = shipper(office)
    set_prices(office)
    fill_month(office, "2025-04")
    office.run("2025-04")
    Account.objects.filter(pk=earlier.pk).update(premise=account.premise)
    with a_run_that_holds(
        earlier, lambda: gas_day(office, "2025-04-10", used=900, replace=True)
    ) as job:
        take(account)
    assert "A-0001" in " ".join(job.result().warnings)
