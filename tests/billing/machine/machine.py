"""The office's actions, each done to the model and to the product."""

from datetime import date
from decimal import Decimal
from functools import partial

import pytest

from accounts.events import move_out
from accounts.models import Premise
from billing.close.closing import close_month
from billing.models import Bill, BillingRun, Chunk, Posting, ReadWarning, ServiceCharge
from billing.payments import changes, moves
from billing.payments.late import waive_late_charge
from billing.payments.receive import Payment, take_payment
from billing.payments.reversals import reverse
from billing.plans import budget
from billing.plans.fees import add_service
from billing.receivables.assessing import assess_late_charges
from billing.runs.cancel import Credits, Rebilling, cancel_from
from billing.runs.chunk import bill_chunk
from billing.runs.rebill import rebill
from tariffs.common.errors import Refused
from tests.billing.machine import comparing
from tests.billing.machine import model_changes as model
from tests.billing.machine.model_bills import START, Read, months_on
from tests.billing.machine.model_changes import Change
from tests.billing.machine.model_debts import require, total
from tests.billing.machine.reading import Reading
from tests.billing.machine.walk import CENT, DAY, NothingToDo
from tests.helpers import as_csv


class Machine(Reading):
    WEIGHTS = {
        "wait": 8,
        "bill": 8,
        "assess": 8,
        "pay_as_asked": 7,
        "pay": 5,
        "return_payment": 3,
        "move_payment": 3,
        "cross_utilities": 1,
        "credit": 5,
        "adjust": 3,
        "refund": 3,
        "write_off": 3,
        "transfer": 3,
        "reverse": 7,
        "rebill": 7,
        "cancel": 2,
        "waive": 2,
        "enrol": 3,
        "leave": 2,
        "move_out": 2,
        "change_tax": 2,
        "close": 2,
    }

    FOLLOWS = {
        "bill": ["pay_as_asked", "pay_as_asked", "pay_as_asked", "credit", "rebill"],
        "pay_as_asked": ["bill", "bill", "wait", "rebill"],
        "wait": ["assess"],
        "assess": ["bill", "pay_as_asked", "waive"],
        "pay": ["refund", "refund", "move_payment", "return_payment"],
        "credit": ["rebill", "rebill", "cancel", "reverse"],
        "write_off": ["pay", "rebill", "credit", "bill"],
        "rebill": ["pay_as_asked", "wait"],
        "enrol": ["bill"],
        "leave": ["reverse"],
        "change_tax": ["bill"],
        "move_out": ["bill"],
        "reverse": ["reverse", "assess", "wait"],
    }

    def __init__(self, office, seed):
        super().__init__(office, seed)
        # By the id of a posting: what reversing it does to the model.
        self.reversing = {}
        self.payments, self.late_charges = {}, {}

    def _keep(self, change, posting, undo=None):
        """A posting can be reversed until something else has happened to what it did."""
        state = change.turns, change.stands

        def reversing():
            require(state == (change.turns, change.stands), "undone already")
            came_from = change.customer
            if undo:
                change.move(undo)
            elif change.stands:
                change.undo()
            else:
                change.redo(self.today)
            return change, undo and came_from

        self.reversing[posting.pk] = reversing
        if change.entry.kind == "late":
            self.late_charges[change] = posting

    def _post(self, words, in_model, in_product, **details):
        words = f"{words} on {self.who.number}: {details.get('amount')}"
        self._keep(*self.both(words, in_model, partial(in_product, **details, **self.why)))

    def wait(self):
        """Often to a due date, or the day after it."""
        dues = [bill.due for bill in self.who.statements if bill.due >= self.today]
        if dues and self.chance(60):
            self.today = min(dues) + DAY * self.random.choice([0, 1, 1, 2])
        else:
            self.today += DAY * self.random.choice([1, 3, 5, 12, 30])

    def bill(self):
        """Sometimes a month or two behind, and late in the month."""
        first = months_on(self.today.replace(day=1), self.random.choice([0, 1, 1, 1, 1, 2, 3]))
        self.today = max(self.today, first + DAY * self.random.choice([2, 2, 2, 20]))
        rows = []
        for customer in self.accounts:
            while not customer.moved_out and (on := self._next_read(customer)) <= self.today:
                rows += self._read(customer, on)
        if rows:
            self._mislead(rows)
            self.office.load("reads", as_csv(*rows))
        self.say("bill")
        run = BillingRun.objects.create(month=self.today.replace(day=1), bill_date=self.today)
        ids = [account.pk for account in self.accounts.values()]
        bill_chunk(Chunk.objects.create(run=run, account_ids=ids).pk)
        for customer in self.accounts:
            before = list(customer.statements)
            customer.bill(self.today)
            self.done["final statement"] += any(
                b.replaces for b in customer.statements if b not in before
            )
            self._issued(customer, before)
            if customer.waiting_fee:
                assert ReadWarning.objects.filter(
                    account=self.accounts[customer], kind="fee"
                ).exists()
                self.done["warn of a fee"] += 1

    def _issued(self, customer, before):
        account, new = self.accounts[customer], [b for b in customer.statements if b not in before]
        for bill in new:
            self.say(f"  {customer.number} from {bill.opening.on}: {bill.payable}, due {bill.due}")
            self.done["true up"] += bool(bill.gives_back)
            self.done["forgive"] += bool(bill.forgiven_tax)
            self.done["bill a fee"] += bool(bill.fees)
        self.done["bill several"] += len(new) > 1 and not new[0].replaces
        comparing.compare_bills(customer, account)
        if new:
            comparing.compare_asked(customer, account, new[-1])
        touched = {each for bill in new for each in (bill, *bill.gives_back)}
        for bill in (b for b in customer.statements if b in touched and customer.credited(b)):
            stored = Bill.objects.get(account=account, in_force=True, start=bill.opening.on)
            carried = list(stored.postings.filter(kind="adjustment", reversal=None).order_by("pk"))
            expected = customer.of("credit", bill)
            comparing.same("Carried", [c.amount for c in carried], [c.amount for c in expected])
            for entry, posting in zip(expected, carried, strict=True):
                self._keep(Change([(customer, entry)]), posting)

    def assess(self):
        self.say("assess")
        new = [(who, entry) for who in self.accounts for entry in who.assess(self.today)]
        _, charged = assess_late_charges(as_of=self.today)
        comparing.compare_accounts(self.accounts, self.today)
        comparing.same("Late charges", charged, total(entry for _, entry in new))
        assert assess_late_charges(as_of=self.today) == (0, 0)
        for who, entry in new:
            self.say(f"  {who.number} from {entry.bill.opening.on}: {entry.amount}")
            posting = self.accounts[who].postings.filter(kind="late_charge", reversal=None)
            self._keep(Change([(who, entry)]), posting.get(bill__start=entry.bill.opening.on))
            self.done["late charge"] += 1

    def pay_as_asked(self):
        bill = self.pick(self.who.statements[-2:])
        asks = self.who.asks(bill)
        amount = self.random.choice([asks, asks, asks, bill.payable, asks - CENT])
        if amount <= 0:
            raise NothingToDo
        self._pay(amount, min(self.today, bill.due + DAY * self.random.choice([-1, 0, 0, 0, 1])))

    def pay(self):
        amount = self.random.choice(
            [self.who.balance, self.who.balance + 30, self.who.written_off, 0]
        )
        amount = amount if amount > 0 else CENT * self.random.randint(1, 20_000)
        self._pay(amount, max(START, self.today - DAY * self.random.choice([0, 0, 3, 20, 45])))

    def _pay(self, amount, on):
        method = self.random.choice(["cash", "check"])
        self.say(f"pay {amount} on {self.who.number}, by {method} dated {on}")
        change = model.pay(self.who, amount, on, method == "cash")
        payment = Payment(self.who.number, on, amount, f"R{len(self.payments)}", method)
        posting = self.payments[change] = take_payment(payment, by="test").posting
        self.reversing[posting.pk] = lambda: (change.undo() or change, None)

    def _payment(self):
        return self.pick(each for each in self.payments if each.stands or self.chance(20))

    def return_payment(self):
        change = self._payment()
        returned = partial(moves.return_payment, payment=self.payments[change], **self.why)
        self._keep(change, self.both(f"return {change}", change.undo, returned)[1])

    def move_payment(self):
        change = self._payment()
        to = self.other if change.customer is self.who or self.chance(10) else self.who
        came_from, payment = change.customer, self.payments[change]
        _, posting = self.both(
            f"move {change} to {to.number}",
            partial(change.move, to),
            partial(moves.move_payment, payment=payment, to=self.accounts[to], **self.why),
        )
        self._keep(change, posting, came_from)

    def cross_utilities(self):
        change = self.pick(each for each in self.payments if each.stands)
        move = partial(
            moves.move_payment, payment=self.payments[change], to=self.elsewhere, **self.why
        )
        self.say(f"move {change} to another utility's account")
        with pytest.raises(Refused):
            move()

    def credit(self):
        bill = self.pick(self.who.statements)
        amount = self.up_to(self.who.creditable(bill))
        self._post(
            f"credit the bill from {bill.opening.on}",
            partial(model.credit, self.who, bill, amount, self.today),
            changes.credit_bill,
            bill=self.stored(bill),
            amount=amount,
        )

    def _change(self, name, amount):
        in_model = partial(getattr(model, name), self.who, amount, self.today)
        self._post(name, in_model, getattr(changes, name), account=self.account, amount=amount)

    def adjust(self):
        self._change("adjust", Decimal(self.random.choice([-150, -30, -4, 6, 25])))

    def refund(self):
        most = self.random.choice([-self.who.balance, self.who.refundable(self.today)])
        amount = self.up_to(most)
        self.done["refund what has not settled"] += (
            self.who.refundable(self.today) < amount <= -self.who.balance
        )
        self._change("refund", amount)

    def write_off(self):
        self._change("write_off", self.up_to(self.who.balance))

    def transfer(self):
        amount, to = self.up_to(abs(self.who.balance)), self.accounts[self.other]
        change, _ = self.both(
            f"transfer {amount} from {self.who.number} to {self.other.number}",
            partial(model.transfer, self.who, self.other, amount, self.today),
            partial(
                changes.transfer_balance, account=self.account, to=to, amount=amount, **self.why
            ),
        )
        self._keep(change, self.random.choice([self.account, to]).postings.latest("pk"))

    def reverse(self):
        if self.chance(10):
            follow = Posting.objects.filter(kind__in=["cancellation", "recovery", "late_reversal"])
            posting = self.pick(follow.order_by("pk"))
            in_model = partial(require, False, "it follows from something else")
        else:
            posting = Posting.objects.get(pk=self.pick(self.reversing))
            in_model = self.reversing[posting.pk]
        (change, came_from), mirror = self.both(
            f"reverse {posting.kind} of {posting.amount} on {posting.account}, {posting.date}",
            in_model,
            partial(reverse, posting=posting, **self.why),
        )
        self._keep(change, mirror, came_from)
        self.done[f"reverse {posting.kind}"] += 1

    def waive(self):
        change = self.pick(each for each in self.late_charges if each.stands)
        waive = partial(waive_late_charge, charge=self.late_charges[change], **self.why)
        self._keep(change, self.both(f"waive {change}", change.undo, waive)[1])

    @property
    def too_old_before(self):
        return months_on(self.today, -self.limit) if self.limit else date.min

    def rebill(self):
        who, before = self.who, list(self.who.statements)
        credited = [credit.bill for credit in who.of("credit")]
        bill = self.pick(credited if credited and self.chance(60) else who.bills)
        n = who.bills.index(bill)
        self._correct(n + 1)
        credits, todays_tax = (
            self.random.choice([*Credits, Credits.BY_USAGE, Credits.BY_USAGE]),
            self.chance(15),
        )
        on = max(sent.on for sent in who.sent) if self.chance(20) else self.today
        self.say(
            f"rebill {who.number} from {bill.opening.on}, dated {on}: {credits}, {todays_tax=}"
        )
        rebill(
            bill=self.stored(bill), how=Rebilling(on, "A wrong read", "test", todays_tax, credits)
        )
        who.rebill(n, on, credits.value, self.too_old_before, todays_tax)
        self._issued(who, before)
        self.done[f"lower a credited bill, {credits}"] += (
            bill in credited and who.bills[n].total < bill.total
        )

    def _correct(self, n):
        """One read, or it and all after it. Real reads never go down."""
        reads = self.who.reads
        if reads[n].estimated or self.chance(10):
            return
        low = next(read.index for read in reversed(reads[:n]) if not read.estimated)
        end = len(reads) if self.chance(50) else n + 1
        high = min((read.index for read in reads[end:]), default=reads[n].index + 80)
        by = (
            self.random.randint(
                *self.random.choice([(low, reads[n].index), (reads[n].index, high)])
            )
            - reads[n].index
        )
        reads[n:end] = [read._replace(index=read.index + by) for read in reads[n:end]]
        self.say(f"correct {self.who.number}'s {end - n} reads from {reads[n].on} by {by}")
        rows = (self._row(self.who, read) for read in reads[n:end])
        self.office.load("reads", as_csv(*rows), replace=True)

    def cancel(self):
        bill = self.pick(self.who.bills)
        how = Rebilling(self.today, "Wrong periods", "test")
        self.both(
            f"cancel {self.who.number} from {bill.opening.on}",
            partial(self.who.cancel, self.who.bills.index(bill), self.today, self.too_old_before),
            partial(cancel_from, bill=self.stored(bill), how=how),
        )

    def enrol(self):
        level = Decimal(self.random.choice([20, 60, 150]))
        self.both(
            f"enrol {self.who.number} at {level}",
            partial(self.who.enrol, level),
            partial(budget.enrol, account=self.account, amount=level, on=self.today, by="test"),
        )

    def leave(self):
        who, plan = self.who, self.who.plan
        if not plan and self.chance(85):
            raise NothingToDo
        entry, _ = self.both(
            f"take {who.number} off the plan",
            partial(who.leave, self.today),
            partial(budget.leave, account=self.account, **self.why),
        )
        if entry:
            change, posting = (
                Change([(who, entry)]),
                self.account.postings.filter(kind="settlement").latest("pk"),
            )
            self.reversing[posting.pk] = partial(model.resume_plan, change, plan)

    def move_out(self):
        who, last = self.who, self.who.reads[-1]
        if (
            who.moved_out
            or not who.statements
            or last.estimated
            or (len(who.statements) < 6 and not who.plan)
        ):
            raise NothingToDo
        read = Read(last.on + 15 * DAY, self._real_index(who.reads))
        if self.chance(50) or read.on > self.today:
            read = last
        if self.chance(50):
            who.waiting_fee, dated = Decimal(25), read.on + 3 * DAY
            add_service(ServiceCharge(account=self.account, label="Fee", amount=25, start=dated))
            self.say(f"add a fee on {who.number}, dated {dated}")
        self.say(f"move {who.number} out on {read.on} at {read.index}")
        readings = {f"M{who.number}": Decimal(read.index)}
        move_out(account=self.account, on=read.on, readings=readings, by="test")
        who.moved_out = read.on
        if read is not last:
            who.reads.append(read)

    def change_tax(self):
        self.who.percent = self.random.choice([0, 5, 8, 10])
        self.say(f"tax {self.who.number} at {self.who.percent}%")
        Premise.objects.filter(pk=self.account.premise_id).update(
            sales_tax_percent=self.who.percent
        )

    def close(self):
        month = months_on(self.today.replace(day=1), -1)
        self.both(
            f"close {month}",
            partial(require, month > self.closed, "closed already"),
            partial(close_month, month=month, today=self.today, by="test"),
        )
        self.closed = month
