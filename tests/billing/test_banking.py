"""The gas bank: a grant of 150,000 therms with 7,500 carried over."""

from decimal import Decimal

import pytest

from accounts.models import Contract
from billing.models import BankEntry, Notice
from billing.transport import banking, supply
from tariffs.errors import Refused
from tests.billing.transport_helpers import (
    balance,
    charged,
    fill_month,
    gas_day,
    grant,
    set_prices,
    shipper,
)
from tests.helpers import amounts, day

pytestmark = pytest.mark.slow

BY = {"by": "test"}


@pytest.fixture
def account(office):
    return shipper(office)


def inventory():
    return sum(entry.therms for entry in BankEntry.objects.all())


def test_the_daily_injection_limit_and_an_approved_exception(office, account):
    grant(account)
    gas_day(office, "2025-04-01", injected=950)
    with pytest.raises(
        Refused, match="Injection of 951 therms on Apr 2 is above that day's limit of 950"
    ):
        gas_day(office, "2025-04-02", injected=951)
    days = {"first_day": day("2025-04-02"), "last_day": day("2025-04-03")}
    banking.allow_exception(
        account=account, daily_therms=Decimal(10**6), reason="Asked", **days, **BY
    )
    gas_day(office, "2025-04-02", injected=141_550)
    with pytest.raises(Refused, match="would put 150,001 in a bank of 150,000"):
        gas_day(office, "2025-04-03", injected=1)


@pytest.mark.parametrize(
    ("on", "limit"),
    [
        ("2025-12-31", 2000),
        ("2026-01-01", 1500),
        ("2026-01-15", 1500),
        ("2026-01-16", 1000),
        ("2026-02-16", 500),
    ],
)
def test_withdrawal_limits_step_down(office, account, on, limit):
    grant(account, in_store=150_000, on="2025-11-01")
    with pytest.raises(Refused, match=f"above that day's limit of {limit:,}"):
        gas_day(office, on, withdrawn=limit + 1)
    gas_day(office, on, withdrawn=limit)
    assert inventory() == 150_000 - limit


@pytest.mark.parametrize(
    ("on", "flows"),
    [
        ("2025-11-01", {"injected": 1}),
        ("2026-03-31", {"injected": 1}),
        ("2025-10-31", {"withdrawn": 1}),
    ],
)
def test_seasons(office, account, on, flows):
    with pytest.raises(Refused, match="outside its season"):
        gas_day(office, on, **flows)


@pytest.mark.parametrize(
    ("on", "least", "rule"),
    [
        ("2026-01-31", 28_500, "28,500 for Jan 31"),
        ("2026-02-28", 13_500, "13,500 for Feb 28"),
        ("2026-03-01", 0, "zero"),
    ],
)
def test_minimums(office, account, on, least, rule):
    grant(account, in_store=least + 100, on=on)
    with pytest.raises(Refused, match=rule):
        gas_day(office, on, withdrawn=101)
    gas_day(office, on, withdrawn=100)


def test_a_correction_may_not_make_a_later_day_break_a_minimum(office, account):
    grant(account, in_store=29_000, on="2026-01-01")
    gas_day(office, "2026-01-01")
    gas_day(office, "2026-01-20", withdrawn=500)
    with pytest.raises(Refused, match="on Jan 20 would leave 28,499"):
        gas_day(office, "2026-01-01", withdrawn=1, replace=True)


def test_the_buy_back_needs_its_prices_and_takes_the_lesser(office):
    account = shipper(office, start_date="2026-03-01")
    office.factors("citizens", "2026-03", rider_a=0, rider_c=0, s1="0.40")
    grant(account, in_store=12_000, on="2026-03-01")
    fill_month(office, "2026-03")
    assert "storage_cost" in office.hold("2026-03")
    office.factors("citizens", "2026-01", storage_cost="0.45")
    office.run("2026-03")
    assert (amounts(office.bills()[0])[-1], inventory()) == ("-1620.00", 7500)  # 4,500 at 0.36


def test_a_standard_customers_october_bill_waits_for_the_fill(office):
    set_prices(office)
    grant(
        shipper(office, delivery="standard", start_date="2025-10-01"),
        in_store=140_000,
        on="2025-10-01",
    )
    office.monthly([0], since="2025-10-01")
    assert "Gas day 2025-10-31" in office.hold("2025-10")
    gas_day(office, "2025-10-31")
    assert office.run("2025-10")["total"] == "5119.80"


def test_grants_share_last_winter_and_a_new_customer_is_like_the_others(office):
    for number, winter in (("A", 300_000), ("B", 500_000), ("N", None), ("U", 400_000)):
        account = shipper(
            office, number, delivery="standard", supplier=None if number == "U" else "Acme"
        )
        if winter:
            office.load(
                "usage", f"account,start,end,usage\n{number},2024-11-01,2025-04-01,{winter}"
            )
    year = {"utility": account.utility, "on": day("2025-04-01"), "capacity": Decimal(5_000_000)}
    grants = banking.grant_volumes(throughput=Decimal(10_000_000), **year, **BY)
    assert {g.account.number: g.therms for g in grants} == {
        "A": 150_000,
        "B": 250_000,
        "N": 200_000,
    }
    assert banking.grant_volumes(throughput=Decimal(10_000_000), **year, **BY) == []


@pytest.fixture
def electing(office):
    """A Basic customer of over a million therms, with Election Periods each February."""
    account = shipper(office, start_date="2025-02-01")
    Contract.objects.update(annual_usage=1_000_001)
    for year in (2025, 2026):
        account.utility.election_periods.create(first_day=f"{year}-02-01", last_day=f"{year}-02-28")
    office.factors("citizens", "2025-02 2025-03", rider_a=0, rider_c=0)
    fill_month(office, "2025-02")
    fill_month(office, "2025-03")
    return account


def opt_out(account, on="2025-02-10"):
    return banking.opt_out(account=account, on=day(on), agreement="Signed", **BY)


def test_incremental_volumes_raise_the_limit_and_are_charged_to_the_buyer(office, electing):
    grant(electing, in_store=0)
    for by_supplier in (False, True):
        banking.buy_incremental(
            account=electing,
            on=day("2025-02-10"),
            therms=Decimal(15_000),
            by_supplier=by_supplier,
            **BY,
        )
    fill_month(office, "2025-04", d1={"injected": 1200, "used": 788, "delivered": 2000})
    assert "a9" in office.hold("2025-04")
    office.factors("citizens", "2025-04", a9="0.05")
    office.run("2025-04")
    balance("2025-04")
    assert (amounts(office.bills()[-1])[-1], charged()) == ("750.00", [("a9", "15000", "750.00")])


def test_opting_out_starts_on_april_1_with_the_lower_tiers(office, electing):
    opt_out(electing)
    fill_month(office, "2025-04")
    office.run("2025-04")
    assert [str(bill.lines.get(code="delivery").rate) for bill in office.bills()] == [
        "0.0319",
        "0.0319",
        "0.0239",
    ]
    with pytest.raises(Refused, match="has no banking"):
        gas_day(office, "2025-05-01", injected=1)


def test_who_may_not_opt_out(office, electing):
    with pytest.raises(Refused, match="outside the Election Period. The next is 2026-02-01"):  # noqa: RUF043
        opt_out(electing, "2025-03-01")
    with pytest.raises(Refused, match="Basic"):
        opt_out(shipper(office, "S", delivery="standard", start_date="2025-02-01"))
    supply.reserve_backup(account=electing, on=day("2025-03-01"), daily_therms=Decimal(100))
    with pytest.raises(Refused, match="Back-up supply needs banking"):
        opt_out(electing)
    Contract.objects.update(annual_usage=1_000_000)
    with pytest.raises(Refused, match="more than 1,000,000 therms"):
        opt_out(electing)


def test_coming_back_takes_a_year_capacity_and_an_estimate(electing):
    def ask(on, capacity="On-system storage"):
        return banking.ask_to_return(
            account=electing, on=day(on), capacity=capacity, cost_estimate=Decimal(900), **BY
        )

    opt_out(electing)
    with pytest.raises(Refused, match="12 months at least"):
        ask("2025-02-20")
    with pytest.raises(Refused, match="capacity"):
        ask("2026-02-20", "")
    election = ask("2026-02-20")
    assert "$900.00" in Notice.objects.get().body
    assert not electing.contracts.get().terms.last().banking
    banking.confirm_return(election=election, cost=Decimal(850))
    terms = electing.contracts.get().terms.last()
    assert (str(terms.effective), terms.banking, electing.service_charges.get().amount) == (
        "2026-04-01",
        True,
        850,
    )
