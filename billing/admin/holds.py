"""Holds and warnings in the admin, and the screens that settle a doubt."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from accounts.models import Account
from billing.admin.hold_fixes import next_steps
from billing.models import Hold, ReadWarning
from billing.runs import confirming
from billing.runs.rejudge import judge_holds_again
from billing.runs.run import bill_held
from tariffs.common.admin import DayField, ReadOnlyAdmin, Screen, link
from tariffs.common.admin_words import _InWordsFilter, _plainly, _worded
from tariffs.common.history import log_change
from tariffs.common.importing.wording import for_a_browser
from tariffs.factor_doubts import doubt_of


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


@admin.register(Hold)
class HoldAdmin(ReadOnlyAdmin):
    still_open = confirming.TO_WORK
    list_display = ["its_account", "billing_month", "its_reason", "next_step"]
    list_display_links = None
    list_filter = [OpenFilter, ("kind", _InWordsFilter)]
    list_select_related = ["account", "read", "factor"]
    list_before_template = "admin/gasbill/factor_items.html"
    fields = ["account", "month", "its_kind", "its_reason", "held_at", "cleared_at"]
    screens = [ConfirmHold]
    search_fields = ["account__number", "reason"]
    its_kind = _worded("kind")
    its_reason = _worded("reason", say=lambda reason: for_a_browser(_plainly(reason)))

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        def next_step(hold: Hold) -> str:
            return self.next_step(hold, request.user)

        return [*self.list_display[:-1], next_step]

    @admin.display(description="Account", ordering="account__number")
    def its_account(self, hold: Hold) -> str:
        return link(hold.account)

    @admin.display(ordering="month")
    def billing_month(self, hold: Hold) -> str:
        return f"{hold.month:%Y-%m}"

    def next_step(self, hold: Hold, user: Any = None) -> str:
        return "Cleared" if hold.cleared_at else next_steps(hold, user)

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
