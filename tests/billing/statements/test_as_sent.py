import shutil
from datetime import UTC, datetime
from decimal import Decimal
from io import BytesIO

import pytest
from django.contrib.auth.models import User
from django.core import mail
from django.db import DatabaseError, connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext
from pypdf import PdfReader

from accounts.models import Account, Customer, Premise
from billing.api.tokens import create_token
from billing.close.checks import check_books
from billing.models import Bill, Delivery, PrintBatch, SentStatement
from billing.runs.cancel import Rebilling, cancel_from
from billing.statements import batches, delivery
from billing.statements.loading import for_statements
from billing.statements.proof import sign_up_code
from billing.statements.statement import statements_of
from billing.statements.wording import in_words
from billing.statements.words import MASKED_CODE
from tariffs.models import Utility
from tests.billing.receivables.helpers import credit, on_autopay
from tests.billing.statements.sending import deliver_all, said, send, text_of
from tests.helpers import PROJECT, day, month


@pytest.fixture
def ann(owing):
    client, user = Client(), User.objects.create_user("ann")
    user.gas_accounts.add(owing.account())
    client.force_login(user)
    return client


@pytest.fixture(params=["printed", "mailed"])
def sent(request, owing):
    Account.objects.update(paperless=request.param == "mailed")
    Customer.objects.update(email="a@example.com")
    Utility.objects.update(remit_to="PO Box 1, Town, TX 78205")
    send("2025-01")
    return request.param


def article(client, query=""):
    page = client.get(f"/statements/A-0001/{query}").text
    return page[page.index("<article") : page.index("</article>")]


def pdf(client, query=""):
    return client.get(f"/statements/A-0001.pdf{query}").getvalue()


def test_nothing_changes_a_sent_statement(owing, sent, ann, settings, tmp_path):
    before = article(ann), pdf(ann)
    Customer.objects.update(name="Other", mailing_address="9 Elm St", language="es")
    Utility.objects.update(remit_to="PO Box 2", phone="555-0100", window_left=Decimal(1))
    on_autopay(owing)
    credit(owing.bills()[0], 40)
    shutil.copytree(PROJECT / "templates", tmp_path / "templates")
    with (tmp_path / "templates/statements/statement.typ").open("a") as template:
        template.write("\nA new template")
    settings.BASE_DIR = tmp_path
    assert (article(ann), pdf(ann)) == before
    today = text_of(pdf(ann, "?today"))
    assert "A new template" in today and "PO Box 2" in today
    if sent == "mailed":
        assert before[1] == mail.outbox[0].attachments[0].content
        assert ann.get("/statements/A-0001.pdf?printed").status_code == 404
    else:
        assert text_of(pdf(ann, "?printed")) == text_of(bytes(PrintBatch.objects.get().pdf))


def test_a_printed_statements_pdf_is_dated_when_it_was_sent(owing, ann):
    send("2025-01")
    sent_at = datetime(2025, 2, 4, 15, 30, tzinfo=UTC)
    Delivery.objects.update(sent_at=sent_at)
    assert PdfReader(BytesIO(pdf(ann))).metadata.creation_date == sent_at


def test_only_the_code_is_masked_for_staff(owing, sent, ann, admin_client):
    code = sign_up_code(owing.account())
    assert article(admin_client) == article(ann).replace(code, MASKED_CODE) != article(ann)
    for query in ("", "?today", *["?printed"] * (sent == "printed")):
        own, staffs = (text_of(pdf(each, query)).replace(" ", "") for each in (ann, admin_client))
        assert code in own
        assert staffs == own.replace(code, MASKED_CODE)
    token = {"authorization": f"Token {create_token(username='api', account_number=None)}"}
    by_api = text_of(Client().get("/api/v1/bills/A-0001/pdf/", headers=token).getvalue())
    assert MASKED_CODE in by_api and code not in by_api


def test_the_page_says_what_has_happened_since(owing, ann):
    send("2025-01")
    assert "as it stands today" not in ann.get("/statements/A-0001/").text
    credit(owing.bills()[0], 40)
    assert "now asks for $60.00" in ann.get("/statements/A-0001/").text
    owing.rebill("2025-01")
    assert "cancelled. Bill A-0003 replaces it. Do not pay" in ann.get("/statements/A-0001/").text
    assert "$100.00" in article(ann) and "Cancelled" not in article(ann)


def test_a_sent_statement_cannot_be_edited(owing):
    send("2025-01")
    with pytest.raises(DatabaseError, match="cannot be changed"), transaction.atomic():
        SentStatement.objects.update(words=b"")


def test_a_statement_goes_to_the_address_of_the_day_it_is_sent(owing):
    Customer.objects.update(mailing_address="9 Elm St, Town, TX 78205")
    send("2025-01")
    found = Delivery.objects.get()
    assert (found.address, found.zip) == ("9 Elm St\nTown, TX 78205", "78205")


def town(office, zips):
    for number, code in zips.items():
        office.open(number, **({"city": "Town", "state": "TX", "zip": code} if code else {}))
        office.monthly([5], meter=f"M{number}")
    office.run("2025-01")


def printed():
    rows = Delivery.objects.exclude(sent_at=None).order_by("batch", "first_page")
    return [
        "".join(row.bill.account.number for row in rows if row.batch == batch)
        for batch in PrintBatch.objects.order_by("pk")
    ]


def test_batches_are_in_zip_order(office, monkeypatch):
    monkeypatch.setattr(delivery, "BATCH_STATEMENTS", 3)
    town(office, {"A": "78210", "B": "", "C": "78201", "D": "78205", "E": "78203"})
    Customer.objects.filter(accounts__number="A").update(mailing_address="1 Elm, Ayer, MA 01432")
    send()
    assert printed() == ["ACE", "DB"]


def test_a_longer_statement_is_in_a_batch_of_its_own(office):
    town(office, {"A": "78201", "B": "78202", "C": "78203"})
    for _ in range(45):
        office.pay("0.10", "2025-02-10", account="B")
    for number in "ABC":
        office.read("2025-03-01", 10, meter=f"M{number}")
    send()
    office.run("2025-02")
    send()
    assert printed() == ["ABC", "AC", "B"]
    usual, longer = PrintBatch.objects.order_by("pk")[1:]
    assert (usual.statements, longer.statements) == (2, 1)
    assert usual.sheets < longer.sheets and usual.mailing == longer.mailing


def test_a_bill_cancelled_while_it_waits_is_not_sent(office):
    town(office, {"A": "", "B": "", "C": ""})
    Account.objects.filter(number="C").update(paperless=True)
    Customer.objects.update(email="a@example.com")
    delivery.send_statements(month=month("2025-01"), by="test")
    for number in "BC":
        cancel_from(bill=office.bills(number)[0], how=Rebilling(day("2025-02-04"), "Wrong", "test"))
    deliver_all()
    assert (printed(), mail.outbox, PrintBatch.objects.get().statements) == (["A"], [], 1)


def test_one_statement_that_fails_stops_no_other(office, monkeypatch):
    town(office, {"A": "", "B": "", "C": ""})
    to_send = batches.to_send
    with monkeypatch.context() as patch:
        patch.setattr(
            batches, "to_send", lambda s: 1 / 0 if s["bill"].number == "B-0001" else to_send(s)
        )
        send()
    assert sorted("".join(printed())) == ["A", "C"]
    assert "ZeroDivisionError" in delivery.not_drawn().get().error
    assert send() == {"mailed": 0, "printed": 1}
    assert SentStatement.objects.count() == 3


def test_a_customer_who_leaves_paperless_meanwhile_gets_paper(office):
    town(office, {"A": "", "B": ""})
    Account.objects.update(paperless=True)
    Customer.objects.update(email="a@example.com")
    delivery.send_statements(month=month("2025-01"), by="test")
    Account.objects.update(paperless=False)
    deliver_all()
    assert (printed(), mail.outbox) == (["AB"], [])


def test_statements_load_in_bulk_and_say_what_each_does_alone(office):
    for number in "ABCD":
        office.open(number)
        office.monthly([90, 40, 20], meter=f"M{number}")
        on_autopay(office, number)
    Premise.objects.update(sales_tax_percent=5)
    for text in ("2025-01", "2025-02", "2025-03"):
        office.run(text)
        for number in "ABCD":
            office.pay(30, "2025-02-10", account=number)

    def in_bulk(bills):
        with CaptureQueriesContext(connection) as made:
            words = list(map(in_words, statements_of(for_statements(bills.order_by("pk")))))
        return words, len(made)

    words, queries = in_bulk(Bill.objects.all())
    assert words == [said(bill) for bill in Bill.objects.order_by("pk")]
    assert queries == in_bulk(Bill.objects.filter(account__number="A"))[1]


def test_the_books_hold_that_each_sent_statement_has_its_copy(owing):
    send("2025-01")
    assert list(check_books()) == []
    Delivery.objects.update(bill=owing.bills()[1])
    assert sorted(check_books()) == [
        "The statement of bill A-0001 has a copy as sent, but was not sent.",
        "The statement of bill A-0002 was sent, but no copy is kept.",
    ]
