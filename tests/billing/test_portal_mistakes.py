"""What a customer is told after a slip that is no wrong answer."""

from django.test import Client

from billing.models import Attempts


def test_a_blank_sign_up_is_no_wrong_code(db, client):
    page = client.post("/sign-up/", {"number": "1001"}).text
    assert "This field is required" in page and "do not match" not in page
    assert not Attempts.objects.exists()
    assert "do not match" in client.post("/sign-up/", {"number": "1001", "code": "X"}).text


def test_a_stale_form_is_explained_in_the_customers_language(db):
    browser = Client(enforce_csrf_checks=True, headers={"Accept-Language": "es"})
    response = browser.post("/sign-in/", {"username": "a", "password": "b"})
    assert response.status_code == 403
    assert "No se cambió nada" in response.text and "Si huele a gas" in response.text
