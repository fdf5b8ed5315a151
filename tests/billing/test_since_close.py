"""The month's check reads what is new, and finds in it all that a whole check would."""

import threading
from decimal import Decimal

import pytest
from django.db import connection, transaction

from billing.close import checks
from billing.close.closing import close_month
from billing.close.scope import since_last_close
from billing.ledger.balances import total_receivable
from billing.ledger.posting import new_journals, write_postings
from billing.models import Acknowledgement, ClosedMonth, HistoryMark, Posting
from tariffs.common.database import query
from tariffs.common.errors import Refused
from tariffs.common.threads import on_both_cores, one_snapshot
from tariffs.models import Utility
from tests.billing.statements.sending import send
from tests.helpers import ASKED, LATE, day, month

NEW_BILL = "(SELECT max(id) FROM billing_bill)"


def close(text):
    return close_month(month=month(text), **ASKED)


def fill(office):
    """Bills of $110 in February, March and April. Only April's, and its payment, are unchecked."""
    office.tariff(LATE)
    office.open(sales_tax_percent=10)
    office.monthly([90, 90, 90])
    for n in (1, 2, 3):
        office.run(f"2025-0{n}")
        office.pay(110 if n < 3 else 70, f"2025-0{n + 1}-10")
        if n < 3:
            close(f"2025-0{n + 1}")
    return office


@pytest.fixture
def books(office):
    return fill(office)


def damage(sql):
    table = next(word for word in sql.split() if word.startswith(("billing_", "accounts_")))
    query("SET CONSTRAINTS ALL IMMEDIATE")
    query(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    query(sql)
    query(f"ALTER TABLE {table} ENABLE TRIGGER USER")


def found(**options):
    return sorted(fault.what for fault in checks.open_faults(**options))


def test_damage_to_what_is_new_is_found_as_a_whole_check_finds_it(books):
    assert since_last_close().unusual == [] == found(since_close=True)
    for sql in (
        "UPDATE billing_bill SET total = 1 WHERE sequence = 3",
        "UPDATE billing_bill SET previous_balance = 5 WHERE sequence = 3",
        "UPDATE billing_bill SET sequence = 5 WHERE sequence = 3",
        "UPDATE billing_bill SET start = start + 1 WHERE sequence = 3",
        "UPDATE billing_bill SET in_force = false WHERE sequence = 3",
        "UPDATE billing_bill SET record = jsonb_set(record, '{meters,0,start_reading}', '7') "
        "WHERE sequence = 3",
        f"UPDATE billing_billline SET rate = 2 WHERE code = 'gas' AND bill_id = {NEW_BILL}",
        f"DELETE FROM billing_ledgerentry WHERE book = 'sales_tax' AND bill_id = {NEW_BILL}",
        f"DELETE FROM billing_ledgerentry WHERE bill_id = {NEW_BILL}",
        "DELETE FROM billing_ledgerentry WHERE posted_on = '2025-04-10'",
        "DELETE FROM billing_posting WHERE date = '2025-04-10'",
        "UPDATE accounts_account SET billed_to = NULL",
        "UPDATE accounts_account SET opening_balance = 7",
    ):
        with transaction.atomic():
            damage(sql)
            assert found(since_close=True) == found() != [], sql
            transaction.set_rollback(True)


@pytest.mark.parametrize(
    ("kind", "amount", "finding"),
    [("adjustment", -111, "but has credits of $111.00"), ("late_charge", 10, "was paid in time")],
)
def test_a_new_posting_that_makes_an_old_bill_wrong_stops_the_close(books, kind, amount, finding):
    on_first = {"account": books.account(), "bill": books.bills()[0], "date": day("2025-04-12")}
    write_postings([Posting(kind=kind, amount=Decimal(amount), **on_first)])
    assert found(since_close=True) == found()
    with pytest.raises(Refused) as refusal:
        close("2025-04")
    assert finding in str(refusal.value)


def test_an_entry_slipped_into_a_closed_month_is_found(books):
    damage("UPDATE billing_ledgerentry SET posted_on = '2025-03-30' WHERE posted_on = '2025-04-10'")
    assert found() == [
        "The month 2025-03 closed with 10 entries and 0.00 receivable, but now has 12 and -70.00."
    ]
    assert set(found()) < set(found(since_close=True))


def test_the_accounts_are_tied_to_the_closes_total(books):
    HistoryMark.objects.update(balance=5)
    assert found(since_close=True) == [
        "The accounts' balances come to 45.00, but the close of 2025-03 and what is posted since "
        "to 40.00."
    ]


def test_old_damage_takes_a_whole_check_which_a_close_by_an_earlier_release_gets(books):
    damage("UPDATE billing_bill SET total = 1 WHERE sequence = 1")
    assert found(since_close=True) == [] != found()
    damage("UPDATE billing_closedmonth SET checked = NULL")
    with pytest.raises(Refused, match=r"Bill A-0001 is for 1\.00"):
        close("2025-04")


def test_a_withdrawn_acknowledgement_stops_the_next_close(books):
    damage("UPDATE billing_bill SET line_count = 9 WHERE sequence = 1")
    checks.acknowledge(faults=checks.open_faults(), reason="Known", by="test")
    close("2025-04")
    checks.withdraw(acknowledgement=Acknowledgement.objects.get(), by="test")
    with pytest.raises(Refused, match="Bill A-0001"):
        close("2025-05")


@pytest.mark.parametrize("is_sent_first", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_statement_sent_after_its_bill_was_checked_must_have_its_copy(books, is_sent_first):
    if is_sent_first:
        send("2025-01")
    close("2025-04")
    send("2025-02")
    damage("DELETE FROM billing_sentstatement")
    assert found(since_close=True) == [
        f"The statement of bill A-000{n} was sent, but no copy is kept." for n in (1, 2)
    ]


def test_an_approval_limit_changed_to_another_utilitys_has_everything_checked(office):
    Utility.objects.filter(code="cps").update(approval_limit=100)
    close("2025-01")
    assert since_last_close().since
    Utility.objects.filter(code="example").update(approval_limit=100)
    assert not since_last_close().since


def test_totals_are_carried_from_close_to_close(books):
    closed = close("2025-04")
    assert (closed.entries, closed.receivable) == (15, 40)
    books.pay(15, "2025-04-20")
    days = ("2025-02-09", "2025-03-31", "2025-04-09", "2025-04-30", "2025-05-01")
    assert [total_receivable(day(each)) for each in days] == [110, 0, 110, 40, 25]
    assert total_receivable() == 25


def test_on_screen(books, staff):
    damage("UPDATE billing_bill SET line_count = 9 WHERE sequence <> 2")
    page = staff("Read-only").get("/admin/billing/closedmonth/check-since-the-close/").text
    assert "Bill A-0003" in page and "Bill A-0001" not in page


def test_the_command_and_a_journal_drawn_before_the_close(commands, committing):
    account = fill(committing).account()
    said = commands("check_books", "--since-close").stdout
    assert "1 bills and 5 ledger entries since March 2025 was closed" in said
    (journal,) = new_journals(1)
    committing.pay(1, "2025-04-11")
    close("2025-04")
    late = {"account": account, "bill": committing.bills()[2], "date": day("2025-05-01")}
    write_postings([Posting(id=journal, kind="late_charge", amount=Decimal(99), **late)])
    assert "has late charges of 99.00 standing" in " ".join(found(since_close=True))


def test_both_threads_read_one_moment_and_close_their_connections(committing):
    def count(_):
        return ClosedMonth.objects.count(), connection.connection

    def store():
        ClosedMonth.objects.create(month=month("2025-01"), entries=0, receivable=0)
        connection.close()

    with one_snapshot() as spread:
        (writer := threading.Thread(target=store)).start()
        writer.join()
        seen = list(spread(count, range(4)))
    later = list(on_both_cores(count, range(4)))
    assert [n for n, _ in seen + later] == [0] * 4 + [1] * 4
    assert all(used.closed for _, used in seen + later)
