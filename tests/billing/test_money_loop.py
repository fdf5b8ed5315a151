"""Bill, pay, return, rebill, waive, enrol and settle, in any order."""

from datetime import timedelta
from decimal import Decimal

from django.db import transaction
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from billing.close.closing import close_month
from billing.close.reports import REPORTS
from billing.ledger.balances import budget_difference
from billing.ledger.posting import first_open_day
from billing.models import Bill, Posting
from billing.payments import budget
from billing.payments.changes import return_payment
from billing.payments.late import waive_late_charge
from billing.statements.statement import statement_of
from tariffs.models import Utility
from tariffs.rating.period import add_months
from tests.helpers import LATE, day

START = day("2025-01-01")
picks = st.integers(0, 99)


def standing_charges():
    return list(Posting.objects.filter(kind="late_charge", reversal=None).order_by("pk"))


class MoneyLoop(RuleBasedStateMachine):
    """Keeps its own count of the gas and the money, to hold the ledger against."""

    def __init__(self, office):
        super().__init__()
        self.transaction = transaction.atomic()
        self.transaction.__enter__()
        self.office, self.account = office, office.open(sales_tax_percent=10, opening_balance=7)
        self.readings, self.payments, self.on_plan = [0], [], False

    def teardown(self):
        transaction.set_rollback(True)
        self.transaction.__exit__(None, None, None)

    @property
    def today(self):
        return add_months(START, len(self.readings) - 1, on_day=25)

    @property
    def why(self):
        return {"on": self.today, "reason": "A reason", "by": "test"}

    @rule(uses=st.lists(st.integers(0, 150), min_size=1, max_size=7))
    def bill(self, uses):
        for used in uses:
            self.readings.append(self.readings[-1] + used)
            self.office.read(add_months(START, len(self.readings) - 1), self.readings[-1])
        assert self.office.run(f"{add_months(self.today, -1):%Y-%m}")["billed"] == len(uses)

    @rule(cents=st.integers(1, 60_000), days_ago=st.integers(0, 70))
    def pay(self, cents, days_ago):
        self.payments.append(
            self.office.pay(Decimal(cents) / 100, str(self.today - timedelta(days_ago)))
        )

    @precondition(lambda self: self.payments)
    @rule(pick=picks)
    def return_a_payment(self, pick):
        return_payment(payment=self.payments.pop(pick % len(self.payments)), **self.why)

    @rule()
    def assess(self):
        self.office.assess(str(self.today))
        assert self.office.assess(str(self.today)) == "0.00"

    @rule(pick=picks)
    def waive(self, pick):
        if charges := standing_charges():
            waive_late_charge(charge=charges[pick % len(charges)], **self.why)

    @precondition(lambda self: len(self.readings) > 1)
    @rule(pick=picks, share=picks)
    def rebill(self, pick, share):
        n = 1 + pick % (len(self.readings) - 1)
        low, high = self.readings[n - 1], [*self.readings, self.readings[-1] + 50][n + 1]
        self.readings[n] = low + (high - low) * share // 99
        self.office.read(add_months(START, n), self.readings[n], replace=True)
        self.office.rebill(f"{add_months(START, n - 1):%Y-%m}", on=str(self.today))

    @rule(amount=st.integers(1, 200))
    def enrol_or_settle(self, amount):
        if self.on_plan:
            budget.leave(account=self.account, **self.why)
        else:
            budget.enrol(account=self.account, amount=Decimal(amount), on=self.today, by="test")
        self.on_plan = not self.on_plan

    @rule()
    def close(self):
        if (month := add_months(self.today, -1, on_day=1)) >= first_open_day():
            close_month(month=month, today=self.today, by="test")

    @invariant()
    def the_books_agree_with_the_gas_and_the_money(self):
        billed = (10 * (len(self.readings) - 1) + self.readings[-1]) * Decimal("1.1")
        other = sum(posting.amount for posting in (*self.payments, *standing_charges()))
        assert (
            Decimal(self.office.balance()) + budget_difference(self.account) == 7 + billed + other
        )

    @invariant()
    def each_statement_adds_up(self):
        for bill in Bill.objects.order_by("-sequence")[:8]:
            statement = statement_of(bill)
            activity = sum(each.amount for each in statement["activity"])
            assert statement["previous_balance"] + activity + bill.payable == bill.amount_due

    @invariant()
    def the_reports_tie_to_the_ledger(self):
        month = self.today.replace(day=1)
        for report in REPORTS.values():
            assert sum(row[-1] for row in report.rows(month)) == report.ledger_total(month)


def test_the_money_loop(office):
    office.tariff(LATE)
    Utility.objects.update(high_use_multiple=10**9)
    limits = settings(max_examples=12, stateful_step_count=18)
    run_state_machine_as_test(lambda: MoneyLoop(office), settings=limits)
