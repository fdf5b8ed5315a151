"""The home page, starting service, and drafting a tariff."""

from decimal import Decimal

from django.contrib.admin.models import LogEntry

from accounts.models import Account, Premise
from billing.runs.status import month_status
from tariffs.admin.base import admin_url
from tariffs.models import Tariff, TariffDraft
from tests.helpers import month, submit


def test_the_months_status(owing):
    owing.open("B", tariff="cps/G")
    owing.pay(30, "2025-02-10")
    owing.run("2025-02")
    status = month_status(month("2025-02"))
    names = ("meters", "meters_read", "missing_factors", "bills", "billed", "holds", "owed")
    assert [status[name] for name in names] == [2, 1, ["cps/gas_cost"], 1, 50, 1, 120]


def test_one_box_finds_an_account_by_number_name_address_or_meter(office, staff):
    office.open("007", name="Ann Lee", service_address="9 Elm Rd", meter="X55")
    office.open("B")
    clerk = staff()
    for words in ("007", "lee ann", "elm", "x55"):
        found = clerk.get("/admin/accounts/account/", {"q": words}).context["cl"].result_list
        assert [account.number for account in found] == ["007"]


def test_starting_service_is_one_form_and_all_or_nothing(office, staff):
    form = {
        "account": "N",
        "name": "Nia",
        "address": "2 Oak St",
        "sales_tax_percent": 0,
        "on": "2025-01-01",
    }
    form |= {
        "number": "MN",
        "start_reading": 7,
        "multiplier": 1,
        "pressure_psig": 0,
        "term_months": 12,
    }
    form |= {"use": "industrial", "delivery": "standard", "supply": "utility", "banking": "on"}
    clerk, url = staff(), "/admin/accounts/account/start-service/"
    refused = clerk.post(url, form | {"tariff": Tariff.objects.get(code="G").pk})
    assert "not industrial" in refused.text and not Premise.objects.exists()
    clerk.post(url, form | {"tariff": Tariff.objects.get(code="FLAT").pk})
    office.read("2025-02-01", 12, meter="MN")
    assert office.run("2025-01")["total"] == "15.00"
    assert LogEntry.objects.get().object_id == str(Account.objects.get().pk)


def test_a_change_records_who_when_and_the_old_value(office, staff):
    clerk, account = staff(), office.open()
    submit(clerk, account.premise, "change", address="1 Main St", sales_tax_percent="8.25")
    assert "Sales tax percent: 0 to 8.25.<small>clerk, " in clerk.get(admin_url(account)).text


def test_a_version_is_drafted_compared_tried_and_published(office, staff):
    boss, tariff = staff("Supervisor"), Tariff.objects.get(code="G")
    assert "$0.535" in boss.get(admin_url(tariff)).text
    submit(boss, tariff, "draft_a_new_version", effective="2025-01-01", source="Illustrative")
    draft = TariffDraft.objects.get()
    fields = boss.get(admin_url(draft, "edit_the_figures")).context["form"].fields
    figures = {name: field.initial for name, field in fields.items()}
    page = submit(boss, draft, "edit_the_figures", **figures | {"charges-1-rate": Decimal("0.6")})
    assert page.count("gb-changed") == 1
    sample = {"start": "2025-01-01", "usage": 100, "factor gas_cost": "0.22"}
    assert all(
        part in submit(boss, draft, "try_it_on_a_bill", **sample) for part in ("$63.86", "$70.36")
    )

    office.open(tariff="cps/G")
    office.factors("cps", "2025-01", gas_cost="0.22")
    office.monthly([100])
    assert office.run("2025-01", dry_run=True)["total"] == "63.86"
    submit(boss, draft, "publish", go=1)
    assert office.run("2025-01")["total"] == "70.36"


def test_a_rate_sheet_names_each_charge_that_shares_a_code(staff):
    page = staff().get(admin_url(Tariff.objects.get(code="LVG"))).text
    assert "Service availability charge, Winter demand charge or Non-winter demand charge" in page
