"""What PostgreSQL itself refuses, and what check_books finds when it is made not to."""

import pytest
from django.db import IntegrityError, connection

from accounts.models import Contract, Installation
from billing.close.closing import close_month
from billing.ledger.checks import check_books
from billing.ledger.posting import Entry, post
from billing.models import Bill, BillLine, LedgerEntry, Posting
from billing.payments.changes import return_payment
from tariffs.database import query
from tariffs.models import TariffVersion
from tests.helpers import day


def two_bills(office):
    office.open(opening_balance=7, sales_tax_percent=10)
    office.monthly([50, 60])
    office.run("2025-02")
    return office.bills()[0]


def copy_of(row, **changes):
    row.pk, row._state.adding = None, True
    for name, value in changes.items():
        setattr(row, name, value)
    row.save()


def test_overlaps_are_refused(committing):
    bill = two_bills(committing)
    other = committing.open("B")
    attempts = {
        "contracts_do_not": lambda: copy_of(Contract.objects.first(), start=day("2030-01-01")),
        "tenants_do_not": lambda: Contract.objects.filter(account=other).update(
            premise=bill.account.premise
        ),
        "meter_in_one_place": lambda: copy_of(Installation.objects.first(), premise=other.premise),
        "versions_do_not": lambda: copy_of(TariffVersion.objects.get(tariff__code="FLAT")),
        "one_bill_per_period": lambda: copy_of(
            bill, number="X", sequence=9, start=day("2025-01-31")
        ),
    }
    for constraint, attempt in attempts.items():
        assert connection.get_autocommit()
        with pytest.raises(IntegrityError, match=constraint):
            attempt()
    assert list(check_books()) == []


def test_issued_bills_lines_and_ledger_rows_cannot_change(committing):
    two_bills(committing)
    committing.pay(5, "2025-03-01")
    for model, column in (
        (Posting, "amount"),
        (Bill, "total"),
        (BillLine, "amount"),
        (LedgerEntry, "amount"),
    ):
        table = model._meta.db_table
        for sql in (
            f"UPDATE {table} SET {column} = 0",
            f"DELETE FROM {table}",
            f"TRUNCATE {table} CASCADE",
        ):
            with pytest.raises(IntegrityError, match="cannot be changed or deleted"):
                query(sql)
    with pytest.raises(IntegrityError, match="cannot be changed"):
        Bill.objects.update(in_force=False)  # with no reversal posted
    with pytest.raises(IntegrityError, match="do not add up"):
        copy_of(BillLine.objects.first(), position=9, amount=0)
    assert committing.totals() == ["66.00", "77.00"]


def test_an_unbalanced_journal_is_refused(committing):
    account = committing.open().pk

    def entry(journal, amount):
        return Entry(journal, "bill", day("2025-01-01"), "receivable", account, amount)

    with pytest.raises(IntegrityError, match="must sum to zero"):
        post([entry(1, 5), entry(2, -5)])
    with pytest.raises(IntegrityError, match="must sum to zero"):
        LedgerEntry.objects.create(**entry(1, 5)._asdict())
    assert not LedgerEntry.objects.exists()


@pytest.mark.parametrize(
    ("table", "damage", "finding"),
    [
        (
            "billing_bill",
            "UPDATE {} SET total = 1 WHERE sequence = 2",
            "its 3 lines add up to 77.00",
        ),
        ("billing_bill", "UPDATE {} SET previous_balance = 0", "but the ledger had 7.00"),
        ("billing_bill", "UPDATE {} SET sequence = 5 WHERE sequence = 2", "numbers run to 5"),
        (
            "billing_bill",
            "UPDATE {} SET record = jsonb_set(record, '{{meters,0,end_reading}}', '7')",
            "but the bill before it left it at 7",
        ),
        ("billing_bill", "UPDATE {} SET start = start + 1", "starts on 2025-02-02"),
        (
            "billing_billline",
            "UPDATE {} SET rate = 2 WHERE code = 'gas'",
            "quantity times its rate",
        ),
        ("billing_ledgerentry", "DELETE FROM {} WHERE book = 'sales_tax'", "sums to 6.00"),
        ("billing_ledgerentry", "DELETE FROM {} WHERE kind = 'bill'", "should post 66.00"),
        ("billing_ledgerentry", "UPDATE {} SET amount = 2 * amount", "opened with 7.00"),
        ("billing_bill", "UPDATE {} SET in_force = false", "and its cancellation disagree"),
        ("billing_posting", "UPDATE {} SET amount = 8 WHERE kind = 'return'", "does not mirror"),
        ("billing_posting", "DELETE FROM {}", "should post 0 to cash"),
        ("billing_ledgerentry", "UPDATE {} SET posted_on = '2025-04-01'", "2025-03 closed with"),
        ("accounts_account", "UPDATE {} SET billed_to = NULL", "its bills run to 2025-03-01"),
    ],
)
def test_check_books_finds_damage(office, table, damage, finding):
    two_bills(office)
    return_payment(
        payment=office.pay(9, "2025-03-01"), on=day("2025-03-05"), reason="No", by="test"
    )
    close_month(month=day("2025-03-01"), today=day("2025-04-01"), by="test")
    query("SET CONSTRAINTS ALL IMMEDIATE")
    query(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    query(damage.format(table))
    query(f"ALTER TABLE {table} ENABLE TRIGGER USER")
    assert finding in "\n".join(check_books())
