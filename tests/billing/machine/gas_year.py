"""Takes four D5 customers through a gas year at random, in the product and in the model."""

import random
from collections import Counter
from copy import deepcopy
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from accounts import events
from accounts.models import Account
from billing.close.checks import check_books
from billing.models import Curtailment
from billing.runs.supply_news import _news
from billing.transport import default, nominations, supply
from billing.transport.orders import curtail
from billing.undo import supply as undo
from billing.undo.targets import TARGETS
from billing.undo.voiding import Voiding
from tariffs.common.errors import Refused
from tests.billing.machine import model_gas as model
from tests.billing.machine.gas_books import GasBooks
from tests.billing.machine.model_gas import DAY, END, FIRST, WINTER, Customer, Event, Flow
from tests.billing.transport_helpers import grant, group, set_prices, shipper
from tests.helpers import as_csv, audit_differences

BY = {"by": "test"}
SUPPLIERS = ("Acme", "Other")


class GasYear(GasBooks):
    WEIGHTS = {
        "deliver": 14,
        "nominate": 4,
        "overdraw": 2,
        "correct": 5,
        "switch": 7,
        "fail": 3,
        "decide": 4,
        "withdraw_decision": 3,
        "go_back": 1,
        "end_agreement": 2,
        "void_change": 3,
        "curtail": 2,
        "move_out": 1,
        "rebill": 4,
    }

    def __init__(self, office, seed):
        self.office, self.random, self.done = office, random.Random(seed), Counter()
        # The first day that has no gas day yet.
        self.today = FIRST
        self.customers = [
            Customer("A", "Acme", starts_basic=True, backup=300),
            Customer("B", "Other", starts_basic=True),
            Customer("C", "Acme", starts_basic=False),
            Customer("D", "Other", starts_basic=False),
        ]
        self.failing_until = dict.fromkeys(SUPPLIERS, FIRST)
        self.decisions, self.confirmed, self.refused, self.news = [], {}, set(), ""
        self.declarations = set()
        set_prices(office, **{k: v for k, v in model.PRICES.items() if k != "s1"})
        for each in self.customers:
            delivery = "basic" if each.starts_basic else "standard"
            account = shipper(office, each.number, delivery, each.first_supplier)
            grant(account, model.GRANT, model.OPENING)
            if each.backup:
                account.contracts.update(annual_usage=400_000)
                supply.reserve_backup(account=account, on=FIRST, daily_therms=Decimal(each.backup))

    def take_a_year(self):
        while self.today < END:
            (action,) = self.random.choices(list(self.WEIGHTS), list(self.WEIGHTS.values()))
            if getattr(self, action)():
                self.done[action] += 1
                self.compare_banks_and_defaults()
        assert (list(check_books()), audit_differences()) == ([], [])

    def account(self, customer):
        return self.office.account(customer.number)

    def pick(self, test=lambda customer: True):
        found = [each for each in self.customers if each.end > self.today and test(each)]
        return self.random.choice(found) if found else None

    def some_day(self, since=FIRST):
        """Today, or one that makes its news up to five weeks late."""
        return max(since, self.today - DAY * self.random.choice([0, 0, 3, 20, 35]))

    def how(self):
        return Voiding("Entered by mistake", "test", self.today)

    def tell(self, customer, since):
        self.news += _news(
            [self.account(customer)], since, self.today, [group(s).supplier for s in SUPPLIERS]
        )

    def load(self, rows, **options):
        rows = ({"account": c.number, "date": day} | flow._asdict() for c, day, flow in rows)
        self.news += " ".join(self.office.load("gas_days", as_csv(*rows), **options).warnings)

    def invent(self, customer, day, used=None):
        pick, supplier = self.random, customer.supplier_on(day)
        flow = Flow(used or pick.randint(800, 1200))
        if supplier and day < self.failing_until[supplier]:
            return flow._replace(nominated=pick.choice([0, 1000]))
        if not supplier and not (customer.gap_on(day) and pick.random() < 0.5):
            return flow
        delivered = pick.choice([1000, 1000, 1100, 600, 1700] if supplier else [300, 4000])
        flow = flow._replace(delivered=delivered, nominated=delivered + pick.choice([0, 0, 40]))
        most = model.most_in_a_day(day)
        return flow._replace(**{self.banking(day): pick.choice([0, most // 2, most])})

    def banking(self, day):
        return "injected" if day < WINTER else "withdrawn"

    def deliver(self):
        end = min(self.today + DAY * self.random.randint(8, 24), model.next_month(self.today))
        rows = []
        for customer in self.customers:
            for day in model.between(self.today, min(end, customer.end)):
                flow, key = self.invent(customer, day), (customer.number, day)
                if key in self.confirmed and customer.supplier_on(day):
                    flow = self.confirmed[key]
                elif key in self.refused or day in customer.breaks_a_rule(
                    customer.days | {day: flow}
                ):
                    flow = flow._replace(injected=0, withdrawn=0)
                customer.days[day] = flow
                rows.append((customer, day, flow))
        self.load(rows)
        self.today = end
        if end.day == 1:
            self.close_the_month()
        return True

    def nominate(self):
        day = self.today
        customer = self.pick(lambda each: each.supplier_on(day))
        if not customer or (key := (customer.number, day)) in {*self.confirmed, *self.refused}:
            return False
        flow = Flow(900, 1000, nominated=1000)._replace(**{self.banking(day): 40})
        if customer.breaks_a_rule(customer.days | {day: flow}):
            return False
        made = nominations.nominate(
            account=self.account(customer),
            day=day,
            therms=Decimal(1000),
            today=day,
            **{self.banking(day): Decimal(40)},
            **BY,
        )
        confirm = self.random.random() < 0.5
        nominations.decide(nomination=made, confirm=confirm, reason="Decided", **BY)
        if confirm:
            self.confirmed[key] = flow
        else:
            self.refused.add(key)
            with pytest.raises(Refused, match="nomination is refused"):
                self.load([(customer, day, flow)])
            self.done["refuse"] += 1
        return self.deliver()

    def overdraw(self):
        if not (customer := self.pick()):
            return False
        too_much = self.random.choice([model.most_in_a_day(self.today) + 1, model.GRANT + 1])
        with pytest.raises(Refused):
            self.load([(customer, self.today, Flow(900, 1000, withdrawn=too_much))])
        return True

    def correct(self):
        customer = self.random.choice(self.customers)
        recent = sorted(customer.days)[-self.random.choice([10, 45, 200]) :]
        nominated = {*self.confirmed, *self.refused}
        if not recent or (customer.number, day := self.random.choice(recent)) in nominated:
            return False
        flow = self.invent(customer, day, customer.days[day].used)
        days = customer.days | {day: flow}
        broken = customer.breaks_a_rule(days)
        try:
            self.load([(customer, day, flow)], replace=True)
        except Refused:
            assert broken
            self.done["correction refused"] += 1
        else:
            assert set(broken) <= set(customer.breaks_a_rule(customer.days))
            customer.days = days
        return True

    def free_from(self, customer):
        return max([FIRST, *(event.on + DAY for event in customer.events)])

    def switch(self):
        if not (customer := self.pick(lambda each: self.free_from(each) <= self.today)):
            return False
        on = self.some_day(max(self.free_from(customer), FIRST + DAY))
        kind = "switch" if customer.contracted_to(on) else "leave"
        if kind == "leave":
            on = model.next_month(self.today)
        name = next(name for name in SUPPLIERS if name != customer.contracted_to(on))
        asked = {"account": self.account(customer), "group": group(name), "on": on}
        if kind == "leave" and customer.events[-1].kind != "default":
            with pytest.raises(Refused, match="once in 12 months"):
                supply.switch_supplier(**asked, today=self.today, **BY)
            return False
        if on >= END or self.is_left_out(customer, [*customer.events, Event(on, kind, name)]):
            return False
        supply.switch_supplier(**asked, today=self.today, **BY)
        customer.events.append(Event(on, kind, name))
        self.done[f"{kind}{' late' * self.is_billed(customer, on)}, to a supplier"] += 1
        self.tell(customer, on)
        return True

    def is_left_out(self, customer, events):
        """Such news needs a default to be declared again, which has tests of its own."""
        after = replace(customer, events=events)
        return any(after.supplier_on(start) == name for name, start in self.declarations)

    def is_billed(self, customer, day):
        return day < (self.account(customer).billed_to or FIRST)

    def fail(self):
        supplier = self.random.choice(SUPPLIERS)
        self.failing_until[supplier] = self.today + DAY * self.random.choice([2, 4, 45])
        return True

    def waiting(self):
        found = {}
        for name in SUPPLIERS:
            ruled_on = {day for each in self.decisions if each[0] == name for day in each[2]}
            if run := model.default_of(self.customers, name, ruled_on):
                found[name] = run
        return found

    def declared(self, name, start):
        """The customers after a declaration, or None if what is on record stands in its way."""
        customers = deepcopy(self.customers)
        for each in (each for each in customers if each.supplier_on(start) == name):
            cycle = start if start.day == 1 else model.next_month(start)
            if any(event.on > start for event in each.events):
                return None
            each.events.append(Event(cycle, "default", gap_from=start))
            if any(day >= cycle and any(flow[1:4]) for day, flow in each.days.items()):
                return None
        return customers

    def decide(self):
        if not (waiting := self.waiting()):
            return False
        name, (days, start) = min(waiting.items(), key=lambda each: each[1][1])
        after = self.declared(name, start) if self.random.random() < 0.75 else None
        late = any(self.is_billed(c, start) for c in self.customers if c.supplier_on(start) == name)
        self.news += undo.decide_default(
            supplier=group(name).supplier, declare=bool(after), reason="So", today=self.today, **BY
        )
        self.decisions.append((name, start, {day for day in days if not after or day < start}))
        self.declarations |= {(name, start)} if after else set()
        self.customers = after or self.customers
        self.done[f"default {'declared' if after else 'excused'}{' late' * late}"] += 1
        return True

    def withdraw_decision(self):
        if not self.decisions:
            return False
        name, start, _ = self.decisions[-1]
        left = [
            c
            for c in self.customers
            if any(e.gap_from == start and e.kind == "default" for e in c.events)
        ]
        left = [each for each in left if each.contracted_to(start - DAY) == name]
        if any(each.events[-1].gap_from != start for each in left):
            return False
        self.news += TARGETS["default-decision"].void(self.how(), supplier=name, date=start).message
        self.decisions.pop()
        self.declarations.discard((name, start))
        for each in left:
            each.events.pop()
        return self.decide() or True

    def may_return(self, customer, on, will_be_filled=True):
        chosen = [event.kind for event in customer.events if event.kind != "switch"]
        least = 0 if on == WINTER and will_be_filled else model.least(on - DAY)
        if WINTER <= on < END and customer.in_store(on) < least:
            return False
        return chosen[-1:] != ["leave"]

    def leaver(self):
        return self.pick(lambda c: self.free_from(c) <= self.today and c.supplier_on(self.today))

    def go_back(self):
        if not (customer := self.leaver()):
            return False
        on, account = model.next_month(self.today), self.account(customer)
        asked = {"account": account, "on": on, "noticed_on": on - 30 * DAY}
        if not self.may_return(customer, on):
            with pytest.raises(Refused):
                supply.ask_for_utility_supply(**asked, **BY)
            return False
        supply.approve_return(change=supply.ask_for_utility_supply(**asked, **BY), **BY)
        customer.events.append(Event(on, "return"))
        return True

    def end_agreement(self):
        if not (customer := self.leaver()) or self.today == FIRST:
            return False
        account, on = self.account(customer), self.today
        default.end_agreement(account=account, on=on, **BY)
        change = account.supply_changes.get(approved_by="")
        if self.may_return(customer, change.effective, will_be_filled=False):
            supply.approve_return(change=change, **BY)
            customer.events.append(Event(model.next_month(on - DAY), "ended", gap_from=on))
            return True
        with pytest.raises(Refused):
            supply.approve_return(change=change, **BY)
        undo.void_supply_change(change=change, how=self.how())
        return False

    def void_change(self):
        customer = self.pick(
            lambda c: c.events and c.events[-1].kind in ("switch", "return", "ended")
        )
        if not customer or self.is_left_out(customer, customer.events[:-1]):
            return False
        which = {"account": customer.number, "date": customer.events[-1].on}
        self.news += TARGETS["supply-change"].void(self.how(), **which).message
        customer.events.pop()
        return True

    def curtail(self):
        if not (customer := self.pick(lambda each: self.today not in each.limits)):
            return False
        account = self.account(customer)
        start = datetime.combine(self.today, time(), ZoneInfo(account.utility.time_zone))
        order = Curtailment(
            utility=account.utility, declared_at=start - DAY, starts_at=start, ends_at=start + DAY
        )
        curtail(order, Account.objects.filter(pk=account.pk), Decimal(700))
        customer.limits[self.today] = 700
        return True

    def move_out(self):
        customer = self.pick()
        if self.today < FIRST + 90 * DAY or sum(c.end > self.today for c in self.customers) < 3:
            return False
        account = self.account(customer)
        readings = {f"M{customer.number}": Decimal(sum(f.used for f in customer.days.values()))}
        events.move_out(account=account, on=self.today, readings=readings, today=self.today, **BY)
        customer.end = self.today
        self.news += " ".join(account.warnings.values_list("message", flat=True))
        if self.random.random() < 0.4:
            self.compare_banks_and_defaults()
            TARGETS["move-out"].void(self.how(), account=customer.number, date=self.today)
            customer.end = date.max
            self.done["void a move out"] += 1
        elif self.today.day == 1:
            while self.decide():
                pass
            self.rebill()
        return True
