"""Several taxes on a premise. FLAT is $10 a month and $1 a CCF, and every tax is illustrative."""

from decimal import Decimal

import pytest
from django.contrib.auth.models import User

from accounts import events
from accounts.models import (
    Account,
    Contract,
    ContractTerms,
    Customer,
    PremiseTax,
    Tax,
    TaxExemption,
)
from billing.api.tokens import create_token
from billing.close.reports import REPORTS, report_on
from billing.close.taxes import split_credit
from billing.drafting.taxes import TaxFigures
from billing.payments.changes import credit_bill
from billing.payments.reversals import reverse
from billing.runs.affected import changed_bills
from billing.runs.cancel import Rebilling, cancel_from
from billing.runs.rebill import rebill
from billing.studies.audit import start_audit
from billing.taxes import coverage, definitions
from billing.undo.imports import void_import
from billing.undo.voiding import Voiding
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tariffs.models import Tariff, Utility
from tests.helpers import (
    ASKED,
    LATE,
    PROJECT,
    account_row,
    amounts,
    as_csv,
    day,
    finish,
    month,
    submit,
)

WHY = {"reason": "A slip", "by": "test"}


def tax(name="City tax", percent="2", utility="example", start="2020-01-01", **more):
    utility = Utility.objects.get(code=utility)
    more = {"everywhere": True, "percent": Decimal(percent), "start": day(start)} | more
    return definitions.add_tax(utility=utility, name=name, **more)[0]


def report(text):
    drawn = report_on("tax", month(text))
    rows = list(drawn.rows)
    assert sum(row[-1] for row in rows) == drawn.ledger_total()
    return [" ".join(map(str, row[1:])) for row in rows]


@pytest.fixture
def taxed(office):
    """Sales tax of 5%, and a city tax of 2% on gas alone."""
    office.open(sales_tax_percent=5)
    return tax(base=["gas"])


def test_philadelphias_printed_bill_comes_from_reads(office):
    office.tariff((PROJECT / "tests/tariffs/cases/more/pgw-gsc.yaml").read_text())
    office.factors("pgw", "2023-11", gas_cost="0.49387", adjustment="-0.13612")
    tax("City tax", "1", "pgw", everywhere=False)
    tax("State tax", "7", "pgw")
    account = office.open(tariff="pgw/GSC", start_date="2023-10-20", premise_taxes="city tax")
    account.service_charges.create(
        label="Weather adjustment", amount="21.51", taxed=True, start=day("2023-11-01")
    )
    office.read("2023-11-21", 3690)
    office.run("2023-11")
    assert office.totals() == ["4467.85"]
    assert report("2023-12") == ["City tax 1 4136.90 0.00 41.37", "State tax 7 4136.90 0.00 289.58"]


def test_a_late_percent_names_its_bills_and_a_rebill_takes_it(office, taxed):
    office.monthly([100, 100])
    office.run("2025-02")
    # February's last day of service is the 28th.
    later = definitions.set_percent(tax=taxed, start=day("2025-03-01"), percent=Decimal(4), **WHY)
    done = definitions.set_percent(tax=taxed, start=day("2025-02-28"), percent=Decimal(3), **WHY)
    assert (later.bills, done.bills) == ([], [office.bills()[1].number])
    (found,) = finish(start_audit(todays_data=True, **ASKED))["differences"]
    assert found[-1] == "City tax was 2%, and is now 3%."
    office.rebill("2025-01", only_if_changed=True)
    assert office.totals() == ["117.50", "118.50"]
    assert report("2025-12") == [
        "City tax 2 -100.00 0.00 -2.00",
        "City tax 3 100.00 0.00 3.00",
        "Sales tax 5 0.00 0.00 0.00",
    ]
    assert len(definitions.void_tax(tax=taxed, **WHY).bills) == 2
    cancel_from(bill=office.bills()[0], how=Rebilling(day("2026-01-05"), "Wrong", "test"))
    assert report("2026-01")[:2] == [
        "City tax 2 -100.00 0.00 -2.00",
        "City tax 3 -100.00 0.00 -3.00",
    ]


def test_a_true_up_gives_back_a_tax_that_has_ended(office, taxed):
    office.read("2025-02-01", 100, type="estimated")
    office.run("2025-01")
    definitions.set_percent(tax=taxed, start=day("2025-02-01"), percent=Decimal(0), **WHY)
    office.read("2025-03-01", 60)
    office.run("2025-02")
    assert report("2025-03") == ["City tax 2 -40.00 0.00 -0.80", "Sales tax 5 -30.00 0.00 -1.50"]


def test_an_exempt_account_pays_none_and_its_sales_are_reported(office):
    tax(base=["gas"])
    office.open(sales_tax_percent=5, tax_exempt="yes", tax_certificate="E1")
    office.monthly([100])
    office.run("2025-01")
    assert report("2025-02") == ["City tax 2 0.00 100.00 0.00", "Sales tax 5 0.00 110.00 0.00"]
    Account.objects.update(tax_exempt=False)
    office.rebill("2025-01")
    assert office.totals() == ["110.00"]
    how = Rebilling(day("2025-12-02"), "Never exempt", "test", todays_tax=True)
    rebill(bill=office.bills()[0], how=how)
    assert office.totals() == ["117.50"]


def test_an_exemption_is_dated_and_the_next_tenant_has_none(office, taxed):
    office.monthly([100, 100])
    office.run("2025-02")
    given = {"tax": taxed, "account": office.account(), "certificate": "E1"}
    row, done = coverage.exempt(start=day("2025-02-10"), **given)
    assert done.bills == [office.bills()[1].number]
    with pytest.raises(Refused, match="entered already, from 2025-02-10"):
        coverage.exempt(start=day("2025-01-10"), **given)
    assert len(coverage.correct_dates(row=row, start=day("2025-01-10"), **WHY).bills) == 2
    office.rebill("2025-01")
    events.move_in(
        account=Account(number="B", customer=Customer(name="B"), premise=office.account().premise),
        contract=Contract(tariff=Tariff.objects.get(code="FLAT"), start=day("2025-03-01")),
        terms=ContractTerms(),
        readings={"MA": Decimal(200)},
        by="test",
    )
    office.read("2025-04-01", 300)
    office.run("2025-03")
    assert (office.totals(), office.totals("B")) == (["115.50", "115.50"], ["117.50"])
    assert len(coverage.void_dates(row=row, **WHY).bills) == 2


@pytest.mark.parametrize(
    ("amount", "tax", "parts"),
    [
        ("-117.50", "-7.50", ["-5.50", "-2.00"]),
        # 0.0515 and 0.0187 round to 0.07 between them.
        ("-1.10", "-0.07", ["-0.05", "-0.02"]),
        # 0.0140 and 0.0051 round to 0.02 as well, and 0.0234 and 0.0085 to 0.03.
        ("-0.30", "-0.02", ["-0.01", "-0.01"]),
        # 0.0328 and 0.0119 round to 0.04. An earlier credit's rounding left a cent more.
        ("-0.70", "-0.05", ["-0.04", "-0.01"]),
        ("0", "0", ["0", "0"]),
    ],
)
def test_a_credits_tax_is_split_to_the_cent(amount, tax, parts):
    billed = [TaxFigures("", 0, tax=Decimal(each)) for each in ("5.50", "2.00")]
    split = split_credit(billed, Decimal("117.50"), Decimal(amount), Decimal(tax))
    assert [each.tax for each in split] == list(map(Decimal, parts))


def test_credits_and_their_reversals_follow_each_tax(office, taxed):
    office.monthly([100])
    office.run("2025-01")
    given = {"bill": office.bills()[0], "on": day("2025-03-05"), **WHY}
    first, *_ = (credit_bill(amount=Decimal(each), **given) for each in ("23.50", "0.30", "93.70"))
    reverse(posting=first, on=day("2025-04-05"), **WHY)
    assert report("2025-03") == ["City tax 2 -100.00 0.00 -2.00", "Sales tax 5 -110.00 0.00 -5.50"]
    assert report("2025-04") == ["City tax 2 20.00 0.00 0.40", "Sales tax 5 22.00 0.00 1.10"]
    assert [row[1:] for row in REPORTS["tax"].rows(month("2025-04"))][1] == (5, 22, Decimal("1.10"))


@pytest.mark.parametrize(
    ("is_void", "lines", "rows"),
    [
        (
            False,
            ["-100.00", "-5.00", "-2.00"],
            ["City tax 2 0.00 0.00 0.00", "Sales tax 5 0.00 0.00 0.00"],
        ),
        # 220.50 is held at 117.50, so 103.00 of a rise of 105.00 is forgiven.
        (
            True,
            ["10.50", "-98.10", "-4.90"],
            ["City tax 2 -100.00 0.00 -2.00", "Sales tax 5 1.90 0.00 0.10"],
        ),
    ],
)
def test_no_tax_is_booked_on_what_the_limit_forgives(office, taxed, is_void, lines, rows):
    office.monthly([100])
    office.run("2025-01")
    Utility.objects.update(back_billing_months=6)
    if is_void:
        definitions.void_tax(tax=taxed, **WHY)
    office.read("2025-02-01", 200, replace=True)
    office.rebill("2025-01")
    assert (office.totals(), amounts(office.bills()[0])[-3:]) == (["117.50"], lines)
    assert report("2025-12") == rows
    assert changed_bills(office.account(), today=day("2025-12-02")) == []


def test_a_base_must_be_a_charge_and_a_tariff_without_it_holds_the_bill(office):
    office.tariff(LATE.replace("FLAT", "OTHER").replace("code: gas", "code: fuel"))
    with pytest.raises(Refused, match="has a charge 'gsa'"):
        tax(base=["gsa"])
    city = tax(base=["gas"])
    office.open(tariff="example/OTHER")
    office.monthly([100])
    assert "City tax is on gas, and example/OTHER has no such charge" in office.hold("2025-01")
    definitions.correct_tax(tax=city, base=["gas", "fuel"], **WHY)
    office.run("2025-01")
    (bill,) = office.bills()
    assert (bill.total, bill.late_charge) == (112, 11)
    assert bill.record["request"]["taxes"] == [
        {"label": "City tax", "percent": "2", "of": ["fuel"]}
    ]


def test_a_file_adds_taxes_once_and_can_be_voided(office):
    tax(everywhere=False)
    office.open()
    office.monthly([100])
    office.run("2025-01")
    with pytest.raises(Refused, match="unknown tax 'Town'; the utility has City tax"):
        office.open("B", premise_taxes="Town")
    with pytest.raises(Refused, match="billed up to 2025-02-01"):
        office.open(premise_taxes="City tax", taxes_from="2025-01-01")
    file = as_csv(
        account_row(premise_taxes="City tax"),
        account_row("B", premise_taxes="City tax", exempt_taxes="City tax", tax_certificate="E1"),
    )
    record = office.load("accounts", file).record
    assert office.load("accounts", file + "\n").record.unchanged == 2
    starts = PremiseTax.objects.order_by("premise").values_list("start", flat=True)
    assert list(map(str, starts)) == ["2025-02-01", "2025-01-01"]
    assert TaxExemption.objects.get().certificate == "E1"
    void_import(record=record, how=Voiding("A slip", "test", day("2025-03-01")))
    assert not PremiseTax.objects.exists()
    assert not TaxExemption.objects.exists()


@pytest.mark.slow
def test_by_screen(office, admin_client):
    account = office.open()
    office.open("B", service_address="2 Elm St")
    office.monthly([100])
    office.run("2025-01")
    assert "Exempt from a tax" not in admin_client.get(admin_url(account)).text
    given = {"utility": account.utility_id, "name": "City <tax>", "start": "2025-01-01"}
    admin_client.post("/admin/accounts/tax/add-a-tax/", given | {"percent": 2, "base": "gas,"})
    city, named = Tax.objects.get(), f"need a rebill: {office.bills()[0].number}."
    since = {"start": "2025-01-01"}
    assert named in submit(admin_client, city, "put_premises_under_it", address="main", **since)
    assert "already: 1" in submit(
        admin_client, city, "put_premises_under_it", numbers="A\r\nB", **since
    )
    assert "no account" in submit(admin_client, city, "put_premises_under_it", numbers="Z", **since)
    submit(admin_client, city, "take_premises_out", numbers="B", on="2025-01-01", reason="A slip")
    page = submit(
        admin_client, account, "exempt_from_a_tax", tax=city.pk, certificate="E1", **since
    )
    assert "City &lt;tax&gt;" in page
    assert named not in page
    row = TaxExemption.objects.get()
    later = {"start": "2025-03-01", "certificate": "E2", "reason": "A slip"}
    assert named in submit(admin_client, row, "correct", **later)
    assert "is void" in submit(admin_client, row, "void", reason="A slip")
    assert named not in submit(admin_client, PremiseTax.objects.get(), "void", reason="A slip")
    assert named in submit(
        admin_client, city, "correct", name="City", everywhere="on", reason="All"
    )
    assert "give a reason" in submit(admin_client, city, "enter_a_percent", percent=3, **since)
    assert "City is void" in submit(admin_client, city, "void", reason="A slip")


@pytest.mark.slow
def test_by_the_api(office, client):
    key = {"Authorization": f"Token {create_token(username='robot', account_number=None)}"}
    User.objects.update(is_superuser=True)

    def send(path, method="post", **body):
        return getattr(client, method)(
            f"/api/v1/{path}/", body, "application/json", headers=key
        ).json()

    office.open()
    office.monthly([100])
    office.run("2025-01")
    bills, since = [office.bills()[0].number], {"start": "2025-01-01"}
    city = f"taxes/{send('taxes', utility='example', name='City tax', percent='2', **since)['id']}"
    assert send(f"{city}/put-under", accounts=["A"], **since)["rebill"] == bills
    row = f"tax-exemptions/{send(f'{city}/exempt', account='A', certificate='E', **since)['id']}"
    assert send(row, "patch", end="2025-01-31", reason="Expired")["rebill"] == bills
    assert send(row, "patch", end=None, reason="Renewed")["rebill"] == []
    assert send(f"{row}/void", reason="A slip")["rebill"] == bills
    send(f"{city}/percent", start="2025-02-01", percent="3")
    assert send(f"{city}/void-percent", reason="A slip", **since)["rebill"] == []
    assert send("accounts/A", "patch", tax_exempt=True)["tax_exempt"] is True
    assert send(f"{city}/void", reason="A slip")["message"] == "City tax is void."
