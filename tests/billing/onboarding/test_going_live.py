from datetime import UTC, datetime
from decimal import Decimal

import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.models import Customer, Cycle
from billing.autopay.debits import create_debit_file
from billing.autopay.mandates import start_mandate
from billing.models import Mandate, Notice, Originator
from billing.onboarding.checklist import checklist
from billing.onboarding.going_live import go_live, leave_live
from billing.payments.reminders import send_reminders
from billing.receivables.standing import standing_now
from billing.statements.delivery import deliver_some, send_statements
from billing.transport.notices import notify_account, send_notices
from tariffs.adoption import in_use
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tariffs.models import Tariff, Utility
from tests.helpers import FLAT, day, month, submit


@pytest.fixture
def town(owing):
    """Not live, with January's 100.00 and February's 50.00 billed beside an old system."""
    account = owing.account()
    Customer.objects.update(email="ann@example.com")
    account.paperless = True
    account.save()
    leave_live(utility=account.utility, by="test")
    return Utility.objects.get(code="example")


def debit(town, on):
    now = datetime(2025, 2, 1, tzinfo=UTC)
    return create_debit_file(utility=town, effective=day(on), due_by=day(on), now=now, by="test")


def autopay(office, town):
    bank = {"routing_number": "123456780"}
    Originator.objects.create(utility=town, company_name="Gas", company_id="1" * 10, **bank)
    mandate = Mandate(account=office.account(), holder="Ann", signed_on=day("2025-01-15"))
    start_mandate(mandate, account_number="5550100", **bank)


def test_until_it_is_live_it_mails_debits_and_charges_nothing(
    owing, town, staff, client, mailoutbox
):
    assert owing.assess("2025-04-01") == "0.00"
    assert send_reminders(today=day("2025-03-18")) == 0
    notify_account(owing.account(), "News", "Of your gas")
    owing.account().logins.add(User.objects.create_user("ann", "ann@example.com", "secret"))
    reset = client.post("/password/reset/", {"email": "ann@example.com"}, follow=True)
    assert "not live yet" in reset.text
    autopay(owing, town)
    with pytest.raises(Refused, match="not live, so it debits nobody"):
        debit(town, "2025-03-19")

    clerk = staff()
    page = clerk.post("/admin/billing/printbatch/send-statements/", {"month": "2025-02"}).text
    assert "Nothing was sent" in page and "example is not live." in page
    asked = {"as_of": "2025-04-01"}
    page = clerk.post("/admin/billing/posting/assess-late-charges/", asked, follow=True).text
    assert "not live, so it assesses no late charge" in page
    assert clerk.post(admin_url(town, "go_live")).status_code == 403

    go_live(utility=town, first_month=None, by="test")
    assert (send_notices(), mailoutbox) == (0, [])
    assert "not live" in Notice.objects.get().recipient


def test_going_live_leaves_the_trials_bills_alone_even_when_rebilled(owing, town, staff):
    assert "from the bills for March 2025" in submit(staff("Supervisor"), town, "go_live")
    assert send_reminders(today=day("2025-03-18")) == 0
    owing.read("2025-03-01", 140, replace=True)
    owing.rebill("2025-02", on="2025-03-25")
    owing.read("2025-04-01", 160)
    owing.run("2025-03")
    assert send_statements(month=month("2025-03"), by="test") == {"mailed": 1, "printed": 0}
    # March alone: 10% of 10 + 20.
    assert owing.assess("2025-06-01") == "3.00"


@pytest.mark.slow
def test_autopay_does_not_go_back_for_the_trials_bills(owing, town):
    autopay(owing, town)
    go_live(utility=town, first_month=month("2025-03"), by="test")
    with pytest.raises(Refused, match="No autopay customer"):
        debit(town, "2025-03-19")
    assert standing_now(owing.account().pk, day("2025-03-20")).overdue == Decimal(150)


@pytest.mark.slow
def test_going_live_can_be_taken_back_and_done_from_another_month(owing, town, staff, mailoutbox):
    supervisor = staff("Supervisor")
    submit(supervisor, town, "go_live", first_month="2025-02-01")
    assert owing.assess("2025-04-01") == "5.00"
    assert send_statements(month=month("2025-02"), by="test")["mailed"] == 1
    assert "no longer live" in submit(supervisor, town, "take_back_go_live")
    assert (deliver_some(), mailoutbox) == (False, [])

    assert supervisor.get(admin_url(town, "go_live")).context["form"]["first_month"].value() == (
        "2025-02-01"
    )
    submit(supervisor, town, "go_live", first_month="2025-01-01")
    assert owing.assess("2025-04-01") == "10.00"
    assert deliver_some() and len(mailoutbox) == 1


@pytest.mark.slow
def test_only_a_utility_made_in_the_browser_starts_not_live(office, staff):
    supervisor, url = staff("Supervisor"), "/admin/tariffs/utility/set-up-a-utility/"
    form = {"name": "Elm Creek Gas", "due_days": 10, "time_zone": "America/Chicago"}
    supervisor.post(url, form)
    assert "has the short name elm-creek-gas already" in supervisor.post(url, form).text
    file = SimpleUploadedFile("rate.yaml", FLAT.replace("example", "oak").encode())
    supervisor.post("/admin/tariffs/tariff/upload-a-tariff-file/", {"file": file})
    office.tariff(FLAT.replace("example", "elm-creek-gas"))
    assert dict(Utility.objects.values_list("code", "is_live")) == {
        **dict.fromkeys(("cps", "citizens", "example"), True),
        **dict.fromkeys(("elm-creek-gas", "oak"), False),
    }


def test_the_checklist_is_ticked_from_the_data(office):
    def still_open(code="example"):
        steps = checklist(Utility.objects.get(code=code))
        return [step.key for step in steps if step.is_open]

    assert still_open() == ["cycles", "customers", "statements", "trial"]
    Utility.objects.update(phone="555-0100", office_hours="8 to 5", remit_to="PO Box 1")
    assert "statements" in still_open()
    Utility.objects.update(emergency_phone="555-0199")
    office.open(cycle="1")
    assert still_open() == ["cycles", "trial"]
    Cycle.objects.update(read_day=1)
    office.monthly([10])
    office.run("2025-01", dry_run=True)
    assert still_open() == []

    office.open("B", tariff="cps/G", read_day=1)
    assert still_open("cps") == ["gas_cost", "trial"]
    office.factors("cps", "2025-01", gas_cost="0.4")
    assert still_open("cps") == ["trial"]


@pytest.mark.slow
def test_shipped_rates_stay_out_of_sight_until_adopted(office, staff):
    supervisor = staff("Supervisor")

    def offered():
        field = supervisor.get("/admin/tariffs/factor/enter-a-factor/").context["form"]["utility"]
        return [label for _, label in field.field.choices]

    assert offered() == ["example"]
    for page in ("tariffs/tariff", "tariffs/utility", "accounts/account", "billing/bill"):
        assert "cps" not in supervisor.get(f"/admin/{page}/").text.lower()
    office.open(tariff="cps/G")
    assert offered() == ["---------", "CPS Energy", "example"]
    assert (len(in_use().tariffs), in_use().transport) == (2, False)

    d5 = Tariff.objects.get(code="D5")
    supervisor.post("/admin/tariffs/tariff/adopt-a-shipped-rate/", {"tariff": d5.pk})
    assert in_use().transport
    submit(supervisor, d5, "put_away")
    assert not in_use().transport
    assert "an account is or was on it" in submit(
        supervisor, Tariff.objects.get(code="G"), "put_away"
    )
