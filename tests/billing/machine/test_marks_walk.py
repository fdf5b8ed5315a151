"""Long histories made in memory, with dates and terms more awkward than the machine's."""

from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest

from billing.receivables.asking import asked_in
from billing.receivables.debts import Reckoning
from billing.receivables.history import BILL, DebtTerms, History, Movement
from billing.receivables.lateness import chargeable, may_still_be_paid, undue_charges
from billing.receivables.marks import mark_at, next_mark
from tests.billing.machine.shortening import answers

DAY = timedelta(1)
WEIGHTS = {"bill": 8, "pay": 10, "assess": 8, "close": 8, "undo": 1, "rebill": 1, "other": 2}


class Account:
    def __init__(self, seed):
        self.random, self.today, self.mark = Random(seed), date(2025, 1, 1), None
        holidays = [self.today + self.random.randrange(400) * DAY for _ in range(40)]
        grace, signed = (self.random.choice([None, self.today]) for _ in "ab")
        mandates = ([signed], [signed + 150 * DAY]) if signed else ([], [])
        days = self.random.choice([5, 16, 16, 35])
        self.whole = History(DebtTerms(1, days, 0, grace, holidays, *mandates))

    def short(self):
        rest = [e for e in self.whole.movements if self.mark and e.journal > self.mark.cut]
        if self.mark and self.mark.holds(self.whole.terms, rest):
            return History(self.whole.terms, [*self.mark.carried(), *rest], self.mark)
        return self.whole

    def add(self, kind, amount, on=None, **more):
        journal, on = len(self.whole.movements) + 1, on or self.today
        self.whole.movements.append(
            Movement(1, journal, kind, on, Decimal(amount), posted_on=self.today, **more)
        )

    def bill(self, owed, **more):
        number = len(owed.statements) + 1
        self.add(
            BILL,
            self.random.choice([-10, 20, 50, 50, 80]),
            bill_id=number,
            sequence=number,
            due_date=owed.terms.due_date(self.today),
            late_charge=Decimal(5),
            previous_balance=sum(each.amount for each in self.whole.movements),
            **more,
        )

    def pay(self, owed):
        amount = self.random.choice([owed.balance, owed.balance, owed.balance - 5, 50, 20, 5])
        if amount > 0:
            self.add(
                "payment", -amount, self.today - self.random.choice([0, 0, 0, 3, 30, -5]) * DAY
            )

    def assess(self, owed):
        for charge in list(undue_charges(owed)):
            undone = {"bill_id": charge.bill_id, "reverses_id": owed.postings[charge]}
            self.add("late_reversal", -charge.amount, charge.date, **undone)
        for bill in chargeable(owed):
            if not may_still_be_paid(owed, bill, self.today):
                self.add("late_charge", bill.late_charge, bill_id=bill.bill_id)

    def close(self, owed):
        before = self.today + self.random.choice([-10, 1, 1]) * DAY
        self.mark = next_mark(self.short(), before) or self.mark
        if mark := self.mark:
            assert mark_at(self.whole, cut=mark.cut, seen=mark.seen) == mark

    def undo(self, owed):
        if owed.postings:
            old, journal = self.random.choice(list(owed.postings.items())[-6:])
            kind = "waiver" if old.kind == "late_charge" else "reversal"
            self.add(kind, -old.amount, bill_id=old.bill_id, reverses_id=journal)

    def rebill(self, owed):
        if owed.in_force:
            old = self.random.choice(list(owed.in_force.values())[-3:])
            self.add("cancellation", -old.amount, bill_id=old.bill_id)
            self.bill(owed, replaces_id=old.bill_id)

    def other(self, owed):
        due = self.today + self.random.choice([-90, 0, 60]) * DAY
        if owed.in_force and self.random.random() < 0.4:
            self.add("adjustment", -10, bill_id=self.random.choice(list(owed.in_force)[-3:]))
        else:
            is_late_charge = self.random.random() < 0.3
            self.add("transfer_in", 15, due_date=due, carries_late_charge=is_late_charge)


def walk(seed):
    account, met = Account(seed), Counter()
    for action in account.random.choices(list(WEIGHTS), list(WEIGHTS.values()), k=70):
        account.today += account.random.choice([0, 0, 1, 6, 15]) * DAY
        getattr(account, action)(Reckoning(account.whole))
        short, whole = account.short(), account.whole
        if mark := short.mark:
            assert answers(short, account.today) == answers(whole, account.today), seed
            for bill in (e for e in short.movements if e.kind == BILL and e.journal > mark.seen):
                assert asked_in(short, bill.bill_id) == asked_in(whole, bill.bill_id), seed
            met.update(debt=mark.balance > 0, credit=mark.balance < 0, late=mark.late_charges > 0)
        elif account.mark:
            met.update(reached=1)
    return met


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 80), marks=pytest.mark.slow)])
def test_short_and_whole_histories_agree(seeds):
    assert set(sum(map(walk, seeds), Counter())) == {"debt", "credit", "late", "reached"}
