"""A D5 customer's supply changes, by any route.

A bill has 1,119.80 of fixed charges. The prices are illustrative, and a buy-back is at 0.405.
"""

from decimal import Decimal

import pytest

from accounts import events
from accounts.models import Contract, ContractTerms
from billing.models import SupplyChange
from billing.transport import banking, default, supply
from tariffs.common.errors import Refused
from tariffs.models import Tariff
from tests.billing.supply_helpers import (
    BY,
    full_bank,
    go_back,
    inventory,
    lines,
    move_out,
    switch,
    terms,
    void,
)
from tests.billing.transport_helpers import (
    balance,
    charged,
    fill_month,
    grant,
    group,
    set_prices,
    shipper,
)
from tests.helpers import as_csv, day, submit

pytestmark = pytest.mark.slow


def test_an_agreements_end_does_not_approve_the_return(office):
    set_prices(office)
    account = shipper(office, delivery="standard")
    default.end_agreement(account=account, on=day("2025-04-21"), **BY)
    with pytest.raises(Refused, match="no supplier from 2025-04-21 already"):
        default.end_agreement(account=account, on=day("2025-04-21"), **BY)
    office.monthly([3000, 1000, 1000], since="2025-04-01")
    assert "approve or put off its return" in office.hold("2025-06")
    change = SupplyChange.objects.get()
    default.put_off_return(change=change, to=day("2025-06-01"), **BY)
    supply.approve_return(change=change, **BY)
    office.run("2025-06")
    beyond = [lines(bill).get("Gas used beyond deliveries") for bill in office.bills()]
    assert (beyond, terms()[-1][:2]) == (["500.00", "500.00", None], ("2025-06-01", "utility"))


def test_a_new_supplier_ends_the_days_with_none_and_surplus_gas_is_bought(office):
    set_prices(office)
    account = shipper(office)
    shipper(office, "X", supplier="Other", start_date="2030-01-01")
    default.end_agreement(account=account, on=day("2025-04-21"), **BY)
    switch(account, "Other", "2025-04-23")
    fill_month(office, "2025-04", d21={"delivered": 2000})
    office.run("2025-04")
    assert lines(office.bills()[0])["Gas delivered beyond use"] == "-402.57"  # 994 therms
    assert "Its agreement still ended on 2025-04-21" in void("supply-change", "2025-04-23")
    void("supply-change", "2025-04-21")
    assert (len(terms()), account.supply_gaps.count(), SupplyChange.objects.count()) == (1, 0, 0)


def edit(client, **changes):
    contract = Contract.objects.get(account__number="A")
    stored = ContractTerms.objects.values().get(contract=contract)
    stored |= {"contract": contract.pk, "group": stored["group_id"]} | changes
    form = {f"terms-0-{name}": v for name, v in stored.items() if v not in (None, False, {})}
    form |= {"terms-TOTAL_FORMS": 1, "terms-INITIAL_FORMS": 1, "term_months": 12, "renews": "on"}
    return submit(client, contract, "change", **form, annual_usage=400_000)


def test_the_contracts_form_changes_neither_supply_nor_banking(office, staff):
    shipper(office)
    shipper(office, "X", supplier="Other", start_date="2030-01-01")
    clerk, began = staff(), terms()
    assert "would change the customer&#x27;s banking" in edit(clerk, banking=False)
    assert "would change who supplies" in edit(clerk, group=group("Other").pk)
    assert "would change who supplies" in edit(
        clerk, supply="utility", group=None, delivery="standard"
    )
    assert terms() == began
    edit(clerk, demand=900)
    assert ContractTerms.objects.get(contract__account__number="A").demand == 900


def test_a_supervisor_corrects_how_supply_began_and_the_opt_outs_test_holds(office, staff):
    account, boss = shipper(office), staff("Supervisor")
    Contract.objects.update(annual_usage=400_000)
    page = "correct_how_its_supply_began"
    assert "above 1,000,000" in submit(boss, account, page, group=group().pk, reason="A slip")
    assert "Done" in submit(boss, account, page, banking="on", reason="A slip")
    assert terms() == [("2025-04-01", "utility", "standard", True)]


def test_a_change_of_rate_keeps_the_supply_and_the_bank(office):
    account = full_bank(office, "2025-04-01")

    def change_rate(on, **supplied):
        events.change_rate(
            account=account,
            contract=Contract(
                tariff=Tariff.objects.get(code="D5"), start=day(on), annual_usage=10**6
            ),
            terms=ContractTerms(use="industrial", demand=1000, **supplied),
            readings={"MA": Decimal(1000)},
            **BY,
        )

    with pytest.raises(Refused, match="would change who supplies"):
        change_rate("2025-05-01")
    change_rate("2025-05-01", supply="supplier", group=group())
    go_back(account, "2025-06-01")
    with pytest.raises(Refused, match="changes on 2025-06-01, and that would be lost"):
        void("rate-change", "2025-05-01")
    void("supply-change", "2025-06-01")
    void("rate-change", "2025-05-01")
    assert (inventory(), terms()) == (150_000, [("2025-04-01", "supplier", "standard", True)])


def test_a_late_switch_names_its_statements_and_voiding_it_takes_back_its_charge(office, staff):
    set_prices(office, a8=100)
    account = shipper(office)
    shipper(office, "X", supplier="Other", start_date="2030-01-01")
    fill_month(office, "2025-04")
    office.run("2025-04")
    balance("2025-04")
    said = submit(
        staff(), account, "switch_to_a_supplier", on="2025-04-11", group=group("Other").pk
    )
    assert "Run balancing for 2025-04 again" in said
    switch(account, "Acme", "2025-04-21")
    with pytest.raises(Refused, match="Void or withdraw that first"):
        void("supply-change", "2025-04-11")
    assert account.service_charges.count() == 1
    void("supply-change", "2025-04-21")
    assert (account.service_charges.count(), len(terms())) == (0, 2)


def test_an_opt_out_can_be_voided_and_a_supplier_that_was_left_still_pays_for_its_purchase(office):
    set_prices(office, a9="0.05")
    account = shipper(office, start_date="2025-02-01")
    shipper(office, "X", supplier="Other", start_date="2030-01-01")
    Contract.objects.update(annual_usage=1_000_001)
    account.utility.election_periods.create(first_day="2025-02-01", last_day="2025-02-28")
    asked = {"account": account, "on": day("2025-02-10")} | BY
    banking.opt_out(agreement="Signed", **asked)
    void("banking-election", "2025-04-01")
    assert terms() == [("2025-02-01", "supplier", "basic", True)]
    banking.buy_incremental(therms=Decimal(15_000), by_supplier=True, **asked)
    with pytest.raises(Refused, match="on record already"):
        banking.buy_incremental(therms=Decimal(15_000), by_supplier=True, **asked)
    switch(account, "Other", "2025-03-01")
    balance("2025-04")
    assert charged() == [("a9", "15000", "750.00")]


def test_a_customer_that_names_no_pipeline_does_not_lift_the_rule(office):
    def load(*volumes):
        usual = {"date": "2025-04-01", "used": 10}
        rows = [usual | {"account": "A", "pipeline": p, "delivered": v} for p, v in volumes]
        return office.load("gas_days", as_csv(*rows, usual | {"account": "B", "delivered": 1000}))

    shipper(office)
    shipper(office, "B")
    with pytest.raises(Refused, match="rule is 50%; this leaves out account B"):
        load(("Panhandle", 1000))
    (warning,) = load(("Panhandle", 500), ("Texas Gas", 500)).warnings
    assert warning.startswith("No pipeline is named for account B on Apr 1")


@pytest.mark.parametrize("missing", ["a1", "a2", "a3", "a4", "a8", "s2", "storage_cost"])
def test_a_missing_price_holds_what_needs_it(office, missing):
    prices = dict.fromkeys(("a1", "a2", "a3", "a4", "a7", "a8", "s1", "s2", "storage_cost"), 1)
    del prices[missing]
    office.factors("citizens", "2025-10", rider_a=0, rider_c=0, **prices)
    account = shipper(office, start_date="2025-10-01")
    shipper(office, "X", supplier="Other", start_date="2030-01-01")
    Contract.objects.update(annual_usage=400_000)
    grant(account, therms=1000, in_store=900, on="2025-10-01")
    supply.reserve_backup(account=account, on=day("2025-10-01"), daily_therms=Decimal(5))
    switch(account, "Other", "2025-10-05")
    asked = {"on": day("2025-10-10"), "today": day("2025-10-10"), "pipeline": "Texas Gas"}
    supply.become_own_agent(account=account, **asked, **BY)
    fill_month(office, "2025-10", d20={"delivered": 100})
    if missing == "storage_cost":
        move_out(account, "2025-11-01")
    (hold,) = office.run("2025-10")["holds"] + balance("2025-10")["holds"]
    assert missing in hold["reason"]


def test_a_voided_return_names_a_month_in_which_its_group_had_no_statement(office):
    set_prices(office)
    go_back(shipper(office, delivery="standard"), "2025-05-01")
    shipper(office, "B", supplier="Other", start_date="2025-05-01")
    fill_month(office, "2025-05", "B")
    assert balance("2025-05")["issued"] == 1
    assert "2025-05 again, to correct the statements of Acme" in void("supply-change", "2025-05-01")
