"""A D5 bank strands no gas when its customer leaves, and never goes below zero.

A bill has 1,119.80 of fixed charges. The prices are illustrative, and a buy-back is at 0.405.
"""

from decimal import Decimal

import pytest

from accounts.models import GasDay
from billing.close.checks import check_books
from billing.models import BankGrant
from billing.transport import nominations
from tariffs.common.errors import Refused
from tests.billing.supply_helpers import (
    BY,
    full_bank,
    go_back,
    inventory,
    lines,
    move_out,
    void,
)
from tests.billing.transport_helpers import (
    fill_month,
    gas_day,
    grant,
    shipper,
)
from tests.helpers import day, submit

pytestmark = pytest.mark.slow


def test_a_customer_who_returned_gets_the_buy_back_outside_the_sales_tax(office):
    go_back(full_bank(office, "2026-02-01", sales_tax_percent=7), "2026-03-01")
    office.monthly([1000, 1000], since="2026-02-01")
    office.run("2026-03")
    march = lines(office.bills()[1])
    # 142,500 therms. The tax is on 1,119.80, 45.10 of delivery and 500 of gas.
    assert (march["Bank buy-back"], march["Sales tax"], inventory()) == (
        "-57712.50",
        "116.54",
        7500,
    )


def test_the_carry_over_of_a_customer_who_stays_with_us_is_bought_a_year_later(office):
    go_back(full_bank(office, "2025-02-01"), "2025-03-01")
    office.factors("citizens", "2025-02", rider_a=0, rider_c=0, storage_cost="0.45")
    office.factors("citizens", "2025-02 2025-03", therm_factor=1, s1="0.50")
    office.monthly([1000] * 14, since="2025-02-01")
    office.run("2026-03")
    assert (lines(office.bills()[-1])["Bank buy-back"], inventory()) == ("-3037.50", 0)


def test_a_move_out_buys_the_whole_bank_and_voiding_it_gives_the_gas_back(office):
    account = full_bank(office, "2025-06-01")
    move_out(account, "2025-06-20")
    assert inventory() == 0
    void("move-out", "2025-06-20")
    assert inventory() == 150_000
    move_out(account, "2025-07-01")
    office.run("2025-06")
    assert (lines(office.bills()[0])["Bank buy-back"], inventory()) == ("-60750.00", 0)


def test_a_move_out_on_a_billed_day_names_its_bill_until_it_is_rebilled(office):
    account = full_bank(office, "2025-06-01")
    office.monthly([1000], since="2025-06-01")
    office.run("2025-06")
    move_out(account, "2025-07-01")
    assert "need a rebill: A-0001" in account.warnings.get(kind="transport").message
    (fault,) = check_books()
    assert "150,000 therms were bought from its bank on 2025-06-30, and bill A-0001" in fault
    office.rebill("2025-06")
    assert office.totals() == ["-59585.10"]


def test_no_event_may_leave_banked_gas_outside_service(office):
    account = shipper(office)
    grant(account)
    gas_day(office, "2025-04-20", injected=10)
    with pytest.raises(Refused, match="banked gas on 2025-04-20"):
        move_out(account, "2025-04-15")
    void("gas-day", "2025-04-20")
    with pytest.raises(Refused, match="Void that grant first"):
        void("move-in", "2025-04-01")
    void("bank-grant", "2025-04-01")
    void("move-in", "2025-04-01")
    assert (inventory(), list(check_books())) == (0, [])


def test_nothing_is_withdrawn_from_an_empty_bank(office):
    shipper(office, start_date="2025-11-01")
    drawn = {f"d{n}": {"delivered": 0, "withdrawn": 994} for n in range(1, 31)}
    with pytest.raises(Refused, match="would leave -994, below zero"):
        fill_month(office, "2025-11", **drawn)
    assert (GasDay.objects.count(), inventory()) == (0, 0)


def test_a_refused_nomination_counts_for_nothing_until_it_is_confirmed_after_all(office):
    account, on = shipper(office), day("2025-05-02")
    grant(account)
    asked = {"day": on, "today": on, "therms": Decimal(1000), "injected": Decimal(900)}
    made = nominations.nominate(account=account, **asked, **BY)
    nominations.decide(nomination=made, confirm=False, reason="No room", **BY)
    with pytest.raises(Refused, match="nomination is refused, so nothing can be injected"):
        gas_day(office, on, injected=900)
    nominations.decide(nomination=made, confirm=True, reason="There is room", **BY)
    gas_day(office, on)
    assert inventory() == 8400


def test_no_void_or_correction_takes_a_bank_below_zero(office, staff):
    account = shipper(office, start_date="2025-10-01")
    grant(account, in_store=0, on="2025-10-01")
    gas_day(office, "2025-10-31")
    gas_day(office, "2025-11-01", withdrawn=2000)
    for what in ("gas-day", "bank-grant"):
        with pytest.raises(Refused, match="withdrawn more by 2025-11-01"):
            void(what, "2025-10-31")
    boss, fix = staff("Supervisor"), {"reason": "A slip"}
    assert "withdrawn more" in submit(boss, BankGrant.objects.get(), "correct", therms=1500, **fix)
    assert "is corrected" in submit(boss, BankGrant.objects.get(), "correct", therms=160_000, **fix)
    assert inventory() == 158_000


def test_the_books_name_a_bank_below_zero_and_let_it_be_mended_a_day_at_a_time(office):
    account = shipper(office)
    for on in ("2025-11-01", "2025-11-02"):
        account.gas_days.create(date=on, used=994, delivered=0, nominated=0, withdrawn=994)
        account.bank_entries.create(date=on, kind="withdrawal", therms=-994)
    (fault,) = check_books()
    assert "1,988 therms below zero on 2025-11-02" in fault
    gas_day(office, "2025-11-01", replace=True)
    void("gas-day", "2025-11-02")
    assert list(check_books()) == []
