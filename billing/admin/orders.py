"""Flow orders, curtailments and notices in the admin."""

import re
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.contrib import admin
from django.utils import timezone
from django.utils.html import format_html_join

from accounts.models import Account, SupplyGroup
from billing.models import CurtailedAccount, Curtailment, FlowOrder, Notice
from billing.transport.orders import curtail, issue_flow_order, record_use
from tariffs.common.admin import DayField, ReadOnlyAdmin, Screen, link, number_field
from tariffs.common.errors import Refused, quoted
from tariffs.models import Tariff, Utility


class IssueFlowOrder(Screen):
    title = "Issue a flow order"
    slug = "issue-a-flow-order"
    permission = "billing.add_floworder"
    intro = "The suppliers are notified. Gas beyond the tolerance is charged on their statements."

    utility = forms.ModelChoiceField(Utility.objects.all())
    groups = forms.ModelMultipleChoiceField(
        SupplyGroup.objects.select_related("supplier"), required=False, help_text="None means all."
    )
    economic = forms.BooleanField(label="An economic order", required=False)
    forbids = forms.ChoiceField(choices=FlowOrder.Forbids.choices)
    tolerance_percent = number_field(label="Tolerance, as a percent of a day's use", initial=0)
    first_day = DayField(initial=timezone.localdate)
    last_day = DayField(initial=timezone.localdate)
    reason = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        groups = list(values.pop("groups"))
        self.next = issue_flow_order(FlowOrder(issued_by=self.by, **values), groups)
        return f"{self.next} is issued."


@admin.register(FlowOrder)
class FlowOrderAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "utility", "forbids", "first_day", "last_day", "reason"]
    list_screens = [IssueFlowOrder]


def _moment() -> forms.DateTimeField:
    widget = forms.DateTimeInput({"type": "datetime-local"})
    return forms.DateTimeField(widget=widget, help_text="In the utility's time zone.")


class Curtail(Screen):
    title = "Declare a curtailment"
    slug = "declare-a-curtailment"
    permission = "billing.add_curtailment"
    intro = "The customers and their suppliers are notified at once."

    tariff = forms.ModelChoiceField(Tariff.objects.select_related("utility"))
    numbers = forms.CharField(
        label="Accounts", required=False, help_text="Separated by commas. Blank: all on the tariff."
    )
    starts_at = _moment()
    ends_at = _moment()
    limit = number_field(help_text="For each account, in the tariff's unit.")
    hourly = forms.BooleanField(label="The limit is for each hour, not each day", required=False)
    reason = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        tariff, limit = values.pop("tariff"), values.pop("limit")
        accounts = Account.objects.filter(contracts__tariff=tariff, contracts__end=None)
        if numbers := {n.strip() for n in values.pop("numbers").split(",")} - {""}:
            accounts = accounts.filter(number__in=numbers)
            if unknown := numbers - set(accounts.values_list("number", flat=True)):
                raise Refused(f"Account {quoted(min(unknown))} is not in service on {tariff}.")
        for name in ("starts_at", "ends_at"):
            values[name] = values[name].replace(tzinfo=ZoneInfo(tariff.utility.time_zone))
        order = self.next = Curtailment(
            utility=tariff.utility, declared_at=timezone.now(), declared_by=self.by, **values
        )
        return f"{curtail(order, accounts, limit)} accounts are curtailed, and are being notified."


@admin.register(Curtailment)
class CurtailmentAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "utility", "starts_at", "ends_at", "hourly", "reason"]
    fields = [*list_display[1:], "declared_at", "declared_by", "first_accounts"]
    list_screens = [Curtail]

    def first_accounts(self, order: Curtailment) -> str:
        curtailed = order.accounts.select_related("account")[:100]
        return format_html_join(", ", "{}", ((link(each, each.account),) for each in curtailed))


class RecordUse(Screen):
    title = "Enter its use"
    slug = "enter-its-use"
    permission = "billing.change_curtailedaccount"
    intro = "An hourly limit always needs this. A daily one does if there are no gas days."

    uses = forms.CharField(label="Use in each hour or day", help_text="Separated by spaces.")

    def perform(self, **values: Any) -> str:
        try:
            uses = [number_field().clean(word) for word in re.split(r",?\s+", values["uses"])]
        except forms.ValidationError:
            raise Refused("Give plain numbers, separated by spaces.") from None
        record_use(curtailed=self.subject, uses=uses)
        return f"The use is entered: {values['uses']}."


@admin.register(CurtailedAccount)
class CurtailedAccountAdmin(ReadOnlyAdmin):
    list_display = ["curtailment", "account", "limit", "first_day", "last_day"]
    search_fields = ["account__number"]
    screens = [RecordUse]


@admin.register(Notice)
class NoticeAdmin(ReadOnlyAdmin):
    list_display = ["created_at", "recipient", "email", "subject", "sent_at"]
    list_filter = [("sent_at", admin.EmptyFieldListFilter)]
    search_fields = ["recipient", "subject"]
