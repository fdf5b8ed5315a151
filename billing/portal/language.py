"""Which language a customer's page is in, and the customer's choice of it."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest, HttpResponseBase
from django.shortcuts import redirect
from django.utils.cache import patch_vary_headers
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import get_language_from_request

from accounts.models import Account, Customer
from billing.wording.language import ENGLISH, NAMES, SPANISH, speaking
from billing.wording.language import gettext as _
from config.middleware import Handler
from tariffs.common.history import log_change

_FOR_STAFF = ("/admin/", "/api/", "/start/", "/staff-password/")
_A_YEAR = 365 * 24 * 3600


def _accounts_of(user: Any) -> list[Account]:
    if not user.is_authenticated:
        return []
    accounts = Account.objects.filter(logins=user.pk).select_related("customer", "utility")
    return list(accounts.order_by("number"))


def _saved(accounts: Iterable[Account]) -> str:
    return next(filter(None, (account.customer.language for account in accounts)), "")


def saved_language(user: Any) -> str:
    """Blank if none of the login's customers has chosen."""
    accounts = _accounts_of(user)
    return ENGLISH if _is_staff_alone(user, accounts) else _saved(accounts)


def _is_staff_alone(user: Any, accounts: list[Account]) -> bool:
    """Staff work in English, unless they have a gas account of their own."""
    return user.is_staff and not accounts


def speak_the_customers_language(get_response: Handler) -> Handler:
    """The saved choice, or else the one made on this browser, or else the browser's own.

    A customer's request gets `gas_accounts`, for the language switch and the offices on its page.
    """

    def middleware(request: Any) -> HttpResponseBase:
        if request.path_info.startswith(_FOR_STAFF):
            return get_response(request)
        accounts = _accounts_of(request.user)
        if _is_staff_alone(request.user, accounts):
            return get_response(request)
        request.gas_accounts = accounts
        asked = _saved(accounts) or get_language_from_request(request)
        with speaking(SPANISH if asked.startswith(SPANISH) else ENGLISH):
            response = get_response(request)
        patch_vary_headers(response, ["Accept-Language", "Cookie"])
        return response

    return middleware


@transaction.atomic
def save_language(user: Any, language: str) -> None:
    """For each customer that the login has an account of."""
    accounts = Account.objects.filter(logins=user.pk)
    customers = Customer.objects.filter(pk__in=accounts.values("customer")).order_by("pk")
    names = {"": "blank", **dict(settings.LANGUAGES)}
    for customer in customers.exclude(language=language).select_for_update(no_key=True):
        change = f"Language: {names[customer.language]} to {names[language]}."
        Customer.objects.filter(pk=customer.pk).update(language=language)
        with speaking(ENGLISH):
            for row in (customer, *accounts.filter(customer=customer)):
                log_change(user, row, change)


@login_not_required
def choose(request: HttpRequest) -> HttpResponse:
    if request.method != "POST":  # Someone went back to it, or came from signing in.
        return redirect("portal:home")
    language, back = request.POST.get("language", ""), request.POST.get("next", "")
    if language not in NAMES:
        return HttpResponseBadRequest("The language must be en or es.", "text/plain")
    if getattr(request, "gas_accounts", None):
        save_language(request.user, language)
        with speaking(language):
            # Translators: name the language that you are writing in.
            said = _("These pages, your statements and our email will now be in English.")
        messages.success(request, said)
    is_ours = back.startswith("/") and url_has_allowed_host_and_scheme(back, allowed_hosts=None)
    response = redirect(back if is_ours else "portal:home")
    response.set_cookie(
        settings.LANGUAGE_COOKIE_NAME,
        language,
        max_age=_A_YEAR,
        secure=request.is_secure(),
        httponly=True,
        samesite="Lax",
    )
    return response
