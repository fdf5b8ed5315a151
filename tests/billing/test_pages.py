"""The admin, the customer's pages and the import API."""

from functools import partial

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from accounts.models import Contract, Cycle, Read
from billing.api.tokens import create_token
from billing.demo import invent
from billing.demo.load import load_demo
from billing.demo.studies import start_studies
from billing.models import ApiToken, BillingRun, Hold
from billing.payments.reminders import send_reminders
from billing.statements.delivery import send_statements
from tariffs.admin.base import admin_url
from tariffs.errors import Refused
from tariffs.history import log_change
from tariffs.models import Factor, ImportRecord, Tariff, TariffVersion
from tests.helpers import FLAT, day, finish, queries, submit
from tests.stock import MORE, SEVERAL

TERMS = {"term_months": 12, "renews": "on", "use": "commercial", "delivery": "standard"}
TERMS |= {"supply": "utility", "banking": "on"}


def upload(text, name="reads.csv"):
    return SimpleUploadedFile(name, text.encode())


def listed(client, url):
    """How many rows a list shows, and how many queries that takes."""
    with CaptureQueriesContext(connection) as captured:
        response = client.get(url)
    assert response.status_code == 200, url
    return len(response.context_data["cl"].result_list), len(captured)


@pytest.mark.slow
def test_every_admin_page_opens_on_the_demos_data_in_a_fixed_number_of_queries(
    office, client, quick_pages, monkeypatch, tmp_path
):
    # Every kind of account that the demo has, but fewer. The slow tests load all 300.
    fewer = {"cps/G": 30, "cps/CSV": 2, "cps/LVG": 19, "citizens/D5": 10}
    kinds = [kind._replace(accounts=fewer[kind.tariff]) for kind in invent._KINDS]
    monkeypatch.setattr("billing.demo.load.DemoFiles", partial(invent.DemoFiles, kinds=kinds))
    months = load_demo(day("2026-01-15"), lambda line: None)
    client.force_login(User.objects.create_superuser("admin"))
    office.run("2025-12")
    for number in ("0100001", "0100002"):
        office.pay(5, "2026-01-02", account=number)
    send_statements(month=day("2024-11-01"), by="test")
    send_reminders(today=day("2026-01-25"))
    create_token(username="robot", account_number=None)
    office.read("2025-12-25", 1, meter="M0100008A")
    office.read("2025-12-25", 2, meter="M0100008A", replace=True)
    studies = start_studies(months, day("2026-01-15"), tmp_path)
    assert len(studies) == 5
    for study in studies:
        finish(study)
        assert client.get(admin_url(study)).status_code == 200
    for model, page in admin.site._registry.items():
        monkeypatch.setattr(page, "list_per_page", 15)
        name = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        urls = [reverse(f"{name}_changelist"), reverse(f"{name}_changelist") + "?q=01"]
        urls += [reverse(f"admin:{a.action_name}") for a in page._get_base_actions_list()]
        if row := page.get_queryset(None).last():
            urls.append(admin_url(row))
            actions = page._get_base_actions_detail()
            urls += [reverse(f"admin:{a.action_name}", args=[row.pk]) for a in actions]
        for url in urls[1:]:
            assert client.get(url).status_code == 200, url
        rows, count = listed(client, urls[0])
        if rows >= MORE:
            monkeypatch.setattr(page, "list_per_page", SEVERAL)
            assert listed(client, urls[0]) == (SEVERAL, count), name
        assert client.get(reverse(f"{name}_add")).status_code in (200, 403)


def test_no_admin_list_takes_more_queries_for_more_rows(stocked, client, quick_pages, monkeypatch):
    client.force_login(User.objects.create_superuser("admin"))
    client.get("/admin/")
    for model, page in admin.site._registry.items():
        url = reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")
        monkeypatch.setattr(page, "list_per_page", SEVERAL)
        rows, count = listed(client, url)
        monkeypatch.setattr(page, "list_per_page", MORE)
        more_rows, more_count = listed(client, url)
        assert (rows, more_rows) == (SEVERAL, MORE), f"{url} needs rows in tests/stock.py"
        assert more_count == count, url


def test_more_cycles_and_tariffs_add_no_queries(owing, staff):
    account, clerk = owing.account(), staff()
    urls = admin_url(account), "/admin/accounts/account/", "/admin/billing/bill/"

    def counts_with(codes):
        for code in codes:
            Cycle.objects.create(utility=account.utility, code=code)
            owing.tariff(FLAT.replace("FLAT", f"OTHER{code}"))
        return [queries(clerk, url) for url in urls]

    counts_with("")
    assert counts_with("123") == counts_with("456")


def test_an_accounts_history_has_all_its_rows_and_nobody_elses(office, staff):
    clerk, user = staff(), User.objects.get()
    for number in "AB":
        account = office.open(number)
        office.monthly([10], meter=f"M{number}")
        office.run("2025-01")
        office.pay(5, "2025-02-05", account=number)
        placed = office.installation(f"M{number}")
        rows = [account, account.customer, account.premise, account.contracts.get(), placed]
        rows += [placed.meter.reads.last(), account.bills.get(), account.postings.get()]
        for n, row in enumerate(rows):
            log_change(user, row, f"{number}{n}")
    history = clerk.get(admin_url(account)).context["history"]
    assert sorted(entry.change_message for entry in history) == [f"B{n}" for n in range(8)]


def test_the_demo_stays_out_of_a_database_in_use(office):
    office.open()
    with pytest.raises(Refused, match="in use"):
        load_demo(day("2026-01-15"), lambda line: None)


def test_a_statement_is_its_own_customers_alone(office, client):
    account = office.open(name="<b>Ann</b>", multiplier=2)
    office.read("2025-02-01", 25, type="estimated")
    office.run("2025-01")
    url = "/statements/A-0001/"
    assert client.get(url).url == f"/sign-in/?next={url}"
    user = User.objects.create_user("ann", password="a long password")
    client.post("/sign-in/", {"username": "ann", "password": "a long password"})
    assert client.get(url).status_code == 404
    assert "Account A with" not in client.get("/").text
    account.logins.add(user)
    assert "Account A with" in client.get("/").text
    assert url in client.get(f"/accounts/{account.pk}/").text
    account.customer.name = "Renamed"
    account.customer.save()
    page = client.get(url).text
    for text in (
        "&lt;b&gt;Ann",
        "$60.00",
        "50 CCF at $1.00 per CCF",
        "is estimated",
        "Feb 19, 2025",
    ):
        assert text in page
    assert client.get("/admin/").status_code == 302


def test_a_clerk_works_a_hold(office, staff):
    clerk, account = staff(), office.open()
    office.monthly([50, 5000])
    office.run("2025-02")
    read = Hold.objects.get().read
    assert admin_url(read, "review") in clerk.get("/admin/billing/hold/").text
    assert "far above" in clerk.get("/admin/billing/hold/").text
    billing = {"month": "2025-02", "bill_date": "2025-03-03"}
    assert "far above" in submit(clerk, account, "bill_now", **billing)
    assert "Give a reading" in submit(clerk, read, "review", decision="correct", reason="Slip")
    submit(clerk, read, "review", decision="correct", reading=105, reason="Slip")
    assert "Bills issued: 1, for $65.00" in submit(clerk, account, "bill_now", **billing)
    assert "far above" not in clerk.get("/admin/billing/hold/").text


def test_a_clerk_takes_a_premise_through_every_event(office, staff):
    clerk, account = staff(), office.open()
    set_up = {"multiplier": 1, "pressure_psig": "0.25"}
    submit(
        *(clerk, office.installation(), "exchange_the_meter"),
        **{"on": "2025-01-10", "reading": 10, "number": "M2", "start_reading": 100} | set_up,
    )
    submit(
        *(clerk, office.installation("M2"), "change_multiplier_or_pressure"),
        **set_up | {"on": "2025-01-20", "reading": 105, "multiplier": 2},
    )
    submit(
        clerk,
        account,
        "add_a_meter",
        on="2025-01-21",
        number="M3",
        start_reading=0,
        station=1,
        **set_up,
    )
    submit(clerk, office.installation("M3"), "remove_the_meter", on="2025-01-25", reading=6)
    meter = office.installation("M2").meter
    submit(
        clerk,
        account,
        "enter_a_read",
        meter=meter.pk,
        day="2025-02-01",
        reading=110,
        read_type="actual",
    )
    assert "recent use" in submit(clerk, account, "estimate_a_read", on="2025-03-01")

    def at(on, reading):
        return {
            "on": on,
            f"reading_{meter.pk}": reading,
            "tariff": account.contracts.first().tariff_id,
        }

    submit(clerk, account, "change_rate", **at("2025-03-10", 130), **TERMS)
    submit(clerk, account, "move_out", **at("2025-03-20", 135), forwarding_address="2 Far Rd")
    assert "at 1 Main St" in submit(
        clerk, account, "move_in", number="A", name="Bo", **at("2025-03-25", 135), **TERMS
    )
    submit(clerk, account, "move_in", number="B", name="Bo", **at("2025-03-25", 135), **TERMS)
    office.read("2025-04-01", 139, meter="M2")
    assert office.run("2025-03")["holds"] == []
    assert (office.usage("A"), office.usage("B")) == ([31, 28, 12, 10], [8])
    assert office.bills()[-1].record["mailing_address"] == "2 Far Rd"


def test_saving_a_contract_checks_the_sheet(office, staff):
    clerk = staff()
    contract = office.open(tariff="citizens/D5", meter_size="7M").contracts.get()
    terms = TERMS | {
        "id": contract.terms.get().pk,
        "contract": contract.pk,
        "effective": "2025-01-01",
    }
    form = {f"terms-0-{name}": value for name, value in terms.items()}
    form |= {"terms-TOTAL_FORMS": 1, "terms-INITIAL_FORMS": 1, "term_months": 12, "renews": "on"}
    assert "needs 300,000 therms a year" in submit(
        clerk, contract, "change", **form, annual_usage=299_999
    )
    basic = {"terms-0-delivery": "basic", "terms-0-supply": "self", "annual_usage": 300_000}
    assert "needs automatic meter reading" in submit(clerk, contract, "change", **form | basic)
    submit(clerk, contract, "change", **form, waiver_reason="A new plant")
    assert Contract.objects.get().waiver_reason == "A new plant"


def test_adding_a_contract_that_overlaps_is_an_error_on_the_form(office, staff):
    account = office.open()
    form = {
        f"terms-0-{name}": value for name, value in (TERMS | {"effective": "2025-06-01"}).items()
    }
    form |= {
        "terms-TOTAL_FORMS": 1,
        "terms-INITIAL_FORMS": 0,
        "term_months": 12,
        "start": "2025-06-01",
    }
    form |= {"account": account.pk, "tariff": Tariff.objects.get(code="FLAT").pk}
    clerk = staff()
    assert "would overlap" in clerk.post("/admin/accounts/contract/add/", form).text
    Contract.objects.update(end=day("2025-06-01"))
    assert clerk.post("/admin/accounts/contract/add/", form).status_code == 302


def test_an_upload_shows_its_errors_and_returns_the_rejected_rows(office, staff):
    office.open()
    clerk, url = staff(), "/admin/tariffs/importrecord/upload-reads/"
    text = "meter,date,reading\nMA,2025-02-01,5\n=M<i>,2025-02-01,5\n"
    assert "unknown meter &#x27;=M&lt;i&gt;" in clerk.post(url, {"file": upload(text)}).text
    assert Read.objects.count() == 1
    assert "1 new" in clerk.post(url, {"file": upload(text), "skip_bad_rows": "on"}).text
    record = ImportRecord.objects.get(kind="reads")
    assert record.imported_by == "clerk"
    assert "'=M<i>,2025-02-01,5," in clerk.get(admin_url(record, "rejected")).getvalue().decode()
    assert (
        clerk.get(f"/admin/accounts/read/?source_import={record.pk}").context["cl"].result_count
        == 1
    )


def test_roles(office, staff):
    account = office.open()
    reader, clerk, supervisor = map(staff, ("Read-only", "Clerk", "Supervisor"))
    assert reader.get(admin_url(account)).status_code == 200
    for page in ("bill_now", "move_out", "enter_a_read"):
        assert reader.post(admin_url(account, page)).status_code == 403
    factor = {"utility": account.utility_id, "name": "therm_factor", "month": "2025-01", "value": 1}
    assert clerk.post("/admin/tariffs/factor/enter-a-factor/", factor).status_code == 403
    supervisor.post("/admin/tariffs/factor/enter-a-factor/", factor)
    submit(supervisor, Factor.objects.get(), "correct", value="1.03", reason="Published")
    assert str(Factor.objects.get().value) == "1.03"
    clerk.post(
        "/admin/billing/billingrun/start-a-run/", {"month": "2025-01", "bill_date": "2025-02-03"}
    )
    assert BillingRun.objects.get().started_by == "clerk"


def test_a_supervisor_uploads_a_version_and_withdraws_it(office, staff):
    supervisor = staff("Supervisor")
    text = FLAT.replace("- source", "- effective: 2030-01-01\n    source")
    supervisor.post("/admin/tariffs/tariff/upload-a-tariff-file/", {"file": upload(text)})
    submit(supervisor, TariffVersion.objects.get(effective="2030-01-01"), "delete", post="yes")
    assert TariffVersion.objects.filter(tariff__code="FLAT").count() == 1


def test_the_import_api(office, client):
    office.open()
    staff_token = create_token(username="robot", account_number=None)
    assert ApiToken.objects.get().sha256 != staff_token

    def post(token, text, kind="reads", **options):
        data = {"file": upload(f"Meter No;Read Date;Index\n{text}")} | options
        return client.post(
            f"/api/v1/imports/{kind}/", data, headers={"Authorization": f"Token {token}"}
        )

    good = "MA;01.02.2025;5,5"
    assert post("wrong", good).status_code == 401
    assert post(create_token(username="ann", account_number="A"), good).status_code == 403
    assert post(staff_token, good, kind="factors").status_code == 403
    assert post(staff_token, good, dryrun="true").status_code == 400
    refused = post(staff_token, "MA;soon;5")
    assert (refused.status_code, refused.json()["errors"][0]["column"]) == (400, "date")
    assert post(staff_token, good).json()["created"] == 1
    assert str(Read.objects.get(date="2025-02-01").reading) == "5.5"
