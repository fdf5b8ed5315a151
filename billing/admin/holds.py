"""Holds and warnings in the admin, and the screens that settle a doubt."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html, format_html_join

from accounts.models import Account
from billing.admin.weather import weather_steps
from billing.drafting.doubts import HIGH_BILL, RATCHET
from billing.drafting.overruns import CURTAILMENT
from billing.models import Hold, ReadWarning
from billing.runs import confirming
from billing.runs.rejudge import judge_holds_again
from billing.runs.run import bill_held
from tariffs.common.admin import DayField, ReadOnlyAdmin, Screen, link
from tariffs.common.history import log_change
from tariffs.factor_doubts import doubt_of
from tariffs.rating.demand import MissingPeak

_LINK = '<a class="gb-link" href="{}">{}</a>'


class OpenFilter(admin.SimpleListFilter):
    """Shows the open rows unless all are asked for."""

    title = parameter_name = "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        self.still_open = model_admin.still_open
        return [("all", "Open and closed")]

    def choices(self, changelist: Any) -> Any:
        first, *others = super().choices(changelist)
        return [first | {"display": "Open"}, *others]

    def queryset(self, request: HttpRequest, rows: QuerySet[Any]) -> QuerySet[Any]:
        return rows if self.value() else rows.filter(self.still_open)


class ConfirmHold(Screen):
    title = "Confirm"
    slug = "confirm"
    permission = "accounts.change_read"
    button = "Confirm: it is right"

    reason = forms.CharField(max_length=500, help_text="How you know.")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return confirming.can_be_confirmed(subject)

    def prepare(self) -> None:
        self.intro = f"Account {self.subject.account}: {self.subject.reason}"

    def perform(self, **values: Any) -> str:
        if not self.user.has_perm(confirming.permission_to_confirm(self.subject)):
            raise PermissionDenied
        hold, today = self.subject, timezone.localdate()
        self.next = hold.account
        try:
            confirming.confirm_hold(hold=hold, by=self.by, today=today, **values)
        except confirming.Outdated:
            done = "Nothing was confirmed, as the figures have changed. These are the present ones."
        else:
            log_change(self.user, hold.account, done := f"Confirmed: {hold.reason}")
        if not hold.factor:  # Its accounts are billed together.
            judge_holds_again(Account.objects.filter(pk=hold.account_id), today)
        return done


class BillHeld(Screen):
    title = "Bill the accounts that wait"
    slug = "bill-the-accounts-that-wait"
    permission = "billing.add_billingrun"

    bill_date = DayField(initial=timezone.localdate)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return Hold.objects.filter(factor=subject, cleared_at=None).exists()

    def prepare(self) -> None:
        self.intro = f"Starts a run of the accounts that were held for {self.subject}."
        if doubt := doubt_of(self.subject):
            self.obstacle = f"{doubt.reason} A supervisor must first correct or confirm it."

    def perform(self, **values: Any) -> str:
        self.next = bill_held(holds=Hold.objects.filter(factor=self.subject), by=self.by, **values)
        return f"{self.next} has started."


def next_steps(hold: Hold) -> str:
    steps, account = [], hold.account
    if hold.read:
        steps.append(link(hold.read, "Correct the read", "review"))
    elif hold.factor:
        steps.append(link(hold.factor, "Correct the factor", "correct"))
    elif hold.kind == "read":
        steps.append(link(account, "Enter a read", "enter_a_read"))
        steps.append(link(account, "Estimate", "estimate_a_read"))
    elif hold.kind == "attribute":
        steps.append(link(account, "Set the attribute", "set_attributes"))
    elif hold.kind == "gas_day":
        steps.append(link(account, "Enter a gas day", "enter_a_gas_day"))
    elif hold.kind in ("default", "supply"):
        rows = "supplierdefault" if hold.kind == "default" else "supplychange"
        steps.append(format_html(_LINK, reverse(f"admin:billing_{rows}_changelist"), "Decide"))
    elif hold.kind == CURTAILMENT:
        url = reverse("admin:billing_curtailedaccount_changelist")
        steps.append(format_html(_LINK, f"{url}?account={account.pk}", "Enter its use"))
    elif hold.kind == "factor":
        url = reverse("admin:tariffs_factor_enter_a_factor")
        steps.append(format_html(_LINK, f"{url}?month={hold.month:%Y-%m}", "Enter it"))
    elif hold.kind in (RATCHET, MissingPeak.kind):
        url = reverse("admin:tariffs_importrecord_upload_usage")
        steps.append(format_html(_LINK, url, "Import the usage"))
    elif hold.kind == HIGH_BILL:
        url = reverse("admin:accounts_contract_changelist")
        steps.append(format_html(_LINK, f"{url}?account={account.pk}", "Correct the contract"))
    steps += (format_html(_LINK, *step) for step in weather_steps(hold))
    if confirming.can_be_confirmed(hold):
        steps.append(link(hold, "Confirm", "confirm"))
    steps.append(link(account, "Bill now", "bill_now"))
    return format_html('<span class="gb-steps">{}</span>', format_html_join("", "{}", zip(steps)))


@admin.register(Hold)
class HoldAdmin(ReadOnlyAdmin):
    still_open = confirming.TO_WORK
    list_display = ["its_account", "billing_month", "reason", "next_step"]
    list_display_links = None
    list_filter = [OpenFilter, "kind"]
    list_select_related = ["account", "read", "factor"]
    list_before_template = "admin/gasbill/factor_items.html"
    fields = ["account", "month", "kind", "reason", "held_at", "cleared_at"]
    screens = [ConfirmHold]
    search_fields = ["account__number", "reason"]

    @admin.display(description="Account", ordering="account__number")
    def its_account(self, hold: Hold) -> str:
        return link(hold.account)

    @admin.display(ordering="month")
    def billing_month(self, hold: Hold) -> str:
        return f"{hold.month:%Y-%m}"

    def next_step(self, hold: Hold) -> str:
        return "Cleared" if hold.cleared_at else next_steps(hold)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        context = {"factor_items": confirming.factor_items()}
        return super().changelist_view(request, context | (extra_context or {}))


@admin.register(ReadWarning)
class ReadWarningAdmin(ReadOnlyAdmin):
    still_open = Q(seen_by="")
    list_display = ["its_account", "date", "kind", "message"]
    list_display_links = None
    list_filter = [OpenFilter, "kind"]
    list_select_related = ["account"]
    search_fields = ["account__number"]
    actions = ["mark_seen"]

    @admin.display(description="Account", ordering="account__number")
    def its_account(self, warning: ReadWarning) -> str:
        return link(warning.account)

    def has_mark_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("billing.change_readwarning")

    @admin.action(description="Mark as looked into", permissions=["mark"])
    def mark_seen(self, request: HttpRequest, warnings: QuerySet[ReadWarning]) -> None:
        warnings.filter(self.still_open).update(seen_by=request.user.get_username())
