"""The checklist of a new utility, and the screens that make it live and take that back."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Exists, OuterRef, Sum
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from billing.admin.sending import PrintTestPage
from billing.imports import permission_to_import
from billing.models import Bill, Book, LedgerEntry
from billing.onboarding.checklist import Step, checklist
from billing.onboarding.going_live import billed_months, go_live, leave_live, safe_first_month
from billing.statements.readiness import sample_scan_line
from billing.wording.formats import dollars
from tariffs.admin import utilities
from tariffs.adoption import utilities_in_use
from tariffs.common.admin import Screen, admin_url
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import add_months

# Each step's screen, and the permission that it takes.
_SCREENS = {
    "utility": ("tariffs_utility_set_up_a_utility", "tariffs.add_utility"),
    "rate": ("tariffs_tariff_add_a_rate", "tariffs.add_tariffversion"),
    "cycles": ("accounts_cycle_add", "accounts.add_cycle"),
    "customers": ("tariffs_importrecord_upload_accounts", "accounts.add_account"),
    "balances": ("tariffs_importrecord_upload_open_items", permission_to_import("open_items")),
    "gas_cost": ("tariffs_factor_enter_the_gas_cost", "tariffs.add_factor"),
    "statements": ("tariffs_utility_changelist", "tariffs.change_utility"),
    "staff": ("billing_staff_add_a_staff_member", "billing.add_staff"),
    "trial": ("billing_billingrun_start_a_run", "billing.add_billingrun"),
}


def _url(step: Step, utility: Utility | None, user: Any, month: date | None) -> str:
    """Blank where this user cannot take the step, or it needs a utility first."""
    route, permission = _SCREENS[step.key]
    if not user.has_perm(permission) or (not utility and step.key not in ("utility", "staff")):
        return ""
    if utility and step.key in ("utility", "statements"):
        return admin_url(utility)
    if utility and step.key == "cycles" and utility.cycles.exists():
        route = "accounts_cycle_changelist"
    elif step.done and step.key in ("rate", "staff"):
        route = "tariffs_tariff_changelist" if step.key == "rate" else "billing_staff_changelist"
    query = {"dry_run": "1"} if step.key == "trial" else {}
    if month and step.key in ("gas_cost", "trial"):
        query["month"] = f"{month:%Y-%m}"
    return reverse(f"admin:{route}", query=query)


def _steps(utility: Utility | None, user: Any, month: date | None = None) -> list[tuple[Step, str]]:
    return [(step, _url(step, utility, user, month)) for step in checklist(utility)]


def getting_started(user: Any, month: date | None = None) -> dict[str, Any]:
    """For the home page: a checklist for each utility that is not live, or is not yet under way."""
    has_bills = Exists(Bill.objects.filter(account__utility=OuterRef("pk")))
    used = list(utilities_in_use().annotate(has_bills=has_bills))
    is_under_way = any(each.has_bills for each in used)
    lists = []
    for utility in (
        [each for each in used if not (each.is_live and is_under_way)] if used else [None]
    ):
        steps = _steps(utility, user, month)
        if not (utility and utility.is_live) or any(step.is_open for step, _ in steps):
            lists.append({"utility": utility, "steps": steps})
    return {
        "checklists": lists,
        "has_work": any(each.is_live or each.accounts.exists() for each in used),
    }


class GoLive(Screen):
    title = "Go live"
    slug = "go-live"
    permission = "tariffs.change_utility"
    template = "admin/gasbill/go_live.html"

    first_month = forms.ChoiceField(label="The first billing month that is gasbill's to collect")
    # The months that were on offer, since a run may bill another before the button is pressed.
    seen = forms.CharField(widget=forms.HiddenInput, required=False)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not subject.is_live

    def prepare(self) -> None:
        utility = self.subject
        self.steps = [pair for pair in _steps(utility, self.user) if not pair[0].done]
        self.intro = (
            f"From now on {utility} sends statements and reminders, may debit autopay customers, "
            "and assesses late charges. Stop the old system from doing the same."
        )
        self.obstacle = f"{utility} is live already." if utility.is_live else ""
        months = billed_months(utility)
        self.initial["seen"] = self._billed = str(months[-1]) if months else "none"
        if not months:
            del self.fields["first_month"]
            return
        owed = LedgerEntry.objects.filter(account__utility=utility, book=Book.RECEIVABLE)
        field: Any = self.fields["first_month"]
        field.required = False
        field.initial = str(safe_first_month(utility) or months[0])
        months = sorted({*months, add_months(months[-1], 1), date.fromisoformat(field.initial)})
        field.choices = [(str(month), f"{month:%B %Y}") for month in months]
        field.help_text = (
            "Bills for earlier months are the old system's: they are never sent, debited or "
            "charged as late here. They do stay in the balances, which come to "
            f"{dollars(owed.aggregate(total=Sum('amount', default=ZERO))['total'])}. Enter the "
            "payments that the old system took, or the next statements will ask for them again."
        )

    def perform(self, **values: Any) -> str:
        if values["seen"] not in ("", self._billed):
            raise Refused("Another month has been billed since you opened this. Open it again.")
        chosen = values.get("first_month")
        first = date.fromisoformat(chosen) if chosen else safe_first_month(self.subject)
        go_live(utility=self.subject, first_month=first, by=self.by)
        self.next_url = "admin:index"
        since = f", from the bills for {first:%B %Y}" if first else ""
        return f"{self.subject} is live{since}."


class LeaveLive(Screen):
    title = "Take back Go live"
    slug = "take-back-go-live"
    permission = "tariffs.change_utility"
    intro = (
        "Mail, debits and late charges stop until you go live again. What has been sent, debited "
        "or charged stands: waive or reverse it on the account."
    )

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.is_live

    def perform(self, **values: Any) -> str:
        leave_live(utility=self.subject, by=self.by)
        return f"{self.subject} is no longer live."


@admin.register(Utility)
class UtilityAdmin(utilities.UtilityAdmin):
    screens = [GoLive, LeaveLive, PrintTestPage]
    readonly_fields = [*utilities.UtilityAdmin.readonly_fields, "scan_sample"]

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        sets = super().get_fieldsets(request, obj)
        dict(sets)[utilities.MAIL]["fields"] += ["scan_sample"] if obj else []
        return sets

    @admin.display(description="Scan line: a sample, as last saved")
    def scan_sample(self, utility: Utility) -> str:
        return sample_scan_line(utility, timezone.localdate())
