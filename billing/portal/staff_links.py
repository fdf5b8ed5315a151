"""The pages that one-time links open: the first administrator's, and a new clerk's."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from billing.onboarding import links
from tariffs.common.errors import Refused
from tariffs.common.history import log_change

_PAGE = "portal/link.html"


def _password(**options: Any) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": "new-password"})
    return forms.CharField(strip=False, max_length=200, widget=widget, **options)


class _PasswordForm(forms.Form):
    code = forms.CharField(max_length=200, help_text="The part of your link after the #.")
    password = _password(help_text="At least 8 characters, and not a common password.")
    again = _password(label="The same again")

    def clean(self) -> None:
        if self.cleaned_data.get("password") != self.cleaned_data.pop("again", None):
            raise forms.ValidationError("The two passwords differ.")


class _FirstForm(_PasswordForm):
    name = forms.CharField(label="Your name", max_length=150)
    email = forms.EmailField(max_length=150, help_text="You will sign in with it.")
    field_order = ["code", "name", "email"]


def _page(
    request: HttpRequest, kind: type[forms.Form], use: Callable[..., User], **words: str
) -> HttpResponse:
    form = kind(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            user = use(**form.cleaned_data)
        except Refused as refusal:
            form.add_error(None, str(refusal))
        else:
            login(request, user)
            log_change(user, user, "The password was set with a one-time link.")
            messages.success(request, f"Your password is set. Your username is {user.username}.")
            return redirect("admin:index")
    return render(request, _PAGE, {"form": form, **words})


@login_not_required
@never_cache
@sensitive_post_parameters()
def first_start(request: HttpRequest) -> HttpResponse:
    if links.has_administrator():
        intro = "It has an administrator, so this link no longer works."
        return render(request, _PAGE, {"title": "gasbill is set up", "intro": intro})
    return _page(
        request,
        _FirstForm,
        links.make_first_administrator,
        title="Welcome to gasbill",
        intro="Make the first login. It can do everything, and add the rest of your staff.",
        button="Make my login",
    )


@login_not_required
@never_cache
@sensitive_post_parameters()
def set_password(request: HttpRequest) -> HttpResponse:
    title = "Set your password"
    return _page(request, _PasswordForm, links.set_password, title=title, button=title)
