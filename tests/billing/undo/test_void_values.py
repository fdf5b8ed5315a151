"""Voiding one read, usage row, gas day or factor."""

from decimal import Decimal
from itertools import pairwise

import pytest
from django.utils import timezone

from accounts import events
from accounts.models import GasDay, IntervalUse, Read, UsagePeriod
from accounts.reads import correct_read
from billing.gas_cost.worksheet import approve
from billing.models import BankEntry, ReadWarning, ServiceCharge
from billing.plans.fees import add_service
from billing.runs.estimate import estimate_account
from billing.undo.factors import void_factor
from billing.undo.gas_days import void_gas_day
from billing.undo.reads import void_read
from billing.undo.usage import void_usage
from billing.undo.voiding import Voiding
from tariffs.common.errors import Refused
from tariffs.factors import correct_factor
from tariffs.models import Factor, Utility
from tests.billing import transport_helpers as transport
from tests.billing.test_gas_cost import WORKED, sheet_for
from tests.billing.undo.helpers import HOW, cancel, last_correction, open_holds, reads
from tests.helpers import as_csv, day, month


def stored(office, on, reading, **fields):
    meter = office.installation().meter
    return Read.objects.create(meter=meter, date=day(on), reading=reading, **fields)


def test_a_read_dated_2062_is_voided_and_stays_on_record(office):
    office.open()
    read = stored(office, "2062-02-01", 50)
    void_read(read=read, how=HOW)
    assert reads() == [("2025-01-01", "0", "actual")]
    assert last_correction() == ("reads", "meter MA", "2062-02-01", "50", "void", "A slip", None)
    with pytest.raises(Refused, match="voided already"):
        void_read(read=read, how=HOW)
    with pytest.raises(Refused, match="Give a reason"):
        Voiding(" ", "ann", HOW.today)


def test_an_estimate_can_be_undone(office):
    office.open()
    office.monthly([31])
    office.run("2025-01")
    (estimate,) = estimate_account(account=office.account(), on=day("2025-03-28"), by="test")
    void_read(read=estimate, how=HOW)
    assert last_correction()[3] == "86 (estimated)"  # 55 more days at 1 CCF.
    office.read("2025-03-01", 51)
    office.run("2025-02")
    assert office.totals() == ["41.00", "30.00"]


def test_only_the_reads_that_a_bill_used_are_bound(office):
    office.open()
    office.monthly([30, 20])
    between = stored(office, "2025-01-15", 14, closes_period=False)
    office.run("2025-02")
    customers = stored(office, "2025-02-01", 31, type="customer")
    closing = Read.objects.get(date="2025-02-01", type="actual")
    with pytest.raises(Refused, match="Bills A-0001, A-0002 rest on this read"):
        void_read(read=closing, how=HOW)
    # Corrected and not yet rebilled, it is still what those bills rest on.
    correct_read(read=closing, reading=Decimal(29), by="test", reason="Misread")
    with pytest.raises(Refused, match="Bills A-0001, A-0002 rest"):
        void_read(read=closing, how=HOW)
    void_read(read=between, how=HOW)
    void_read(read=customers, how=HOW)
    cancel(office.bills()[0])
    void_read(read=closing, how=HOW)
    assert [on for on, _, _ in reads()] == ["2025-01-01", "2025-03-01"]


def test_a_read_that_pins_an_event_is_not_voided_alone(office):
    account = office.open()
    events.move_out(account=account, on=day("2025-01-20"), readings={"MA": 9}, by="test")
    for on, event in (("2025-01-01", "its installation"), ("2025-01-20", "the move out")):
        with pytest.raises(Refused, match=f"on {on} pins {event}"):
            void_read(read=Read.objects.get(date=on), how=HOW)
    void_read(read=stored(office, "2025-01-20", 8, type="customer"), how=HOW)


def test_a_hold_on_a_voided_read_says_what_is_wrong_now(office):
    office.open(start_read=100)
    backward = office.read("2025-02-01", 5)
    assert "went backward" in office.hold("2025-01")
    void_read(read=backward, how=HOW)
    ((kind, reason),) = open_holds()
    assert kind == "read" and "backward" not in reason


def test_an_account_that_voiding_frees_stays_on_the_list_until_it_is_billed(office):
    office.open(start_read=100)
    backward = office.read("2025-02-01", 5)
    office.hold("2025-01")
    office.read("2025-01-31", 130)
    void_read(read=backward, how=HOW)
    assert [kind for kind, _ in open_holds()] == ["ready"]
    office.run("2025-01")
    assert (office.totals(), open_holds()) == (["40.00"], [])


def test_a_warning_goes_with_the_read_that_caused_it(office):
    account = office.open()
    events.move_out(account=account, on=day("2025-01-20"), readings={"MA": 9}, by="test")
    vacant = office.read("2025-02-01", 90)
    office.run("2025-01")
    assert ReadWarning.objects.filter(kind="vacant").exists()
    void_read(read=vacant, how=HOW)
    assert not ReadWarning.objects.filter(kind="vacant").exists()


def test_usage_that_a_ratchet_saw_is_bound(office):
    office.open(tariff="cps/LVG", start_date="2025-04-01")
    office.factors("cps", "2025-04", gas_cost="0.42")
    months = ["2024-11-01", "2024-12-01", "2025-01-01", "2025-02-01", "2025-03-01", "2025-04-01"]
    rows = (
        {"account": "A", "start": start, "end": end, "usage": 31_000, "unit": "ccf"}
        for start, end in pairwise(months)
    )
    office.load("usage", as_csv(*rows))
    office.read("2025-05-01", 30_000)
    office.run("2025-04")
    with pytest.raises(Refused, match="Bill A-0001 rests on this usage"):
        void_usage(usage=UsagePeriod.objects.get(start="2025-01-01"), how=HOW)
    void_usage(usage=UsagePeriod.objects.get(start="2024-11-01"), how=HOW)
    assert last_correction()[:5] == (
        *("usage", "account A", "2024-11-01"),
        *("31000 ccf from 2024-11-01 to 2024-12-01", "void"),
    )


def test_hours_go_with_their_day(office):
    account = office.open()
    for on in (day("2024-12-01"), day("2024-12-02")):
        end, at = on.replace(day=on.day + 1), f"{on} 12:00Z"
        row = account.usage_periods.create(start=on, end=end, usage=2, unit="ccf")
        account.intervals.create(day=on, start=at, end=f"{on} 13:00Z", usage=2, unit="ccf")
    void_usage(usage=row, how=HOW)
    assert IntervalUse.objects.get().day == day("2024-12-01")


def factor(name, text):
    return Factor.objects.get(name=name, month=month(text))


def test_a_factor_is_bound_by_the_bills_that_were_priced_with_it(office):
    office.open(tariff="cps/G")
    office.factors("cps", "2025-01 2025-02", gas_cost="0.42")
    office.factors("cps", "2024-06", regulatory_asset="0.01")
    office.monthly([50])
    office.run("2025-01")
    # Entered after the bill, for a month that it would have governed.
    office.factors("cps", "2024-12", regulatory_asset="0.02")
    void_factor(factor=factor("regulatory_asset", "2024-12"), how=HOW)
    void_factor(factor=factor("gas_cost", "2025-02"), how=HOW)
    assert last_correction()[:5] == ("factors", "cps/gas_cost", "2025-02-01", "0.42", "void")
    january = factor("gas_cost", "2025-01")
    correct_factor(factor=january, value=Decimal("0.43"), reason="Misread", by="test")
    for bound in (january, factor("regulatory_asset", "2024-06")):
        with pytest.raises(Refused, match="Bill A-0001 rests on this factor"):
            void_factor(factor=bound, how=HOW)


def test_a_therm_factor_and_a_fees_price_are_bound(office):
    transport.set_prices(office, a7="25", a9="25")
    account = transport.shipper(office, delivery="standard")
    fee = ServiceCharge(account=account, label="A device", start=day("2025-04-02"))
    add_service(fee.priced_by("a7", Decimal(1), "meter"))
    office.read("2025-05-01", 30_000)
    office.run("2025-04")
    for name in ("therm_factor", "a7"):
        with pytest.raises(Refused, match="Bill A-0001 rests"):
            void_factor(factor=factor(name, "2025-04"), how=HOW)
    void_factor(factor=factor("a9", "2025-04"), how=HOW)


def test_a_worksheet_whose_factor_is_voided_can_be_approved_again(office):
    sheet = sheet_for(Utility.objects.get(code="cps"), **WORKED)
    approval = {"sheet": sheet, "seen": Decimal("0.4237"), "by": "test", "now": timezone.now()}
    approve(**approval)
    assert "a draft again" in void_factor(factor=Factor.objects.get(), how=HOW).message
    approve(**approval)
    assert Factor.objects.get().value == Decimal("0.4237")


def test_a_gas_day_leaves_the_bank_unless_it_is_balanced_or_billed(office):
    transport.set_prices(office)
    account = transport.shipper(office)
    transport.grant(account)
    transport.fill_month(office, "2025-04", d10={"used": 1094})
    transport.gas_day(office, "2025-05-01", delivered=1500, injected=497)
    void_gas_day(day=GasDay.objects.get(date="2025-05-01"), how=HOW)
    assert sum(BankEntry.objects.values_list("therms", flat=True)) == 7500
    transport.balance("2025-04")
    april = GasDay.objects.get(date="2025-04-10")
    with pytest.raises(Refused, match=r"Balancing statement \d+ rests on this gas day"):
        void_gas_day(day=april, how=HOW)
    with pytest.raises(Refused, match=r"Balancing statement \d+ rests on this factor"):
        void_factor(factor=factor("a3", "2025-04"), how=HOW)
    office.run("2025-04")
    with pytest.raises(Refused, match="Bill A-0001 rests on this gas day"):
        void_gas_day(day=april, how=HOW)


def test_a_read_from_before_its_bills_dates_is_bound(office):
    premise = office.open().premise
    events.add_meter(premise=premise, on=day("2025-01-01"), new=events.NewMeter("MB", 0), by="test")
    early = office.read("2025-01-29", 10, meter="MB")
    office.read("2025-02-01", 30)
    office.read("2025-03-01", 25, meter="MB")
    office.read("2025-03-01", 60)
    office.run("2025-02")
    with pytest.raises(Refused, match="Bills A-0001, A-0002 rest"):
        void_read(read=early, how=HOW)


def test_the_holds_on_a_doubtful_factor_ask_for_a_new_one_once_it_is_voided(office):
    office.open(tariff="cps/G")
    office.factors("cps", "2024-12", gas_cost="0.42")
    office.factors("cps", "2025-01", gas_cost="42.49")
    office.monthly([50])
    assert "42.49" in office.hold("2025-01")
    void_factor(factor=factor("gas_cost", "2025-01"), how=HOW)
    ((kind, reason),) = open_holds()
    assert kind == "factor" and "42.49" not in reason
