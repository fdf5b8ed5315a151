"""Cycles, daily reads and exchanges, for the tests of periods."""

from datetime import timedelta
from decimal import Decimal

from accounts import events
from accounts.models import Cycle
from tests.helpers import as_csv, day


def daily(office, first, uses, meter="MA", index=0):
    """A read on each day from `first`, with these CCF before each."""
    rows = []
    for n, used in enumerate(uses):
        index += used
        rows.append({"meter": meter, "date": day(first) + timedelta(n), "reading": index})
    office.load("reads", as_csv(*rows))


def on_cycle(office, read_day=1, account="A", **columns):
    office.open(account, cycle="C", **columns)
    Cycle.objects.update(read_day=read_day)


def ends(office, account="A"):
    return [str(bill.end) for bill in office.bills(account)]


def exchange(office, on, reading, **options):
    new = events.NewMeter("NEW", Decimal(0))
    at = {"installation": office.installation(), "on": day(on), "reading": Decimal(reading)}
    events.exchange_meter(new=new, by="test", **at, **options)
