"""D5 when a customer leaves, news comes late, or a clerk takes another route.

A bill has 1,119.80 of fixed charges. The prices are illustrative, and a buy-back is at 0.405.
"""

from decimal import Decimal

import pytest

from accounts import events
from accounts.models import Contract, ContractTerms, GasDay
from billing.close.checks import check_books
from billing.models import BankEntry, BankGrant, SupplierDefault, SupplyChange
from billing.transport import banking, default, nominations, supply
from billing.undo.supply import decide_default
from billing.undo.targets import TARGETS
from billing.undo.voiding import Voiding
from tariffs.admin.base import admin_url
from tariffs.common.errors import Refused
from tariffs.models import Tariff
from tests.billing.transport_helpers import (
    balance,
    charged,
    fill_month,
    gas_day,
    grant,
    group,
    set_prices,
    shipper,
)
from tests.helpers import amounts, as_csv, day, submit

pytestmark = pytest.mark.slow

BY = {"by": "test"}
HOW = Voiding("A mistake", "test", day("2026-04-10"))
STOPS_ON_THE_10TH = {f"d{n}": {"delivered": 0} for n in range(10, 31)}
slow = pytest.mark.slow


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


@slow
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


@slow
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


@slow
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


@slow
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


@slow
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


@slow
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


@slow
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


@slow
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


@slow
def test_a_supervisor_corrects_how_supply_began_and_the_opt_outs_test_holds(office, staff):
    account, boss = shipper(office), staff("Supervisor")
    Contract.objects.update(annual_usage=400_000)
    page = "correct_how_its_supply_began"
    assert "above 1,000,000" in submit(boss, account, page, group=group().pk, reason="A slip")
    assert "Done" in submit(boss, account, page, banking="on", reason="A slip")
    assert terms() == [("2025-04-01", "utility", "standard", True)]


@slow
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


@slow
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


@slow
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


@slow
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


@slow
def test_a_voided_return_names_a_month_in_which_its_group_had_no_statement(office):
    set_prices(office)
    go_back(shipper(office, delivery="standard"), "2025-05-01")
    shipper(office, "B", supplier="Other", start_date="2025-05-01")
    fill_month(office, "2025-05", "B")
    assert balance("2025-05")["issued"] == 1
    assert "2025-05 again, to correct the statements of Acme" in void("supply-change", "2025-05-01")
