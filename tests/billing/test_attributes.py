"""Attributes on contracts: dating, late news, changes of rate, screens, the API and studies."""

import json
from decimal import Decimal
from itertools import pairwise

import pytest
from django.test import Client
from django.urls import reverse

from accounts import events
from accounts.models import Contract, ContractTerms
from billing.api.tokens import create_token
from billing.models import Hold
from billing.plans.budget import suggested_amount
from billing.studies.audit import start_audit
from billing.studies.best_rate import compare_rates
from billing.studies.impact import start_impact
from billing.undo.attributes import void_attribute
from billing.undo.service import void_change_of_rate
from billing.undo.voiding import Voiding
from tariffs import sheet
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tariffs.models import Tariff
from tariffs.rating.period import add_months
from tariffs.tariff_file import parse_tariff
from tests.billing.attribute_helpers import OTHER, TOWNS, entries, in_ely, set_from
from tests.helpers import ASKED, PROJECT, amounts, as_csv, day, finish, month, submit

CASES = PROJECT / "tests/tariffs/cases/more"
HOW = Voiding("A typo", "test", day("2026-02-10"))
FIRST = ("2025-01-01", {"city": "Ely", "care": "no"})
TERMS = {"term_months": 12, "use": "domestic", "delivery": "standard", "supply": "utility"}
TERMS |= {"banking": "on", "renews": "on", "reading_device": "customer"}


def change_rate(office, on, reading, code="OTHER"):
    contract = Contract(tariff=Tariff.objects.get(code=code), start=day(on))
    events.change_rate(
        account=office.account(),
        contract=contract,
        terms=ContractTerms(),
        readings={"MA": Decimal(reading)},
        **ASKED,
    )
    return contract


def void(office, on, name):
    return void_attribute(account=office.account(), on=day(on), name=name, how=HOW).message


def test_a_missing_attribute_holds_the_bill_until_it_is_set(office, staff):
    office.tariff(TOWNS)
    account, clerk = office.open(tariff="TOWNS", **{"attr:care": "N"}), staff()
    office.monthly([100])
    assert "needs the attribute city (one of Ely, Avon)" in office.hold("2025-01")
    fix = admin_url(account, "set_attributes")
    assert f'href="{fix}">Set the attribute' in clerk.get(admin_url(account)).text
    assert clerk.get(fix).context["form"].initial["on"] == day("2025-01-01")
    page = submit(clerk, account, "set_attributes", on="2025-01-01", attr_city="Avon")
    assert "city is Avon from 2025-01-01" in page
    assert Hold.objects.get(cleared_at=None).kind == "ready"
    office.run("2025-01")
    assert office.totals() == ["120.00"]


def test_late_news_reaches_past_later_terms_and_names_the_bills(office):
    in_ely(office, months=3)
    set_from(office, "2025-03-31", care="Y")
    said = set_from(office, "2025-02-15", CITY="avon")
    assert "These bills now need a rebill: A-0002, A-0003." in said
    assert "Nothing has changed" in set_from(office, "2025-02-15", city="Avon")
    office.rebill("2025-02")
    assert office.totals() == ["110.00", "120.00", "115.00"]
    assert "A-0004, A-0005." in void(office, "2025-02-15", "city")
    assert entries(office) == [FIRST, ("2025-03-31", {"care": "yes"})]
    with pytest.raises(Refused, match="rest on an attribute with no earlier value"):
        void(office, "2025-01-01", "city")


def test_bad_entries_are_refused_by_name(office):
    in_ely(office)
    for values, cause in (
        ({"city": "Bath"}, "city must be one of Ely, Avon, not 'Bath'"),
        ({"care": "yes", "cty": "Ely"}, "unknown attribute 'cty'; did you mean city"),
        ({"care": "maybe"}, "care must be yes or no"),
    ):
        with pytest.raises(Refused, match=cause):
            set_from(office, "2025-02-01", **values)
    with pytest.raises(Refused, match="Check its year"):
        set_from(office, "2052-02-01", care="yes")
    assert entries(office) == [FIRST]


def test_a_change_of_rate_carries_them_forward_and_voiding_it_carries_them_back(office):
    in_ely(office)
    office.tariff(OTHER)
    set_from(office, "2025-06-01", care="yes")
    contract = change_rate(office, "2025-03-01", 100)
    later = ("2025-06-01", {"care": "yes"})
    assert entries(office) == [FIRST, ("2025-03-01", FIRST[1]), later]
    set_from(office, "2025-02-01", city="Avon")
    assert entries(office)[2] == ("2025-03-01", {"city": "Avon", "care": "no"})
    void(office, "2025-02-01", "city")
    assert entries(office) == [FIRST, ("2025-03-01", FIRST[1]), later]
    void_change_of_rate(contract=contract, how=HOW)
    assert entries(office) == [FIRST, later]


def test_a_tariff_file_says_which_contracts_it_leaves_without_a_price(office):
    in_ely(office)
    fewer = TOWNS.replace("[Ely, ", "[").replace("Ely: 5, ", "")
    assert "no longer has the city 'Ely': account A." in office.tariff(fewer)
    assert "Warning" not in office.tariff(TOWNS)
    more = TOWNS.replace("flag}", "flag, rooms: number}") + (
        "      - {code: rooms, label: Rooms, kind: quantity, of: rooms, rate: 1}\n"
    )
    assert "The attribute rooms is needed and not set: account A." in office.tariff(more)


@pytest.mark.slow
def test_screens_ask_only_where_a_tariff_declares_and_offer_what_is_the_premises(office, staff):
    clerk, plain = staff(), office.open("P")
    start = reverse("admin:accounts_account_start_service")
    assert "attr_" not in clerk.get(start).text
    account = in_ely(office)
    assert (
        "ttribute"
        not in clerk.get(admin_url(plain)).text.partition("gb-title")[2].split("<form")[0]
    )
    set_from(office, "2025-01-10", care="yes")
    for row in (account, account.contracts.get()):
        assert "<td>Ely" in clerk.get(admin_url(row)).text
    form = clerk.get(admin_url(account, "move_in")).context["form"]
    assert (form["attr_city"].value(), form["attr_care"].value()) == ("Ely", None)
    given = TERMS | {"tariff": account.contracts.get().tariff_id, "on": "2025-02-01"}
    reading = {f"reading_{office.installation().meter_id}": 100}
    page = submit(
        clerk, account, "move_in", number="B", name="Bo", attr_city="Ely", **given, **reading
    )
    assert "Not set: care." in page
    assert entries(office, "B") == [("2025-02-01", {"city": "Ely"})]
    new = {"account": "C", "name": "Cy", "address": "2 Elm", "sales_tax_percent": 0, "number": "MC"}
    new |= {"start_reading": 0, "multiplier": 1, "pressure_psig": "0.25"}
    clerk.post(start, given | new | {"attr_city": "Avon", "attr_care": "no"})
    assert entries(office, "C") == [("2025-02-01", {"city": "Avon", "care": "no"})]
    office.tariff(OTHER)
    given |= {"tariff": Tariff.objects.get(code="OTHER").pk, "on": "2025-03-01"}
    reading = {f"reading_{office.installation('MC').meter_id}": 100}
    submit(
        clerk,
        office.account("C"),
        "change_rate",
        attr_city="Avon",
        attr_care="yes",
        **given,
        **reading,
    )
    assert entries(office, "C")[1] == ("2025-03-01", {"city": "Avon", "care": "yes"})
    page = submit(clerk, account, "void_an_attribute", entry="2025-01-10 care", reason="A typo")
    assert "It stays no." in page


@pytest.mark.slow
def test_corrected_terms_reach_those_that_only_set_an_attribute(office, staff):
    contract, clerk = in_ely(office).contracts.get(), staff("Supervisor")
    set_from(office, "2025-03-01", care="yes")
    form = {"term_months": 12, "renews": "on", "terms-TOTAL_FORMS": 2, "terms-INITIAL_FORMS": 2}
    for n, terms in enumerate(contract.terms.all()):
        row = TERMS | {"id": terms.pk, "effective": terms.effective, "use": terms.use}
        form |= {f"terms-{n}-{name}": value for name, value in row.items()}
    submit(clerk, contract, "change", **form, **{"terms-0-minimum_bill": 40})
    assert [terms.minimum_bill for terms in contract.terms.all()] == [40, 40]
    submit(clerk, contract, "change", **form, **{"terms-1-DELETE": "on"})
    assert entries(office) == [FIRST, ("2025-03-01", {"care": "yes"})]


@pytest.mark.slow
def test_the_api_reads_sets_and_voids_them(office, staff):
    contract = in_ely(office, months=1).contracts.get()
    staff()
    token = create_token(username="clerk", account_number=None)
    api = Client(headers={"Authorization": f"Token {token}"})

    def post(path, **body):
        return api.post(f"/api/v1/{path}/", body, "application/json")

    path = f"contracts/{contract.pk}/attributes"
    assert (
        "A-0001" in post(path, effective="2025-01-20", attributes={"care": True}).json()["message"]
    )
    terms = api.get(f"/api/v1/contracts/{contract.pk}/").json()["terms"]
    assert [t["attributes"] for t in terms] == [FIRST[1], {"city": "Ely", "care": "yes"}]
    for effective, values in (("2024-01-01", {"care": "no"}), ("2025-02-01", {"city": "Bath"})):
        assert post(path, effective=effective, attributes=values).status_code in (400, 422)
    post("voids/attribute", account="A", date="2025-01-20", attribute="care", reason="A typo")
    assert entries(office) == [FIRST]
    row = {"account": "B", "name": "Bo", "service_address": "2 Elm", "tariff": "TOWNS"}
    row |= {"meter": "MB", "start_date": "2025-01-01", "start_read": "0"}
    assert post("accounts", **row, attributes={"city": "ely", "care": False}).status_code == 201
    assert entries(office, "B") == [FIRST]


@pytest.mark.slow
def test_studies_and_the_budget_plan(office):
    account = in_ely(office, months=12)
    assert suggested_amount(account, on=day("2026-01-05")) == 110
    rooms = "      - {code: rooms, label: Rooms, kind: quantity, of: rooms, rate: 2}\n"
    declared = TOWNS.replace("flag}", "flag, rooms: number}")
    office.tariff(OTHER.replace("flag}", "flag, rooms: number}") + rooms)
    (comparison,) = compare_rates([account.pk], ASKED["today"])
    offers = {offer.name: offer for offer in comparison.offers}
    assert offers["example/TOWNS"].total == 1320
    assert "needs the attribute rooms" in offers["example/OTHER"].note
    assert not offers["example/OTHER"].failed

    def impact():
        proposal = parse_tariff((declared + rooms).encode(), "proposal.yaml")
        months = {"first": month("2025-01"), "last": month("2025-12")}
        return finish(start_impact(proposal, **months, usages=[Decimal(10)], **ASKED))

    assert "The proposal adds the attribute rooms" in str(impact())
    office.tariff(declared)
    set_from(office, "2026-01-01", rooms=3)
    found = impact()
    assert found["change"] == "72.00"
    assert found["typical_bills"][0][2:5] == ["20.00", "26.00", "6.00"]
    set_from(office, "2025-12-01", city="Avon")
    (row,) = finish(start_audit(todays_data=True, **ASKED))["differences"]
    assert row[-1] == "The attribute city was Ely, and is now Avon."


@pytest.mark.slow
def test_a_budget_plan_prices_imported_usage_on_todays_attributes(office):
    office.tariff(TOWNS)
    account = office.open(tariff="TOWNS", **{"attr:care": "no"})
    starts = [add_months(day("2024-01-01"), n) for n in range(13)]
    rows = ({"account": "A", "start": a, "end": b, "usage": 100} for a, b in pairwise(starts))
    office.load("usage", as_csv(*rows), unit="ccf")
    with pytest.raises(Refused, match="needs the attribute city"):
        suggested_amount(account, on=day("2025-01-05"))
    set_from(office, "2025-01-01", city="Avon")
    set_from(office, "2026-06-01", city="Ely")
    assert suggested_amount(account, on=day("2025-01-05")) == 120


@pytest.mark.slow
def test_why_the_bill_changed_names_the_attribute(office, staff):
    account = in_ely(office)
    set_from(office, "2025-02-01", city="Avon")
    office.monthly([100, 100])
    office.run("2025-02")
    assert "ity: Avon in place of Ely" in staff().get(admin_url(account)).text


@pytest.mark.slow
def test_a_draft_is_tried_on_a_bill_with_attributes(office, staff):
    office.tariff(TOWNS)
    version = Tariff.objects.get(code="TOWNS").versions.get()
    draft = sheet.draft_from(version, effective=day("2026-03-01"), source="Next", by="test")
    clerk, given = staff(), {"start": "2026-03-01", "usage": 100, "attr_care": "yes"}
    assert "needs the attribute city" in submit(clerk, draft, "try_it_on_a_bill", **given)
    assert "$115.00" in submit(clerk, draft, "try_it_on_a_bill", attr_city="Avon", **given)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file", "wrong", "later"),
    [
        ("Nicor, printed", "nicor-4.yaml", {"city": "untaxed"}, "2018-02-19"),
        ("PG&E, printed", "pge-g1.yaml", {"territory": "T"}, "2025-12-18"),
    ],
)
def test_a_printed_bill_from_reads_then_rebilled_and_trued_up(office, name, file, wrong, later):
    cases = map(json.loads, (CASES / "quotes.jsonl").read_text().splitlines())
    case = next(each for each in cases if each["name"] == name)
    office.tariff((CASES / file).read_text())
    utility, billed = case["tariff"].split("/")[0], case["end"][:7]
    values = case["factors"] | {"therm_factor": {billed: "1"}}
    rows = [
        {"utility": utility, "factor": factor, "month": each, "value": value}
        for factor, months in values.items()
        for each, value in (months | {later[:7]: months[billed]}).items()
    ]
    office.load("factors", as_csv(*rows), confirm=True)
    columns = {f"attr:{key}": value for key, value in case["attributes"].items()}
    office.open(tariff=case["tariff"], start_date=case["start"], **columns)
    office.read(case["end"], case["usage"], type="estimated")
    assert office.run(billed)["holds"] == []
    assert office.totals() == [case["expect"]["total"]]
    assert sorted(amounts(office.bills()[0])) == sorted(case["expect"]["lines"])

    assert "A-0001" in set_from(office, case["start"], **wrong)
    office.rebill(billed, on=case["end"][:8] + "28")
    assert office.totals() != [case["expect"]["total"]]
    set_from(office, case["start"], **case["attributes"])
    office.rebill(billed, on=case["end"][:8] + "28")
    assert office.totals() == [case["expect"]["total"]]

    # No gas was used after all, so all of it comes back, at the attributes that it was billed on.
    set_from(office, case["end"], **wrong)
    office.read(later, 0)
    assert office.run(later[:7])["holds"] == []
    lines = office.bills()[1].lines.filter(label__endswith="true-up")
    # With no use, PG&E bills nothing. Nicor: 74.05 fixed, 3.65 + 4.59 for plant, then 5.15% and
    # 0.1% of 82.29. The state tax is capped at 0.024 a therm.
    with_no_use = Decimal("86.61") if utility == "nicor" else 0
    assert sum(line.amount for line in lines) == with_no_use - Decimal(case["expect"]["total"])
    assert finish(start_audit(todays_data=False, **ASKED))["different"] == "0"
