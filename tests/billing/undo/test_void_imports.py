"""Voiding a whole import."""

from decimal import Decimal

import pytest
from django.contrib.auth.models import User

from accounts.models import (
    Account,
    Customer,
    GasDay,
    IntervalUse,
    Meter,
    Premise,
    Read,
    UsagePeriod,
)
from accounts.reads import correct_read
from billing.models import BankNotice, Mandate, Posting
from billing.payments.moves import in_suspense, move_payment, return_payment
from billing.undo.imports import void_import
from tariffs.common.errors import Refused
from tariffs.factors import correct_factor
from tariffs.models import Correction, Factor, ImportRecord, Utility
from tests.billing import transport_helpers as transport
from tests.billing.test_autopay import collect, enrol, from_the_bank
from tests.billing.undo.helpers import HOW, last_correction, reads, void
from tests.helpers import account_row, as_csv, day

OPENING = ("2025-01-01", "0", "actual")


def load_reads(office, *rows, **options):
    names = "date", "reading", "type"
    rows = ({"meter": "MA", "type": "actual"} | dict(zip(names, row, strict=False)) for row in rows)
    return office.load("reads", as_csv(*rows), **options)


def test_created_reads_go_and_replaced_ones_come_back(office):
    office.open()
    load_reads(office, ("2025-02-01", 30), ("2025-03-01", 60, "estimated"))
    rows = ("2025-02-01", 31), ("2025-03-01", 55), ("2025-04-01", 80)
    job = load_reads(office, *rows, replace=True)
    assert void(job) == (1, 2, 0)
    assert reads() == [OPENING, ("2025-02-01", "30", "actual"), ("2025-03-01", "60", "estimated")]
    gone = Correction.objects.get(new_value="void")
    assert (gone.old_value, gone.reason, gone.source_import) == ("80", "A slip", job.record)
    record = ImportRecord.objects.get(pk=job.record.pk)
    assert (record.voided_by, record.void_reason) == ("ann", "A slip")

    corrections = Correction.objects.count()
    assert (void(job), Correction.objects.count()) == ((0, 0, 0), corrections)
    again = load_reads(office, *rows, replace=True).record
    assert (again.created, again.replaced) == (1, 2)


def test_one_billed_read_stops_the_whole_import(office):
    office.open()
    job = load_reads(office, ("2025-02-01", 30), ("2025-03-01", 60))
    office.run("2025-01")
    with pytest.raises(Refused, match="Bill A-0001 rests on this import"):
        void(job)
    assert len(reads()) == 3 and not ImportRecord.objects.exclude(voided_at=None).exists()


def test_a_replacement_can_be_voided_until_it_is_rebilled(office):
    office.open()
    office.monthly([30])
    office.run("2025-01")
    assert void(load_reads(office, ("2025-02-01", 35), replace=True)) == (0, 1, 0)
    job = load_reads(office, ("2025-02-01", 36), replace=True)
    office.rebill("2025-01")
    with pytest.raises(Refused, match="Bill A-0002 rests"):
        void(job)


def test_a_value_that_was_corrected_since_stays(office):
    office.open()
    job = load_reads(office, ("2025-02-01", 300), ("2025-03-01", 600), ("2025-04-01", 900))
    correct_read(read=Read.objects.get(reading=300), reading=Decimal(30), by="bo", reason="Typo")
    load_reads(office, ("2025-03-01", 60), replace=True)
    assert void(job) == (1, 0, 2)
    assert [reading for _, reading, _ in reads()] == ["0", "30", "60"]


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_two_replacements_are_voided_in_either_order(office, order):
    office.open()
    office.read("2025-02-01", 30)
    jobs = [load_reads(office, ("2025-02-01", reading), replace=True) for reading in (31, 32)]
    void(jobs[order[0]])
    assert reads()[1][1] == ("32", "31")[order[0]]
    void(jobs[order[1]])
    assert reads()[1][1] == "30"


def test_usage_comes_back_whole(office):
    office.open()
    header = "account,start,end,usage,unit,billing_demand,amount\n"
    old = "A,2024-01-01,2024-02-01,31.5,therm,2.5,-4.10\nA,2024-02-01,2024-03-01,29,ccf,,\n"
    office.load("usage", header + old)
    fields = "start", "end", "usage", "unit", "billing_demand", "amount"
    before = list(UsagePeriod.objects.order_by("start").values_list(*fields))
    new = "A,2024-01-01,2024-03-01,99,ccf,,\nA,2024-03-01,2024-04-01,5,ccf,,\n"
    assert void(office.load("usage", header + new, replace=True)) == (1, 2, 0)
    assert list(UsagePeriod.objects.order_by("start").values_list(*fields)) == before


def test_factors_go_come_back_or_stay(office):
    office.open(tariff="cps/G")
    office.factors("cps", "2025-01", gas_cost="0.42")
    office.monthly([50])
    office.run("2025-01")
    rows = (
        {"utility": "cps", "factor": "gas_cost", "month": f"2025-0{n}", "value": "0.5"}
        for n in (1, 2, 3)
    )
    job = office.load("factors", as_csv(*rows), replace=True)
    march = Factor.objects.get(month="2025-03-01")
    correct_factor(factor=march, value=Decimal("0.45"), reason="Typo", by="bo")
    assert void(job) == (1, 1, 1)
    values = Factor.objects.order_by("month").values_list("month__month", "value")
    assert list(values) == [(1, Decimal("0.42")), (3, Decimal("0.45"))]


def test_gas_days_come_back(office):
    transport.shipper(office)
    transport.gas_day(office, "2025-04-01", used="990.5")
    rows = ({"account": "A", "date": f"2025-04-0{n}", "used": 1, "delivered": 2} for n in (1, 2))
    assert void(office.load("gas_days", as_csv(*rows), replace=True)) == (1, 1, 0)
    assert list(GasDay.objects.values_list("used", "delivered")) == [(Decimal("990.5"), 1000)]


PAYMENTS = """
    account,date,amount,reference
    A,2025-02-10,60,R1
    A,2025-02-10,7,R2
    NOBODY,2025-02-10,5,R3
    NOBODY,2025-02-10,40,R4
"""


def test_payments_are_reversed_wherever_they_stand(owing):
    job = owing.load("payments", PAYMENTS)
    payment = {p.reference: p for p in Posting.objects.all()}
    asked = {"on": day("2025-02-11"), "reason": "As told", "by": "bo"}
    return_payment(payment=payment["R2"], **asked)
    move_payment(payment=payment["R4"], to=owing.account(), **asked)
    assert owing.balance() == "50.00"
    assert void(job) == (3, 0, 1)
    assert (owing.balance(), in_suspense().count()) == ("150.00", 0)
    assert owing.assess("2025-03-01") == "10.00"
    # The one that the bank returned is still known, and the others are taken again.
    assert owing.load("payments", PAYMENTS).record.created == 3
    assert (owing.balance(), in_suspense().count()) == ("100.00", 2)


def test_a_banks_returns_are_undone(owing):
    enrol(owing)
    collect(owing, "2025-02-19")
    job = owing.load("ach_returns", from_the_bank("R02"))
    Utility.objects.update(approval_limit=99)
    with pytest.raises(Refused, match="takes a second person"):
        void_import(record=job.record, how=HOW, user=User.objects.create_user("clerk"))
    assert void(job) == (1, 1, 0)
    assert (owing.balance(), Mandate.objects.get().ended_on) == ("50.00", None)
    assert not BankNotice.objects.exists()
    owing.load("ach_returns", from_the_bank("R02"))
    assert owing.balance() == "150.00"


def test_accounts_make_way_for_the_corrected_file(office):
    job = office.load("accounts", as_csv(account_row("A"), account_row("B", opening_balance=900)))
    office.run("2025-01")
    paid = office.load("payments", "account,date,amount,reference\nB,2025-02-10,60,R1\n")
    read = load_reads(office, ("2025-02-01", 30))
    with pytest.raises(Refused, match=f"Void import {read.record.pk} first"):
        void(job)
    void(read)
    with pytest.raises(Refused, match="Account B has payments"):
        void(job)
    void(paid)
    assert void(job) == (2, 0, 0)
    shell = Account.objects.get()
    assert (shell.number, office.balance(shell.number)) == (f"VOID-{shell.pk}-B", "0.00")
    assert [model.objects.count() for model in (Customer, Premise, Meter)] == [1, 1, 0]
    assert office.assess("2025-06-01") == "0.00"

    office.load("accounts", as_csv(account_row("A"), account_row("B", opening_balance=90)))
    office.monthly([30], meter="MB")
    office.run("2025-01")
    assert office.balance("B") == "130.00"


def test_an_account_that_is_in_use_stops_its_import(office):
    job = office.load("accounts", as_csv(account_row("A"), account_row("B")))
    enrol(office)
    with pytest.raises(Refused, match="Account A has mandates"):
        void(job)
    assert Account.objects.count() == 2


def test_a_meter_that_a_file_added_to_an_account_goes_alone(office):
    office.open()
    void(office.load("accounts", as_csv(account_row("A", meter="M2"))))
    assert last_correction()[:2] == ("reads", "meter M2")
    assert (Account.objects.count(), Meter.objects.get().number) == (1, "MA")


def test_a_tariff_file_is_refused_with_the_way_to_undo_it(office):
    with pytest.raises(Refused, match="a version at a time"):
        void_import(record=ImportRecord.objects.filter(kind="tariff").last(), how=HOW)


def load_hours(office, uses, **options):
    rows = (
        {"account": "A", "start": f"2024-12-01 {n:02}:00", "end": f"2024-12-01 {n + 1:02}:00"}
        | {"usage": used, "unit": "ccf"}
        for n, used in uses.items()
    )
    return office.load("usage", as_csv(*rows), **options)


def day_and_hours():
    days = UsagePeriod.objects.values_list("usage", flat=True)
    return list(days), sorted(IntervalUse.objects.values_list("usage", flat=True))


@pytest.mark.parametrize(("first", "left"), [(0, ([12], [4, 8])), (1, ([3], [1, 2]))])
def test_a_day_whose_hours_came_in_two_files_keeps_the_others(office, first, left):
    office.open()
    jobs = [load_hours(office, {1: 1, 2: 2}), load_hours(office, {3: 4, 4: 8})]
    void(jobs[first])
    assert day_and_hours() == left
    void(jobs[1 - first])
    assert day_and_hours() == ([], [])


def test_a_day_whose_hours_were_replaced_gets_its_total_back(office):
    office.open()
    load_hours(office, {1: 1, 2: 2})
    void(load_hours(office, {1: 1, 2: 20}, replace=True))
    assert day_and_hours() == ([3], [])


def test_usage_that_a_file_called_actual_is_an_estimate_again(office):
    office.open()
    file = "account,start,end,usage,unit,read type\nA,2024-01-01,2024-02-01,31,ccf,{}\n"
    office.load("usage", file.format("estimated"))
    assert void(office.load("usage", file.format("actual"))) == (0, 1, 0)
    assert UsagePeriod.objects.get().estimated


def test_a_mark_that_a_file_gave_a_stored_read_is_taken_off(office):
    office.open()
    office.read("2025-02-01", 30)
    assert void(load_reads(office, ("2025-02-01", 30, "check"))) == (0, 1, 0)
    assert Read.objects.filter(date="2025-02-01", mark="", closes_period=True).exists()


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize(
    ("kind", "model", "file"),
    [
        ("reads", Read, "meter,date,reading\nMA,2025-05-01,{}\n"),
        ("factors", Factor, "utility,factor,month,value\ncps,gas_cost,2025-01,0.4{}\n"),
        ("usage", UsagePeriod, "account,start,end,usage,unit\nA,2024-01-01,2024-02-01,{},ccf\n"),
        ("gas_days", GasDay, "account,date,used,delivered\nA,2025-04-01,{},9\n"),
    ],
)
def test_a_row_is_gone_once_both_of_its_imports_are_void(office, kind, model, file, order):
    transport.shipper(office)
    before = model.objects.count()
    jobs = [office.load(kind, file.format(value), replace=True) for value in (1, 2)]
    void(jobs[order[0]])
    assert model.objects.count() == before + 1
    void(jobs[order[1]])
    assert model.objects.count() == before
