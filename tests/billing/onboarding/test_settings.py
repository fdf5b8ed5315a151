from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from billing.api.tokens import create_token
from billing.models import Posting
from billing.receivables.books import changing
from billing.statements.kept import statements_pdf
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tariffs.logos import checked_logo
from tariffs.models import Logo, Utility
from tariffs.models.utilities import due_date
from tariffs.utilities import SETTINGS, configure_utility
from tests.helpers import day
from tests.pictures import jpeg, png


def configure(**values):
    return configure_utility(utility=Utility.objects.get(code="example"), values=values, by="test")


@pytest.mark.parametrize(
    ("billed", "days", "day_of_month", "due"),
    [
        ("2025-05-05", 10, 15, "2025-05-15"),
        ("2025-05-06", 10, 15, "2025-06-15"),
        ("2025-05-06", 10, None, "2025-05-16"),
        ("2025-02-03", 16, 31, "2025-02-28"),
        ("2024-02-03", 16, 30, "2024-02-29"),
        ("2025-01-21", 10, 30, "2025-02-28"),
        ("2025-02-20", 10, 31, "2025-03-31"),
        ("2025-12-20", 0, 15, "2026-01-15"),
    ],
)
def test_a_due_day_is_the_first_that_is_far_enough_away(billed, days, day_of_month, due):
    assert due_date(day(billed), days, day_of_month) == day(due)


def test_runs_rebills_and_charges_take_the_due_day_and_an_accounts_own_terms(office):
    configure(due_day=15, due_days=10)
    office.open("A")
    longer = office.open("B", due_days=25)
    for meter in ("MA", "MB"):
        office.monthly([90], meter=meter)
    office.run("2025-01", "2025-02-03")
    assert [str(office.bills(n)[0].due_date) for n in "AB"] == ["2025-02-15", "2025-03-15"]

    office.read("2025-02-01", 95, meter="MB", replace=True)
    office.rebill("2025-01", on="2025-03-01", account="B")
    assert office.bills("B")[0].due_date == day("2025-04-15")
    charge = Posting(kind="adjustment", account=longer, date=day("2025-03-25"), amount=Decimal(5))
    with changing([longer.pk]) as books:
        books.post([charge])
    assert charge.due_date == day("2025-05-15")


@pytest.mark.slow
def test_own_terms_cannot_be_shorter_by_any_way_in(office, staff):
    with pytest.raises(Refused, match="from 16 to 365 days"):
        office.open(due_days=10)
    account = office.open()
    assert "from 16 to 365 days" in staff().post(admin_url(account), {"due_days": 10}).text
    token = create_token(username="robot", account_number=None)
    api = Client(headers={"Authorization": f"Token {token}"})
    for days, status in ((10, 400), (70_000, 400), (25, 200)):
        answer = api.patch("/api/v1/accounts/A/", {"due_days": days}, "application/json")
        assert answer.status_code == status
    assert answer.json()["due_days"] == office.account().due_days == 25


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        ({"due_day": "32"}, "1 to 31"),
        ({"due_day": "0"}, "1 to 31"),
        ({"due_days": ""}, "required"),
        ({"due_dya": "15"}, "Did you mean due_day"),
        ({"time_zone": "Central"}, "America/Chicago"),
        ({"website": "javascript://x"}, "web address"),
        ({"holidays": "2026-02-30"}, "valid date"),
        ({"estimate_missing_reads": "maybe"}, "yes or no"),
        ({"high_use_multiple": "1"}, "above 1"),
        ({"high_use_multiple": "NaN"}, "number"),
        ({"is_live": "no"}, "Go live"),
    ],
)
def test_one_bad_setting_changes_none(office, bad, complaint):
    with pytest.raises(Refused, match=complaint):
        configure(phone="555-0100", **bad)
    assert Utility.objects.get(code="example").phone == ""


def test_a_logo_must_be_a_small_sound_picture():
    assert [checked_logo(png()), checked_logo(jpeg())] == ["image/png", "image/jpeg"]
    for content, complaint in (
        (b"<svg onload='x'/>", "PNG or JPEG picture"),
        (png()[:60], "damaged"),
        (jpeg()[:90], "damaged"),
        (png(2001, 1), "2,000 pixels"),
        (png() + bytes(300_000), "300 KB"),
    ):
        with pytest.raises(Refused, match=complaint):
            checked_logo(content)


@pytest.mark.slow
def test_the_settings_page_puts_the_office_on_statements(owing, staff):
    supervisor, bill = staff("Supervisor"), owing.bills()[0]
    utility = bill.account.utility
    form = {name: value for name in SETTINGS if (value := getattr(utility, name))}
    form |= {"emergency_phone": "555-0199", "office_hours": "<b>8 to 5", "website": "example.org"}
    form["holidays"] = "2/17/2025, 2025-12-25"
    assert supervisor.post(admin_url(utility), form | {"due_day": 40}).text.count("1 to 31") == 1
    logo = SimpleUploadedFile("seal.png", png())
    assert supervisor.post(admin_url(utility), form | {"logo": logo}).status_code == 302

    page = supervisor.get(f"/statements/{bill.number}/").text
    for text in ("555-0199", "&lt;b&gt;8 to 5", "example.org", "Feb 17, 2025", "data:image/png"):
        assert text in page
    assert "Dec 25" not in page
    assert b"/Image" in statements_pdf(owing.bills())
    assert "555-0199" in Client().get("/sign-in/").text
    supervisor.post(admin_url(utility), form | {"remove_logo": "on"})
    assert not Logo.objects.exists()


@pytest.mark.slow
def test_the_command(commands, tmp_path):
    (tmp_path / "seal.jpg").write_bytes(jpeg())
    pairs = "due_day=15", "back_billing_months=6", "logo=seal.jpg", "holidays=2026-12-25"
    found = commands.json("configure_utility", "example", *pairs, "--json")
    assert (found["due_day"], found["back_billing_months"], found["live"]) == (15, 6, True)
    assert found["holidays"] == ["2026-12-25"] and found["logo"].startswith("image/jpeg")
    assert commands("configure_utility", "example", "due_day=").stdout == "due_day=\n"
    commands("configure_utility", "example", "due_day=9", "logo=none.png", status=1)
    commands("configure_utility", "example", "due_day=9", "due_day=8", status=1)
    commands("configure_utility", "nowhere", "due_day=9", status=1)
    commands("configure_utility", "example", "due_day", status=2)
    assert Utility.objects.get(code="example").due_day is None
