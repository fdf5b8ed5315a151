"""One customer's taxes, day by day. Nothing here comes from the product.

The tariff is $10 a month and $1 a CCF. The premise's own sales tax is 5%.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

DAYS = [date(2025, 1, 1) + timedelta(n) for n in range(365)]
ON_GAS, ON_ALL, SALES = "Gas tax", "State tax", "Sales tax"


@dataclass
class Bill:
    last_day: date
    ccf: int
    all_exempt: bool
    # By name: its percent, and whether the account was exempt.
    taxes: dict
    credits: list = field(default_factory=list)

    def base(self, name):
        return self.ccf + (0 if name == ON_GAS else 10)

    @property
    def charged(self):
        return {
            (name, percent): (percent * self.base(name) / 100).quantize(
                Decimal("0.01"), ROUND_HALF_UP
            )
            for name, (percent, exempt) in self.taxes.items()
            if not exempt
        }

    @property
    def total(self):
        return 10 + self.ccf + sum(self.charged.values())


class Taxed:
    """ON_ALL is at every premise. Only ON_GAS has days at this one, and days of exemption."""

    def __init__(self):
        self.percents = {ON_GAS: {DAYS[0]: Decimal(2)}, ON_ALL: {DAYS[0]: Decimal("6.25")}}
        self.under, self.exempt, self.all_exempt, self.bills = set(), set(), False, []

    def price(self, last_day, ccf, all_exempt):
        taxes = {SALES: (Decimal(5), all_exempt)}
        for name, percents in self.percents.items():
            begun = [start for start in percents if start <= last_day]
            if begun and percents[max(begun)] and (name == ON_ALL or last_day in self.under):
                exempt = all_exempt or (name == ON_GAS and last_day in self.exempt)
                taxes[name] = percents[max(begun)], exempt
        return Bill(last_day, ccf, all_exempt, taxes)

    def again(self, bill):
        return self.price(bill.last_day, bill.ccf, bill.all_exempt)

    def wrong(self):
        return [n for n, bill in enumerate(self.bills) if self.again(bill).charged != bill.charged]

    def rebill(self, first):
        """Credits carry over, up to the new total."""
        for n in {first, *(n for n in self.wrong() if n > first)}:
            old, new = self.bills[n], self.again(self.bills[n])
            for amount in old.credits:
                if kept := min(amount, new.total - sum(new.credits)):
                    new.credits.append(kept)
            self.bills[n] = new

    def report(self):
        """By name, percent and column. A credit's share is not rounded."""
        sums = Counter()
        for bill in self.bills:
            left = 1 - sum(bill.credits, Decimal(0)) / bill.total
            for name, (percent, exempt) in bill.taxes.items():
                sums[name, percent, "exempt" if exempt else "taxed"] += bill.base(name) * left
                sums[name, percent, "tax"] += bill.charged.get((name, percent), 0) * left
        return sums
