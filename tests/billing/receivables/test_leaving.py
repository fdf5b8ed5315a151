"""What is left when service ends."""

from decimal import Decimal

import pytest
from django.db import transaction

from accounts import events
from billing.models import ReadWarning, ServiceCharge
from billing.plans import budget
from billing.plans.fees import add_service
from billing.statements.statement import statement_of
from billing.statements.wording import in_words
from tariffs.common.errors import Refused
from tests.billing.receivables.helpers import (
    billed,
    book,
    debit,
    on_autopay,
    on_g,
    overdue,
    why,
)
from tests.helpers import day


def move_out(office, on, reading):
    events.move_out(account=office.account(), on=day(on), readings={"MA": reading}, by="test")


@pytest.fixture
def gone(office):
    """On a plan of 100, billed 157.36, paid up, and moved out on the day of that read."""
    on_g(office, [200])
    budget.enrol(account=office.account(), on=day("2025-01-01"), by="test", amount=Decimal(100))
    office.run("2025-01")
    office.pay(100, "2025-02-10")
    move_out(office, "2025-02-01", 200)
    return office


def test_a_budget_customer_who_leaves_on_a_billed_day_gets_a_final_statement(gone):
    on_autopay(gone)
    result = gone.run("2025-02")
    assert (result["billed"], result["total"], gone.totals()) == (1, "0.00", ["157.36"])
    words = in_words(statement_of(gone.bills()[0]))
    assert words["title"] == "Final statement for January 2025"
    assert words["due"][:2] == ["Amount due by Mar 19, 2025", "$57.36"]
    assert "settles the plan year, in which your charges came to $57.36 more" in words["budget"]
    assert str(debit(gone, "2025-03-19").total) == "57.36"
    assert (gone.run("2025-03")["billed"], gone.balance(), book("budget")) == (0, "0.00", "0.00")


def test_it_is_overdue_only_after_that_statements_date(gone):
    with pytest.raises(Refused, match="final statement"), transaction.atomic():
        budget.leave(account=gone.account(), **why())
    gone.run("2025-02")
    assert [overdue(gone, on)[0] for on in ("2025-03-19", "2025-03-20")] == ["0.00", "57.36"]


def fee(office, on):
    add_service(
        ServiceCharge(account=office.account(), label="Trip fee", amount=Decimal(25), start=day(on))
    )


def test_a_fee_dated_after_the_move_out_goes_on_the_final_bill_once(office):
    billed(office)
    fee(office, "2025-02-20")
    move_out(office, "2025-02-16", 130)
    assert office.run("2025-02")["warnings"] == []
    assert office.totals() == ["110.00", "60.00"]  # Half a month's 10, 30 of gas and the fee.
    assert office.rebill("2025-01") == ["2025-01"]


def test_or_is_warned_of_once_if_there_is_no_bill_to_come(office):
    billed(office)
    fee(office, "2025-02-20")
    move_out(office, "2025-02-01", 100)
    (warning,) = office.run("2025-02")["warnings"]
    assert "Not billed: Trip fee ($25.00), dated 2025-02-20" in warning["reason"]
    assert (office.run("2025-03")["warnings"], ReadWarning.objects.count()) == ([], 1)
