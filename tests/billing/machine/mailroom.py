"""Sends statements and enters messages between a walk's other actions."""

from decimal import Decimal
from random import Random

from django.utils import timezone

from billing.models import Bill, SentStatement
from billing.statements.kept import Copy
from billing.statements.message_entry import add_message, withdraw_message
from billing.statements.scan_line import read_scan_line
from tests.billing.machine.comparing import same
from tests.billing.machine.model_bills import START, months_on
from tests.billing.statements.sending import send


class Mailroom:
    """It has its own chances, so that a seed takes the same other actions with it or without."""

    def __init__(self, walk):
        self.walk, self.random = walk, Random(walk.seed)
        self.sent, self.messages = {}, {customer: [] for customer in walk.accounts}

    def sometimes(self):
        actions = [self.send, self.add_message, self.withdraw_message, None]
        if action := self.random.choices(actions, [8, 4, 2, 86])[0]:
            action()

    def add_message(self):
        walk, text = self.walk, f"Message {self.walk.done['add a message']}"
        walk.say(f"add {text} for {walk.who.number}")
        months = {"first_month": months_on(START, -1), "last_month": months_on(walk.today, 1)}
        entered = add_message(text=text, account=walk.account, by="test", **months)
        self.messages[walk.who].append(entered.message)
        walk.done["add a message"] += 1

    def withdraw_message(self):
        if standing := self.messages[self.walk.who]:
            self.walk.say(f"withdraw {standing[0].text}")
            withdraw_message(message=standing.pop(0), now=timezone.now())
            self.walk.done["withdraw a message"] += 1

    def send(self):
        walk = self.walk
        walk.say("send statements")
        printed, before = send(f"{months_on(walk.today, 1):%Y-%m}")["printed"], len(self.sent)
        for customer, account in walk.accounts.items():
            bills = account.bills.filter(in_force=True).order_by("sequence")
            recovery = account.postings.filter(kind="recovery").order_by("pk").last()
            for bill, expected in zip(bills, customer.statements, strict=True):
                if bill.pk not in self.sent:
                    self.sent[bill.pk] = words = Copy(bill, masked=False).words()
                    due = [m.text for m in self.messages[customer] if bill.month <= m.last_month]
                    same(f"{bill}'s messages", words["messages"], due)
                    # The model does not say which recoveries correct an earlier statement.
                    if not recovery or recovery.pk < bill.journal:
                        self._compare(bill, words, customer.asks(expected))
                    walk.done["send a statement"] += 1
        same("Statements printed", printed, len(self.sent) - before)

    def _compare(self, bill, words, asks):
        same(f"What {bill} prints", _amount(words["due"][1]), abs(asks))
        same(f"Whether {bill} is a credit", "credit" in words["due"][0], asks < 0)
        same(f"Whether {bill} has a stub", words["payable"], asks > 0)
        if words["due_parts"]:
            same(f"{bill}'s parts", sum(_amount(part) for _, part in words["due_parts"]), asks)
            self.walk.done["send what is past due"] += 1
        if asks > 0:
            stub = read_scan_line(words["scan_line"], bill.account.utility)
            same(f"{bill}'s scan line", (stub.account, stub.amount), (bill.account, asks))

    def check_that_copies_stand(self):
        same("Copies", set(SentStatement.objects.values_list("bill", flat=True)), set(self.sent))
        for bill in Bill.objects.filter(pk__in=self.sent):
            same(f"The copy of {bill}", Copy(bill, masked=False).words(), self.sent[bill.pk])


def _amount(shown):
    return Decimal(shown.removeprefix("$").replace(",", ""))
