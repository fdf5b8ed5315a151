import io
import json
from datetime import UTC, datetime

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from billing.autopay.banks import decrypt
from billing.autopay.debits import create_debit_file
from billing.autopay.mandates import end_mandate
from billing.imports import IMPORTERS
from billing.ledger.balances import budget_difference
from billing.models import BudgetPlan, Mandate, Originator
from billing.undo.imports import void_import
from billing.undo.voiding import Voiding
from tariffs.common.errors import Refused
from tariffs.common.importing.options import Options
from tariffs.models import Correction, UploadPart
from tests.helpers import day, submit

HOW = Voiding("A wrong file", "test", day("2025-06-01"))
PLAN = "account,amount,bills_this_year,difference\nA,75,10,-20\n"
HEAD = "account,routing,bank_account,authorized_on\n"
# Invented. The routing number has a right check digit.
ROUTING, NUMBER = "012345672", "0099887766"
MANDATE = f"{HEAD}A,{ROUTING},{NUMBER},2019-05-01\n"


def test_a_plan_settles_the_year_that_it_began_elsewhere(office):
    office.open()
    record = office.load("budget_plans", PLAN).record
    assert office.balance() == "0.00"
    office.monthly([90, 120])
    office.run("2025-02")
    # Bills of 100 and 130: -20 + 25 + 55 = 60 is settled, beside two payments of 75.
    assert office.balance() == "210.00"
    plan = BudgetPlan.objects.get()
    # The year cost 12 x 75 + 60 = 960.
    assert (plan.amount, plan.bills_this_year, budget_difference(plan.account)) == (80, 0, 0)
    assert office.load("budget_plans", PLAN).record.unchanged == 1
    with pytest.raises(Refused, match="rest on an imported budget plan"):
        void_import(record=record, how=HOW)


@pytest.mark.slow
def test_a_wrong_plan_is_voided_with_its_difference(office, staff):
    account = office.open()
    office.load("budget_plans", PLAN)
    with pytest.raises(Refused, match=r"came over at 75\.00"):
        office.load("budget_plans", PLAN.replace("75", "57"))
    assert "is void" in submit(staff(), BudgetPlan.objects.get(), "void_the_plan", reason="Typo")
    record = office.load("budget_plans", PLAN.replace("75", "57")).record
    assert budget_difference(account) == -20
    void_import(record=record, how=HOW)
    assert (budget_difference(account), office.balance()) == (0, "0.00")
    assert not BudgetPlan.objects.exists()


@pytest.mark.slow
def test_a_mandate_collects_the_old_debt_with_the_first_bill(office):
    account = office.open()
    record = office.load("mandates", MANDATE).record
    office.load("open_items", "account,date,due_date,amount\nA,2024-10-01,2024-10-17,40\n")
    office.monthly([90])
    office.run("2025-01")
    Originator.objects.create(utility=account.utility, routing_number=ROUTING)
    on, now = day("2025-02-19"), datetime(2025, 2, 17, tzinfo=UTC)
    file = create_debit_file(utility=account.utility, effective=on, due_by=on, now=now, by="t")
    assert f"627{ROUTING}{NUMBER:17}0000014000" in decrypt(file.encrypted_content)
    assert void_import(record=record, how=HOW).kept == 1
    assert Mandate.objects.get().ended_on == HOW.today
    assert NUMBER not in str(list(Correction.objects.values()))


def test_an_old_file_does_not_start_autopay_again(office):
    office.open()
    office.load("mandates", MANDATE)
    with pytest.raises(Refused, match="with other details"):
        office.load("mandates", MANDATE.replace("66", "55"))
    end_mandate(mandate=Mandate.objects.get(), on=day("2025-01-05"), reason="Asked")
    assert office.load("mandates", MANDATE).record.unchanged == 1
    assert Mandate.objects.get().ended_on


@pytest.mark.slow
def test_a_spreadsheets_lost_zeros(office):
    office.open()
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(HEAD.strip().split(","))
    book.active.append(["A", int(ROUTING), int(NUMBER), day("2019-05-01")])
    book.active["C2"].number_format = "0000000000"
    book.save(file)
    job = office.load("mandates", file.getvalue())
    mandate = Mandate.objects.get()
    assert (mandate.routing_number, decrypt(mandate.encrypted_number)) == (ROUTING, NUMBER)
    assert "check that none began with 0" in job.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        MANDATE,
        MANDATE.removeprefix(HEAD),
        MANDATE.replace("bank_account", "Number"),
        f"{HEAD}A,{NUMBER},{ROUTING},2019-05-01\n",
        f"{HEAD}{NUMBER},{ROUTING},A,2019-05-01\n",
        f"{HEAD}A,,{ROUTING},{NUMBER},{NUMBER}\n",
        f"{HEAD}A,{ROUTING},{NUMBER * 5},2019-05-01\n",
    ],
)
def test_no_report_has_the_number_wherever_it_is(office, text):
    office.open()
    job, said = IMPORTERS["mandates"](Options(dry_run=True, skip_bad_rows=True), by="t"), ""
    try:
        job.run(io.BytesIO(text.encode()), "banks.csv")
    except Refused as refusal:
        said = str(refusal)
    assert "9988" not in said + json.dumps(job.summary()) + job.record.rejected_csv


@pytest.mark.slow
def test_a_previewed_file_is_kept_encrypted(office, staff):
    office.open()
    clerk, url = staff(), reverse("admin:tariffs_importrecord_upload_mandates")
    page = clerk.post(
        url, {"file": SimpleUploadedFile("b.csv", MANDATE.encode()), "step": "preview"}
    )
    part = UploadPart.objects.get()
    assert "••••7766" in page.text
    assert "998877" not in page.text + bytes(part.content).decode()
    clerk.post(url, {"held": part.token, "step": "import"})
    assert decrypt(Mandate.objects.get().encrypted_number) == NUMBER
