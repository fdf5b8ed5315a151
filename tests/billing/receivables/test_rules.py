"""Each of check_books' rules, on books that are damaged on purpose."""

from decimal import Decimal
from unittest.mock import patch

import pytest
from django.db import IntegrityError, connection, transaction

from billing.close import checks
from billing.close.closing import close_month
from billing.ledger.posting import write_postings
from billing.models import Acknowledgement, Bill, Posting
from billing.payments import changes
from billing.runs.back_billing import apply_limit
from tariffs.common.database import query
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tests.billing.receivables.helpers import (
    billed,
    book,
    change,
    on_g,
    undo,
)
from tests.helpers import audit_differences, day, month, submit

CHECK = "/admin/billing/closedmonth/check-the-books/"


def damage(office, kind, amount, on="2025-03-01", **more):
    """Posts past the rules, with every sum in order."""
    posting = Posting(
        kind=kind, account=office.account(), date=day(on), amount=Decimal(amount), **more
    )
    write_postings([posting])
    return posting


def faults():
    return [fault.what for fault in checks.open_faults()]


def test_a_credit_beyond_its_bill(office):
    (bill,) = billed(office)
    posting = damage(office, "adjustment", -111, bill=bill)
    assert list(checks.check_books()) == [
        "Account A: bill A-0001 is for $110.00, but has credits of $111.00. "
        f"Reverse posting {posting.pk}, and credit the bill again if some of it is still due."
    ]
    undo(posting)
    assert faults() == []


def test_tax_that_does_not_follow_a_credit(office):
    (bill,) = billed(office, sales_tax_percent=10)
    damage(office, "adjustment", -55, bill=bill)
    assert faults() == [
        "Account A: the credits on bill A-0001 give back $0.00 of tax, where the bills in force "
        "allow $5.00."
    ]


def test_a_credit_balance_under_a_write_off(office):
    billed(office)
    change(changes.write_off, office, 110, "2025-02-25")
    damage(office, "payment", -30)
    assert faults() == ["Account A is $30.00 in credit while $110.00 stands written off."]
    checks.mend(faults=checks.open_faults(), by="test")
    assert (office.balance(), book("bad_debt")) == ("0.00", "-80.00")


def test_a_refund_of_a_check_that_had_not_settled(office):
    office.open(opening_balance=-10)
    office.pay(40, "2025-02-28")
    refund = damage(office, "refund", 50)
    assert faults() == [
        f"Account A: posting {refund.pk} refunded $50.00, when $10.00 was settled money or "
        "approved credit."
    ]


def test_a_late_charge_on_a_bill_paid_in_time_stays_until_someone_mends_it(owing, staff):
    owing.pay(100, "2025-02-19")
    damage(owing, "late_charge", 10, bill=owing.bills()[0])
    owing.pay(1, "2025-03-05")
    assert faults() == ["Account A: bill A-0001 was paid in time, but has a late charge of $10.00."]
    ticked = {"key": checks.open_faults()[0].key, "mend": 1}
    assert "Only a supervisor" in staff().post(CHECK, ticked).text
    assert "keep the rules" in staff("Supervisor").post(CHECK, ticked, follow=True).text
    assert (owing.balance(), Posting.objects.get(kind="late_reversal").author) == (
        "49.00",
        "supervisor",
    )


def test_a_statement_that_asked_for_more_than_was_owed(owing):
    owing.read("2025-02-01", 120, replace=True)
    owing.rebill("2025-01", on="2025-03-05")
    query("SET CONSTRAINTS ALL IMMEDIATE")
    query("ALTER TABLE billing_bill DISABLE TRIGGER USER")
    Bill.objects.filter(number="A-0003").update(previous_balance=50)
    query("ALTER TABLE billing_bill ENABLE TRIGGER USER")
    assert "Account A: statement A-0003 asked for $180.00, when $150.00 was owed." in faults()


def test_an_acknowledged_fault_lets_the_month_close_until_it_changes(office, staff):
    (bill,) = billed(office)
    damage(office, "adjustment", -111, bill=bill)
    closing = {"today": day("2025-06-01"), "by": "test"}
    with pytest.raises(Refused, match="Account A: bill A-0001"):
        close_month(month=month("2025-02"), **closing)
    boss, ticked = staff("Supervisor"), {"key": checks.open_faults()[0].key}
    assert "needs a person" in boss.post(CHECK, ticked | {"mend": 1}).text
    assert "Say why" in boss.post(CHECK, ticked).text
    boss.post(CHECK, ticked | {"reason": "Agreed in court"})
    assert str(close_month(month=month("2025-02"), **closing).receivable) == "110.00"
    submit(boss, Acknowledgement.objects.get(), "withdraw")
    assert len(faults()) == 1
    boss.post(CHECK, ticked | {"reason": "After all"})
    damage(office, "adjustment", -1, bill=bill)
    assert faults() == ["Account A: bill A-0001 is for $110.00, but has credits of $112.00."]


@pytest.mark.parametrize("line_count", [0, 2])
def test_the_database_refuses_a_bill_with_a_total_and_no_lines(office, line_count):
    (bill,) = billed(office)
    bill.pk, bill.number, bill.sequence, bill.line_count = None, "A-0002", 2, line_count
    bill.start, bill.end = day("2025-02-01"), day("2025-03-01")
    with pytest.raises(IntegrityError, match="lines do not add up"), transaction.atomic():
        bill.save()
        connection.check_constraints()


def test_a_credit_left_on_a_bill_whose_usage_was_rebilled(office):
    (bill,) = billed(office)
    office.read("2025-02-01", 50, replace=True)
    office.rebill("2025-01")
    damage(office, "adjustment", -50, bill=bill)
    assert faults() == [
        "Account A: bill A-0002 is $50.00 lower for less usage, but keeps all $50.00 that was "
        "credited before."
    ]
    office.rebill("2025-01")
    assert office.balance() == "60.00"


def test_old_books_that_forgave_gas_on_one_bill_and_credited_it_on_another(office):
    on_g(office, [100, 200])
    office.run("2025-02")
    Utility.objects.update(back_billing_months=6)
    office.read("2025-02-01", 200, replace=True)

    def bill_by_bill(pairs, *limit):
        for pair in pairs:
            apply_limit([pair], *limit)

    with patch("billing.runs.rebill.apply_limit", bill_by_bill):
        office.rebill("2025-01")
    query("SET CONSTRAINTS ALL IMMEDIATE")
    query("ALTER TABLE billing_bill DISABLE TRIGGER USER")
    query("UPDATE billing_bill SET record = record - 'version' - 'limit'")
    query("ALTER TABLE billing_bill ENABLE TRIGGER USER")
    assert faults() == [
        "Account A: bill A-0003 books gas cost recovery on what the back-billing limit forgave.",
        "Account A: the correction that issued bill A-0003 forgave $73.50 on one bill and credited "
        "it on another.",
    ]
    assert audit_differences() == []
    query("ALTER TABLE billing_bill DISABLE TRIGGER USER")
    changed = """jsonb_set(record, '{replaces,total}', '"80.00"')"""
    query(f"UPDATE billing_bill SET record = {changed} WHERE sequence = 3")
    assert [row.note for row in audit_differences()] == [
        "The total is $83.86, but was to be held at $80.00."
    ]
