"""Loads the demo through the importers that a utility would use."""

import secrets
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from django.contrib.auth.models import Group, User
from django.db import transaction
from django.db.models import Value
from django.db.models.functions import Concat

from accounts.models import Account, Cycle
from billing.demo.conversion import bring_over_a_closed_account
from billing.demo.invent import BANK_THERMS, DAILY_CYCLE, ILLUSTRATIVE, READ_DAYS, DemoFiles
from billing.demo.money import BY, import_rows, set_up_money
from billing.demo.orders import _set_up_orders
from billing.demo.spanish import set_up_spanish
from billing.demo.specimens import move_a_customer_out
from billing.demo.statements import set_up_statements
from billing.demo.taxes import set_up_taxes
from billing.demo.town import set_up_town
from billing.demo.weather import demo_weather
from billing.roles import CLERK
from billing.transport.banking import grant_one
from tariffs.common.errors import Refused
from tariffs.models import Factor, Utility
from tariffs.rating.period import add_months

MONTHS = 14
_CUSTOMERS: dict[str, tuple[str, ...]] = {
    "customer": ("0100001", "0100002"),
    "factory": ("0300001", "0400010"),
    "cliente": ("0100013",),  # Reads Spanish.
}


@transaction.atomic
def load_demo(today: date, say: Callable[[str], None]) -> list[date]:
    """Gives the months to bill. A demo that is already loaded is kept as it is."""
    loaded = Factor.objects.filter(name="gas_cost", source=ILLUSTRATIVE).order_by("month")
    if months := [factor.month for factor in loaded]:
        return months
    if Account.objects.exists() or Factor.objects.exists() or User.objects.exists():
        raise Refused("This database is in use, so the demo stays out. Give it an empty home.")
    months = [add_months(today, -back, on_day=1) for back in range(MONTHS, 0, -1)]
    for kind, rows in DemoFiles(months).files.items():
        if kind == "gas_days":
            _set_up_transport(months)
        import_rows(kind, rows)
        say(f"  Imported {len(rows):,} rows of {kind.replace('_', ' ')}")
    set_up_town(months)
    import_rows("weather", list(demo_weather(months[0], today)))
    say("  Imported invented weather")
    _set_up_orders(months)
    set_up_money(months)
    bring_over_a_closed_account(months[0])
    set_up_taxes(months[0])
    move_a_customer_out()
    # Each statement then says that its factors are not the utility's own.
    Utility.objects.update(name=Concat("name", Value(" (demo, with illustrative factors)")))
    set_up_statements(months[-1])
    set_up_spanish()
    for code, day in (READ_DAYS | {DAILY_CYCLE: 1}).items():
        # Scheduled from next month: the demo has no reads for this one.
        first = add_months(today, 1, on_day=day)
        Cycle.objects.filter(code=code).update(read_day=day, next_read_on=first)
    return months


def _set_up_transport(months: list[date]) -> None:
    """The banks start as full as a customer who had followed the demo's pattern would have them."""
    first, citizens = months[0], Utility.objects.get(code="citizens")
    citizens.suppliers.update(email="supplier@example.com")
    in_store = {11: 15_000, 12: 15_000, 1: 10_350, 2: 7_560, 3: 6_300}.get(first.month, 750)
    for account in Account.objects.filter(contracts__terms__supply="supplier"):
        grant: dict[str, Any] = {
            "account": account,
            "therms": Decimal(BANK_THERMS),
            "basis": ILLUSTRATIVE,
            "by": BY,
        }
        grant_one(on=first, in_store=Decimal(in_store), **grant)
        for april in (month for month in months[1:] if month.month == 4):
            grant_one(on=april, in_store=Decimal(0), **grant)
    for year in (months[-1].year, months[-1].year + 1):
        dates = {"first_day": date(year, 2, 1), "last_day": date(year, 2, 28)}
        citizens.election_periods.create(source=ILLUSTRATIVE, **dates)


def new_logins() -> Iterator[tuple[str, str, str]]:
    """(role, username, password). Passwords are made afresh, since only their hashes are kept."""
    for role, username in (
        ("Supervisor", "admin"),
        ("Clerk", "clerk"),
        *(("Customer", name) for name in _CUSTOMERS),
    ):
        user, _ = User.objects.get_or_create(username=username)
        user.is_staff, user.is_superuser = role != "Customer", username == "admin"
        user.set_password(password := secrets.token_urlsafe(12))
        user.save()
        if role == CLERK:
            user.groups.add(Group.objects.get(name=CLERK))
        for account in Account.objects.filter(number__in=_CUSTOMERS.get(username, ())):
            account.logins.add(user)
        yield role, username, password
