"""One customer's reads, bills and budget plan. Nothing here comes from the product.

The tariff is $10 a month and $1 a CCF, with a late charge of 10% before sales tax.
"""

from calendar import monthrange
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from tests.billing.machine.model_debts import (
    DAYS_TO_PAY,
    ZERO,
    Debts,
    Entry,
    next_place,
    require,
    total,
)

START = date(2025, 1, 1)


def cents(amount):
    return Decimal(amount).quantize(Decimal("0.01"), ROUND_HALF_UP)


def months_on(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


class Read(NamedTuple):
    on: date
    index: int
    estimated: bool = False


@dataclass(eq=False)
class Plan:
    """One year of a budget plan."""

    level: Decimal
    bills: int = 0
    joined: int = field(default_factory=next_place)


@dataclass(eq=False)
class Bill:
    opening: Read
    closing: Read
    percent: int
    charges: Decimal
    tax: Decimal
    fees: Decimal
    # The estimated bills that it trues up, with the CCF that it gives back of each.
    gives_back: dict = field(repr=False)
    late_charge: Decimal
    last_real: Read
    forgiven: Decimal = ZERO
    forgiven_tax: Decimal = ZERO
    deferred: Decimal = ZERO
    plan: Plan | None = None
    replaces: "Bill | None" = field(default=None, repr=False)
    # Its first amount and each rise, at the places where they joined the account.
    parts: list = field(default_factory=list, repr=False)
    only_reissued: bool = False
    waived: bool = False
    on: date = date.min
    place: int = 0
    # The account as its statement showed it.
    asked_at: int = 0
    asked: Decimal = ZERO
    carried: Decimal = ZERO
    recovered: Decimal = ZERO
    shown: frozenset = field(default=frozenset(), repr=False)

    @property
    def usage(self):
        return self.closing.index - self.opening.index

    @property
    def total(self):
        return self.charges + self.tax + self.fees - self.forgiven

    @property
    def tax_kept(self):
        return self.tax - self.forgiven_tax

    @property
    def payable(self):
        return self.total - self.deferred

    @property
    def due(self):
        return self.on + DAYS_TO_PAY

    @property
    def first(self):
        return self.replaces.first if self.replaces else self

    def of_the_week_to(self, day):
        """It, and each bill before it that was replaced in those days, perhaps by a slip."""
        recent = self.replaces and (day - self.on).days <= 7
        return [self, *(self.replaces.of_the_week_to(day) if recent else ())]


def given_back(bill, true_ups):
    """The CCF, and their price with its tax."""
    ccf = sum(each.gives_back.get(bill, 0) for each in true_ups)
    return ccf, Decimal(ccf * (100 + bill.percent)) / 100


class Customer(Debts):
    def __init__(self, number, percent):
        super().__init__()
        self.number, self.percent = number, percent
        self.reads, self.moved_out = [Read(START, 0)], None
        # A fee that is dated after the move-out waits for a final bill.
        self.fee, self.waiting_fee = ZERO, ZERO
        self.plan, self.last_plan, self.difference = None, None, ZERO

    @property
    def bills(self):
        return sorted(self.statements, key=lambda bill: bill.opening.on)

    def taxes(self):
        """By percent. A credit's share is not rounded."""
        taxes = Counter()
        for bill in self.statements:
            back = [
                (old.percent, Decimal(ccf * old.percent) / 100)
                for old, ccf in bill.gives_back.items()
            ]
            for percent, tax in back:
                taxes[percent] -= tax
                taxes[bill.percent] += tax
            taxes[bill.percent] += bill.tax_kept
            for credit in self.of("credit", bill):
                percent = bill.percent or next((percent for percent, _ in back if percent), 0)
                taxes[percent] += credit.amount * bill.tax_kept / bill.total
        return taxes

    def _price(self, earlier, percent):
        opening, closing = self.reads[len(earlier) : len(earlier) + 2]
        days, used = (closing.on - opening.on).days, closing.index - opening.index
        charges = cents(10 if 25 <= days <= 35 else Decimal(10 * days) / 30) + max(used, 0)
        tax, late_charge, gives_back = cents(charges * percent / 100), cents(charges / 10), {}
        left = {bill: max(bill.usage, 0) for bill in earlier}
        for bill in earlier:
            for estimate, ccf in bill.gives_back.items():
                left[estimate] = left.get(estimate, 0) - ccf
        for bill in reversed(earlier):
            if (ccf := min(-used, left[bill])) > 0:
                gives_back[bill], used = ccf, used + ccf
                charges, tax = charges - ccf, tax - cents(Decimal(ccf * bill.percent) / 100)
        *_, last_real = (r for r in self.reads if r.on <= closing.on and not r.estimated)
        fees = self.fee if closing.on == self.moved_out else ZERO
        late_charge = late_charge if charges + tax + fees > 0 else ZERO
        return Bill(
            opening, closing, percent, charges, tax, fees, gives_back, late_charge, last_real
        )

    def bill(self, today):
        """Bills every period that has its reads."""
        bills = self.bills
        while len(bills) < len(self.reads) - 1:
            self.fee, self.waiting_fee = self.fee + self.waiting_fee, ZERO
            bill = self._price(bills, self.percent)
            if any(estimate.forgiven for estimate in bill.gives_back):
                break
            bills.append(bill)
        taken_back = {bill: self._true_up(bill) for bill in bills[len(self.statements) :]}
        for bill in taken_back:
            if plan := self.plan:
                bill.plan, plan.bills = plan, plan.bills + 1
                bill.deferred = bill.total - plan.level + taken_back[bill]
                if bill.closing.on == self.moved_out:
                    bill.deferred, self.plan = -self.difference, None
                elif plan.bills == 12:
                    year = [*self.bills, bill][-12:]
                    self.plan = Plan(cents(sum(each.total for each in year) / 12), 0, plan.joined)
                    bill.deferred = -self.difference
            self._issue(bill, today)
            bill.parts = [self.add("bill", bill.payable, today, bill.due, bill, place=bill.place)]
            self._ask([bill])
        if self.plan and self.moved_out and self.all_billed:
            self.plan, last = None, self.bills[-1]
            if self.difference:
                deferred = last.deferred - self.difference
                final = replace(last, deferred=deferred, waived=False, only_reissued=True)
                late_charge = self.of("late", last)
                self._keep_credits(last, final, self.credited(last))
                self._replace(last, final, today)
                self.entries += late_charge
                self._ask([final])

    @property
    def all_billed(self):
        return len(self.statements) == len(self.reads) - 1

    def credited(self, bill):
        return -total(self.of("credit", bill))

    def creditable(self, bill):
        return bill.total - given_back(bill, self.statements)[1] - self.credited(bill)

    def _keep_credits(self, old, new, keep):
        """The oldest first. Gives how much is reversed."""
        was, left = self.credited(old), keep
        for credit in self.of("credit", old):
            self.entries.remove(credit)
            if (amount := min(left, -credit.amount)) > 0:
                self.add("credit", -amount, credit.on, bill=new, place=credit.place)
                left -= amount
        return was - self.credited(new)

    def _true_up(self, new, old=None):
        """Reverses credits on the bills that it gives back from, by as much as it newly gives."""
        taken_back = ZERO
        for bill in (bill for bill in new.gives_back if bill in self.statements):
            fall = given_back(bill, [new])[1] - given_back(bill, [old] if old else [])[1]
            if fall > 0:
                taken_back += self._keep_credits(bill, bill, self.credited(bill) - fall)
        return taken_back

    def _issue(self, bill, today):
        bill.on, bill.place = today, next_place()
        self.statements.append(bill)
        self.sent.append(bill)
        self.difference += bill.deferred

    def _ask(self, bills):
        for bill in bills:
            bill.asked_at = next_place()
            self._show(bill)
        self.drop_undue_charges()
        for bill in bills:
            self._show(bill)

    def _show(self, bill):
        bill.asked, bill.carried, bill.recovered = self.balance, self.carried(bill), self.recovered
        bill.shown = frozenset(self.entries)

    def _withdraw(self, bill):
        self.statements.remove(bill)
        self.difference -= bill.deferred
        gone = [bill, bill.replaces] if bill.only_reissued else [bill]
        self.entries = [entry for entry in self.entries if entry.bill not in gone]

    def rebill(self, n, on, credits, too_old_before, todays_tax):
        """Bill `n` and each later one that changes, on the reads as they now are."""
        bills, changes = self.bills[:n], {}
        for old in self.bills[n:]:
            new = self._price(bills, self.percent if todays_tax else old.percent)
            same = ("opening", "closing", "charges", "tax", "percent", "gives_back", "last_real")
            if changes and all(getattr(old, name) == getattr(new, name) for name in same):
                new = old
            else:
                changes[old] = new
            bills.append(new)
        self._forgive(changes, on, too_old_before)
        for old, new in changes.items():
            was, now = given_back(old, changes), given_back(new, changes.values())
            keep = ZERO if credits == "reverse" else self.credited(old)
            if credits == "by-usage" and new.usage - now[0] < old.usage - was[0]:
                keep -= max(ZERO, old.total - was[1] - new.total + now[1])
            taken_back = self._keep_credits(old, new, min(keep, new.total - now[1]))
            taken_back = min(taken_back, max(ZERO, old.total - new.total)) + self._true_up(new, old)
            new.plan, new.deferred = old.plan, old.deferred
            if old.plan and old.plan is self.plan:
                new.deferred += new.total - old.total + taken_back
        for old, new in changes.items():
            self._replace(old, new, on)
        self._ask(changes.values())

    def _forgive(self, changes, on, too_old_before):
        rises = {}
        for old, new in changes.items():
            new.forgiven = max(ZERO, min(old.forgiven, new.total - old.total))
            highest = max(bill.total for bill in old.of_the_week_to(on))
            rises[old] = new.total - max(old.total, min(highest, new.total))
        beyond = [old for old in changes if old.closing.on < too_old_before]
        left = min(sum(rises[old] for old in beyond), sum(rises.values()))
        for old in beyond:
            new, full, more = changes[old], old, max(ZERO, min(left, rises[old]))
            new.forgiven, left = new.forgiven + more, left - more
            while full.forgiven:
                full = full.replaces
            if new.forgiven:
                rise = new.total + new.forgiven - full.total
                new.forgiven_tax = cents((new.tax - full.tax) * new.forgiven / rise)
                new.late_charge = min(new.late_charge, old.late_charge)

    def _replace(self, old, new, on):
        """Only a rise is a new debt. A fall comes off the latest rise first."""
        self._withdraw(old)
        new.replaces = old
        self._issue(new, on)
        base, *earlier = old.of_the_week_to(on)
        while earlier and base.payable < min(new.payable, earlier[0].payable):
            base = earlier.pop(0)
        new.parts, rise = (
            [replace(part, bill=new) for part in base.parts],
            new.payable - base.payable,
        )
        for part in reversed(new.parts):
            fall = max(-rise, ZERO)
            fall = fall if part is new.parts[0] else min(fall, part.amount)
            part.amount, rise = part.amount - fall, rise + fall
        if rise:
            new.parts.append(Entry("bill", rise, on, new.due, new, place=new.place))
        self.entries += new.parts

    def cancel(self, n, today, too_old_before):
        bills = self.bills[n:]
        require(bills[0].closing.on >= too_old_before, "too old")
        for bill in reversed(bills):
            self._withdraw(bill)
            if self.plan and bill.plan and bill.plan.joined == self.plan.joined:
                self.plan = bill.plan
                self.plan.bills -= 1
        if not self.plan:
            self._settle(today)

    def enrol(self, level):
        require(not self.plan and not self.moved_out, "on the plan already, or gone")
        self.plan = Plan(level)

    def leave(self, today):
        require(self.plan, "not on the plan")
        no_bill_to_come = self.moved_out and self.all_billed
        require(not no_bill_to_come or self.difference <= 0, "the final statement will settle it")
        self.plan, self.last_plan = None, self.plan
        return self._settle(today)

    def _settle(self, today):
        amount, self.difference = self.difference, ZERO
        return amount and self.add("settlement", amount, today, today + DAYS_TO_PAY)
