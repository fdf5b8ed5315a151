"""Signing up, adding an account, and resetting a password."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth import login, password_validation, views
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import PasswordResetForm
from django.contrib.auth.models import User
from django.core.exceptions import NON_FIELD_ERRORS
from django.db import IntegrityError, transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse_lazy
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_post_parameters

from accounts.models import Account
from billing.limits import TOO_MANY, address_of, attempt
from billing.portal.language import save_language, saved_language
from billing.statements.proof import proven_account
from billing.wording.language import NAMES, SPANISH, active, speaking, translated
from tariffs.common.history import log_change
from tariffs.models import Utility

FORM = "portal/form.html"


class ProofForm(forms.Form):
    number = forms.CharField(label=_("Account number"), max_length=40)
    code = forms.CharField(
        label=_("Sign-up code"), max_length=20, help_text=_("It is on your statement.")
    )

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request.POST if request.method == "POST" else None)
        self.request = request

    def clean(self) -> None:
        number, code = self.cleaned_data.get("number", ""), self.cleaned_data.get("code", "")
        if not (number and code):  # The field says what is wrong, and it costs no attempt.
            return
        if not all(
            [
                attempt(f"sign-up from {address_of(self.request)}", 20),
                attempt(f"sign-up {number}", 10),
            ]
        ):
            raise forms.ValidationError(translated(TOO_MANY, None))
        self.account = proven_account(number, code)
        if self.account is None:
            raise forms.ValidationError(
                _("That number and code do not match. Check your statement.")
            )

    def link(self, user: Any) -> None:
        assert self.account
        self.account.logins.add(user)
        log_change(user, self.account, f"The login {user} was added, with the sign-up code.")


class SignUpForm(ProofForm):
    email = forms.EmailField(
        label=_("Email"), max_length=150, help_text=_("You will sign in with it.")
    )
    password = forms.CharField(
        label=_("Password"),
        strip=False,
        max_length=200,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text=_("At least 8 characters, and not a common password."),
    )
    language = forms.ChoiceField(
        label=_("Language of statements and email"),
        choices=[("", _("Leave it as it is")), *NAMES.items()],
        required=False,
        # A browser is often in English by no choice of its user's.
        initial=lambda: SPANISH if active() == SPANISH else "",
    )

    def clean_password(self) -> str:
        password = self.cleaned_data["password"]
        password_validation.validate_password(
            password, User(email=self.cleaned_data.get("email", ""))
        )
        return password


@login_not_required
@sensitive_post_parameters()
def sign_up(request: HttpRequest) -> HttpResponse:
    form = SignUpForm(request)
    if form.is_valid():
        email = form.cleaned_data["email"].lower()
        try:
            with transaction.atomic():
                form.link(
                    user := User.objects.create_user(email, email, form.cleaned_data["password"])
                )
                if language := form.cleaned_data["language"]:
                    save_language(user, language)
        except IntegrityError:
            form.add_error(
                "email", _("This email has a login. Sign in, and add the account there.")
            )
        else:
            login(request, user)
            return redirect("portal:home")
    return render(request, FORM, {"form": form, "title": _("Sign up")})


def add_account(request: HttpRequest) -> HttpResponse:
    form = ProofForm(request)
    if form.is_valid():
        form.link(request.user)
        return redirect("portal:home")
    return render(request, FORM, {"form": form, "title": _("Add an account")})


class SignIn(views.LoginView):
    template_name = FORM
    extra_context = {"title": _("Sign in")}

    def get_form(self, form_class: Any = None) -> Any:
        form = super().get_form(form_class)
        form.fields["username"].label = _("Email or username")
        return form

    def form_invalid(self, form: Any) -> HttpResponse:
        """The limit on attempts is also the staff's and the API's, so it speaks English."""
        if TOO_MANY in form.non_field_errors():
            form.errors.pop(NON_FIELD_ERRORS)
            form.add_error(None, translated(TOO_MANY, None))
        return super().form_invalid(form)


class _Announcing:
    template_name: Any = FORM
    success_url: Any = reverse_lazy("portal:home")
    done: Any = _("Your password is changed.")

    def form_valid(self, form: Any) -> HttpResponse:
        messages.success(self.request, str(self.done))  # type: ignore[attr-defined]
        return super().form_valid(form)  # type: ignore[misc]


class _ResetForm(PasswordResetForm):
    def get_users(self, email: str) -> Iterator[Any]:
        """A utility that is not live mails no customer, even one who asks."""
        for user in super().get_users(email):
            states = set(Account.objects.filter(logins=user.pk).values_list("utility__is_live"))
            if getattr(user, "is_staff", False) or states != {(False,)}:
                yield user

    def send_mail(self, *parts: Any, **options: Any) -> None:
        context = parts[2]
        with speaking(saved_language(context["user"]) or active()):
            super().send_mail(*parts, **options)


class ResetPassword(_Announcing, views.PasswordResetView):
    form_class = _ResetForm
    title = _("Reset your password")
    subject_template_name = "mail/password_reset_subject.txt"
    email_template_name = "mail/password_reset.txt"
    done: Any = _("If that email has a login, a link is on its way to it.")

    def form_valid(self, form: Any) -> HttpResponse:
        email = form.cleaned_data["email"].casefold()
        if not all(
            [attempt(f"reset from {address_of(self.request)}", 20), attempt(f"reset {email}", 3)]
        ):
            form.add_error(None, translated(TOO_MANY, None))
            return self.form_invalid(form)
        for utility in Utility.objects.filter(is_live=False):
            note = _("{utility} is not live yet, so its customers get no mail.")
            self.done = f"{self.done} {note.format(utility=utility)}"
        return super().form_valid(form)


class NewPassword(_Announcing, views.PasswordResetConfirmView):
    title = _("Set a new password")


class ChangePassword(_Announcing, views.PasswordChangeView):
    title = _("Change your password")
