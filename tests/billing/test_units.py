"""Tariffs in Mcf, Dth, m³ and GJ, and use that is rounded up. Only Moundridge's rate is real."""

import json
from decimal import Decimal

import pytest
from django.utils import timezone

from billing.gas_cost.recovery import gas_cost_recovery
from billing.gas_cost.worksheet import approve, work_out
from billing.plans.budget import suggested_amount
from billing.runs.status import missing_factors
from billing.statements.exports import green_button
from billing.statements.statement import usage_chart
from billing.studies.best_rate import compare_rates
from tariffs.admin.base import admin_url
from tariffs.common.errors import Refused
from tariffs.factor_doubts import doubtful_factors
from tariffs.models import Utility
from tests.billing.studies.test_best_rate import YEAR, used
from tests.billing.test_gas_cost import WORKED, sheet_for
from tests.billing.unit_helpers import change_rate, tariff_in, words
from tests.helpers import PROJECT, amounts, as_csv, day, month

CASES = PROJECT / "tests/tariffs/cases/more"
WHOLE = "usage_places: 0\nusage_rounding: up\nleast_usage: 1"


@pytest.fixture
def town(office):
    office.tariff((CASES / "moundridge.yaml").read_text())
    office.factors("moundridge", "2025-01", unit_cost="6.00")
    return office


def test_moundridge_is_billed_from_reads_as_it_is_quoted(town):
    quotes = map(json.loads, (CASES / "quotes.jsonl").read_text().splitlines())
    quotes = [quote for quote in quotes if quote["tariff"] == "moundridge/GAS"]
    for account, quote in zip("AB", quotes, strict=True):
        town.open(account, tariff="moundridge/GAS", start_date=quote["start"])
        town.read(quote["end"], Decimal(quote["usage"]) * 10, f"M{account}")
        town.run(quote["start"][:7])
        assert town.totals(account) == [quote["expect"]["total"]]
    assert [words(town.bills(account)[0])["usage"] for account in "AB"] == [
        "Billed usage: 5 Mcf in 31 days. 41 CCF ÷ 10 CCF per Mcf = 4.1 Mcf, rounded up to 5 Mcf.",
        "Billed usage: 1 Mcf in 31 days. 0 CCF ÷ 10 CCF per Mcf = 0 Mcf, which counts as 1 Mcf, "
        "the least that is billed.",
    ]


def test_each_unit_is_billed_and_its_conversion_shown(office):
    units = ("mcf", "m3", "dth", "gj")
    for unit in units:
        tariff_in(office, unit)
        office.open(unit, tariff=f"example/{unit.upper()}", multiplier=2)
        office.read("2025-02-01", 50, f"M{unit}")
    assert missing_factors(month("2025-01")) == ["example/therm_factor"]
    assert [hold["account"] for hold in office.run("2025-01")["holds"]] == ["dth", "gj"]
    office.factors("example", "2025-01", therm_factor="1.037")
    office.run("2025-01")
    bills = [office.bills(unit)[0] for unit in units]
    assert [(str(bill.total), words(bill)["usage"].split("days. ")[1]) for bill in bills] == [
        ("30.00", "100 CCF ÷ 10 CCF per Mcf = 10 Mcf."),
        ("576.34", "100 CCF ÷ 0.353146667215 CCF per m³ = 283.168466 m³."),
        ("30.74", "100 CCF × 1.037 therms per CCF ÷ 10 therms per Dth = 10.37 Dth."),
        ("31.88", "100 CCF × 1.037 therms per CCF × 0.1054804 GJ per therm = 10.938317 GJ."),
    ]
    office.open("copy")
    feeds = (green_button(office.account(unit), timezone.now()) for unit in units)
    read_back = (office.load("usage", f, account="copy", dry_run=True).summary() for f in feeds)
    assert [(each["usage"], each["unit"]) for each in read_back] == [
        ("100", "ccf"),
        ("283.168466", "m3"),
        ("103.7", "therm"),
        ("103.699995", "therm"),  # 10.938317 ÷ 0.1054804
    ]


@pytest.mark.parametrize(
    ("real", "lines", "usage", "note"),
    [
        # January's 10 Mcf becomes 7, and February has the least, each at 8.50.
        (61, ["8.50", "-25.50"], -2, "credited below"),
        (95, ["8.50"], 1, "nothing to credit"),
    ],
)
def test_a_true_up_rounds_the_earlier_bill_again(town, real, lines, usage, note):
    town.open(tariff="moundridge/GAS")
    town.read("2025-02-01", 100, type="estimated")
    town.read("2025-03-01", real)
    town.read("2025-04-01", real + 20)
    town.run("2025-03")
    _, true_up, after = town.bills()
    assert (amounts(true_up), true_up.usage, str(after.total)) == (lines, usage, "17.00")
    assert note in words(true_up)["notes"][0]


def test_a_rebill_follows_a_corrected_read_into_the_next_whole_mcf(town):
    town.open(tariff="moundridge/GAS")
    town.read("2025-02-01", 40)
    town.run("2025-01")
    town.read("2025-02-01", 41, replace=True)
    town.rebill("2025-01", on="2025-02-10")
    assert (town.totals(), town.balance()) == (["42.50"], "42.50")


def test_a_change_of_rate_between_units_is_no_change_of_use(office):
    tariff_in(office, "mcf", price="rate: 12")
    office.open()
    change_rate(office, "2025-01-31", "MCF", 60)
    office.read("2025-03-02", 120)
    office.run("2025-03")
    assert office.totals() == ["70.00", "82.00"]
    changes = str(words(office.bills()[1])["changes"])
    assert ("Higher rates" in changes, "daily use" in changes) == (True, False)
    chart = usage_chart(office.account().pk, day("2025-04-01"))
    assert (chart["title"], [bar[-1] for bar in chart["bars"]]) == (
        "Mcf a month",
        ["Jan: 6", "Mar: 6"],
    )


def test_imported_history_serves_estimates_budgets_and_the_best_rate(office):
    tariff_in(office, "mcf", price="rate: 12")
    Utility.objects.update(estimate_missing_reads=True)
    account = office.open(tariff="example/MCF", start_date="2026-01-01")
    used(office, "A", [1] * 12)  # A file that names no unit is in the tariff's.
    (comparison,) = compare_rates([account.pk], day("2026-01-10"))
    assert {offer.name: offer.total for offer in comparison.offers} == {
        "example/MCF": 120 + 365 * 12,
        "example/FLAT": 120 + 3650,
    }
    assert suggested_amount(account, on=day("2026-01-10")) == 375
    office.run("2026-01", bill_date="2026-02-10")
    assert office.usage() == [31]


@pytest.mark.slow
def test_another_rate_is_compared_on_the_use_before_rounding(office):
    tariff_in(office, "mcf", WHOLE, "rate: 10")
    account = office.open(tariff="example/MCF")
    office.monthly([41] * 12)
    office.run(YEAR[-1])
    (comparison,) = compare_rates([account.pk], day("2026-01-10"))
    assert [offer.total for offer in comparison.offers] == [12 * 60, 12 * 51]


def test_a_ratchet_takes_imported_therms_in_dekatherms(office):
    office.tariff("""
        utility: example
        code: D
        name: Illustrative
        unit: dth
        versions:
          - source: Illustrative
            billing_demand: {ratchet_in: [1], peak_season: [12], ratchet_on: usage}
            charges: [{code: demand, label: Demand, kind: demand, rate: 3}]
    """)
    office.open(tariff="example/D")
    history = "account,start,end,usage,unit\nA,2024-12-01,2025-01-01,3100,therms\n"
    office.load("usage", history, end_dates="exclusive")
    office.factors("example", "2025-01", therm_factor=1)
    office.read("2025-02-01", 1550)
    office.run("2025-01")
    assert office.totals() == ["30.00"]  # 10 Dth a day


def test_gas_days_in_therms_are_billed_in_the_tariffs_unit(office):
    tiers = "tiers_by: average_imbalance, tiers: [{up_to: 5, rate: 2}, {rate: 3}]"
    tariff_in(office, "gj", price=tiers)
    office.open(tariff="example/GJ")
    flows = {"account": "A", "used": 1, "delivered": 1}
    office.load("gas_days", as_csv(*({"date": f"2025-01-{n:02}"} | flows for n in range(1, 32))))
    office.run("2025-01")
    assert office.totals() == ["16.54"]
    assert "31 therms × 0.1054804 GJ per therm = 3.269892 GJ" in words(office.bills()[0])["usage"]


@pytest.mark.parametrize(
    ("unit", "value", "doubts"),
    [("mcf", 6, []), ("dth", 51, ["$50.00 per Dth"]), ("m3", 2, ["$1.77 per m³"])],
)
def test_the_limit_on_a_first_gas_cost_is_for_a_ccf_or_therm(office, unit, value, doubts):
    tariff_in(office, unit, price="factor: gas_cost")
    office.factors("example", "2025-01", gas_cost=value)
    assert [each.reason.split("more than ")[1][:-1] for each in doubtful_factors()] == doubts


@pytest.mark.parametrize("shape", ["value ($/{})\n{row}", "value,unit\n{row},$ per {}"])
def test_a_factor_file_may_name_the_tariffs_unit_and_no_other(town, shape):
    file = f"utility,factor,month,{shape}\n"
    row = "moundridge,unit_cost,2025-02,6.10"
    with pytest.raises(Refused, match="charged by moundridge/GAS per Mcf"):
        town.load("factors", file.format("CCF", row=row))
    assert town.load("factors", file.format("Mcf", row=row)).record.created == 1


@pytest.mark.parametrize(("unit", "factor"), [("mcf", "4.23700"), ("dth", "4.07404")])
def test_the_worksheet_gives_a_factor_in_the_tariffs_unit(office, staff, unit, factor):
    """0.4237 a CCF. A Dth is 10 ÷ 1.04 CCF."""
    tariff_in(office, unit, price="factor: gas_cost, less: 2")
    office.factors("example", "2025-01", therm_factor="1.04")
    sheet = sheet_for(Utility.objects.get(code="example"), **WORKED)
    approve(sheet=sheet, seen=Decimal(factor), by="test", now=timezone.now())
    assert "0.4237 per CCF ×" in staff().get(admin_url(sheet, "change")).text
    office.open(tariff=f"example/{unit.upper()}")
    office.read("2025-02-01", 1000)
    office.run("2025-01")
    assert str(gas_cost_recovery(sheet.utility, month("2025-02"))[1][-1].recovered) == "423.70"


def test_one_factor_for_two_units_is_warned_of_and_gets_no_worksheet(office):
    tariff_in(office, "ccf", price="factor: gas_cost")
    clash = "gas_cost is charged by example/CCF per CCF and example/MCF per Mcf"
    assert clash in tariff_in(office, "mcf", price="factor: gas_cost")
    sheet = sheet_for(Utility.objects.get(code="example"), **WORKED)
    office.open(tariff="example/MCF")
    assert str(work_out(sheet).factor) == "4.23700"
    office.open("B", tariff="example/CCF")
    with pytest.raises(Refused, match=clash):
        work_out(sheet)
