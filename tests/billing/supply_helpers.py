"""Changes a D5 customer's supply, and reads what came of it."""

from decimal import Decimal

from accounts import events
from accounts.models import ContractTerms
from billing.models import BankEntry
from billing.transport import supply
from billing.undo.supply import decide_default
from billing.undo.targets import TARGETS
from billing.undo.voiding import Voiding
from tests.billing.transport_helpers import (
    grant,
    group,
    set_prices,
    shipper,
)
from tests.helpers import day

BY = {"by": "test"}
HOW = Voiding("A mistake", "test", day("2026-04-10"))
STOPS_ON_THE_10TH = {f"d{n}": {"delivered": 0} for n in range(10, 31)}


def void(what, on, **whose):
    return TARGETS[what].void(HOW, date=day(on), **whose or {"account": "A"}).message


def inventory():
    return sum(entry.therms for entry in BankEntry.objects.all())


def lines(bill):
    return {line.label: str(line.amount) for line in bill.lines.all()}


def terms():
    rows = ContractTerms.objects.filter(contract__account__number="A")
    return [(str(each.effective), each.supply, each.delivery, each.banking) for each in rows]


def full_bank(office, since, **columns):
    set_prices(office)
    account = shipper(office, delivery="standard", start_date=since, **columns)
    grant(account, in_store=150_000, on=since)
    return account


def go_back(account, on):
    asked = {"on": day(on), "noticed_on": day("2025-01-01")}
    supply.approve_return(
        change=supply.ask_for_utility_supply(account=account, **asked, **BY), **BY
    )


def move_out(account, on, reading=1000):
    events.move_out(account=account, on=day(on), readings={"MA": Decimal(reading)}, **BY)


def switch(account, name, on):
    supply.switch_supplier(account=account, group=group(name), on=day(on), today=day(on), **BY)


def decide(declare=True):
    asked = {"reason": "Asked", "today": day("2025-06-10")}
    return decide_default(supplier=group().supplier, declare=declare, **asked, **BY)
