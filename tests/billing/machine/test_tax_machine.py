"""Changes taxes, bills, credits and rebills in any order, against a model."""

import random
from collections import Counter
from decimal import Decimal

import pytest

from accounts.models import Account, TaxExemption
from billing.close.reports import report_on
from billing.payments.changes import credit_bill
from billing.payments.reversals import reverse
from billing.runs.cancel import Rebilling, cancel_from
from billing.taxes import coverage, definitions
from tariffs.models import Utility
from tests.billing.machine.model_bills import cents, months_on
from tests.billing.machine.model_taxes import DAYS, ON_ALL, ON_GAS, Taxed
from tests.billing.machine.walk import CENT, DAY
from tests.helpers import day

TODAY = day("2026-01-05")
WHY = {"reason": "A reason", "by": "test"}
ACTIONS = "bill bill bill percent percent cover cover exempt flag rebill rebill credit credit"
ACTIONS += " reverse cancel"


class TaxWalk:
    def __init__(self, office, seed):
        self.office, self.random, self.model = office, random.Random(seed), Taxed()
        self.account = office.open(sales_tax_percent=5)
        Utility.objects.update(back_billing_months=None)
        self.uses = [self.random.randint(60, 120) for _ in range(12)]
        office.monthly(self.uses)
        self.taxes = {
            name: definitions.add_tax(
                utility=self.account.utility,
                name=name,
                percent=percents[DAYS[0]],
                start=DAYS[0],
                base=["gas"] if name == ON_GAS else [],
                everywhere=name == ON_ALL,
            )[0]
            for name, percents in self.model.percents.items()
        }

    def _day(self):
        """Often a period's last day, or the next one's first."""
        first = months_on(DAYS[0], self.random.randint(1, min(len(self.model.bills) + 1, 11)))
        return first - DAY * self.random.choice([0, 1, 1, 15])

    def _named(self, done, since):
        bills, wrong = self.office.bills(), self.model.wrong()
        assert done.bills == [bills[n].number for n in wrong if bills[n].end > since]

    def _any_bill(self):
        return self.random.randrange(len(self.model.bills))

    def bill(self):
        if (n := len(self.model.bills)) < 12:
            last_day = months_on(DAYS[0], n + 1) - DAY
            self.model.bills.append(self.model.price(last_day, self.uses[n], self.model.all_exempt))
            self.office.run(f"{last_day:%Y-%m}", str(TODAY))

    def percent(self):
        name = self.random.choice([ON_GAS, ON_ALL])
        percents, given = self.model.percents[name], {"tax": self.taxes[name], **WHY}
        if len(percents) > 1 and self.random.random() < 0.3:
            del percents[start := self.random.choice(list(percents))]
            done = definitions.void_percent(start=start, **given)
        else:
            start = self._day()
            percents[start] = Decimal(self.random.choice(["0", "1.125", "3", "5"]))
            done = definitions.set_percent(start=start, percent=percents[start], **given)
        if name == ON_ALL or self.model.under:
            self._named(done, start)

    def cover(self):
        start, given = self._day(), {"tax": self.taxes[ON_GAS], "accounts": Account.objects.all()}
        days = {each for each in DAYS if each >= start}
        if days & self.model.under:
            self.model.under -= days
            self._named(coverage.take_out(on=start, **given, **WHY), start)
        else:
            self.model.under |= days
            self._named(coverage.put_under(start=start, **given), start)

    def exempt(self):
        if row := TaxExemption.objects.first():
            self.model.exempt, done = set(), coverage.void_dates(row=row, **WHY)
        else:
            start = self._day()
            end = start + DAY * self.random.choice([1, 30, 90])
            self.model.exempt = {each for each in DAYS if start <= each < end}
            row, done = coverage.exempt(
                tax=self.taxes[ON_GAS], account=self.account, start=start, end=end, certificate="E"
            )
        self._named(done, row.start)

    def flag(self):
        self.model.all_exempt = self.random.random() < 0.3
        Account.objects.update(tax_exempt=self.model.all_exempt)

    def rebill(self):
        self.model.rebill(n := self._any_bill())
        self.office.rebill(f"2025-{n + 1:02}", on=str(TODAY))

    def credit(self):
        bill = self.model.bills[n := self._any_bill()]
        if amount := cents((bill.total - sum(bill.credits)) / self.random.choice([1, 3, 7])):
            bill.credits.append(amount)
            credit_bill(bill=self.office.bills()[n], amount=amount, on=TODAY, **WHY)

    def reverse(self):
        for bill, stored in zip(self.model.bills, self.office.bills(), strict=True):
            if bill.credits:
                standing = stored.postings.filter(kind="adjustment", reversal=None)
                first, amount = standing.earliest("pk"), bill.credits.pop(0)
                assert first.amount == -amount
                reverse(posting=first, on=TODAY, **WHY)

    def cancel(self):
        self.model.bills.pop()
        cancel_from(bill=self.office.bills()[-1], how=Rebilling(TODAY, "Wrong", "test"))

    def compare(self):
        assert [b.total for b in self.office.bills()] == [b.total for b in self.model.bills]
        drawn, got = report_on("tax", TODAY.replace(day=1)), Counter()
        for row in (dict(zip(drawn.columns, each, strict=True)) for each in drawn.rows):
            for column in ("taxed", "exempt", "tax"):
                got[row.get("name", "Sales tax"), row["percent"], column] += row.get(column, 0)
        assert sum(row[-1] for row in drawn.rows) == drawn.ledger_total()
        expected = self.model.report()
        # Only a bill that is credited in part has shares to round.
        rounded = sum(len(b.credits) for b in self.model.bills if sum(b.credits) < b.total)
        for key in {*got, *expected}:
            assert abs(got[key] - expected[key]) <= CENT * rounded, key


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_walk_through_several_taxes(office, seed):
    walk = TaxWalk(office, seed)
    for _ in range(50):
        action = walk.random.choice(ACTIONS.split()) if walk.model.bills else "bill"
        print(action)
        getattr(walk, action)()
        walk.compare()
