"""Holds the product's books against the model's."""

from collections import Counter
from decimal import Decimal

from django.db.models import Sum

from billing.close.checks import check_books
from billing.close.reports import REPORTS, aged_on
from billing.models import Bill, LedgerEntry, Posting
from billing.receivables.standing import standing
from billing.statements.statement import statement_of
from tariffs.catalog import load_catalog
from tests.billing.machine.model_bills import START, months_on
from tests.billing.machine.model_debts import total
from tests.billing.receivables.helpers import asked_by
from tests.helpers import audit_differences

CENT = Decimal("0.01")


def same(what, got, expected):
    assert got == expected, f"{what}: the product has {got}, and the model {expected}"


def same_tax(what, got, expected, credits):
    """Each credit's share of the tax was rounded."""
    if abs(got - expected) > CENT * len(credits):
        same(what, got, expected)


def compare_accounts(accounts, today):
    """`accounts` gives the product's account for each of the model's customers."""
    standings = standing([account.pk for account in accounts.values()], today)
    sums = LedgerEntry.objects.values_list("account", "book").annotate(Sum("amount"))
    books = {(account, book): amount for account, book, amount in sums}
    charges = Posting.objects.filter(kind="late_charge", reversal=None).order_by("bill__start")
    charges = list(charges.values_list("account", "bill__start", "amount"))
    for customer, account in accounts.items():
        name, got, overdue = customer.number, standings[account.pk], customer.overdue(today)
        same(
            f"{name}'s late charges",
            [(str(start), amount) for id_, start, amount in charges if id_ == account.pk],
            sorted((str(each.bill.opening.on), each.amount) for each in customer.of("late")),
        )
        same(f"{name}'s write-off", got.written_off, customer.written_off)
        same(f"{name}'s balance", got.balance, customer.balance)
        same(f"{name}'s ledger", books.get((account.pk, "receivable"), 0), customer.balance)
        same(f"{name}'s budget", books.get((account.pk, "budget"), 0), customer.difference)
        same(f"{name}'s overdue", got.overdue, sum(left for _, left in overdue))
        oldest = min((debt.due for debt, _ in overdue), default=None)
        same(f"{name}'s oldest due date", got.oldest_due, oldest)
        tax = -books.get((account.pk, "sales_tax"), 0)
        same_tax(f"{name}'s tax", tax, customer.taxes().total(), customer.of("credit"))


def compare_bills(customer, account):
    bills = Bill.objects.filter(account=account, in_force=True).order_by("sequence")
    for got, bill in zip(bills, customer.statements, strict=True):
        for name in ("total", "deferred", "late_charge"):
            what = f"The {name} of {customer.number}'s bill from {got.start}"
            same(what, getattr(got, name), getattr(bill, name))
        same(f"{customer.number}'s bill", (got.start, got.due_date), (bill.opening.on, bill.due))


def compare_asked(customer, account, expected):
    """A statement that has just been issued."""
    bill = Bill.objects.get(account=account, in_force=True, start=expected.opening.on)
    asked, name = asked_by(bill), f"{customer.number}'s statement from {bill.start}"
    same(f"What {name} asks", asked.amount, customer.balance)
    to_come = sum(each.late_charge for each in customer.still_to_charge() if customer.balance > 0)
    same(f"What {name} adds if late", asked.late_charges, to_come)


def compare_aging(accounts, today):
    rows = {row[1]: list(row[3:7]) for row in aged_on(today)}
    for customer in accounts:
        ages = [0, 0, 0, 0]
        for debt, left in customer.overdue(today):
            ages[sum((today - debt.due).days > days for days in (30, 60, 90))] += left
        same(f"{customer.number}'s aging", rows.get(customer.number, [0, 0, 0, 0]), ages)


def compare_tax_report(accounts, today):
    got, expected, month = Counter(), Counter(), START
    while month <= today:
        for _, percent, _, tax in REPORTS["tax"].rows(month):
            got[percent] += tax
        month = months_on(month, 1)
    for customer in accounts:
        expected.update(customer.taxes())
    credits = [credit for customer in accounts for credit in customer.of("credit")]
    for percent in {*got, *expected}:
        same_tax(f"The tax at {percent}%", got[percent], expected[percent], credits)


def check_everything(accounts, today):
    assert list(check_books()) == list(check_books(since_close=True)) == []
    assert audit_differences() == []
    compare_aging(accounts, today)
    month = today.replace(day=1)
    for name, report in REPORTS.items():
        assert sum(row[-1] for row in report.rows(month)) == report.ledger_total(month), name
    for customer, account in accounts.items():
        bills = account.bills.filter(in_force=True).order_by("sequence")
        recovery = account.postings.filter(kind="recovery").order_by("pk").last()
        for bill, expected in list(zip(bills, customer.statements, strict=True))[-5:]:
            # The model does not say which recoveries are corrections of an earlier statement.
            if not recovery or recovery.pk < bill.journal:
                what = f"What {customer.number}'s statement from {bill.start} now asks"
                same(what, asked_by(bill).amount, customer.asks(expected))


def check_that_statements_add_up(accounts):
    catalog = load_catalog()
    for account in accounts.values():
        for bill in account.bills.order_by("-sequence")[:6]:
            statement = statement_of(bill, catalog)
            shown = statement["previous_balance"] + total(statement["activity"]) + bill.payable
            assert shown == bill.amount_due, bill
