"""Where the tariff keys meet studies, taxes, plans and gas cost recovery. All is illustrative."""

from decimal import Decimal

import pytest
from django.contrib.auth.models import User

from accounts.models import Premise, Read
from accounts.reads import accept_read
from billing.api.tokens import create_token
from billing.gas_cost.recovery import recovered_by_month
from billing.models import Hold
from billing.plans.budget import suggested_amount
from billing.runs.affected import sentence_on_import
from billing.runs.confirming import confirm_hold
from billing.taxes import coverage, definitions
from billing.undo.imports import void_import
from billing.undo.voiding import Voiding
from tariffs.common.admin import admin_url
from tariffs.models import Utility
from tariffs.rating.period import add_months
from tests.billing.studies.test_best_rate import offers
from tests.billing.studies.test_impact import impact
from tests.billing.test_taxes import WHY, tax
from tests.billing.unit_helpers import words
from tests.billing.weather.helpers import january, summer, used, weather
from tests.helpers import ASKED, day, month

pytestmark = pytest.mark.slow

SERVICE = "code: service, label: Service, kind: fixed, amount: 10"
VOLUME = "code: gas, label: Gas, kind: volume, "
GAS, COST = VOLUME + "rate: 1", VOLUME + "factor: gas_cost"
WEATHER = "code: weather, label: Weather adjustment, kind: weather, method: customer, rate: 0.5"
MONTHLY = "rate_change: monthly"


def version(*charges, effective="null", taxes=""):
    listed = ", ".join(f"{{{charge}}}" for charge in charges)
    return (
        f"  - {{effective: {effective}, source: Invented, charges: [{listed}], taxes: [{taxes}]}}\n"
    )


def rate(*charges, code="FLAT", unit="ccf", settings="", taxes=""):
    head = f"utility: example\ncode: {code}\nname: Invented\nunit: {unit}\n{settings}\nversions:\n"
    return head + version(*charges, taxes=taxes)


def state_tax(percent):
    return rate(SERVICE, GAS, taxes=f"{{label: State tax, percent: {percent}}}" if percent else "")


def billed(office, text, uses=(100,), **columns):
    office.tariff(text)
    office.open(**columns)
    office.monthly(uses)
    office.run(f"2025-{len(uses):02}")


def straddling(office, text, type="actual"):
    """90 CCF: 30 in ten days of December at 0.30, and 60 in twenty of January at 0.60."""
    office.tariff(text)
    office.open(start_date="2024-12-22")
    office.factors("example", "2024-12", gas_cost="0.3")
    office.factors("example", "2025-01 2025-02", gas_cost="0.6")
    office.read("2025-01-21", 90, type=type)
    office.run("2025-01")


def last_year(office, uses):
    starts = (month(f"2024-{n:02}") for n in range(1, 13))
    used(office, *((on, add_months(on, 1), use) for on, use in zip(starts, uses, strict=True)))


def recovered():
    found = recovered_by_month(Utility.objects.get(code="example"), "gas_cost", month("2025-01"))
    return [str(found[each]) for each in sorted(found)]


@pytest.mark.parametrize(
    ("was", "proposed", "total"), [(0, 4, "114.40"), (4, 6, "116.60"), (4, 0, "110.00")]
)
def test_a_proposal_adds_changes_or_drops_the_rates_own_tax(office, was, proposed, total):
    billed(office, state_tax(was))
    result = impact(state_tax(proposed))
    assert (result["proposed"], result["charges"][-2][0]) == (total, "Taxes")


def test_a_proposed_tax_spares_the_exempt_and_gives_way_to_the_addresss(office):
    office.open("B", tax_exempt="yes")
    office.monthly([100], "MB")
    tax("State tax", "2")
    billed(office, state_tax(4))
    assert [row[:3] for row in impact(state_tax(6))["accounts"]] == [
        ["A", "112.20", "112.20"],
        ["B", "110.00", "110.00"],
    ]


def test_a_taxs_base_follows_the_proposals_charges(office):
    pipe = "code: pipe, label: Pipe, kind: volume, rate: 1"
    office.tariff(rate(pipe, code="OTHER"))
    tax(base=["gas", "pipe"])
    billed(office, rate(SERVICE, GAS))
    assert impact(rate(SERVICE, GAS, pipe))["proposed"] == "214.00"
    ((*_, why),) = impact(rate(SERVICE))["unpriced"]
    assert why.startswith("City tax is on gas, pipe, and the proposal has no such charge.")


def test_a_proposal_takes_each_calendar_months_factors(office):
    straddling(office, rate(SERVICE, COST, settings="other_factors: [rider]"))
    office.factors("example", "2024-12", rider="0.1")
    office.factors("example", "2025-01", rider="0.2")
    rider = "code: rider, label: Rider, kind: volume, factor: rider"
    assert impact(rate(SERVICE, f"{COST}, by_day: true"))["proposed"] == "55.00"
    assert impact(rate(SERVICE, COST, rider, settings=MONTHLY))["proposed"] == "70.00"


def test_the_best_rate_counts_a_rates_own_tax(office):
    cheaper = VOLUME + "rate: 0.99"
    office.tariff(rate(SERVICE, cheaper, code="TAXED", taxes="{label: Receipts, percent: 5}"))
    office.open()
    last_year(office, [100] * 12)
    assert offers(office, today="2025-01-10") == {
        "example/FLAT": "1320.00",
        "example/TAXED": "1373.40",
    }


def test_a_budget_amount_prices_each_month_in_its_own_season(office):
    winter, rest = "months: [11, 12, 1, 2, 3]", "months: [4, 5, 6, 7, 8, 9, 10]"
    office.tariff(rate(SERVICE, f"{GAS}, {winter}", f"{VOLUME}rate: 0.5, {rest}"))
    account = office.open()
    last_year(office, [100] * 3 + [10] * 7 + [100] * 2)
    # (120 + 500 + 35) / 12
    for on in ("2025-01-10", "2025-06-10"):
        assert suggested_amount(account, on=day(on)) == Decimal("54.58")


def test_a_rates_own_tax_is_no_cause_for_a_rebill(office):
    city = tax()
    given = {"tax": city, "certificate": "E1", "start": day("2025-01-01")}
    row, _ = coverage.exempt(account=office.open(), **given)
    billed(office, state_tax(4))
    assert coverage.correct_dates(row=row, start=day("2025-01-02"), **WHY).bills == []
    assert words(office.bills()[0])["exemptions"] == "Exempt from City tax, under certificate E1."
    in_its_place = tax("State tax", "6")
    office.rebill("2025-01")
    assert office.totals() == ["116.60"]
    assert definitions.void_tax(tax=in_its_place, **WHY).bills == ["A-0002"]


def test_an_undated_change_of_tax_names_the_bills_that_keep_theirs(office, admin_client):
    billed(office, rate(SERVICE, GAS), sales_tax_percent=5)
    named, premise = "these bills keep their tax: A-0001.", Premise.objects.get()
    changed = {"address": premise.address, "sales_tax_percent": "6"}
    assert named in admin_client.post(admin_url(premise), changed, follow=True).text
    ticked = {"tax_exempt": "on", "tax_certificate": "E<1>"}
    assert named in admin_client.post(admin_url(office.account()), ticked, follow=True).text

    key = {"Authorization": f"Token {create_token(username='robot', account_number=None)}"}
    User.objects.update(is_superuser=True)
    answers = [
        admin_client.patch(
            "/api/v1/accounts/A/", {"tax_exempt": value}, "application/json", headers=key
        ).json()
        for value in (False, True, True)
    ]
    assert [named in str(each.get("warnings")) for each in answers] == [True, True, False]


def test_the_command_rebills_on_the_present_exemption(committing, commands):
    billed(committing, rate(SERVICE, GAS), sales_tax_percent=5)
    account = committing.account()
    account.tax_exempt = True
    account.save()
    asked = "rebill", "--month", "2025-01", "--reason", "Exempt", "--todays-tax"
    assert "one account" in commands(*asked, "--utility", "example", status=1).stderr
    commands(*asked, "--account", "A")
    assert committing.totals() == ["110.00"]
    assert words(committing.bills()[0])["exemptions"] == "Exempt from Sales tax."


def test_one_factor_for_a_ccf_and_an_mcf_holds_the_newcomer(office):
    office.tariff(rate(SERVICE, COST))
    office.tariff(rate(SERVICE, COST, code="MCF", unit="mcf"))
    office.factors("example", "2025-01 2025-02", gas_cost="0.5")
    billed(office, rate(SERVICE, COST))
    office.read("2025-03-01", 200)
    for number in "BC":
        office.open(number, tariff="example/MCF", start_date="2025-02-01")
        office.read("2025-03-01", 100, f"M{number}")
    holds = office.run("2025-02")["holds"]
    assert [hold["account"] for hold in holds] == ["B", "C"]
    assert "by example/FLAT per CCF and example/MCF per Mcf" in holds[0]["reason"]
    confirm_hold(hold=Hold.objects.get(account__number="C"), reason="Checked", **ASKED)
    assert office.run("2025-02", dry_run=True)["held"] == 1
    office.tariff(rate(SERVICE, f"{COST}_mcf", code="MCF", unit="mcf"))
    office.factors("example", "2025-02", gas_cost_mcf="5")
    office.run("2025-02")
    assert office.totals() + office.totals("B") == ["60.00"] * 3


@pytest.mark.parametrize(
    ("text", "amount", "back"),
    [
        # The gas cost 9.00 and 36.00. Each true-up then gives back a third of the use.
        (
            rate(
                f"{COST}, less: 0.2, months: [12]",
                f"{COST}, less: 0.1, months: [1]",
                settings=MONTHLY,
            ),
            "45.00",
            "-15.00",
        ),
        (
            rate(f"{COST}, less: -2") + version(f"{COST}, less: -3", effective="2025-01-01"),
            "54.00",
            "-18.00",
        ),
        (
            rate(VOLUME + "blocks: [{up_to: 20, rate: 0}, {rate: 2, factor: gas_cost}]"),
            "42.00",
            "-18.00",
        ),
    ],
    ids=["seasons", "versions", "a free block"],
)
def test_recovery_is_the_factor_on_the_gas_that_bore_it(office, text, amount, back):
    straddling(office, text, "estimated")
    office.read("2025-02-21", 60)
    accept_read(read=office.read("2025-03-21", 30), review=Read.Review.ACCEPTED, **WHY)
    office.factors("example", "2025-03", gas_cost="0.9")
    office.run("2025-03")
    assert recovered() == [amount, back, back]


def test_a_rise_in_a_blocks_factor_that_is_forgiven_is_not_recovered(office):
    blocks = "blocks: [{up_to: 20, rate: 1, factor: gas_cost}, {rate: 2, factor: gas_cost}]"
    straddling(office, rate(VOLUME + blocks))
    Utility.objects.update(back_billing_months=6)
    higher = "utility,factor,month,value\nexample,gas_cost,2025-01,0.9"
    office.load("factors", higher, replace=True)
    office.rebill("2025-01")
    assert (office.totals(), recovered()) == (["214.00"], ["54.00"])


def test_summer_use_is_what_the_meter_showed_and_not_the_least_billed(office):
    office.tariff(rate(GAS, f"{WEATHER}, months: [9]", unit="mcf", settings="least_usage: 2"))
    office.open(start_date="2025-07-01")
    weather(office, "2025-09-01", "2025-10-01", degree_days=5, normal_degree_days=10)
    office.monthly([Decimal("3.1"), Decimal("3.1"), 103], since="2025-07-01")
    office.run("2025-09")
    # 10.30, and (10.3 − 0.3) × 0.50.
    assert office.totals()[2] == "15.30"


def test_correcting_or_voiding_a_summer_names_the_bills_that_took_it(office):
    january(office)
    summer(office)
    weather(office, "2025-01-01", "2025-02-01", degree_days=25, normal_degree_days=20)
    office.run("2025-01")
    july = "account,start,end,usage\nA,2024-07-01,2024-08-01,95"
    record = office.load("usage", july, replace=True, end_dates="exclusive").record
    assert "rebill: A-0001." in sentence_on_import(record.pk, "usage", today=ASKED["today"])
    office.rebill("2025-01")
    voided = void_import(record=record, how=Voiding(reason="A slip", **ASKED))
    assert "rebill: A-0002." in voided.message


def test_why_it_changed_tells_a_monthly_percent_from_the_gas_cost(office):
    plant = "code: plant, label: Plant, kind: percent, factor: plant, monthly: true, of: [service]"
    text = rate(SERVICE, COST, plant, f"{WEATHER}, default_base_use_per_day: 0")
    office.tariff(text)
    tax()
    office.factors("example", "2025-01", gas_cost="0.5", plant=10)
    office.factors("example", "2025-02", gas_cost="0.5", plant=20)
    weather(office, "2025-01-01", "2025-03-01", degree_days=25, normal_degree_days=20)
    billed(office, text, [31, 28], sales_tax_percent=5)
    (table,) = words(office.bills()[1])["changes"]
    assert [(*label, amount) for label, (amount, _) in table["rows"][2:-1]] == [
        ("Higher rates", "A rider or pass-through", "+$1.00"),
        (
            "Weather adjustment",
            "−$2.80, against −$3.10. Both periods were colder than normal",
            "+$0.30",
        ),
        # 1.16 and 0.46, against 1.17 and 0.47.
        ("Other", "Taxes", "−$0.02"),
    ]


def test_a_true_up_says_what_the_read_shows_and_what_that_counts_as(office):
    office.tariff(rate(GAS, unit="mcf", settings="least_usage: 1"))
    office.open()
    office.read("2025-02-01", 100, type="estimated")
    office.read("2025-03-01", 2)
    office.run("2025-02")
    assert "shows 0.2, which counts as 1: $10.00 becomes $1.00" in str(words(office.bills()[1]))


def test_a_rates_tax_by_city_names_what_it_lacks_and_excuses_only_what_is_due(office):
    by_city = "{label: City tax, percent: {by: city, values: {Ely: 2, Avon: 0}}}"
    office.tariff(rate(GAS, settings="attributes: {city: [Ely, Avon]}", taxes=by_city))
    office.open()
    office.open("B", tax_exempt="yes", **{"attr:city": "Avon"})
    office.monthly([100])
    office.monthly([100], "MB")
    assert office.hold("2025-01").startswith("example/FLAT needs the attribute city")
    assert words(office.bills("B")[0])["exemptions"] == ""


def test_typical_bills_go_to_a_tenth_of_an_mcf(office):
    billed(office, rate(SERVICE, GAS, unit="mcf"), [4, 14, 45])
    rows = impact(rate(SERVICE, VOLUME + "rate: 2", unit="mcf"))["typical_bills"]
    assert [(row[1], row[3]) for row in rows] == [
        ("0", "10.00"),
        ("0.4", "10.80"),
        ("1.4", "12.80"),
        ("4.5", "19.00"),
    ]


def test_a_corrected_therm_factor_names_the_bills_that_look_back_on_it(office):
    demand = rate("code: demand, label: Demand, kind: demand, rate: 1", WEATHER, unit="dth")
    rolling = "billing_demand: {rolling: {months: 1, percent: 80}}, source:"
    office.tariff(demand.replace("source:", rolling))
    office.factors("example", "2024-07 2024-08 2025-01 2025-02 2025-03", therm_factor=1)
    office.open()
    summer(office)
    weather(office, "2025-01-01", "2025-04-01", degree_days=25, normal_degree_days=20)
    office.monthly([310, 140, 155])
    office.run("2025-03")

    def corrected(text):
        row = f"utility,factor,month,value\nexample,therm_factor,{text},1.05"
        record = office.load("factors", row, replace=True).record
        return sentence_on_import(record.pk, "factors", today=ASKED["today"])

    assert corrected("2024-07").endswith("may need a rebill: A-0001, A-0002, A-0003.")
    assert corrected("2025-01") == (
        "These bills now need a rebill: A-0001. "
        "These later bills look back on that month, and may need a rebill: A-0002."
    )
