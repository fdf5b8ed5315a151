"""Balancing, switching, nominations, pipelines and defaults."""

from decimal import Decimal

import pytest
from django.contrib.auth.models import User
from django.utils import timezone

from accounts.models import Account, Contract, Customer, GasDay
from billing.api.tokens import create_token
from billing.models import (
    BalancingStatement,
    Nomination,
    Notice,
    SupplyChange,
)
from billing.transport import default, nominations, pipelines, supply
from tariffs.admin.base import admin_url
from tariffs.errors import Refused
from tariffs.rating.period import add_months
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
from tests.helpers import amounts, as_csv, day, month, submit

BY = {"by": "test"}
SHORT_400 = {"used": 1000, "delivered": 0, "withdrawn": 600}


def test_basic_customers_are_netted_for_the_group_and_not_for_their_own_tiers(office):
    set_prices(office)
    for number, delivered in (("A", 1200), ("B", 800)):
        shipper(office, number)
        fill_month(
            office, "2025-04", number, **{f"d{n}": {"delivered": delivered} for n in range(1, 31)}
        )
    office.run("2025-04")
    assert (balance("2025-04")["total"], charged()) == ("0.00", [])
    assert {str(office.bills(n)[0].lines.get(code="delivery").rate) for n in "AB"} == {"0.0396"}


def test_used_1000_with_600_available_and_a_missing_price_holds_only_its_statement(office):
    grant(shipper(office, "A", start_date="2025-11-01"), in_store=150_000, on="2025-11-01")
    shipper(office, "B", supplier="Other", start_date="2025-11-01")
    fill_month(office, "2025-11", d3=SHORT_400)
    assert "Account B's gas day 2025-11-01 and 29 more" in balance("2025-11")["holds"][1]["reason"]
    fill_month(office, "2025-11", "B")
    office.factors("citizens", "2025-11", rider_a=0, rider_c=0, a3="0.02")
    result = balance("2025-11")
    assert (result["issued"], result["holds"][0]["group"]) == (1, "Acme")
    assert "a4" in result["holds"][0]["reason"]
    assert office.run("2025-11")["billed"] == 2
    office.factors("citizens", "2025-11", a4="0.50")
    balance("2025-11")
    assert charged() == [("a3", "300", "6.00"), ("a4", "100", "50.00")]


def test_an_own_agent_pays_a1_on_its_own_account(office, client):
    set_prices(office, a1=75)
    account = shipper(office, supplier=None, supply="self")
    fill_month(office, "2025-04", d1={"nominated": 1010})
    balance("2025-04")
    assert (charged(), office.balance()) == ([("a1", "1", "75.00"), ("a4", "10", "5.00")], "80.00")
    url = f"/balancing/{BalancingStatement.objects.get().pk}/"
    client.force_login(user := User.objects.create_user("ann"))
    assert client.get(url).status_code == 404
    account.logins.add(user)
    assert (
        url in client.get(f"/accounts/{account.pk}/").text
        and "Apr 30, 2025" in client.get(url).text
    )


def test_an_own_agent_must_be_basic_and_approved(office):
    def become(account, pipeline):
        supply.become_own_agent(
            account=account, pipeline=pipeline, on=day("2025-05-01"), today=day("2025-04-01"), **BY
        )

    with pytest.raises(Refused, match="needs basic delivery"):
        become(shipper(office, "S", delivery="standard"), "Texas Gas")
    with pytest.raises(Refused, match="approved bidder on Panhandle Eastern or Texas Gas"):
        become(shipper(office), "Heartland")
    become(office.account(), "Texas Gas")
    assert office.account().contracts.get().terms.last().supply == "self"


def switch(account, name, on):
    supply.switch_supplier(account=account, group=group(name), on=day(on), today=day(on), **BY)


def test_one_switch_a_year_is_free_and_the_bank_goes_with_the_customer(office):
    account = shipper(office)
    shipper(office, "B", supplier="Other", start_date="2030-01-01")
    grant(account)
    for name, on in (("Other", "2025-04-11"), ("Acme", "2025-04-21"), ("Other", "2026-01-01")):
        switch(account, name, on)
    assert [str(charge.start) for charge in account.service_charges.all()] == ["2025-04-21"]
    assert "with 7,500 therms in store" in Notice.objects.filter(recipient="Other").first().body
    set_prices(office, a8=100)
    fill_month(office, "2025-04", d15={"nominated": 1002})
    office.run("2025-04")
    balance("2025-04")
    assert amounts(office.bills()[0])[-1] == "100.00"
    days = {
        str(s.group): (len(s.days), str(s.posting.amount)) for s in BalancingStatement.objects.all()
    }
    assert days == {"Acme": (20, "0.00"), "Other": (10, "1.00")}


def ask_to_return(account, on, noticed="2025-04-01"):
    return supply.ask_for_utility_supply(account=account, on=day(on), noticed_on=day(noticed), **BY)


def test_between_the_utility_and_a_supplier_once_in_12_months(office):
    set_prices(office)
    account = shipper(office, delivery="standard", supplier=None)
    shipper(office, "B", start_date="2030-01-01")
    with pytest.raises(Refused, match="starts with a billing cycle"):
        switch(account, "Acme", "2025-04-15")
    switch(account, "Acme", "2025-05-01")
    office.monthly([1000, 1000], since="2025-04-01")
    office.run("2025-05")
    assert office.totals() == ["1664.90", "1164.90"]
    with pytest.raises(Refused, match="the earliest is 2026-05-01"):
        ask_to_return(account, "2026-04-01")
    assert ask_to_return(account, "2026-05-01").approved_by == ""


def test_a_return_needs_notice_approval_and_in_winter_the_banks_minimum(office):
    account = shipper(office)
    grant(account, in_store=28_499)
    with pytest.raises(Refused, match="30 days' notice, not 29"):
        ask_to_return(account, "2025-06-01", noticed="2025-05-03")
    with pytest.raises(Refused, match="minimum of 28,500 therms for Jan 31, and it holds 28,499"):
        ask_to_return(account, "2025-12-01")
    change = ask_to_return(account, "2025-06-01")
    assert account.contracts.get().terms.count() == 1
    supply.approve_return(change=change, **BY)
    terms = account.contracts.get().terms.last()
    assert (terms.supply, terms.delivery, terms.group) == ("utility", "standard", None)


def test_basic_needs_automatic_reading_and_back_up_supply_needs_basic(office):
    set_prices(office, a7=40, s2="0.30")
    account, first = shipper(office, delivery="standard"), day("2025-04-01")
    with pytest.raises(Refused, match="needs Basic delivery"):
        supply.reserve_backup(account=account, on=first, daily_therms=Decimal(500))
    with pytest.raises(Refused, match="automatic meter reading"):
        supply.elect_basic(account=account, on=first, new_device=False)
    supply.elect_basic(account=account, on=first, new_device=True)
    Contract.objects.update(annual_usage=50_000)
    with pytest.raises(Refused, match="more than 50,000 therms"):
        supply.reserve_backup(account=account, on=first, daily_therms=Decimal(500))
    Contract.objects.update(annual_usage=50_001)
    supply.reserve_backup(account=account, on=first, daily_therms=Decimal(500))
    fill_month(office, "2025-04")
    office.run("2025-04")
    assert amounts(office.bills()[0])[-2:] == ["40.00", "150.00"]


def nominate(account, on, therms=1000, **more):
    return nominations.nominate(
        account=account, day=day(on), therms=Decimal(therms), today=day("2025-05-01"), **more, **BY
    )


def test_nominations_are_checked_against_the_estimate_and_feed_the_gas_day(office):
    account = shipper(office)
    grant(account)
    estimate = {"group": group(), "month": month("2025-05"), "daily_therms": Decimal(1000)}
    with pytest.raises(Refused, match="due by 2025-04-26"):
        nominations.record_estimate(received_on=day("2025-04-27"), **estimate)
    nominations.record_estimate(received_on=day("2025-04-26"), **estimate)
    with pytest.raises(Refused, match="by the end of its gas day"):
        nominate(account, "2025-04-30")
    with pytest.raises(Refused, match="limit of 950"):
        nominate(account, "2025-05-01", injected=Decimal(951))
    assert nominate(account, "2025-05-01", 1250).state == "confirmed"
    far, refused = (
        nominate(account, "2025-05-02", 1251, injected=Decimal(900)),
        nominate(account, "2025-05-03", 749),
    )
    assert (far.state, refused.state) == ("waiting", "waiting")
    nominations.decide(nomination=far, confirm=True, banked=Decimal(200), reason="In part", **BY)
    nominations.decide(nomination=refused, confirm=False, reason="Too low", **BY)
    assert "is refused" in Notice.objects.last().subject
    with pytest.raises(Refused, match="confirmed nomination has 200"):
        gas_day(office, "2025-05-02", injected=900)
    for on in ("2025-05-02", "2025-05-03"):
        gas_day(office, on)
    assert list(GasDay.objects.order_by("date").values_list("nominated", "injected")) == [
        (1251, 200),
        (1000, 0),
    ]


def on_pipelines(office, *rows, on="2025-04-01"):
    names = ("account", "pipeline", "delivered")
    return office.load(
        "gas_days",
        as_csv(*({"date": on, "used": 10} | dict(zip(names, row, strict=True)) for row in rows)),
    )


def test_half_goes_on_panhandle_at_the_suppliers_level(office):
    a, _ = shipper(office, "A"), shipper(office, "B")
    uneven = ("A", "Panhandle", 600), ("B", "Texas Gas Transmission", 400)
    with pytest.raises(
        Refused,
        match="600 of 1,000 therms, or 60%, on Panhandle Eastern on Apr 1, where the rule is 50%",
    ):
        on_pipelines(office, *uneven)
    with pytest.raises(Refused, match="not one of the pipelines"):
        on_pipelines(office, ("A", "Transco", 1))
    even = [*uneven, ("B", "heartland", 201)]
    on_pipelines(office, *even)
    assert on_pipelines(office, *even).record.unchanged == 3
    assert GasDay.objects.get(account__number="B").delivered == 601

    Contract.objects.update(annual_usage=2_000_000)
    pipelines.exempt(account=a, on=day("2025-04-02"))
    on_pipelines(office, uneven[0], ("B", "Panhandle", 5), ("B", "Heartland", 5), on="2025-04-02")
    with pytest.raises(Refused, match="the rule is 50%"):
        nominate(office.account("B"), "2025-05-01", pipelines={"Texas Gas": Decimal(1000)})


def test_exemptions_are_first_come_with_a_sign_up_when_room_frees(office):
    def ask(number, therms, on):
        account = Account.objects.filter(number=number).first() or shipper(office, number)
        account.contracts.update(annual_usage=therms)
        return pipelines.exempt(account=account, on=day(on))

    with pytest.raises(Refused, match="more than 1,000,000"):
        ask("A", 1_000_000, "2025-04-01")
    first = ask("A", 49_000_000, "2025-04-01")
    with pytest.raises(Refused, match="room for 1,000,000"):
        ask("B", 2_000_000, "2025-04-02")
    pipelines.end_exemption(exemption=first, on=day("2025-06-01"))
    assert "from 2025-06-01 to 2025-06-30" in Notice.objects.get().body
    with pytest.raises(Refused, match="sign-up closed on 2025-06-30"):
        ask("B", 2_000_000, "2025-07-01")
    assert ask("B", 2_000_000, "2025-06-30").annual_therms == 2_000_000


def test_a_default_brings_last_resort_supply_and_then_a_cycle_of_ours(office):
    set_prices(office, s3="0.90")
    basic, _ = shipper(office, "B"), shipper(office, "S", delivery="standard")
    shipper(office, "X", supplier="Other", start_date="2030-01-01")
    failing = {f"d{n}": {"delivered": 0} for n in (10, 11, *range(18, 31))}
    for n in range(1, 21):
        gas_day(office, f"2025-04-{n:02}", "S", **failing.get(f"d{n}", {}))
    assert "in default from 2025-04-21" in fill_month(office, "2025-04", "B", **failing).warnings[0]
    assert len(default.declare_default(supplier=group().supplier, **BY)) == 2
    with pytest.raises(Refused, match="no run of days"):
        default.declare_default(supplier=group().supplier, **BY)

    office.monthly([3000, 1000], meter="MS", since="2025-04-01")
    office.read("2025-05-01", 30_000, meter="MB")
    office.read("2025-06-01", 31_000, meter="MB")
    assert office.run("2025-05")["holds"] == []
    # Ten days of 994 at 0.90. Five empty days of thirty make the tier 0.0396.
    assert amounts(office.bills("B")[0])[2:] == ["1180.87", "8946.00"]
    assert amounts(office.bills("S")[0])[-1] == "900.00"  # 10 of 30 days' 3,000 therms
    assert office.totals("B")[1] == office.totals("S")[1] == "1664.90"
    balance("2025-04")
    assert len(BalancingStatement.objects.get().days) == 20
    with pytest.raises(Refused, match="one cycle at least"):
        switch(basic, "Other", "2025-05-01")
    switch(basic, "Other", "2025-06-01")


def test_gas_beyond_deliveries_after_an_agreement_ends_is_billed_at_our_price(office):
    set_prices(office)
    default.end_agreement(account=shipper(office), on=day("2025-04-29"), **BY)
    fill_month(office, "2025-04", d29={"delivered": 500}, d30={"delivered": 0})
    office.run("2025-04")
    assert amounts(office.bills()[0])[-1] == "745.50"  # 497 and 994 therms at 0.50


def test_the_api(office, client):
    grant(shipper(office), in_store=150_000, on="2025-11-01")
    headers = {"Authorization": f"Token {create_token(username='acme', account_number=None)}"}

    def post(route, body):
        return client.post(f"/api/v1/{route}/", body, "application/json", headers=headers)

    flows = {"account": "A", "date": "2026-01-20", "used": "2000", "delivered": "1000.5"}
    (error,) = post("gas-days", {"days": [flows | {"withdrawn": 1800}]}).json()["errors"]
    assert (
        error["cause"] == "Withdrawal of 1,800 therms on Jan 20 is above that day's limit of 1,000"
    )
    assert post("gas-days", {"days": [flows]}).json()["created"] == 1
    made = post("nominations", {"account": "A", "date": str(timezone.localdate()), "nominated": 5})
    assert (made.status_code, made.json()["state"]) == (201, "waiting")


def test_the_screens(office, staff):
    boss, today = staff("Supervisor"), timezone.localdate()
    first = today.replace(day=1)
    account = shipper(office, start_date=first)
    Contract.objects.update(annual_usage=2_000_000)
    Customer.objects.update(email="a@example.com")
    shipper(office, "B", supplier="Other", start_date=add_months(first, 60))
    account.utility.election_periods.create(first_day=first, last_day=today)
    later = add_months(first, 26)
    done = {
        "grant_a_bank": {"on": first, "therms": 1500, "in_store": 1000, "basis": "Agreed"},
        "raise_the_daily_bank_limit": {
            "first_day": first,
            "last_day": today,
            "daily_therms": 9,
            "reason": "Ok",
        },
        "exempt_from_the_pipeline_rule": {"on": today},
        "buy_incremental_volumes": {"on": today, "therms": 10},
        "reserve_back_up_supply": {"on": today, "daily_therms": 5},
        "switch_to_a_supplier": {"on": add_months(first, 1), "group": group("Other").pk},
        "become_its_own_agent": {"on": add_months(first, 2), "pipeline": "Texas Gas"},
        "ask_for_utility_supply": {"on": later, "noticed_on": today},
    }
    for page, form in done.items():
        assert "Done: " in submit(boss, account, page, **form), page
    assert "is approved" in submit(boss, SupplyChange.objects.get(kind="return"), "approve", go=1)
    form = {"day": today, "therms": 10, "pipeline_0": 10, "injected": 0, "withdrawn": 0}
    assert "is waiting" in submit(boss, account, "nominate", **form)
    decision = {"confirm": "yes", "reason": "Fine"}
    assert "is confirmed" in submit(boss, Nomination.objects.get(), "confirm_or_refuse", **decision)
    assert "is stored" in submit(boss, account, "enter_a_gas_day", date=today, used=7, delivered=10)
    page = boss.get(admin_url(group())).text
    assert "2.94" in page and "<svg viewBox" in page
