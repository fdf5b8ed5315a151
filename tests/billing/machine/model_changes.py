"""What a clerk does to a balance, and when it must be refused. Nothing here is the product's."""

from dataclasses import dataclass, replace
from datetime import timedelta

from tests.billing.machine.model_debts import (
    DAYS_TO_PAY,
    LATE_CHARGES,
    ZERO,
    Entry,
    Undecided,
    next_place,
    require,
)

SETTLING = timedelta(5)


@dataclass(eq=False)
class Change:
    """Entries that stand or fall together, each with its customer."""

    sides: list
    # Counts what has been done to it since.
    turns: int = 0

    def __str__(self):
        entry = self.entry
        return f"{self.customer.number}'s {entry.kind} of {entry.amount}, dated {entry.on}"

    @property
    def customer(self):
        return self.sides[0][0]

    @property
    def entry(self):
        return self.sides[0][1]

    @property
    def stands(self):
        return self.entry in self.customer.entries

    def do(self, today):
        _check(self.customer, self.entry, today)
        for customer, entry in self.sides:
            customer.entries.append(entry)
        return self

    def undo(self):
        require(self.stands, "undone already")
        self.turns += 1
        for customer, entry in self.sides:
            customer.entries.remove(entry)
        if self.entry.kind == "late":
            self.entry.bill.waived = True

    def redo(self, today):
        """It has its first place and date again."""
        require(not self.stands, "restored already")
        self.do(today)
        self.turns += 1
        if self.entry.kind == "late":
            self.entry.bill.waived = False

    def move(self, to):
        require(to is not self.customer, "there already")
        self.undo()
        self.sides = [(to, replace(self.entry, place=next_place()))]
        to.entries.append(self.entry)


def _check(customer, entry, today):
    if entry.kind == "refund":
        require(entry.amount <= customer.refundable(today), "beyond the settled credit")
        transferred = any(each.amount < 0 for each in customer.of("transfer"))
        if transferred or (customer.difference > 0 and customer.of("credit")):
            raise Undecided("another account, or the budget plan, may still owe this credit")
    elif entry.kind == "transfer":
        require(-customer.balance / entry.amount >= 1, "beyond the balance")
    elif entry.kind == "write_off":
        require(customer.balance > 0, "nothing is owed")
    elif entry.kind == "credit":
        require(entry.bill in customer.statements, "the bill is cancelled")
        require(-entry.amount <= customer.creditable(entry.bill), "beyond the bill")
    elif entry.kind == "late":
        require(customer.is_late(entry.bill), "the bill is not late")
    require(entry.kind != "settlement", "a plan is settled by leaving it")


def _one(customer, kind, amount, on, *details, **more):
    return Change([(customer, Entry(kind, amount, on, *details, **more))]).do(on)


def pay(customer, amount, on, cash):
    return _one(customer, "payment", -amount, on, settles=on if cash else on + SETTLING)


def adjust(customer, amount, on):
    return _one(customer, "adjustment", amount, on, on + DAYS_TO_PAY)


def credit(customer, bill, amount, on):
    return _one(customer, "credit", -amount, on, bill=bill)


def refund(customer, amount, on):
    return _one(customer, "refund", amount, on, on)


def write_off(customer, amount, on):
    require(amount <= customer.balance, "beyond the debt")
    return _one(customer, "write_off", -amount, on)


def transfer(customer, to, amount, on):
    require(amount <= abs(customer.balance), "beyond the balance")
    out = Entry("transfer", -amount.copy_sign(customer.balance), on, on)
    parts = []
    if customer.balance > 0:
        for debt, left in customer.unpaid():
            if part := min(amount, left):
                last_day = customer.last_day(debt)
                kind = "transferred late" if debt.kind in LATE_CHARGES else "transfer"
                parts.append(Entry(kind, part, on, debt.due if last_day < on else last_day))
                amount -= part
    else:
        settled = max(ZERO, min(amount, customer.refundable(on)))
        settles = max(entry.settles for entry in customer.entries)
        parts = [
            Entry("transfer", -settled, on),
            Entry("transfer", settled - amount, on, settles=settles),
        ]
    return Change([(customer, out), *((to, part) for part in parts if part.amount)]).do(on)


def resume_plan(settlement, plan):
    """Reverses the settlement that was made on leaving that plan."""
    customer, entry = settlement.customer, settlement.entry
    if not customer.plan:
        require(customer.last_plan is plan and not customer.moved_out, "no plan to go back to")
        require(customer.sent[-1].place < entry.place, "billed since")
    settlement.undo()
    customer.plan = customer.plan or plan
    customer.difference += entry.amount
    return settlement, None
