import csv
import io

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from billing.api.tokens import create_token
from billing.models import BillingRun, Finding, Study
from billing.runs.status import month_status
from tariffs import sheet
from tariffs.admin.base import admin_url
from tariffs.models import TariffVersion
from tests.helpers import FLAT, day, finish, month, submit

DEARER = FLAT.replace("rate: 1}", "rate: 1.5}")


def start(client, screen, **data):
    return client.post(reverse(f"admin:billing_study_{screen}"), data, follow=True)


def test_a_drafts_impact_from_its_page_to_a_csv(owing, staff):
    client, version = staff("Supervisor"), TariffVersion.objects.get(tariff__code="FLAT")
    draft = sheet.draft_from(version, effective=day("2026-01-01"), source="Illustrative", by="x")
    sheet.set_figures(draft, {("charges", 0, "amount"): 25})
    months = {"first": "2025-01", "last": "2025-02"}
    assert "is not an amount of gas" in submit(client, draft, "impact", usages="1,5", **months)
    assert "<progress" in submit(client, draft, "impact", **months)
    study = Study.objects.get()
    table = reverse("admin:billing_study_table", args=[study.pk, "accounts"])
    assert client.get(table).status_code == 404
    finish(study)
    page = client.get(admin_url(study)).text
    assert "2 bills came to $150.00, and would come to $180.00" in page
    assert "20 to 20.1%: 1</title>" in page
    assert admin_url(owing.account()) in page
    rows = client.get(table).getvalue().decode("utf-8-sig").split()
    assert rows == ["account,current,proposed,change,percent", "A,150.00,180.00,30.00,20.00"]

    assert month_status(month("2025-02"))["preview"] is None
    assert (
        client.get(reverse("admin:billing_billingrun_changelist")).context["cl"].result_count == 2
    )
    token = {"Authorization": f"Token {create_token(username='erp', account_number=None)}"}
    assert len(client.get("/api/v1/runs/", headers=token).json()["results"]) == 2
    submit(client, study, "delete", post="yes")
    assert (Finding.objects.count(), BillingRun.objects.count()) == (0, 2)


def test_a_clerk_starts_each_study(owing, staff):
    client = staff()

    def upload(text):
        return SimpleUploadedFile("file", text.encode())

    bad = start(client, "parallel_run", file=upload("account,month,amount\nA,2025-01,x"))
    assert "Errors in the file" in bad.text
    start(client, "parallel_run", file=upload("account,month,amount\n=<b>Z,2025-01,1"))
    start(client, "impact", file=upload(DEARER), first="2025-01", last="2025-01")
    start(client, "audit_the_bills", todays_data="on")
    start(client, "best_rate")
    studies = list(Study.objects.order_by("pk"))
    assert [study.kind for study in studies] == ["parallel", "impact", "audit_today", "best_rate"]
    assert [finish(study).get("proposed") for study in studies] == [None, "145.00", None, None]
    pages = [client.get(admin_url(study)).text for study in studies]
    assert "=&lt;b&gt;Z" in pages[0]
    table = reverse("admin:billing_study_table", args=[studies[0].pk, "missing_here"])
    assert b"'=<b>Z" in client.get(table).getvalue()


@pytest.mark.slow
def test_the_commands_through_a_real_worker(commands, committing, real_worker):
    committing.open()
    committing.monthly([90, 40])
    committing.run("2025-02")
    committing.read("2025-03-01", 135, replace=True)
    audit = commands.json("audit_bills", "--json")
    today = commands("audit_bills", "--today", status=3).stdout
    impact = commands.json(
        *("rate_impact", "--tariff", commands.file("t.yaml", DEARER), "--json"),
        *("--from", "2025-01", "--to", "2025-02", "--csv", "out"),
    )
    old = "account,month,amount\nA,2025-01,100\n"
    parallel = commands("parallel_run", "-", stdin=old).stdout
    assert (audit["checked"], audit["different"]) == (2, 0)
    assert "Needing a rebill: 1, for a change of $5.00." in today
    assert (impact["bills"], impact["current"], impact["proposed"]) == (2, "150.00", "215.00")
    charges = list(csv.reader(io.StringIO((commands.folder / "out/charges.csv").read_text())))
    assert charges[2] == ["Gas", "130.00", "195.00", "65.00", "50.00"]
    assert parallel.startswith("Matching to the cent: 1 of")
