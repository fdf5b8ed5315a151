"""A customer changes to Spanish."""

import pytest
from django.contrib.auth.models import User

from billing.models import Originator
from tariffs.models import Utility
from tests.browser.conftest import PASSWORD
from tests.browser.pages import faults_of
from tests.helpers import LATE, Office

pytestmark = pytest.mark.slow


def test_spanish_pages_fit_a_phone_and_are_accessible(page, settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.PBKDF2PasswordHasher"]
    office = Office()
    office.tariff(LATE)
    office.open()
    office.monthly([90, 40])
    office.run("2025-01")
    office.run("2025-02")
    account = office.account()
    account.logins.add(User.objects.create_user("ana", password=PASSWORD))
    Originator.objects.create(utility=account.utility)
    Utility.objects.update(emergency_phone="555-0111", phone="555-0100", remit_to="PO Box 1")

    def fits():
        assert page.locator("html").get_attribute("lang") == "es"
        assert faults_of(page) == []

    page.goto("/sign-in/")
    page.get_by_role("button", name="Español").click()
    page.get_by_label("Correo electrónico o usuario").fill("ana")
    fits()
    page.get_by_label("Contraseña").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="1 Main St").click()
    page.get_by_role("button", name="Cambiar a español").click()
    page.get_by_text("llegan en español").wait_for()
    fits()
    assert office.account().customer.language == "es"
    for link in ("febrero de 2025", "Pago automático"):
        page.goto(f"/accounts/{account.pk}/")
        page.get_by_role("link", name=link).click()
        page.wait_for_load_state()
        fits()
