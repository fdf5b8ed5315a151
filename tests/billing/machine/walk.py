"""Takes random steps on the product and on the model, and compares them after each."""

import random
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import pytest

from billing.models import Bill
from billing.receivables.marks import advance_marks
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tests.billing.machine import comparing
from tests.billing.machine.mailroom import Mailroom
from tests.billing.machine.model_bills import START, Customer, cents
from tests.billing.machine.model_debts import MustRefuse, Undecided
from tests.billing.machine.shortening import compare_short_histories
from tests.helpers import LATE

DAY, CENT = timedelta(1), Decimal("0.01")


class NothingToDo(Exception):
    pass


class Walk:
    # Each action, a method, with how often it is taken.
    WEIGHTS: dict[str, int]
    # What often comes next on the same account, since faults hide where two actions meet.
    FOLLOWS: dict[str, list[str]]

    def __init__(self, office, seed):
        self.office, self.seed, self.random = office, seed, random.Random(seed)
        self.today, self.closed = START + 19 * DAY, date.min
        self.marking = random.Random(seed)
        self.log, self.done, self.accounts = [], Counter(), {}
        office.tariff(LATE)
        self.limit = self.random.choice([None, 1, 2])
        Utility.objects.update(
            high_use_multiple=10**9, max_estimates_in_a_row=99, back_billing_months=self.limit
        )
        office.tariff(LATE.replace("utility: example", "utility: another"))
        self.elsewhere = office.open("X", tariff="another/FLAT")
        for number in "ABC"[: self.random.choice([2, 2, 3])]:
            customer = Customer(number, self.random.choice([0, 8, 10]))
            opening = Decimal(self.random.choice([0, 0, 7, -20]))
            self.accounts[customer] = office.open(
                number, sales_tax_percent=customer.percent, opening_balance=opening
            )
            if opening > 0 and number != "A":
                self._itemize(customer)
            elif opening:
                customer.add("opening", opening, START, START)
            self.say(f"open {number} with {opening}, {customer.percent}% tax, {self.limit=}")
        self.mailroom = Mailroom(self)

    def _itemize(self, customer):
        """An opening balance of 7 turns out to be an old bill and its late charge."""
        billed, due, charged = (START - days * DAY for days in (60, 44, 43))
        self.office.load(
            "open_items",
            f"account,date,due_date,amount,kind\n{customer.number},{billed},{due},4,bill\n"
            f"{customer.number},{charged},,3,late charge\n",
        )
        customer.add("opening", Decimal(4), billed, due)
        customer.add("transferred late", Decimal(3), charged, charged)

    def take(self, steps):
        # Each walk leaves some rare actions out, so that the others meet more often.
        weights = [
            weight * (self.random.choice([0, 1, 1, 2]) if weight < 5 else 1)
            for weight in self.WEIGHTS.values()
        ]
        customers, action = list(self.accounts), None
        try:
            for n in range(1, steps + 1):
                if action in self.FOLLOWS and self.chance(60):
                    action = self.random.choice(self.FOLLOWS[action])
                else:
                    action = None
                while not (action and self.step(action)):
                    self.who = self.random.choice([customers[0], *customers])
                    (action,) = self.random.choices(list(self.WEIGHTS), weights)
                if n % 35 == 0 or n == steps:
                    comparing.check_everything(self.accounts, self.today)
            comparing.compare_tax_report(self.accounts, self.today)
            comparing.check_that_statements_add_up(self.accounts)
            self.mailroom.check_that_copies_stand()
        except BaseException as failure:
            failure.add_note("\n".join([f"Seed {self.seed}:", *self.log]))
            raise

    def step(self, action):
        customers = list(self.accounts)
        self.account = self.accounts[self.who]
        self.other = self.random.choice([each for each in customers if each is not self.who])
        try:
            getattr(self, action)()
            self.done[action] += 1
        except (NothingToDo, Undecided):
            return False
        except MustRefuse:
            self.done[f"{action} refused"] += 1
        for customer in customers:
            customer.drop_undue_charges()
        comparing.compare_accounts(self.accounts, self.today)
        self._compare_short_histories()
        self.mailroom.sometimes()
        return True

    def _compare_short_histories(self):
        """Marks are moved far more often than months close, so that more actions meet one."""
        if self.marking.random() < 0.3:
            advance_marks(posted_before=self.today + self.marking.choice([-20, 1, 1, 40]) * DAY)
        ids = (account.pk for account in self.accounts.values())
        for mark in compare_short_histories(ids, self.today):
            self.done["a mark with a debt" if mark.balance > 0 else "a mark with no debt"] += 1

    def say(self, words):
        self.log.append(f"{self.today} {words}")

    def both(self, words, in_model, in_product):
        """Gives both results. The product must refuse just what the model does."""
        self.say(words)
        try:
            expected = in_model()
        except Undecided:
            self.log.pop()
            raise
        except MustRefuse as rule:
            self.log[-1] += f" (refused: {rule})"
            with pytest.raises(Refused):
                in_product()
            raise
        return expected, in_product()

    def pick(self, choices):
        """The latest are the likeliest."""
        if not (choices := list(choices)):
            raise NothingToDo
        return self.random.choice(choices[-self.random.choice([1, 3, len(choices)]) :])

    def chance(self, percent):
        return self.random.randrange(100) < percent

    def up_to(self, most):
        """Often all that is allowed, and sometimes a cent more."""
        if most <= 0 and self.chance(85):
            raise NothingToDo
        some = cents(most * self.random.randint(1, 99) / 100)
        return max(CENT, self.random.choice([most, most, most, some, some, some, most + CENT]))

    @property
    def why(self):
        return {"on": self.today, "reason": "A reason", "by": "test"}

    def stored(self, bill):
        return Bill.objects.get(account=self.account, in_force=True, start=bill.opening.on)
