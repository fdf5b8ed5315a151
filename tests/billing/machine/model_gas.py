"""One D5 gas year, worked out from the sheet and the billing rules. It imports nothing of ours."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

DAY = timedelta(1)
FIRST, WINTER, END = date(2025, 4, 1), date(2025, 11, 1), date(2026, 4, 1)
GRANT, OPENING, AFTER_COMPANY_USE = 15_000, 750, Decimal("0.994")
# Illustrative.
PRICES = {"a2": "0.40", "a3": "0.02", "a4": "0.50", "a8": "100", "s2": "0.30", "s2_gas": "0.60"}
PRICES |= {"s1": "0.50", "s3": "0.90", "storage_cost": "0.45"}
PRICE = {name: Decimal(text) for name, text in PRICES.items()}
BUYING = PRICE["storage_cost"] * Decimal("0.9")
TIERS = ((5, "0.0319"), (10, "0.0327"), (15, "0.0355"), (20, "0.0396"))
# The lines that settle gas in money, each with its price.
GAS_LINES = {
    "Gas supply (S1)": PRICE["s1"],
    "Gas used beyond deliveries": PRICE["s1"],
    "Last-resort supply": PRICE["s3"],
    "Back-up gas": PRICE["s2_gas"],
    "Gas bought to fill the bank": PRICE["a2"],
    "Gas delivered beyond use": BUYING,
    "Bank buy-back": BUYING,
}


def cents(amount):
    return Decimal(amount).quantize(Decimal("0.01"), ROUND_HALF_UP)


def between(start, end):
    return [start + DAY * n for n in range((end - start).days)]


def next_month(day):
    return (day.replace(day=28) + DAY * 4).replace(day=1)


class Flow(NamedTuple):
    used: int
    delivered: int = 0
    injected: int = 0
    withdrawn: int = 0
    nominated: int = 0

    @property
    def imbalance(self):
        return self.delivered * AFTER_COMPANY_USE + self.withdrawn - self.injected - self.used


class Event(NamedTuple):
    """From `on` the customer has `supplier`, or with None the utility. A gap may lead up to it."""

    on: date
    kind: str
    supplier: str | None = None
    gap_from: date | None = None


@dataclass
class Customer:
    number: str
    first_supplier: str
    starts_basic: bool
    backup: int = 0
    end: date = date.max
    events: list = field(default_factory=list)
    days: dict = field(default_factory=dict)
    limits: dict = field(default_factory=dict)

    def contracted_to(self, day):
        return [self.first_supplier, *(e.supplier for e in self.events if e.on <= day)][-1]

    def gap_on(self, day):
        return next((e for e in self.events if e.gap_from and e.gap_from <= day < e.on), None)

    def supplier_on(self, day):
        return self.contracted_to(day) if day < self.end and not self.gap_on(day) else None

    def is_basic(self, day):
        return self.starts_basic and all(e.supplier for e in self.events if e.on <= day)

    def bank(self, through, days=None):
        """Each day, with what is in store after its flows, and what the utility then put in."""
        days, held = self.days if days is None else days, OPENING
        for day in between(FIRST, min(through, self.end)):
            flow = days.get(day, Flow(0))
            held += flow.injected - flow.withdrawn
            settled = 0
            if day + DAY == self.end:
                settled = -held
            elif day + DAY == WINTER and self.supplier_on(day) and day in days:
                settled = max(0, GRANT - held)
            elif day + DAY == END:
                settled = min(0, GRANT // 20 - held)
            yield day, held, settled
            held += settled

    def in_store(self, through):
        return [OPENING, *(held + settled for _, held, settled in self.bank(through))][-1]

    def breaks_a_rule(self, days):
        """The days whose banking the sheet forbids."""
        return [
            day
            for day, held, _ in self.bank(max(days) + DAY, days)
            if (flow := days.get(day)) and not self._may_bank(day, flow, held)
        ]

    def _may_bank(self, day, flow, held):
        if not (flow.injected or flow.withdrawn):
            return True
        if not self.contracted_to(day):
            return False
        if day < WINTER:
            return not flow.withdrawn and flow.injected <= most_in_a_day(day) and held <= GRANT
        return not flow.injected and flow.withdrawn <= most_in_a_day(day) and held >= least(day)

    def lines(self, month):
        """The bill's amounts by label, but for the facilities and demand charges."""
        end = min(next_month(month), self.end)
        flows = {day: self.days[day] for day in between(month, end)}
        used, therms = sum(flow.used for flow in flows.values()), Counter()
        if not self.contracted_to(month):
            therms["Gas supply (S1)"] = used
        for gap in {self.gap_on(day) for day in flows} - {None}:
            shorts = [-flow.imbalance for day, flow in flows.items() if self.gap_on(day) == gap]
            if (short := sum(shorts)) < 0:
                therms["Gas delivered beyond use"] += short
            elif gap.kind == "ended":
                therms["Gas used beyond deliveries"] += short
            else:
                reserved = self.backup * self.is_basic(month)
                backed = min(short, sum(min(reserved, max(0, each)) for each in shorts))
                therms.update({"Back-up gas": backed, "Last-resort supply": short - backed})
        for day, _, settled in self.bank(end):
            if day >= month:
                therms["Bank buy-back" if settled < 0 else "Gas bought to fill the bank"] += settled
        lines = {label: cents(each * GAS_LINES[label]) for label, each in therms.items() if each}
        if self.is_basic(month):
            off = sum(abs(flow.imbalance) for day, flow in flows.items() if not self.gap_on(day))
            rate = next((rate for edge, rate in TIERS if off * 100 <= edge * used), "0.0451")
            lines["Basic delivery charge"] = cents(used * Decimal(rate))
        else:
            lines["Delivery charge"] = cents(used * Decimal("0.0451"))
        over = sum(max(0, f.used - self.limits[d]) for d, f in flows.items() if d in self.limits)
        return lines | ({"Curtailment overrun": cents(over * PRICE["a4"])} if over else {})

    def switching_charges(self):
        years = Counter(event.on.year for event in self.events if event.kind == "switch")
        return sum(count - 1 for count in years.values())


def most_in_a_day(day):
    if day < WINTER:
        return (GRANT - OPENING) // 150
    steps = {date(2026, 2, 16): 25, date(2026, 1, 16): 50, date(2026, 1, 1): 75, WINTER: 100}
    return GRANT // 75 * next(percent for since, percent in steps.items() if since <= day) // 100


def least(day):
    """What the bank must hold in winter."""
    return GRANT * (19 if day <= date(2026, 1, 31) else 9 * (day <= date(2026, 2, 28))) // 100


def failed_days(customers, supplier):
    flows = {}
    for customer in customers:
        for day, flow in customer.days.items():
            if customer.supplier_on(day) == supplier:
                flows.setdefault(day, []).append(flow)
    return {
        day
        for day, found in flows.items()
        if not any(flow.withdrawn for flow in found)
        and not (any(flow.delivered for flow in found) and any(flow.nominated for flow in found))
    }


def default_of(customers, supplier, ruled_on):
    """The failed days of its undecided default, and the day from which it is in default."""
    failed = failed_days(customers, supplier) - ruled_on
    for day in sorted(failed):
        if {day - DAY, day - 2 * DAY} <= failed and any(
            customer.supplier_on(day + DAY) == supplier for customer in customers
        ):
            first = last = day
            while first - DAY in failed:
                first -= DAY
            while last + DAY in failed:
                last += DAY
            return set(between(first, last + DAY)), day + DAY
    return None


def statement(customers, supplier, month):
    """Its total, and the net imbalance that it settles."""
    within = beyond = undelivered = net = standard = standard_used = 0
    for day in between(month, next_month(month)):
        own = [(c.is_basic(day), c.days[day]) for c in customers if c.supplier_on(day) == supplier]
        off = abs(sum(flow.imbalance for basic, flow in own if basic))
        band = min(off, sum(flow.used for basic, flow in own if basic) * Decimal("0.3"))
        within, beyond = within + band, beyond + off - band
        standard += sum(flow.imbalance for basic, flow in own if not basic)
        standard_used += sum(flow.used for basic, flow in own if not basic)
        undelivered += abs(sum(flow.nominated - flow.delivered for _, flow in own))
        net += sum(flow.imbalance for _, flow in own)
    band = min(abs(standard), standard_used * Decimal("0.3"))
    parts = [(within, "a3"), (beyond, "a4"), (band, "a2"), (abs(standard) - band, "a4")]
    return sum(cents(therms * PRICE[name]) for therms, name in [*parts, (undelivered, "a4")]), net
