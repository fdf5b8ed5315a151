"""A D5 supplier's default: held, declared, excused and withdrawn.

A bill has 1,119.80 of fixed charges. The prices are illustrative, and a buy-back is at 0.405.
"""

from decimal import Decimal

import pytest

from accounts.models import Contract
from billing.models import SupplierDefault
from billing.transport import supply
from tariffs.admin.base import admin_url
from tests.billing.supply_helpers import (
    STOPS_ON_THE_10TH,
    decide,
    lines,
    move_out,
    switch,
    terms,
    void,
)
from tests.billing.transport_helpers import (
    balance,
    fill_month,
    gas_day,
    group,
    set_prices,
    shipper,
)
from tests.helpers import amounts, day, submit

pytestmark = pytest.mark.slow


def test_a_default_holds_its_bills_and_statement_until_it_is_declared(commands, committing):
    office = committing
    set_prices(office, s3="0.90")
    shipper(office)
    assert "from 2025-04-13" in fill_month(office, "2025-04", **STOPS_ON_THE_10TH).warnings[0]
    assert "Acme is in default from 2025-04-13" in office.hold("2025-04")
    assert "in default" in balance("2025-04")["holds"][0]["reason"]
    said = commands.json("decide_default", "declare", "--supplier", "acme", "--json")
    assert said == {"message": "On last-resort supply from 2025-04-13: A."}
    office.run("2025-04")
    assert lines(office.bills()[0])["Last-resort supply"] == "16102.80"


def test_a_default_that_was_excused_and_billed_can_still_be_declared_and_withdrawn(office, staff):
    set_prices(office, s3="0.90")
    shipper(office)
    fill_month(office, "2025-04", **STOPS_ON_THE_10TH)
    boss, began = staff("Supervisor"), terms()
    assert (
        staff().get(admin_url(SupplierDefault.objects.get(), "excuse_a_default")).status_code == 403
    )
    said = submit(boss, SupplierDefault.objects.get(), "excuse_a_default", reason="A frozen valve")
    assert "excused for 2025-04-10 through 2025-04-30" in said
    assert (office.run("2025-04")["total"], balance("2025-04")["held"]) == ("2464.68", 0)

    said = submit(boss, SupplierDefault.objects.get(), "withdraw_the_decision", reason="Untrue")
    assert "holds the bills again" in said
    said = decide()
    assert "need a rebill: A-0001" in said and "Run balancing for 2025-04 again" in said
    office.rebill("2025-04")
    assert lines(office.bills()[0])["Last-resort supply"] == "16102.80"
    assert terms()[-1] == ("2025-05-01", "utility", "standard", True)

    void("default-decision", "2025-04-13", supplier="Acme")
    assert terms() == began
    assert "need a rebill: A-0002" in decide(declare=False)


def test_a_late_gas_day_names_a_bill_that_ran_through_a_default(office):
    set_prices(office, s3="0.90")
    shipper(office, delivery="standard")
    office.monthly([29_820], since="2025-04-01")
    office.run("2025-04")
    assert "A-0001" in " ".join(fill_month(office, "2025-04", **STOPS_ON_THE_10TH).warnings)
    assert "need a rebill: A-0001" in decide()
    office.rebill("2025-04")
    assert lines(office.bills()[0])["Last-resort supply"] == "16102.80"
    job = gas_day(office, "2025-04-11", replace=True)
    assert "no longer show the default" in job.warnings[0]


def test_a_default_outlasts_a_voided_move_out_and_stops_at_a_later_switch(office):
    set_prices(office, s3="0.90")
    leaver, switcher = shipper(office), shipper(office, "B")
    shipper(office, "X", supplier="Other", start_date="2030-01-01")
    switch(switcher, "Other", "2025-04-21")
    fill_month(office, "2025-04", **STOPS_ON_THE_10TH)
    fill_month(office, "2025-04", "B", **{f"d{n}": {"delivered": 0} for n in range(10, 21)})
    move_out(leaver, "2025-04-25")
    decide()
    void("move-out", "2025-04-25")
    assert terms()[-1] == ("2025-05-01", "utility", "standard", True)
    office.run("2025-04")
    assert lines(office.bills("B")[0])["Last-resort supply"] == "7156.80"  # 8 days of 994
    assert switcher.contracts.get().terms.last().group == group("Other")


def test_reserved_gas_in_a_default_has_its_own_price_and_waits_for_it(office):
    set_prices(office, s2="0.30", s3="0.90")
    account = shipper(office)
    Contract.objects.update(annual_usage=400_000)
    supply.reserve_backup(account=account, on=day("2025-04-01"), daily_therms=Decimal(500))
    fill_month(office, "2025-04", **STOPS_ON_THE_10TH)
    decide()
    assert "s2_gas" in office.hold("2025-04")
    office.factors("citizens", "2025-04", s2_gas="0.60")
    office.run("2025-04")
    assert amounts(office.bills()[0])[-3:] == ["150.00", "5400.00", "8002.80"]  # 500 and 494 a day
    void("default-decision", "2025-04-13", supplier="Acme")
    assert account.service_charges.get().end is None
