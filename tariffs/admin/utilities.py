"""A utility's settings, in groups and in plain words, and the screen that makes one."""

from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django import forms
from django.contrib import admin
from django.contrib.postgres.fields import ArrayField
from django.http import HttpRequest
from django.utils.html import format_html
from unfold import widgets

from tariffs.common.admin import KeptAdmin, Screen
from tariffs.common.choices import ShippedFilter
from tariffs.logos import MOST_LOGO_BYTES, logo_url
from tariffs.models import Utility
from tariffs.models.utilities import default_time_zone
from tariffs.utilities import (
    LOGO,
    SETTINGS,
    BadSettings,
    checked_code,
    checked_settings,
    configure_utility,
    create_utility,
)

MAIL = "Statements and mail"
# Each setting's label, and its help where the model's own will not do.
_GROUPS: dict[str, dict[str, tuple[str, ...]]] = {
    "Your office, as customers see it": {
        "name": ("Name", "As it is printed on statements."),
        "code": ("Short name", "Files call the utility by this. It cannot change."),
        "remit_to": ("Address for payments", "Such as PO Box 12, Example, TX 78000."),
        "phone": ("Office phone",),
        "emergency_phone": ("Emergency phone", "The number to call about a smell of gas."),
        "website": ("Web address",),
        "office_hours": ("Office hours", "Such as Monday to Friday, 8 to 5."),
        "holidays": (
            "Holidays",
            "Days on which the office is closed, with commas between: 12/25/2026, 1/1/2027.",
        ),
        "contact": ("A line on every statement", "Such as where the night drop box is."),
        "time_zone": ("Time zone",),
    },
    MAIL: {
        "return_address": ("Return address", "Blank: the address for payments."),
        "ways_to_pay": (
            "Other ways to pay",
            "Such as: In person at City Hall. Mail and autopay are given without this.",
        ),
        "portal_address": (
            "Portal address",
            "Where customers sign in, such as gas.example.org. Blank: this server's public name.",
        ),
        "window_left": (
            "Envelope window: inches from the left edge",
            "0.875 is assumed for a No. 10 envelope. Measure yours, and print a test page.",
        ),
        "window_bottom": ("Envelope window: inches from the bottom edge", "0.5 is assumed."),
        "two_sided": (
            "Print on both sides",
            "Each statement then starts on a new sheet, with a blank back where it needs one.",
        ),
        "scan_fields": (
            "Scan line: fields",
            "The layout that comes with gasbill is assumed, and no bank's. Copy your bank's in "
            "order, with commas between. These take a width, as in amount 10: account, "
            "account id, amount, past due, current, after due, sequence and space. Due date and "
            "bill date take a form such as MMDDYY. Digits stand for themselves. Check is a check "
            "digit of all before it, and check 10 of the last 10. Blank: no scan line.",
        ),
        "scan_account_form": (
            "Scan line: form of account numbers",
            "With # for each digit, such as ##-####-##. Blank: plain digits with no leading zero. "
            "Not used if the fields have account id.",
        ),
        "scan_weights": ("Check digit: weights", "Such as 2,1 or 7,3,1. They repeat."),
        "scan_from_right": ("Check digit: weigh from the right", "Otherwise from the left."),
        "scan_add_digits": ("Check digit: add each product's digits", "14 then counts as 5."),
        "scan_modulus": ("Check digit: modulus", "The sum is divided by this. 10 prints as 0."),
        "scan_complement": (
            "Check digit: take the remainder from the modulus",
            "Otherwise the remainder is the digit.",
        ),
    },
    "When bills are due": {
        "due_day": (
            "Due on this day of the month",
            "Such as 15. A shorter month uses its last day. Blank: due after the days to pay.",
        ),
        "due_days": (
            "Days to pay",
            "The least time from a bill's date to its due date. With 10 days and the 15th, a "
            "bill of May 5 is due on May 15, and one of May 6 on June 15.",
        ),
        "closed_day_grace_from": ("Allow for closed days from",),
        "reminder_days": ("Days of warning",),
    },
    "Corrections and refunds": {
        "approval_limit": ("A supervisor approves above, in dollars",),
        "settle_days": ("Days for a check to clear",),
        "back_billing_months": ("Months that an underbilling can go back",),
    },
    "Meter reads": {
        "estimate_missing_reads": ("Estimate a missing read",),
        "max_estimates_in_a_row": ("Most estimates in a row", "After that the account is held."),
        "read_window_days": ("Days early or late that a read may be",),
        "meters_apart_days": ("Days between one account's meters",),
        "shortest_period_days": ("Shortest bill, in days",),
        "atmosphere_psia": ("Air pressure, in psia", "Used only for meters above 4 ounces."),
    },
    "When to question a figure": {
        "high_use_multiple": ("High use: times the account's highest",),
        "new_use_multiple": ("A new account's use: times the usual",),
        "least_for_median": ("Accounts needed to know the usual use",),
        "high_bill_multiple": ("High bill: times the account's highest",),
        "high_bill_margin": ("High bill: dollars above it",),
        "factor_multiple": ("Gas cost or other factor: times the last",),
        "factor_margin": ("Gas cost or other factor: dollars from the last",),
        "first_factor_limit": (
            "Highest first gas cost, in dollars a CCF or therm",
            "A first value above this needs confirming.",
        ),
        "payment_multiple": ("Large payment: times the balance",),
        "payment_margin": ("Large payment: dollars at least",),
    },
}
_WORDS = {name: words for group in _GROUPS.values() for name, words in group.items()}
_USUAL_ZONES = {
    "America/New_York": "Eastern",
    "America/Indiana/Indianapolis": "Eastern (Indiana)",
    "America/Chicago": "Central",
    "America/Denver": "Mountain",
    "America/Phoenix": "Mountain (Arizona)",
    "America/Los_Angeles": "Pacific",
    "America/Anchorage": "Alaska",
    "Pacific/Honolulu": "Hawaii",
}


@cache
def _zones() -> list[tuple[str, list[tuple[str, str]]]]:
    others = sorted(available_timezones() - _USUAL_ZONES.keys() - {"localtime"})
    return [
        ("United States", list(_USUAL_ZONES.items())),
        ("All others", [(name, name.replace("_", " ")) for name in others]),
    ]


def _worded(name: str, field: forms.Field) -> forms.Field:
    if name == "time_zone":
        field = forms.ChoiceField(
            choices=_zones,
            initial=default_time_zone,
            help_text=field.help_text,
            widget=widgets.UnfoldAdminSelectWidget,
        )
    if name in _WORDS:
        field.label, field.help_text, *_ = (*_WORDS[name], field.help_text)
    return field


def _show(form: forms.BaseForm, bad: BadSettings) -> None:
    for name, problem in bad.problems.items():
        form.add_error(name if name in form.fields else None, problem)


class SetUpUtility(Screen):
    title = "Set up your utility"
    slug = "set-up-a-utility"
    permission = "tariffs.add_utility"
    button = "Save"
    intro = (
        "Only the name is needed, and the rest can change later. Until you go live it sends no "
        "mail, debits nobody and assesses no late charge."
    )
    _ASKED = ["name", "remit_to", "phone", "emergency_phone", "due_day", "due_days", "time_zone"]

    def prepare(self) -> None:
        for name, field in forms.fields_for_model(Utility, [*self._ASKED, "code"]).items():
            self.fields[name] = _worded(name, field)
        self.fields["code"].required = False
        self.fields["code"].help_text += " Blank: one is made from the name."

    def perform(self, **values: Any) -> str:
        try:
            self.next = create_utility(code=values.pop("code"), values=values, by=self.by)
        except BadSettings as bad:
            _show(self, bad)
            return ""
        self.next_url = "admin:index"
        return f"{self.next} is set up. Its short name, for files, is {self.next.code}."


class UtilityForm(forms.ModelForm):
    logo = forms.FileField(
        label="New logo",
        widget=widgets.UnfoldAdminFileFieldWidget,
        required=False,
        help_text=f"A PNG or JPEG picture of up to {MOST_LOGO_BYTES // 1000} KB.",
    )
    remove_logo = forms.BooleanField(
        label="Remove the logo", required=False, widget=widgets.UnfoldBooleanWidget
    )

    class Meta:
        labels = {"code": _WORDS["code"][0]}

    def clean(self) -> None:
        given = self.cleaned_data
        self.values = {name: given[name] for name in SETTINGS if name in given}
        if given.get(LOGO):
            self.values[LOGO] = given[LOGO].read(MOST_LOGO_BYTES + 1)
        elif given.get("remove_logo"):
            self.values[LOGO] = None
        try:
            checked_settings(self.instance, self.values)
            if "code" in given:
                checked_code(given["code"], "")
        except BadSettings as bad:
            _show(self, bad)

    def _post_clean(self) -> None:
        """`clean` has made the model's checks, which would now each be shown twice."""


class UtilityAdmin(KeptAdmin):
    """Billing registers this, adding the screens for going live."""

    form = UtilityForm
    list_display = ["name", "code", "bills_are_due", "is_live"]
    list_filter = [ShippedFilter]
    fixed_fields = ["code"]
    readonly_fields = ["present_logo"]
    formfield_overrides = {ArrayField: {"widget": widgets.UnfoldAdminTextInputWidget}}
    list_screens = [SetUpUtility]
    show_add_link = False

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        field = super().formfield_for_dbfield(db_field, request, **options)
        return field and _worded(db_field.name, field)

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        office, *rest = ((title, {"fields": list(names)}) for title, names in _GROUPS.items())
        logo = ["present_logo"]
        if self.has_change_permission(request, obj):
            logo += [LOGO, "remove_logo"]
        sets = [office, ("Logo", {"fields": logo}), *rest]
        if others := [name for name in SETTINGS if name not in _WORDS]:
            sets.append(("Other", {"fields": others}))
        return sets

    def save_model(self, request: HttpRequest, obj: Utility, form: Any, change: bool) -> None:
        by = request.user.get_username()
        if change:
            configure_utility(utility=obj, values=form.values, by=by)
        else:
            obj.pk = create_utility(code=form.cleaned_data["code"], values=form.values, by=by).pk
        obj.refresh_from_db()

    def bills_are_due(self, utility: Utility) -> str:
        after = f"{utility.due_days} days after billing"
        return f"On day {utility.due_day}, at least {after}" if utility.due_day else after

    @admin.display(description="Logo")
    def present_logo(self, utility: Utility) -> str:
        url = utility.pk and logo_url(utility.pk)
        return format_html('<img class="gb-logo" src="{}" alt="The logo">', url) if url else "None"
