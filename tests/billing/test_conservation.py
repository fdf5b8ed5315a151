"""Seeded properties: no gas is lost or billed twice, and spare reads change no bill."""

import random
from collections import Counter
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import transaction

from accounts import events
from accounts.events import NewMeter, SetUp
from accounts.models import Cycle, Read
from accounts.reads import record_read
from billing.models import Bill
from billing.runs.affected import changed_bills
from tariffs.models import Utility
from tests.billing.test_meter_events import new_tenant, service
from tests.helpers import as_csv, day

QUICK = range(4)
SEEDS = [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 50))]


class Dials:
    """A meter in the house. `index` is what it truly shows."""

    def __init__(self, number, index):
        self.number, self.index, self.ccf_per_step = number, index, 1


class House:
    """Counts the gas that really flows, and who lives there, while things happen to its meters."""

    FACTORS = {0: 1, 2: Decimal("1.119454")}

    def __init__(self, office, chance):
        self.office, self.chance, self.today = office, chance, day("2025-01-01")
        self.meters = [
            Dials(f"M{n}", chance.choice([0, 9900, 9990])) for n in range(chance.choice([1, 2]))
        ]
        for meter in self.meters:
            self.tenant = office.open(
                meter=meter.number, start_read=meter.index, dials=4, cycle="C"
            )
        Cycle.objects.update(read_day=chance.choice([None, 1, 17, 31]))
        self.used = Counter()

    def wait(self, days):
        self.today += timedelta(days)
        for meter in self.meters:
            steps = self.chance.randint(0, 3 * days)
            meter.index = (meter.index + steps) % 10_000
            if self.tenant:
                self.used[self.tenant.number] += steps * meter.ccf_per_step

    def _record(self, meter, over=0, **options):
        stored = self.office.installation(meter.number).meter
        reading = Decimal((meter.index + over) % 10_000)
        record_read(meter=stored, day=self.today, reading=reading, by="test", **options)

    def read(self):
        """Each meter, up to three days after the one before."""
        for meter in self.meters:
            self._record(meter, mark=self.chance.choice(["", "", "", "", "check"]))
            self.wait(self.chance.randint(0, 3))

    def read_daily(self):
        for _ in range(self.chance.randint(5, 35)):
            self.wait(1)
            for meter in self.meters:
                self._record(meter)

    def customer_reads(self):
        for meter in self.meters:
            self._record(meter, read_type="customer")

    def overestimate(self):
        for meter in self.meters:
            self._record(meter, self.chance.randint(0, 89), read_type="estimated")

    def _work(self, meter):
        multiplier, psig = self.chance.choice([1, 10]), self.chance.choice([0, 2])
        work = {"installation": self.office.installation(meter.number), "reading": meter.index}
        meter.ccf_per_step = multiplier * self.FACTORS[psig]
        set_up = SetUp(4, Decimal(multiplier), Decimal(psig))
        return set_up, work | {"on": self.today, "by": "test"}

    def exchange(self):
        meter = self.chance.choice(self.meters)
        set_up, work = self._work(meter)
        meter.number, meter.index = f"M{self.today}", self.chance.randrange(10_000)
        events.exchange_meter(new=NewMeter(meter.number, meter.index, set_up=set_up), **work)

    def change_set_up(self):
        set_up, work = self._work(self.chance.choice(self.meters))
        events.change_set_up(set_up=set_up, **work)

    def _readings(self):
        return {meter.number: meter.index for meter in self.meters}

    def move_in(self):
        self.tenant = new_tenant(self.office, f"T{self.today}", self.today, self._readings())

    def move_out(self):
        if self.tenant:
            readings = self._readings()
            events.move_out(account=self.tenant, on=self.today, readings=readings, by="test")
        self.tenant = None

    def change_rate(self):
        if self.tenant:
            readings = self._readings()
            events.change_rate(account=self.tenant, readings=readings, **service(self.today))

    def bill(self):
        return self.office.run(f"{self.today:%Y-%m}", str(self.today))


HAPPENINGS = [
    *("read", "read", "read", "read_daily", "customer_reads", "overestimate"),
    *("exchange", "change_set_up", "move_in", "move_out", "change_rate", "bill", "bill"),
]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_billed_gas_is_the_indexs_travel_while_occupied(office, seed):
    # The use here is random, so the doubts are put out of its way.
    Utility.objects.update(
        high_use_multiple=10**9, high_bill_margin=10**9, max_estimates_in_a_row=99
    )
    chance = random.Random(seed)
    house = House(office, chance)
    for happening in [*chance.choices(HAPPENINGS, k=14), "move_out"]:
        house.wait(chance.randint(1, 25))
        getattr(house, happening)()
    assert house.bill()["holds"] == []
    billed = Counter()
    for bill in Bill.objects.select_related("account"):
        billed[bill.account.number] += bill.usage
    assert billed == house.used
    assert changed_bills(office.account(), today=house.today) == []


def bills_of(office, rows, months):
    with transaction.atomic():
        office.load("reads", as_csv(*rows))
        for each in months:
            office.run(each, f"{each}-28")
        bills = [(b.start, b.end, b.usage, b.total, b.record["meters"]) for b in office.bills()]
        stored = Read.objects.count()
        transaction.set_rollback(True)
    return bills, stored


@pytest.mark.parametrize("seed", SEEDS)
def test_reads_that_close_no_period_change_no_bill(office, seed):
    """Each month's read is within two days of the 10th, and the others are farther or weaker."""
    chance, start = random.Random(seed), day("2025-01-10")
    meters = ["MA", "MB"][: chance.choice([1, 2])]
    for meter in meters:
        office.open(meter=meter, start_date=start, cycle="C")
    Cycle.objects.update(read_day=10)
    closing, others, share = [], [], chance.choice([0.1, 0.5, 1])
    for meter in meters:
        index, away = 0, {n: chance.randint(-2, 2) for n in range(2, 7)}
        for on in (start + timedelta(n) for n in range(1, 160)):
            index += chance.randint(0, 6)
            row = {"meter": meter, "date": on, "reading": index, "type": "actual"}
            off = away.get(on.month)
            if on.day - 10 == off:
                closing.append(row)
                others.append(row | {"type": "customer", "reading": index + 7})
            elif chance.random() < share:
                is_farther = off is None or abs(on.day - 10) > abs(off)
                kinds = ["actual"] * 6 * is_farther + ["check", "customer", "estimated"]
                others.append(row | {"type": chance.choice(kinds)})
    months = chance.choice([["2025-06"], [f"2025-0{n}" for n in range(2, 7)]])
    plain, few = bills_of(office, closing, months)
    crowded, many = bills_of(office, closing + others, months)
    assert (len(plain), many - few) == (5, len(others))
    assert crowded == plain
