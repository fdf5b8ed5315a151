"""Bills the gas year's months, and compares the product's books with the model's."""

import re
from collections import Counter
from decimal import Decimal

from django.db.models import Sum

from accounts.models import Account
from billing.models import BalancingStatement, BankEntry, Bill, BillingRun, Chunk, SupplierDefault
from billing.runs.cancel import Rebilling
from billing.runs.chunk import bill_chunk
from billing.runs.rebill import rebill
from billing.runs.run import report_of
from billing.transport.statements import run_balancing
from tests.billing.machine import model_gas as model
from tests.billing.machine.model_gas import DAY, FIRST
from tests.helpers import as_csv

NOT_MODELLED = ("Facilities charge", "Demand charge", "Rider", "Back-up supply", "Switching")


class GasBooks:
    def months(self):
        """Those that are over."""
        return [day for day in model.between(FIRST, self.today.replace(day=1)) if day.day == 1]

    def close_the_month(self):
        reads = [
            {
                "meter": f"M{c.number}",
                "date": self.today,
                "reading": sum(f.used for f in c.days.values()),
            }
            for c in self.customers
            if c.end > self.today
        ]
        self.office.load("reads", as_csv(*reads))
        month = self.months()[-1]
        if waiting := self.waiting():
            self.check_that_a_default_holds(month, waiting)
        while self.decide():
            pass
        self.rebill()
        assert self.bill(month) == []
        assert run_balancing(month=month, on=self.today, by="test")["holds"] == []
        self.compare_bills()
        self.compare_statements_and_gas()

    def bill(self, month):
        """Gives the holds."""
        run = BillingRun.objects.create(month=month, bill_date=self.today)
        ids = list(Account.objects.values_list("pk", flat=True))
        bill_chunk(Chunk.objects.create(run=run, account_ids=ids).pk)
        return report_of(run)["holds"]

    def check_that_a_default_holds(self, month, waiting):
        held = {
            customer.number
            for customer in self.customers
            for name, (_, start) in waiting.items()
            for day in model.between(start, min(self.today, customer.end))
            if customer.contracted_to(day) == name
            and self.account(customer).billed_to != customer.end
        }
        holds = self.bill(month)
        assert {hold["account"] for hold in holds} == held
        assert all("in default" in hold["reason"] for hold in holds)
        self.done["default holds"] += bool(held)

    def rebill(self):
        """Only what the news named. Anything that it missed then fails the next comparison."""
        if self.waiting():
            return False
        how = Rebilling(self.today, "Late news", "test", confirmed=True)
        for customer in self.customers:
            named = [b for b in self.office.bills(customer.number) if b.number in self.news]
            for first in named[:1]:
                self.done["bill replaced"] += len(rebill(bill=first, how=how, only_if_changed=True))
        months = " ".join(re.findall(r"balancing for (.*?) again", self.news))
        for month in (each for each in self.months() if f"{each:%Y-%m}" in months):
            result = run_balancing(month=month, on=self.today, by="test")
            assert result["holds"] == []
            self.done["statement replaced"] += result["issued"]
        self.news = ""
        return True

    def compare_banks_and_defaults(self):
        entries = BankEntry.objects.filter(date__lt=max(self.today, FIRST + DAY))
        held = dict(entries.values_list("account__number").annotate(Sum("therms")))
        assert held == {each.number: each.in_store(self.today) for each in self.customers}
        assert all(now >= 0 for each in self.customers for _, now, _ in each.bank(self.today))
        waiting = SupplierDefault.objects.filter(state="waiting")
        assert dict(waiting.values_list("supplier__name", "start")) == {
            name: start for name, (_, start) in self.waiting().items()
        }

    def bills_of(self, customer):
        bills = Bill.objects.filter(account__number=customer.number, in_force=True)
        return bills.order_by("start").prefetch_related("lines")

    def compare_bills(self):
        for customer in self.customers:
            found = {}
            for bill in self.bills_of(customer):
                lines = found[bill.start] = Counter()
                for line in bill.lines.all():
                    if not line.label.startswith(NOT_MODELLED):
                        lines[line.label] += line.amount
            due = (month for month in self.months() if month < customer.end)
            assert found == {month: Counter(customer.lines(month)) for month in due}
            self.done.update({label for lines in found.values() for label in lines})
            fees = self.account(customer).service_charges.filter(factor="a8")
            assert fees.count() == customer.switching_charges()

    def compare_statements_and_gas(self):
        for each in BalancingStatement.objects.filter(replacement=None).select_related("posting"):
            net = sum(Decimal(day["basic"]) + Decimal(day["standard"]) for day in each.days)
            expected = model.statement(self.customers, str(each.group), each.month)
            assert (each.posting.amount, net) == expected
        issued = set(BalancingStatement.objects.values_list("group__supplier__name", "month"))
        for customer in self.customers:
            account, bills = self.account(customer), self.bills_of(customer)
            # Its own part of the net imbalances that the statements were just seen to settle.
            balanced = sum(
                flow.imbalance
                for day, flow in customer.days.items()
                if (customer.supplier_on(day), day.replace(day=1)) in issued
            )
            lines = (line for bill in bills for line in bill.lines.all())
            sold = sum(line.quantity for line in lines if line.label in model.GAS_LINES)
            delivered = account.gas_days.aggregate(all=Sum("delivered"))["all"]
            kept, used = delivered * Decimal("0.006"), sum(bill.usage for bill in bills)
            banked = account.bank_entries.filter(date__lt=self.today).exclude(kind="opening")
            assert delivered - kept - used == sum(e.therms for e in banked) + balanced - sold, (
                customer.events,
                sorted(issued),
            )
