"""A customer who reads Spanish: the portal, statements and mail, and a utility's own words."""

import html
import re
from datetime import timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import User
from django.core import mail
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from accounts.models import Account, Customer, Read, Translation
from billing.autopay.debits import create_debit_file
from billing.autopay.mandates import start_mandate
from billing.models import BalancingStatement, BillLine, Curtailment, Mandate, Notice, Originator
from billing.payments.reminders import send_reminders
from billing.statements.own_words import set_spanish, words_in_use
from billing.statements.proof import sign_up_code
from billing.statements.statement import statement_of
from billing.statements.wording import in_words
from billing.transport.notices import send_notices
from billing.transport.orders import curtail
from billing.wording.formats import day as shown
from billing.wording.language import keeping_own_words, speaking, translated
from tariffs.models import Utility
from tests.helpers import FLAT, assert_spanish, day

PASSWORD = "a long password"
SPANISH_BROWSER = {"Accept-Language": "es-MX,es;q=0.9,en;q=0.5"}
ENTER = "/admin/accounts/translation/enter/"


def text_of(response):
    page = re.sub(r"<(head|script).*?</\1>", "", response.text, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def switch(client, language, back="/"):
    return client.post("/language/", {"language": language, "next": back}, follow=True)


def choose(client, account, name, **form):
    url = f"/accounts/{account.pk}/{name}/"
    task = re.search(r'name="task" value="(\w+)"', client.get(url).text)[1]
    return text_of(client.post(url, form | {"task": task}, follow=True))


@pytest.fixture
def ann(owing, client):
    user = User.objects.create_user("ann", "ann@example.com", PASSWORD)
    owing.account().logins.add(user)
    Customer.objects.update(email="ann@example.com")
    client.force_login(user)
    return client


@pytest.fixture
def ana(ann):
    Customer.objects.update(language="es")
    return ann


def test_a_visitor_gets_the_browsers_language_until_choosing(db):
    visitor = Client(headers=SPANISH_BROWSER)
    page = visitor.get("/sign-in/")
    assert '<html lang="es">' in page.text and "Iniciar sesión" in page.text
    assert "Accept-Language" in page["Vary"]
    assert "No se encontró" in visitor.get("/nowhere/").text
    page = switch(visitor, "en", "/sign-up/")
    assert '<html lang="en">' in page.text and "Sign-up code" in page.text
    assert "Sign in" in Client(headers={"Accept-Language": "fr"}).get("/sign-in/").text


def test_the_switch_takes_only_our_languages_and_our_pages(client, db):
    assert switch(client, "fr").status_code == 400
    for back in ("https://example.com/", "//example.com/", "admin:index", ""):
        assert client.post("/language/", {"language": "es", "next": back}).url == "/"


def test_a_customers_choice_is_saved_with_its_history(ann, owing):
    other = owing.open("B").customer
    assert "Sus cuentas" in switch(ann, "es").text
    switch(ann, "es")
    assert owing.account().customer.language == "es"
    assert Customer.objects.get(pk=other.pk).language == ""
    logged = LogEntry.objects.values_list("content_type__model", "change_message")
    change = "Language: blank to Spanish."
    assert sorted(logged) == [("account", change), ("customer", change)]

    elsewhere = Client(headers={"Accept-Language": "en"})
    elsewhere.force_login(User.objects.get(username="ann"))
    assert "Sus cuentas" in elsewhere.get("/").text
    assert in_words(statement_of(owing.bills()[0]))["title"].endswith("enero de 2025")
    assert "Your accounts" in switch(ann, "en").text


@pytest.mark.parametrize(("chosen", "saved"), [("en", "en"), ("", "es")])
def test_signing_up_sets_the_language_or_leaves_it(owing, chosen, saved):
    Customer.objects.update(language="es")
    visitor = Client(headers=SPANISH_BROWSER)
    assert '<option value="es" selected>' in visitor.get("/sign-up/").text
    form = {"number": "A", "code": sign_up_code(owing.account()), "email": "a@example.com"}
    visitor.post("/sign-up/", form | {"password": PASSWORD, "language": chosen})
    assert User.objects.get().gas_accounts.get().customer.language == saved


def test_no_page_keeps_an_english_word(ann, owing):
    account, utility = owing.account(), owing.account().utility
    Originator.objects.create(utility=utility)
    owing.assess("2025-04-01")
    owing.pay(20, "2025-04-02")
    tasks = ("", "read/", "paperless/", "budget/", "autopay/", "nothing/")
    urls = ["/", "/accounts/add/", "/password/", "/sign-in/", "/sign-up/", "/password/reset/"]
    urls += [f"/accounts/{account.pk}/{task}" for task in tasks]
    urls.append(f"/statements/{owing.bills()[1]}/")

    def pages(language):
        Customer.objects.update(language=language)
        return [text_of(ann.get(url)) for url in urls]

    labels = " ".join(BillLine.objects.values_list("label", flat=True))
    names = f"{account.customer} {account.premise} {utility} {account.contracts.get().tariff.name}"
    alike = "English Español español Change Cambiar to MA CSV PDF Green Button personal use Total"
    code = sign_up_code(account)
    for url, english, spanish in zip(urls, pages("en"), pages("es"), strict=True):
        assert "Si huele a gas" in spanish and "If you smell gas" in english, url
        assert_spanish(english, spanish, but=f"{names} {labels} {alike} {code} FLAT")


def test_what_a_spanish_page_stores_is_english(ana, owing):
    account, meter = owing.account(), f"meter_{Read.objects.first().meter_id}"
    assert "Este campo es" in choose(ana, account, "read")
    assert "Registramos su lectura: 700.5 para el medidor MA." in choose(
        ana, account, "read", **{meter: "700.5"}
    )
    assert "Escriba el correo" in choose(ana, account, "paperless", paperless="on")
    Originator.objects.create(utility=account.utility)
    bank = {"holder": "Ana", "account_number": "12345678", "again": "12345678", "agreed": "on"}
    assert "número de ruta. Revise" in choose(ana, account, "autopay", routing_number="1", **bank)
    assert "Se activó" in choose(ana, account, "autopay", routing_number="231380104", **bank)
    logged = LogEntry.objects.order_by("pk").values_list("change_message", flat=True)
    assert [each.split()[0] for each in logged] == ["Thank", "Autopay"]


@pytest.mark.slow
def test_djangos_own_errors_have_their_spanish(ann, owing):
    account, meter = owing.account(), f"meter_{Read.objects.first().meter_id}"
    read = f"/accounts/{account.pk}/read/"
    new = dict.fromkeys(("new_password1", "new_password2"), "1234")
    posts = [
        ("/password/", new | {"old_password": "x"}),
        ("/password/", new | {"new_password2": "x"}),
        ("/sign-up/", {"email": "x", "number": "x" * 41, "password": "ann"}),
        ("/sign-up/", {"email": "someone@example.com", "password": "someone@example.com"}),
        ("/sign-in/", {"username": "x", "password": "x"}),
        *((read, {"task": "SubmitRead", meter: n}) for n in ("x", "-1", "0.1234567", "9" * 19)),
    ]

    def errors(language):
        Customer.objects.update(language=language)
        found = (ann.post(url, form).text for url, form in posts)
        pattern = r'<ul class="errorlist.*?</ul>|role="alert">.*?<'
        return [re.sub(r"<[^>]*>|role.*>", " ", " ".join(re.findall(pattern, p))) for p in found]

    for english, spanish in zip(errors("en"), errors("es"), strict=True):
        assert english
        assert_spanish(english, spanish, but="total similar")


def test_too_many_attempts_is_said_in_spanish(db):
    visitor = Client(headers=SPANISH_BROWSER)
    for _ in range(11):
        page = visitor.post("/sign-in/", {"username": "ana", "password": "a guess"})
    assert "Demasiados intentos" in page.text


def test_staff_and_the_api_stay_in_english(ana, owing, staff):
    clerk = staff()
    for url, words in (
        (f"/admin/accounts/account/{owing.account().pk}/change/", "February 2025"),
        ("/", "Your accounts"),
        ("/admin/nowhere/", "Not found"),
    ):
        page = clerk.get(url, headers=SPANISH_BROWSER).text
        assert words in page and 'name="language"' not in page
    assert "credentials" in Client().get("/api/v1/accounts/", headers=SPANISH_BROWSER).text


def test_every_page_says_what_to_do_about_a_leak_and_how_to_pay(ann, owing):
    Utility.objects.update(
        emergency_phone="555-0111", phone="555-0100", office_hours="8 to 5", remit_to="PO Box 1"
    )
    for browser, url in ((ann, "/"), (ann, "/password/"), (Client(), "/sign-in/"), (ann, "/x/")):
        page = text_of(browser.get(url))
        for words in ("call 555-0111 or 911", "811", "PO Box 1", "555-0100", "8 to 5"):
            assert words in page, url


def test_with_no_known_utility_the_number_is_911(client, db):
    assert "Then call 911. Call 811" in client.get("/sign-in/").text


def test_past_due_is_its_own_line_and_a_credit_is_called_one(ann, owing):
    owing.monthly([10], since="2025-03-01", index=130)
    owing.run("2025-03", bill_date=str(timezone.localdate()))
    due = shown(owing.bills()[-1].due_date)
    wanted = f"Total amount due $170.00 Past due, due now $150.00 Due by {due} $20.00"
    assert wanted in text_of(ann.get("/"))
    owing.pay(200, str(timezone.localdate()))
    page = text_of(ann.get(f"/accounts/{owing.account().pk}/"))
    assert "You have a credit of $30.00" in page and "$30.00 credit" in page


def test_autopays_next_debit_is_shown_until_its_day(ann, owing):
    today, account = timezone.localdate(), owing.account()
    owing.pay(150, "2025-03-10")
    bank = {"routing_number": "231380104"}
    Originator.objects.create(utility=account.utility, company_id="1", **bank)
    mandate = Mandate(account=account, holder="Ann", signed_on=today)
    start_mandate(mandate, account_number="12345678", **bank)
    owing.monthly([10], since="2025-03-01", index=130)
    owing.run("2025-03", bill_date=str(today))
    due = owing.bills()[-1].due_date
    wanted = f"Autopay will collect $20.00 on {shown(due)}."
    assert wanted in text_of(ann.get("/"))
    create_debit_file(
        utility=account.utility, effective=due, due_by=due, by="test", now=timezone.now()
    )
    assert owing.balance() == "0.00"
    assert text_of(ann.get("/")).count(wanted) == 1


def test_reminders_and_resets_are_in_the_customers_language(ana):
    send_reminders(today=day("2025-03-17"))
    Client().post("/password/reset/", {"email": "ann@example.com"})
    *reminders, reset = mail.outbox
    assert "su factura de gas" in reminders[-1].subject
    assert "Estimado(a)" in reminders[-1].body and "feb 2025" in " ".join(m.body for m in reminders)
    assert "contraseña" in reset.subject and "Alguien pidió" in reset.body


def test_a_notice_is_kept_in_english_and_mailed_in_spanish(ana, owing):
    now = timezone.now()
    times = {"starts_at": now + timedelta(hours=1), "ends_at": now + timedelta(hours=3)}
    order = Curtailment(utility=owing.account().utility, declared_at=now, reason="Ice", **times)
    curtail(order, Account.objects.all(), Decimal(900))
    send_notices()
    notice = Notice.objects.get()
    assert notice.subject == "Your gas is being curtailed"
    assert mail.outbox[0].subject == "Se va a restringir su consumo de gas"
    assert_spanish(
        notice.body,
        mail.outbox[0].body,
        but=f"Ice {now.astimezone(ZoneInfo(order.utility.time_zone)):%Z}",
    )


@pytest.mark.slow
def test_every_stocked_line_and_notice_has_its_spanish(stocked):
    reasons = {*BillLine.objects.values_list("why", flat=True)}
    for statement in BalancingStatement.objects.all():
        reasons |= {line[key] for line in statement.lines for key in ("label", "why")}
    reasons |= {*Notice.objects.filter(recipient__contains="(").values_list("body", flat=True)}
    assert len(reasons) > 5
    with speaking("es"):
        for reason in reasons:
            assert_spanish(reason, translated(reason, None), but="III")


def test_a_clerk_enters_the_spanish_for_the_utilitys_own_words(ann, owing, staff):
    clerk, utility = staff(), owing.account().utility
    Utility.objects.update(office_hours="Weekdays <8 to 5>")
    assert "accounts/translation" not in clerk.get("/admin/").text
    assert "No customer has chosen" in clerk.get(ENTER).text
    Customer.objects.update(language="es")
    assert "accounts/translation" in clerk.get("/admin/").text

    def boxes():
        return {field.label: field for field in clerk.get(ENTER).context["form"]}

    hours = boxes()["Weekdays <8 to 5>"]
    assert "no Spanish yet" in hours.help_text
    line = owing.bills()[0].lines.first()
    charge = boxes()[line.label]
    clerk.post(ENTER, {hours.name: "Lunes a viernes <8 a 5>", charge.name: "Cargo propio"})
    assert "no Spanish yet" not in boxes()["Weekdays <8 to 5>"].help_text
    assert "Lunes a viernes &lt;8 a 5&gt;" in ann.get("/").text
    assert in_words(statement_of(owing.bills()[0]))["lines"][0][0][0] == "Cargo propio"
    with speaking("es"):
        assert translated(f"5% of $1.00: {line.label}", utility.pk) == "5% de $1.00: Cargo propio"

    clerk.post(ENTER, {hours.name: ""})
    assert "Weekdays" in ann.get("/").text
    assert Translation.objects.get().spanish == "Cargo propio"


def test_the_choices_of_a_rates_attribute_can_be_given_their_spanish(office):
    rate = FLAT.replace("FLAT", "AREA").replace(
        "versions:", "attributes: {area: [Town, Rural]}\nversions:"
    )
    office.tariff(rate.replace("amount: 10", "amount: {by: area, values: {Town: 12, Rural: 18}}"))
    utility = office.open(tariff="example/AREA", **{"attr:area": "Town"}).utility
    assert {"area", "Town", "Rural"} <= words_in_use(utility).keys()
    set_spanish(utility, {"area": "zona", "Town": "Pueblo"})
    office.monthly([5])
    office.run("2025-01")
    words = in_words(statement_of(office.bills()[0], language="es"))
    assert words["lines"][0][0][1] == "$12.00 al mes (zona: Pueblo)"


def test_own_words_are_read_once_a_batch_and_kept_no_longer(owing):
    utility = owing.account().utility

    def spanish():
        with speaking("es"):
            return translated("Gas", utility.pk)

    with CaptureQueriesContext(connection) as queries, keeping_own_words():
        assert [spanish(), spanish()] == ["Gas", "Gas"]
    assert len(queries) == 1
    utility.translations.create(english="Gas", spanish="Gas natural")
    assert spanish() == "Gas natural"
