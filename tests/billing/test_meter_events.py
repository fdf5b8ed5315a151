"""Rollovers, exchanges and moves: nobody pays for another's gas, and none is lost."""

from decimal import Decimal

import pytest

from accounts import events
from accounts.events import NewMeter, SetUp
from accounts.models import Account, Contract, ContractTerms, Customer, Read
from accounts.reads import accept_read
from billing.models import ReadWarning
from tariffs.errors import Refused
from tariffs.models import Tariff
from tests.helpers import FLAT, amounts, day


def service(on, code="FLAT", use="commercial", **contract):
    return {
        "contract": Contract(tariff=Tariff.objects.get(code=code), start=on, **contract),
        "terms": ContractTerms(use=use),
        "by": "test",
    }


def new_tenant(office, number, on, readings):
    account = Account(
        number=number, customer=Customer(name=number), premise=office.account().premise
    )
    events.move_in(account=account, readings=readings, **service(on))
    return account


def exchange(office, on, reading, new, meter="MA", **options):
    installation = office.installation(meter)
    events.exchange_meter(
        installation=installation, on=day(on), reading=reading, new=new, by="test", **options
    )


def test_a_rollover_needs_known_dials(office):
    office.open("A", start_read=9950, dials=4)
    office.open("B", start_read=9950)
    office.read("2025-02-01", "0030")
    office.read("2025-02-01", "0030", meter="MB")
    assert "Meter MB went backward" in office.hold("2025-01")
    assert office.usage() == [80]


def test_an_exchange_within_a_period_makes_one_bill(office):
    office.open(start_read=4500)
    exchange(office, "2025-01-15", 4540, NewMeter("NEW", 0))
    office.read("2025-02-01", 25, meter="NEW")
    office.run("2025-01")
    assert (office.usage(), office.totals()) == ([65], ["75.00"])
    with pytest.raises(Refused, match="meter MA was removed on 2025-01-15"):
        office.read("2025-02-01", 4600)


def test_an_exchange_on_the_read_day_closes_the_period(office):
    office.open()
    exchange(office, "2025-02-01", 40, NewMeter("NEW", 7), closes_period=True)
    office.read("2025-03-01", 27, meter="NEW")
    office.run("2025-02")
    assert office.usage() == [40, 20]


def test_d5_charges_facilities_once_for_an_exchanged_meter(office):
    office.open(tariff="citizens/D5", meter_size="7M", supply="supplier", contract_demand=0)
    office.factors("citizens", "2025-01", therm_factor=1, rider_a=0, rider_c=0)
    with pytest.raises(Refused, match="'9M', which is in no class"):
        exchange(office, "2025-01-15", 0, NewMeter("NEW", 0, "9M"))
    exchange(office, "2025-01-15", 0, NewMeter("NEW", 0, "3M"))
    office.read("2025-02-01", 0, meter="NEW")
    office.run("2025-01")
    assert office.totals() == ["150.00"]


def test_a_new_multiplier_and_pressure_apply_from_their_read(office):
    office.open()
    set_up = SetUp(multiplier=Decimal(10), pressure_psig=Decimal(2))
    events.change_set_up(
        installation=office.installation(),
        on=day("2025-01-10"),
        reading=30,
        set_up=set_up,
        by="test",
    )
    office.read("2025-02-01", 40)
    office.run("2025-01")
    assert office.usage() == [Decimal("141.9454")]  # 30 + 10 × 10 × 1.119454


def test_a_new_tenant_starts_where_the_last_one_ends(office):
    office.open()
    new_tenant(office, "B", day("2025-01-13"), {"MA": 20})
    office.read("2025-02-01", 50)
    assert office.run("2025-01")["holds"] == []
    (final,), (first,) = office.bills("A"), office.bills("B")
    assert (amounts(final), amounts(first)) == (["4.00", "20.00"], ["6.33", "30.00"])
    assert final.record["final"] and first.record["first"] and "final" not in first.record
    office.read("2025-03-01", 60)
    assert office.run("2025-02")["billed"] == 1


def test_use_at_a_vacant_premise_is_billed_to_nobody_and_warned_of_once(office):
    account = office.open()
    events.move_out(account=account, on=day("2025-01-31"), readings={"MA": 20}, by="test")
    office.read("2025-02-10", 29)
    new_tenant(office, "B", day("2025-02-15"), {"MA": 29})
    office.read("2025-03-01", 40)
    (warning,) = office.run("2025-02")["warnings"]
    assert (
        "from 20 on 2025-01-31 to 29 on 2025-02-10, while 1 Main St was vacant" in warning["reason"]
    )
    assert (office.usage("A"), office.usage("B")) == ([20], [11])
    assert office.run("2025-02")["warnings"] == []
    assert ReadWarning.objects.get().kind == "vacant"


def test_a_change_of_rate_gives_each_rate_its_own_days(office):
    office.tariff(FLAT.replace("FLAT", "DEAR").replace("rate: 1}", "rate: 2}"))
    events.change_rate(
        account=office.open(), readings={"MA": 20}, **service(day("2025-01-16"), "DEAR")
    )
    office.read("2025-01-31", 50)
    office.run("2025-01")
    assert office.totals() == ["25.00", "65.00"]
    assert not any("final" in bill.record for bill in office.bills())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"code": "LVG", "use": "domestic"}, "commercial or industrial or plant use, not domestic"),
        ({"code": "LVG", "use": "standby"}, "not standby"),
        ({"code": "LVG", "term_months": 6}, "at least 12 months"),
        ({"code": "LVG", "renews": False}, "renews"),
        ({"code": "CSV"}, "vehicle compression use"),
        ({"code": "D5"}, "not a tariff of CPS Energy"),
    ],
)
def test_a_refused_change_of_rate_changes_nothing(office, arguments, message):
    account = office.open(tariff="cps/G")
    with pytest.raises(Refused, match=message):
        events.change_rate(
            account=account, readings={"MA": 5}, **service(day("2025-01-16"), **arguments)
        )
    assert (Contract.objects.get().end, Read.objects.count()) == (None, 1)


def test_events_need_a_reading_and_unbilled_days(office):
    account = office.open()
    office.read("2025-02-01", 50, type="estimated")
    office.run("2025-01")
    for on, readings, message in [
        ("2025-01-20", {"MA": 30}, "billed up to 2025-02-01"),
        ("2025-02-01", {"MA": 45}, "with an estimate"),
        ("2025-02-09", {}, "needs a real reading"),
    ]:
        with pytest.raises(Refused, match=message):
            events.move_out(account=account, on=day(on), readings=readings, by="test")


def test_correcting_a_billed_read_loses_no_volume(office):
    office.open()
    office.monthly([50, 50])
    office.run("2025-01")
    office.read("2025-02-01", 40, replace=True)
    office.run("2025-02")
    assert office.usage() == [50, 50]


def test_a_clerk_can_vouch_for_a_large_rollover(office):
    office.open(start_read=5000, dials=4)
    read = office.read("2025-02-01", 4990)
    assert "went backward" in office.hold("2025-01")
    accept_read(read=read, review="rollover", by="test", reason="A burst pipe")
    office.run("2025-01")
    assert office.usage() == [9990]


def test_no_move_or_meter_event_is_dated_over_a_week_ahead(office):
    account, installation = office.open(), office.installation()
    asked = {"by": "test", "today": day("2025-01-10")}
    on, reading = day("2025-01-18"), {"MA": Decimal(5)}
    at_meter = {"installation": installation, "on": on, "reading": 5} | asked
    newcomer = Account(number="B", customer=Customer(name="B"), premise=account.premise)
    for event in (
        lambda: events.move_out(account=account, on=on, readings=reading, **asked),
        lambda: events.move_in(account=newcomer, readings=reading, **service(on) | asked),
        lambda: events.change_rate(account=account, readings=reading, **service(on) | asked),
        lambda: events.add_meter(premise=account.premise, on=on, new=NewMeter("N", 0), **asked),
        lambda: events.remove_meter(**at_meter),
        lambda: events.exchange_meter(new=NewMeter("N", 0), **at_meter),
        lambda: events.change_set_up(set_up=SetUp(), **at_meter),
    ):
        with pytest.raises(Refused, match="2025-01-18 is more than 7 days ahead"):
            event()
    with pytest.raises(Refused, match="2052-01-17 is more than 7 days ahead"):
        events.move_out(account=account, on=day("2052-01-17"), readings=reading, by="test")
    events.move_out(account=account, on=day("2025-01-17"), readings=reading, **asked)
    assert account.contracts.get().end == day("2025-01-17")


def test_a_customers_read_or_one_in_the_future_does_not_block_an_exchange(office):
    office.open()
    meter = office.installation().meter
    Read.objects.create(meter=meter, date=day("2062-02-01"), reading=90)
    Read.objects.create(meter=meter, date=day("2025-01-20"), reading=45, type="customer")
    exchange(office, "2025-01-15", 40, NewMeter("NEW", 0), closes_period=True)
    assert meter.reads.get(date="2025-01-15").mark == "closing"


def test_no_event_falls_on_the_last_day_of_a_bill_that_left_a_meter_behind(office):
    office.open()
    Account.objects.update(billed_to=day("2025-02-01"), billed_unevenly=True)
    with pytest.raises(Refused, match="Date this a day later, or cancel that bill"):
        exchange(office, "2025-02-01", 40, NewMeter("NEW", 0))
    exchange(office, "2025-02-02", 41, NewMeter("NEW", 0))


def test_a_new_account_is_a_customer_from_its_move_in(office):
    office.open()
    new_tenant(office, "B", day("2025-01-20"), {"MA": 30})
    assert office.account("B").customer_since == day("2025-01-20")
