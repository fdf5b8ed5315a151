"""A customer can submit a read, and set paperless, budget plan and autopay."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext_lazy
from django.views.decorators.debug import sensitive_post_parameters

from accounts.events import meters_to_read
from accounts.models import Account
from accounts.reads import submit_customer_reads
from billing.autopay.forms import BankDetails
from billing.autopay.mandates import end_mandate
from billing.ledger.balances import budget_difference
from billing.models import Originator
from billing.plans import budget
from billing.portal.views import own_accounts
from billing.wording.formats import dollars
from billing.wording.language import ENGLISH, speaking, translated
from billing.wording.language import gettext as _
from tariffs.common.admin import number_field
from tariffs.common.errors import Refused
from tariffs.common.history import log_change
from tariffs.rating.numbers import plain


class Task(forms.Form):
    """Raising Refused from `prepare` says that the task is not on offer.

    `perform` runs in English, as all that is stored is. What it says is translated afterwards.
    """

    title: Any = ""
    intro: Any = ""
    button: Any = ""

    def __init__(self, data: Any, account: Account, by: str, today: date) -> None:
        super().__init__(data)
        self.account, self.by, self.today = account, by, today

    def prepare(self) -> None:
        pass

    def perform(self, **values: Any) -> str:
        raise NotImplementedError


class SubmitRead(Task):
    title, intro = (
        gettext_lazy("Submit a meter read"),
        gettext_lazy("Enter the digits that the meter shows today."),
    )

    def prepare(self) -> None:
        if not self.account.contracts.filter(end=None).exists():
            raise Refused("This account is not in service.")
        self.meters = {f"meter_{meter.pk}": meter for meter in meters_to_read(self.account.premise)}
        self.fields = {
            name: number_field(label=f"{_('Meter')} {m}") for name, m in self.meters.items()
        }

    def perform(self, **values: Any) -> str:
        readings = {self.meters[name]: reading for name, reading in values.items()}
        submit_customer_reads(account=self.account, readings=readings, today=self.today, by=self.by)
        sent = ", ".join(f"{plain(reading)} for meter {m}" for m, reading in readings.items())
        return f"Thank you. Your read is recorded: {sent}. If that is wrong, send it again today."


class Paperless(Task):
    title, button = gettext_lazy("Paperless statements"), gettext_lazy("Save")

    paperless = forms.BooleanField(
        label=gettext_lazy("Send my statements by email, not by post"), required=False
    )
    email = forms.EmailField(
        label=gettext_lazy("Email"),
        required=False,
        help_text=gettext_lazy("Reminders and notices go here too."),
    )

    def prepare(self) -> None:
        self.initial = {"paperless": self.account.paperless, "email": self.account.customer.email}

    def perform(self, **values: Any) -> str:
        if values["paperless"] and not values["email"]:
            raise Refused("Give an email address to send them to.")
        Account.objects.filter(pk=self.account.pk).update(paperless=values["paperless"])
        self.account.customer.email = values["email"]
        self.account.customer.save(update_fields=["email"])
        if values["paperless"]:
            return f"Statements will come by email to {values['email']}."
        return "Statements will come by post."


class JoinBudget(Task):
    title, button = gettext_lazy("Budget plan"), gettext_lazy("Join the plan")

    def prepare(self) -> None:
        try:
            amount = budget.suggested_amount(self.account, on=self.today)
        except Refused:
            raise Refused(
                _("With less than a year of bills, the utility has to set your amount. Ask it.")
            ) from None
        self.intro = _(
            "You would pay {amount} a month. The twelfth bill settles the difference from your "
            "real charges."
        ).format(amount=dollars(amount))

    def perform(self, **values: Any) -> str:
        plan = budget.enrol(account=self.account, on=self.today, by=self.by)
        return f"You are on the budget plan, at {dollars(plan.amount)} a month."


class LeaveBudget(Task):
    title, button = gettext_lazy("Budget plan"), gettext_lazy("Leave the plan")

    def prepare(self) -> None:
        difference = budget_difference(self.account)
        self.intro = (
            _("If you leave, the difference so far, {amount}, is credited to your account.")
            if difference < 0
            else _("If you leave, the difference so far, {amount}, is added to your balance.")
        ).format(amount=dollars(abs(difference)))

    def perform(self, **values: Any) -> str:
        budget.leave(account=self.account, on=self.today, reason="The customer asked.", by=self.by)
        return "You have left the budget plan."


class StartAutopay(Task, BankDetails):
    title, button = gettext_lazy("Autopay"), gettext_lazy("Start autopay")

    agreed = forms.BooleanField(
        label=gettext_lazy(
            "I authorize the utility to debit this account for the amount due on each statement, "
            "until I stop it here"
        )
    )

    def prepare(self) -> None:
        if not Originator.objects.filter(utility=self.account.utility_id).exists():
            raise Refused(_("Your utility does not offer autopay yet."))

    def perform(self, **values: Any) -> str:
        mandate = self.start(
            account=self.account, signed_on=self.today, entered_by=self.by, online=True
        )
        return f"Autopay from {mandate.masked_number} has started."


class StopAutopay(Task):
    title, button = gettext_lazy("Autopay"), gettext_lazy("Stop autopay")
    intro = gettext_lazy("A debit that has already gone to the bank will still be collected.")

    def perform(self, **values: Any) -> str:
        for mandate in self.account.mandates.filter(ended_on=None):
            end_mandate(mandate=mandate, on=self.today, reason=f"Stopped by {self.by}.")
        return "Autopay has stopped."


def _task_for(name: str, account: Account) -> type[Task]:
    match name:
        case "read":
            return SubmitRead
        case "paperless":
            return Paperless
        case "budget":
            return (
                LeaveBudget if account.budget_plans.filter(ended_on=None).exists() else JoinBudget
            )
        case "autopay":
            return StopAutopay if account.mandates.filter(ended_on=None).exists() else StartAutopay
    raise Http404


@sensitive_post_parameters()
def task(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    account = get_object_or_404(own_accounts(request), pk=pk)
    kind = _task_for(name, account)
    # A second click must not undo the first, now that the same address offers the opposite.
    data = request.POST if request.POST.get("task") == kind.__name__ else None
    form = kind(data, account, request.user.get_username(), timezone.localdate())
    context: dict[str, Any] = {"title": form.title, "task": kind.__name__, "form": None}
    try:
        form.prepare()
    except Refused as refusal:
        return render(
            request, "portal/form.html", context | {"intro": translated(str(refusal), None)}
        )
    if form.is_valid():
        try:
            with transaction.atomic(), speaking(ENGLISH):
                log_change(request.user, account, done := form.perform(**form.cleaned_data))
        except Refused as refusal:
            form.add_error(None, translated(str(refusal), None))
        else:
            messages.success(request, translated(done, None))
            return redirect("portal:account", pk)
    return render(
        request,
        "portal/form.html",
        context | {"form": form, "intro": form.intro, "button": form.button},
    )
