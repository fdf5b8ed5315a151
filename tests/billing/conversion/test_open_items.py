"""Open items, on a rate of $10 a month and $1 a CCF, with a late charge of 10%."""

from decimal import Decimal

import pytest
from django.core import mail

from billing.close.checks import check_books
from billing.close.closing import close_month
from billing.close.reports import aged_on
from billing.models import ChangeRequest
from billing.payments.reminders import send_reminders
from billing.payments.reversals import reverse
from billing.receivables.open_items import correct_item, is_late_charge, standing_items
from billing.receivables.standing import standing
from billing.statements.statement import statement_of
from billing.undo.imports import void_import
from billing.undo.voiding import Voiding
from tariffs.common.errors import Refused
from tariffs.models import ImportRecord
from tests.billing.receivables.helpers import asked_by
from tests.helpers import ASKED, LATE, day, month, submit

HEAD = "account,date,due_date,amount,kind\n"
DECEMBER, OCTOBER = "A,2024-12-28,2025-01-15,60,bill\n", "A,2024-10-01,2024-10-17,40,bill\n"
HOW = Voiding("A wrong file", "test", day("2025-06-01"))
slow = pytest.mark.slow


@pytest.fixture
def town(office):
    office.tariff(LATE)
    office.open(email="a@example.com")
    return office


def load(office, *rows, **options):
    return office.load("open_items", HEAD + "".join(rows), **options)


def owed(office, on):
    id_ = office.account().pk
    found = standing([id_], day(on))[id_]
    return str(found.balance), str(found.overdue), str(found.oldest_due)


def correct(item, amount, due=None):
    due = day(due) if due else item.due_date
    return correct_item(
        item=item, day=item.date, due=due, amount=Decimal(amount), kind="", reason="Typo", by="t"
    )


@pytest.mark.parametrize("kind", ["late charge", "Late_Fee", "PENALTY", "Finance charge", "LC"])
def test_an_old_systems_words_for_a_late_charge(kind):
    assert is_late_charge(kind)
    assert not any(map(is_late_charge, ["bill", "meter plate", "open", ""]))


def test_items_age_from_their_own_dates_and_the_oldest_is_paid_first(town):
    load(town, DECEMBER, OCTOBER)
    assert owed(town, "2024-11-01") == ("40.00", "40.00", "2024-10-17")
    assert owed(town, "2025-01-15") == ("100.00", "40.00", "2024-10-17")
    # 1 and 91 days past due.
    (row,) = aged_on(day("2025-01-16"))
    assert [str(each) for each in row[3:7]] == ["60.00", "0.00", "0.00", "40.00"]
    town.pay(50, "2025-01-20")
    assert owed(town, "2025-01-20") == ("50.00", "50.00", "2025-01-15")
    assert town.assess("2025-02-01") == "0.00"
    assert town.balance() == "50.00"


def test_money_that_was_entered_first_still_pays_the_oldest(town):
    town.pay(30, "2025-01-05")
    load(town, DECEMBER, "A,2024-11-01,,-10,credit\n")
    load(town, OCTOBER)
    assert owed(town, "2025-01-10") == ("60.00", "0.00", "None")


def test_an_old_late_charge_makes_no_bill_late(town):
    load(town, "A,2025-01-01,2025-01-15,6,Penalty\n")
    assert [owed(town, on)[1] for on in ("2025-01-15", "2025-01-16")] == ["0.00", "6.00"]
    town.monthly([90])
    town.run("2025-01")
    (shown,) = statement_of(town.bills()[0])["activity"]
    assert shown[:3] == (day("2025-01-01"), "Late charge brought forward", 6)
    town.pay(100, "2025-02-19")
    assert town.assess("2025-03-01") == "0.00"


@slow
def test_an_unpaid_item_is_chased_and_only_our_own_bill_is_charged(town):
    load(town, OCTOBER)
    town.monthly([90])
    town.run("2025-01")
    send_reminders(today=day("2025-02-20"))
    assert "$140.00" in mail.outbox[0].body
    assert town.assess("2025-02-20") == "10.00"


def test_like_rows_are_two_items_and_another_export_doubles_nothing(town):
    assert load(town, OCTOBER, OCTOBER).record.created == 2
    assert load(town, OCTOBER, OCTOBER).record.unchanged == 2
    assert load(town, OCTOBER, DECEMBER, OCTOBER, OCTOBER).record.created == 2
    partly_paid = DECEMBER.replace("60", "25")
    with pytest.raises(Refused, match=r"item of 2024-12-28 for 60\.00"):
        load(town, partly_paid)
    assert town.balance() == "180.00"
    load(town, partly_paid, confirm=True)
    assert town.balance() == "205.00"


@pytest.mark.parametrize(
    ("opening", "balance"),
    [
        ("100", "100.00"),
        *(pytest.param(*case, marks=slow) for case in [("130", "130.00"), ("70", "100.00")]),
    ],
)
def test_an_opening_balance_is_not_counted_twice(office, opening, balance):
    office.open(opening_balance=opening)
    job = load(office, DECEMBER, OCTOBER)
    assert any("differ on A" in each for each in job.warnings) == (opening != "100")
    assert office.balance() == balance
    assert owed(office, "2025-01-01")[2] == "2024-10-17"
    office.open(opening_balance=opening)
    void_import(record=job.record, how=HOW)
    assert office.balance() == f"{opening}.00"
    load(office, OCTOBER)
    load(office, DECEMBER)
    assert office.balance() == balance


@slow
def test_itemizing_after_a_bill_leaves_its_late_charge(office):
    office.tariff(LATE)
    office.open(opening_balance=100)
    office.monthly([90])
    office.run("2025-01")
    office.pay(100, "2025-02-10")
    assert office.assess("2025-02-20") == "10.00"
    load(office, DECEMBER, OCTOBER)
    assert office.balance() == "110.00"
    assert asked_by(office.bills()[0]).amount == 200


@slow
def test_items_of_a_closed_month_keep_their_age(town):
    close_month(month=month("2024-12"), **ASKED)
    load(town, "A,2016-03-01,2016-03-17,40,\n")
    assert owed(town, "2025-01-01") == ("40.00", "40.00", "2016-03-17")
    assert town.balance() == "40.00"


@slow
def test_a_correction_keeps_its_place_and_outlasts_the_file(town):
    load(town, OCTOBER)
    town.monthly([90])
    town.run("2025-01")
    town.pay(100, "2025-02-10")
    town.assess("2025-02-20")
    right = correct(correct(standing_items().get(), 45), 35, due="2024-10-20")
    assert town.balance() == "45.00"
    assert owed(town, "2024-11-01") == ("35.00", "35.00", "2024-10-20")
    assert asked_by(town.bills()[0]).amount == 135
    assert load(town, OCTOBER).record.unchanged == 1
    with pytest.raises(Refused, match="corrected item stands"):
        reverse(posting=right.follows.reversal, on=day("2025-03-01"), reason="Oops", by="t")
    # Without the item, the bill was paid in time.
    void = reverse(posting=right, on=day("2025-03-01"), reason="Not owed", by="t")
    assert town.balance() == "0.00"
    assert load(town, OCTOBER).record.created == 0
    reverse(posting=void, on=day("2025-03-02"), reason="It was", by="t")
    assert owed(town, "2024-11-01") == ("35.00", "35.00", "2024-10-20")
    void_import(record=right.source_import, how=HOW)
    assert town.balance() == "0.00"


@slow
def test_the_accounts_can_be_voided_once_their_items_are(office):
    office.open(opening_balance=40)
    accounts, items = ImportRecord.objects.get(kind="accounts"), load(office, OCTOBER).record
    with pytest.raises(Refused, match="other postings"):
        void_import(record=accounts, how=HOW)
    void_import(record=items, how=HOW)
    void_import(record=accounts, how=HOW)
    assert list(check_books()) == []
    assert [row[-1] for row in aged_on(day("2025-07-01"))] == []


def test_rows_that_cannot_be_right(town):
    job = town.load(
        "open_items",
        """
        Acct No,Invoice Date,Due,Balance,Type,Status
        A,2024-10-01,2024-10-17,40,bill,Paid
        A,2024-10-01,2024-10-17,0,bill,Open
        A,2024-10-01,2024-09-17,40,bill,Open
        A,2024-10-01,,40,bill,Open
        A,2024-10-01,2024-10-17,40,Credit,Open
        A,2024-10-01,2024-10-17,-40,Deposit,Open
        Z,2024-10-01,2024-10-17,40,bill,Open
        A,2024-10-01,2024-10-17,12,bill,Past due
        """,
        skip_bad_rows=True,
    )
    assert [(p.row, p.column) for p in job.problems.in_order()] == [
        *((4, "due_date"), (5, "due_date"), (6, "amount"), (7, "amount"), (8, "account"))
    ]
    assert list(job.left_out) == [2, 3]
    assert town.balance() == "12.00"
    with pytest.raises(Refused, match="still unpaid"):
        town.load("open_items", "account,date,due,amount,balance\nA,2024-10-01,2024-10-17,40,9\n")


@slow
def test_a_clerk_cannot_lower_a_large_item_alone(town, staff):
    load(town, OCTOBER.replace("40", "900"))
    clerk, item = staff(), standing_items().get()
    form = {"day": "2024-10-01", "due": "2024-10-17", "kind": "bill", "reason": "Typo"}
    assert "takes a supervisor" in submit(clerk, item, "correct_the_item", amount=90, **form)
    assert "is now $890.00" in submit(clerk, item, "correct_the_item", amount=890, **form)
    submit(clerk, standing_items().get(), "reverse", on="2025-01-02", reason="Not owed")
    assert ChangeRequest.objects.get().state == "waiting"
    assert town.balance() == "890.00"


@slow
def test_the_books_notice_an_item_of_a_void_import(town):
    load(town, OCTOBER)
    ImportRecord.objects.filter(kind="open_items").update(voided_at="2025-01-01T00:00Z")
    (fault,) = check_books()
    assert "open item of 40.00, though its import is void" in fault
