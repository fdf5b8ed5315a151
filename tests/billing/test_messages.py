"""Which statements carry a clerk's message."""

import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Group, User
from django.test import Client

from accounts.models import Customer
from billing.api.tokens import create_token
from billing.models import Bill, StatementMessage
from billing.statements.delivery import send_statements
from billing.statements.message_entry import add_message, correct_message, reach, still_to_go
from billing.statements.messages import messages_for
from tariffs.common.errors import Refused
from tariffs.models import Tariff, Utility
from tests.billing.statements.sending import send
from tests.helpers import FLAT, month, submit

JANUARY, FEBRUARY = month("2025-01"), month("2025-02")


def bills():
    in_force = Bill.objects.filter(in_force=True).order_by("account__number", "month")
    return list(in_force.select_related("account__customer", "contract"))


def carried():
    return list(messages_for(bills()).values())


def add(text, **values):
    if not {"tariff", "account"} & set(values):
        values.setdefault("utility", Utility.objects.get(code="example"))
    return add_message(text=text, by="test", **values)


def test_each_customer_gets_theirs_in_their_language(office, django_assert_num_queries):
    office.tariff(FLAT.replace("FLAT", "SHOP"))
    office.tariff(FLAT.replace("example", "other"))
    for number, rate in (("A", "example/FLAT"), ("B", "example/SHOP"), ("C", "other/FLAT")):
        office.open(number, tariff=rate)
        office.monthly([10, 10], meter=f"M{number}")
    office.run("2025-02")
    Customer.objects.filter(accounts__number="B").update(language="es")
    add("Yours", account=office.account("B"), first_month=FEBRUARY)
    shops = Tariff.objects.get(code="SHOP")
    said = add("Shops", tariff=shops, first_month=JANUARY, last_month=FEBRUARY).said
    assert "in service then: 1. Bills that are issued and waiting to be sent: 2." in said
    assert said.endswith("get it in English: 1.")
    add("All", spanish="Todos", first_month=FEBRUARY)
    loaded = bills()
    with django_assert_num_queries(1):
        texts = list(messages_for(loaded).values())
    assert texts == [[], ["All"], ["Shops"], ["Todos", "Shops", "Yours"], [], []]


def test_the_next_statement_only(owing):
    first = add("Now", account=owing.account()).message
    send_statements(month=FEBRUARY, by="test")
    assert "not been issued" in add("Later", account=owing.account()).said
    owing.monthly([10, 10], since="2025-03-01", index=130)
    owing.run("2025-04")
    assert carried() == [[], ["Now"], ["Later"], []]
    with pytest.raises(Refused, match="has gone out"):
        correct_message(message=first, text="Too late")


@pytest.mark.parametrize(("on", "general"), [("2025-03-31", ["Open day"]), ("2025-04-01", [])])
def test_a_late_correction_does_not_repeat_old_news(owing, on, general):
    add("Open day", first_month=FEBRUARY)
    add("Sorry", account=owing.account(), first_month=FEBRUARY)
    owing.read("2025-03-01", 135, replace=True)
    owing.rebill("2025-02", on=on)
    assert carried() == [[], [*general, "Sorry"]]


def test_what_is_refused(office):
    add("Twice", first_month=JANUARY)
    rate = Tariff.objects.get(code="FLAT")
    for text, values, why in (
        ("x" * 301, {"first_month": JANUARY}, "301 characters"),
        (" \n", {"first_month": JANUARY}, "blank"),
        ("a\u202eb", {"first_month": JANUARY}, "U.202E"),
        ("x", {}, "Give the billing month"),
        ("x", {"first_month": FEBRUARY, "last_month": JANUARY}, "before the first"),
        ("x", {"tariff": rate, "utility": Utility.objects.get(code="cps")}, "is not"),
        ("Twice", {"first_month": JANUARY}, "says this already"),
    ):
        with pytest.raises(Refused, match=why):
            add(text, **values)


def test_a_clerk_adds_corrects_and_withdraws(owing, staff):
    clerk = staff()
    send_statements(month=JANUARY, by="test")
    form = {"text": "<b>Hi</b>", "first_month": "2025-01", "last_month": "2025-02"}
    url = "/admin/billing/statementmessage/add-a-message/"
    page = clerk.post(url, form | {"utility": owing.account().utility_id}, follow=True).text
    assert "Statements already sent: 1." in page and "<b>Hi" not in page
    message = StatementMessage.objects.get()
    submit(clerk, message, "correct", text="Hello", first_month="2025-02")
    assert "“<b>Hi</b>” is now “Hello”" in LogEntry.objects.latest("pk").change_message
    page = submit(clerk, owing.account(), "add_a_statement_message", text="Mind the dog")
    assert "is to go on the next statement: Mind the dog" in page
    assert carried() == [[], ["Hello", "Mind the dog"]]
    submit(clerk, message, "withdraw")
    assert carried() == [[], ["Mind the dog"]]
    assert "has been withdrawn" in submit(clerk, message, "correct", **form)


def test_through_the_api(owing):
    token = create_token(username="robot", account_number=None)
    User.objects.get(username="robot").groups.set(Group.objects.filter(name="Clerk"))
    client = Client(headers={"Authorization": f"Token {token}"})
    url, as_json = "/api/v1/statement-messages/", {"content_type": "application/json"}
    new = {"text": "Hello", "tariff": "example/FLAT", "first_month": "2025-01"}
    assert client.post(url, new | {"tariff": "FLAT"}, **as_json).status_code == 400
    one = f"{url}{client.post(url, new, **as_json).json()['id']}/"
    client.patch(one, {"first_month": "2025-02"}, **as_json)
    assert carried() == [[], ["Hello"]]
    shown = client.get(one).json()
    assert (shown["tariff"], shown["account"]) == ("example/FLAT", None)
    client.post(f"{one}withdraw/")
    assert carried() == [[], []]


@pytest.mark.parametrize("is_followed", [False, True])
def test_a_sent_message_goes_again_only_on_a_replacement_that_comes_next(owing, is_followed):
    message = add("Gate", account=owing.account()).message
    send()
    if is_followed:
        owing.read("2025-04-01", 150)
        owing.run("2025-03")
    owing.rebill("2025-02", on="2025-04-05")
    if is_followed:
        assert carried() == [[], [], []]
        assert (reach(message), still_to_go(owing.account())) == (
            "It went out with bill A-0002.",
            [],
        )
    else:
        assert (carried(), still_to_go(owing.account())) == ([[], ["Gate"]], [message])


def test_a_statement_in_another_language_has_its_messages_in_that(owing):
    add("All", spanish="Todos", first_month=JANUARY)
    assert list(messages_for(bills(), "es").values()) == [["Todos"], []]
