"""Voiding meter work, moves and changes of rate, and service that never began."""

from decimal import Decimal

import pytest
from django.contrib.auth.models import User
from django.test import Client

from accounts import events
from accounts.events import NewMeter, SetUp
from accounts.models import Contract, Installation, Meter
from billing.models import BudgetPlan, Mandate, ServiceCharge
from billing.plans.budget import enrol
from billing.plans.fees import add_service
from billing.undo.meters import void_installation, void_removal
from billing.undo.service import void_change_of_rate, void_move_in, void_move_out
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tests.billing import test_autopay
from tests.billing.test_meter_events import exchange, new_tenant, service
from tests.billing.undo.helpers import HOW, cancel, last_correction, open_holds, reads
from tests.helpers import FLAT, day, submit

DEAR = FLAT.replace("FLAT", "DEAR").replace("rate: 1}", "rate: 2}")
OPENING = ("2025-01-01", "0", "actual")


def contract(number="A"):
    return Contract.objects.filter(account__number=number).latest("start")


def move_out(office, on, number="A", **readings):
    account = office.account(number)
    return events.move_out(account=account, on=day(on), readings=readings, by="test")


@pytest.mark.parametrize("side", ["old", "new"])
def test_an_exchange_is_voided_from_either_meter(office, side):
    office.open()
    old = office.installation()
    exchange(office, "2025-01-15", 999, NewMeter("NEW", 0))
    if side == "old":
        void_removal(installation=old, how=HOW)
    else:
        void_installation(installation=office.installation("NEW"), how=HOW)
    assert (reads(), Meter.objects.count()) == ([OPENING], 1)
    office.monthly([30])
    office.run("2025-01")
    assert office.totals() == ["40.00"]


def test_an_exchange_on_the_wrong_day_is_entered_again_and_keeps_later_reads(office):
    office.open()
    exchange(office, "2025-01-05", 20, NewMeter("NEW", 0))
    office.read("2025-02-01", 12, meter="NEW")
    void_installation(installation=office.installation("NEW"), how=HOW)
    exchange(office, "2025-01-15", 20, NewMeter("NEW", 0))
    office.run("2025-01")
    assert office.usage() == [32]
    with pytest.raises(Refused, match="A-0001 rests on the exchange of meter MA for NEW"):
        void_installation(installation=office.installation("NEW"), how=HOW)


def test_two_exchanges_and_an_added_meter_on_one_day_are_told_apart(office):
    premise, on = office.open().premise, day("2025-01-15")
    events.add_meter(premise=premise, on=day("2025-01-02"), new=NewMeter("MB", 0), by="test")
    events.add_meter(premise=premise, on=on, new=NewMeter("EXTRA", 0), by="test")
    exchange(office, "2025-01-15", 7, NewMeter("NB", 0), meter="MB")
    exchange(office, "2025-01-15", 5, NewMeter("NA", 0))
    for number, left in (("EXTRA", ["NA", "NB"]), ("NB", ["MB", "NA"])):
        void_installation(installation=office.installation(number), how=HOW)
        assert [meter.number for meter in events.meters_to_read(premise)] == left


def test_a_change_of_set_up_and_a_removal_are_voided_last_first(office):
    office.open()
    first, at = office.installation(), {"reading": Decimal(10), "by": "test"}
    events.change_set_up(
        installation=first, on=day("2025-01-10"), set_up=SetUp(multiplier=Decimal(10)), **at
    )
    second = office.installation()
    events.remove_meter(installation=second, on=day("2025-01-20"), **at)
    with pytest.raises(Refused, match=r"removed or changed on 2025-01-20\. Void that first"):
        void_removal(installation=first, how=HOW)
    void_removal(installation=second, how=HOW)
    void_installation(installation=second, how=HOW)
    with pytest.raises(Refused, match="still installed"):
        void_removal(installation=first, how=HOW)
    assert (Installation.objects.get().multiplier, reads()) == (1, [OPENING])


def test_a_move_out_is_voided_once_its_final_bill_is_cancelled(office):
    office.open()
    move_out(office, "2025-01-16", MA=15)
    office.run("2025-01")
    with pytest.raises(Refused, match="Bill A-0001 rests on account A's move out"):
        void_move_out(contract=contract(), how=HOW)
    cancel(office.bills()[0])
    void_move_out(contract=contract(), how=HOW)
    assert reads() == [OPENING]
    office.monthly([30])
    office.run("2025-01")
    assert (office.totals(), office.balance()) == (["40.00"], "40.00")


def test_a_move_out_on_a_billed_read_is_voided_and_leaves_that_read(office):
    office.open()
    office.monthly([30])
    office.run("2025-01")
    move_out(office, "2025-02-01")
    void_move_out(contract=contract(), how=HOW)
    assert (contract().end, len(reads())) == (None, 2)


@pytest.mark.parametrize(("stays", "total"), [(True, "40.00"), (False, "20.00")])
def test_voiding_a_move_in_may_put_the_previous_tenant_back(office, stays, total):
    office.open()
    new_tenant(office, "B", day("2025-01-16"), {"MA": 15})
    with pytest.raises(Refused, match=r"B moved in on 2025-01-16\. Void that first"):
        void_move_out(contract=contract(), how=HOW)
    void_move_in(contract=contract("B"), how=HOW, previous_stays=stays)
    office.monthly([30])
    assert office.run("2025-01")["held"] == 0
    assert (office.totals(), office.totals("B")) == ([total], [])


def test_a_change_of_rate_is_voided(office):
    office.tariff(DEAR)
    account = office.open()
    events.change_rate(account=account, readings={"MA": 15}, **service(day("2025-01-16"), "DEAR"))
    with pytest.raises(Refused, match="changed its rate"):
        void_move_in(contract=contract(), how=HOW)
    void_change_of_rate(contract=contract(), how=HOW)
    office.monthly([30])
    office.run("2025-01")
    assert office.totals() == ["40.00"]


def test_moving_out_on_the_first_day_of_a_new_rate_still_bills_the_old(office):
    office.tariff(DEAR)
    account = office.open()
    events.change_rate(account=account, readings={"MA": 15}, **service(day("2025-01-16"), "DEAR"))
    move_out(office, "2025-01-16")
    office.run("2025-01")
    assert (office.totals(), office.bills()[0].record["final"]) == (["20.00"], True)


def test_a_customer_who_never_moves_in_gets_no_bill(office, staff):
    account = office.open(opening_balance=25)
    add_service(ServiceCharge(account=account, label="Turn-on", amount=30, start=day("2025-01-01")))
    enrol(account=account, on=day("2025-01-01"), by="test", amount=Decimal(50))
    test_autopay.enrol(office)
    office.hold("2025-01")
    clerk = staff()
    page = submit(clerk, account, "move_out", on="2025-01-01")
    assert "gets no bill" in page and "Turn-on ($30.00)" in page and "$25.00 stands" in page
    assert open_holds() == []
    assert BudgetPlan.objects.get().ended_on and Mandate.objects.get().ended_on
    report = office.run("2025-02")
    assert (report["billed"], report["held"], office.balance()) == (0, 0, "25.00")

    model_admin = admin_url(account).removesuffix("change/")
    for screen in ("bill-now", "check-its-bills", "compare-rates", "estimate-a-read", "move-in"):
        assert clerk.get(f"{model_admin}{screen}/").status_code == 200, screen
    customer = Client()
    customer.force_login(user := User.objects.create_user("ann"))
    account.logins.add(user)
    for url in ("/", f"/accounts/{account.pk}/", f"/accounts/{account.pk}/usage.csv"):
        assert customer.get(url).status_code == 200, url

    new_tenant(office, "B", day("2025-01-01"), {})
    office.monthly([30])
    office.run("2025-01")
    assert (office.totals(), office.totals("B")) == ([], ["40.00"])


def test_the_customer_can_come_later_after_all(office):
    office.open()
    move_out(office, "2025-01-16", MA=15)
    new_tenant(office, "B", day("2025-01-20"), {"MA": 15})
    move_out(office, "2025-01-20", "B")
    assert last_correction()[1:5] == ("meter MA", "2025-01-20", "15", "void")
    assert office.account("B").customer_since is None
    events.move_in(account=office.account("B"), readings={"MA": 16}, **service(day("2025-02-01")))
    assert office.account("B").customer_since == day("2025-02-01")


def test_billed_service_is_voided_once_its_bill_is_cancelled(office, staff):
    office.open()
    office.monthly([30])
    office.run("2025-01")
    with pytest.raises(Refused, match="Bill A-0001 rests on this move in"):
        void_move_in(contract=contract(), how=HOW)
    cancel(bill := office.bills()[0])
    move_out(office, "2025-01-01")
    report = office.run("2025-02")
    assert (report["billed"], report["held"], office.balance()) == (0, 0, "0.00")
    clerk = staff()
    for url in (admin_url(bill), admin_url(bill.account), f"/statements/{bill}/"):
        assert clerk.get(url).status_code == 200, url
    events.move_in(account=office.account(), readings={}, **service(day("2025-01-01")))
    office.run("2025-01")
    assert (office.totals(), office.bills()[0].record["first"]) == (["40.00"], True)
