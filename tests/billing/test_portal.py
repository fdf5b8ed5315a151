"""Customers' logins and choices, and how statements reach them."""

import io
import itertools
import re
from datetime import timedelta

import pypdf
import pytest
from django.apps import apps
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import User
from django.contrib.contenttypes.models import ContentType
from django.core import mail
from django.utils import timezone

from accounts.models import Account, Customer, Read
from billing.models import Delivery, Mandate, Originator, PrintBatch
from billing.portal.proof import sign_up_code
from billing.statements import delivery
from billing.statements.kept import statements_pdf
from tariffs.admin.base import admin_url
from tariffs.models import Utility
from tariffs.rating.period import add_months
from tests.billing.transport_helpers import fill_month, group, shipper
from tests.helpers import day, month, queries, submit

PASSWORD = "a long password"


def text_of(pdf):
    pages = pypdf.PdfReader(io.BytesIO(pdf)).pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def sign_up(client, account, **changed):
    form = {
        "number": account.number,
        "code": sign_up_code(account).lower(),
        "email": "Ann@example.com",
    }
    return client.post("/sign-up/", form | {"password": PASSWORD} | changed, follow=True).text


@pytest.fixture
def ann(owing, client):
    sign_up(client, owing.account())
    return client


def test_signing_up_needs_the_code_and_more_accounts_can_be_added(owing, client):
    a, b = owing.account(), owing.open("B")
    assert "do not match" in sign_up(client, a, code=sign_up_code(b))
    assert "too short" in sign_up(client, a, password="short")
    assert not User.objects.exists()
    assert "Past due, due now</span> <span>$150.00" in sign_up(client, a)
    client.post("/accounts/add/", {"number": "B", "code": sign_up_code(b)})
    assert User.objects.get().gas_accounts.count() == 2
    assert "has a login" in sign_up(client, a)


def test_a_clerk_can_undo_a_wrong_sign_up(ann, owing, staff):
    account = owing.account()
    submit(staff(), account, "remove_its_logins", go=1)
    assert ann.get(f"/accounts/{account.pk}/").status_code == 404
    assert "do not match" in sign_up(ann, account, email="other@example.com")


def test_attempts_are_limited(ann, owing):
    ann.logout()
    assert (
        ann.post("/sign-in/", {"username": "Ann@Example.com", "password": PASSWORD}).status_code
        == 302
    )
    for _ in range(10):
        ann.post("/sign-in/", {"username": "ann@example.com", "password": "a guess"})
        sign_up(ann, owing.account(), code="AAAAA-AAAAA")
    for url in ("/sign-in/", "/admin/login/"):
        assert (
            "Too many" in ann.post(url, {"username": "ann@example.com", "password": PASSWORD}).text
        )
    assert "Too many" in sign_up(ann, owing.account(), email="new@example.com")


def test_resetting_a_password(ann):
    ann.logout()
    ann.post("/password/reset/", {"email": "ann@example.com"})
    link = ann.get(re.search(r"http://testserver(\S+)", mail.outbox[0].body)[1]).url
    ann.post(link, dict.fromkeys(("new_password1", "new_password2"), "another long one"))
    assert User.objects.get().check_password("another long one")


def choose(client, account, name, **form):
    url = f"/accounts/{account.pk}/{name}/"
    task = re.search(r'name="task" value="(\w+)"', client.get(url).text)[1]
    return client.post(url, form | {"task": task}, follow=True).text


def test_a_customers_choices(ann, owing):
    account = owing.account()
    assert "email address" in choose(ann, account, "paperless", paperless="on")
    choose(ann, account, "paperless", paperless="on", email="bills@example.com")
    assert owing.account().paperless

    assert "less than a year" in choose(ann, account, "budget")
    owing.monthly([50] * 10, since="2025-03-01", index=130)
    owing.run("2025-12")
    assert "at $62.50 a month" in choose(ann, account, "budget")
    assert ann.post(f"/accounts/{account.pk}/budget/", {"task": "JoinBudget"}).status_code == 200
    assert "have left" in choose(ann, account, "budget")

    assert "does not offer" in choose(ann, account, "autopay")
    Originator.objects.create(utility=account.utility)
    bank = {
        "holder": "Ann",
        "routing_number": "231380104",
        "account_number": "12345678",
        "again": "12345678",
    }
    assert "required" in choose(ann, account, "autopay", **bank)
    assert "••••5678" in choose(ann, account, "autopay", agreed="on", **bank)
    choose(ann, account, "autopay")
    assert Mandate.objects.get().ended_on

    choose(ann, account, "read", **{f"meter_{Read.objects.first().meter_id}": 700})
    read = Read.objects.get(type="customer")
    assert (read.date, read.reading, read.closes_period) == (timezone.localdate(), 700, True)
    assert LogEntry.objects.filter(user__username="ann@example.com").count() == 7


def test_downloads(ann, owing):
    base = f"/accounts/{owing.account().pk}"
    assert b"2025-02-01,2025-03-01,40,ccf,50.00,false" in ann.get(f"{base}/usage.csv").getvalue()
    assert b"<value>4000</value>" in ann.get(f"{base}/green-button.xml").getvalue()


def test_the_pdf_is_tagged_and_has_what_a_bill_must(owing):
    Utility.objects.update(remit_to="PO Box 1")
    owing.pay(100, "2025-02-10")
    owing.read("2025-04-01", 150, type="estimated")
    owing.run("2025-03")
    pdf = statements_pdf(owing.bills()[2:])
    assert pypdf.PdfReader(io.BytesIO(pdf)).trailer["/Root"]["/MarkInfo"]["/Marked"]
    # Paid late, it draws 3.00, and the unpaid 50.00 before it has yet to draw its 5.00.
    for part in (
        *("Total amount due $80.00", "$88.00 if paid late", "This bill is estimated"),
        *("Previous balance $150.00", "Payment, thank you", "130 Mar 1, 2025, actual"),
        *("20 × multiplier 1", "20 CCF at $1.00 per CCF", "on rate FLAT,", "CCF a month"),
        *("Return this part", "PO Box 1", sign_up_code(owing.account())),
    ):
        assert part in text_of(pdf)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ('#panic("x") *Ann* $1 <b> \\', '#panic("x") *Ann* $1 <b> \\'),
        ("Иван Ωμέγα Nguyễn", "Иван Ωμέγα Nguyễn"),
        ("Ann \U00013000\U000f0000 山田 محمد 👩‍🔬", "[?]"),
    ],
)
def test_any_name_is_text_or_degrades_visibly(office, name, shown):
    office.open(name=name)
    office.monthly([5])
    office.run("2025-01")
    assert shown in text_of(statements_pdf(office.bills()))


def deliver_all():
    while delivery.deliver_some():
        pass


@pytest.fixture
def paperless(owing):
    owing.open("B", name="Bo")
    owing.monthly([5], meter="MB")
    owing.run("2025-01")
    Account.objects.filter(number="A").update(paperless=True)
    Customer.objects.update(email="a@example.com")
    return owing


def test_statements_are_mailed_or_printed_once(paperless):
    counts = [delivery.send_statements(month=month("2025-01"), by="test") for _ in range(2)]
    deliver_all()
    assert counts == [{"mailed": 1, "printed": 1}, {"mailed": 0, "printed": 0}]
    (message,) = mail.outbox
    assert "A-0001" in text_of(message.attachments[0].content)
    assert "B-0001" in text_of(bytes(PrintBatch.objects.get().pdf))
    assert not Delivery.objects.filter(sent_at=None).exists()


def test_mail_that_fails_is_tried_again_and_then_printed(paperless, monkeypatch):
    def refuse(message):
        raise ConnectionRefusedError

    monkeypatch.setattr(mail.EmailMessage, "send", refuse)
    delivery.send_statements(month=month("2025-01"), by="test")
    failing = Delivery.objects.exclude(email="")
    for attempts in range(1, 6):
        deliver_all()
        assert failing.get().attempts == attempts
        failing.exclude(next_try_at=None).update(next_try_at=timezone.now() - timedelta(days=1))
    assert "ConnectionRefused" in failing.get().error
    assert "A-0001" in text_of(bytes(failing.get().batch.pdf))


def test_the_command_sends_through_a_worker_to_files(commands, committing, server, real_worker):
    committing.open(email="a@example.com", paperless="yes")
    committing.monthly([5])
    Utility.objects.update(name="Gas\nBcc: x@example.com")
    committing.run("2025-01")
    assert commands.json("send_statements", "--month", "2025-01", "--json") == {
        "mailed": 1,
        "printed": 0,
    }
    (file,) = (server.home / "mail").iterdir()
    assert "Subject: Gas Bcc: x@example.com: your statement" in file.read_text()


def test_detail_pages_take_no_more_queries_for_more_rows(ann, owing, staff):
    clerk, account, login = staff(), owing.account(), User.objects.get(email="ann@example.com")
    meters, numbers = ["MA"], itertools.count()
    ContentType.objects.get_for_models(*apps.get_models())  # Each is looked up once a process.

    def counts_with_more(since):
        """Three more payments, notes, shippers, meters and bills."""
        for n in itertools.islice(numbers, 3):
            owing.pay(5, since)
            submit(clerk, account, "add_a_note", text=f"Note {n}")
            shipper(owing, f"T{n}").logins.add(login)
            fill_month(owing, "2025-04", f"T{n}")
            owing.open(meter=f"M{n}", start_date=since)
            meters.append(f"M{n}")
        for meter in meters:
            index = Read.objects.filter(meter__number=meter).latest("date").reading
            owing.monthly([5] * 3, since=since, index=index, meter=meter)
        owing.run(f"{add_months(day(since), 2):%Y-%m}")
        # The first of the new bills shows the payments.
        bill = owing.bills()[-3]
        pages = [
            (clerk, admin_url(row)) for row in (account, account, bill, account.premise, group())
        ]
        pages += [(ann, url) for url in ("/", f"/accounts/{account.pk}/", f"/statements/{bill}/")]
        pages.append((clerk, "/admin/"))
        # The first request shows the notes' messages, so the account's page is asked for twice.
        return [queries(client, url) for client, url in pages][1:]

    assert counts_with_more("2025-03-01") == counts_with_more("2025-06-01")
    assert len(owing.bills()) == 8
