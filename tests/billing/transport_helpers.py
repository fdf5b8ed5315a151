"""D5 customers with a supplier. Every price here is illustrative."""

from decimal import Decimal
from unittest.mock import patch

from accounts.models import SupplyGroup
from billing.models import BalancingStatement
from billing.transport.banking import grant_one
from billing.transport.statements import run_balancing
from tariffs.rating.period import Period, add_months
from tests.helpers import as_csv, day, month

# A contract demand of 1,000 and a Class III meter put 1,119.80 on every bill.
D5 = {
    "tariff": "citizens/D5",
    "meter_size": "7M",
    "contract_demand": 1000,
    "start_date": "2025-04-01",
}
PRICES = {
    "a2": "0.40",
    "a3": "0.02",
    "a4": "0.50",
    "storage_cost": "0.45",
    "rider_a": 0,
    "rider_c": 0,
}
MONTHS = [f"{add_months(day('2025-04-01'), n):%Y-%m}" for n in range(12)]


def set_prices(office, **more):
    office.factors("citizens", "2025-04", **PRICES | more)
    office.factors("citizens", " ".join(MONTHS), therm_factor=1, s1="0.50")


def shipper(office, number="A", delivery="basic", supplier="Acme", **columns):
    supply = {"supply": "supplier", "supplier": supplier} if supplier else {}
    # Some tests are set in years to come, so that their nominations are never late.
    with patch("accounts.imports.account_rows.check_date"):
        return office.open(number, **D5 | supply | {"delivery": delivery} | columns)


def group(name="Acme"):
    return SupplyGroup.objects.get(supplier__name=name)


def grant(account, therms=150_000, in_store=7500, on="2025-04-01"):
    grant_one(
        account=account,
        on=day(on),
        therms=Decimal(therms),
        in_store=Decimal(in_store),
        basis="Agreed",
        by="test",
    )


def gas_day(office, on, account="A", replace=False, **flows):
    row = {"account": account, "date": on, "used": 994, "delivered": 1000} | flows
    return office.load("gas_days", as_csv(row), replace=replace)


def fill_month(office, text, account="A", **by_day):
    """Balanced days of 994 therms, apart from those given as d10={...}."""
    dates = Period(month(text), add_months(month(text), 1)).dates()
    usual = {"account": account, "used": 994, "delivered": 1000}
    return office.load(
        "gas_days", as_csv(*(usual | {"date": d} | by_day.get(f"d{d.day}", {}) for d in dates))
    )


def balance(text):
    return run_balancing(month=month(text), on=add_months(month(text), 1, on_day=5), by="test")


def charged():
    """The latest statement's lines."""
    lines = BalancingStatement.objects.latest("pk").lines
    return [(line["code"], line["quantity"], line["amount"]) for line in lines]
