"""Flow orders, curtailments and notices in the admin."""

import re
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.contrib import admin
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.html import format_html_join

from accounts.models import SupplyGroup
from billing.models import CurtailedAccount, Curtailment, FlowOrder, Notice
from billing.transport.orders import accounts_on, curtail, entry_edges, issue_flow_order, span_of
from billing.undo import orders
from billing.undo.voiding import Voiding, sentences
from tariffs.common.admin import DayField, ReadOnlyAdmin, Screen, link, number_field
from tariffs.common.choices import tariff_field, utility_field
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tariffs.rating.numbers import grouped
from tariffs.rating.values import FIRST_YEAR, LAST_YEAR


class _Changing(Screen):
    reason = forms.CharField(max_length=500)

    def how(self) -> Voiding:
        return Voiding(self.cleaned_data["reason"], self.by, timezone.localdate())


class IssueFlowOrder(Screen):
    title = "Issue a flow order"
    slug = "issue-a-flow-order"
    permission = "billing.add_floworder"
    intro = "The suppliers are notified. Gas beyond the tolerance is charged on their statements."

    utility = utility_field()
    groups = forms.ModelMultipleChoiceField(
        SupplyGroup.objects.select_related("supplier"), required=False, help_text="None means all."
    )
    economic = forms.BooleanField(label="An economic order", required=False)
    forbids = forms.ChoiceField(choices=FlowOrder.Forbids.choices)
    tolerance_percent = number_field(label="Tolerance, as a percent of a day's use", initial=0)
    first_day = DayField(initial=timezone.localdate)
    last_day = DayField(initial=timezone.localdate)
    reason = forms.CharField(max_length=500)
    notified_on = DayField(
        label="Suppliers were told on",
        required=False,
        help_text="Only for an order that was given earlier, by other means.",
    )

    def perform(self, **values: Any) -> str:
        groups = list(values.pop("groups"))
        order = FlowOrder(issued_by=self.by, **values)
        self.next = issue_flow_order(order, groups, today=timezone.localdate())
        return sentences(f"{order} is issued.", orders.after_flow_order(order))


class _OnFlowOrder(_Changing):
    permission = "billing.add_floworder"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not subject.withdrawn


class EndFlowOrder(_OnFlowOrder):
    title = "End it early"
    slug = "end-it-early"
    intro = "The suppliers are notified."
    field_order = ["last_day"]

    last_day = DayField(initial=timezone.localdate)

    def perform(self, **values: Any) -> str:
        return orders.end_flow_order(
            order=self.subject, last_day=values["last_day"], how=self.how()
        )


class WithdrawFlowOrder(_OnFlowOrder):
    title = "Withdraw it"
    slug = "withdraw"
    intro = "Nothing is charged for any of its days. The suppliers are notified."

    def perform(self, **values: Any) -> str:
        return orders.withdraw_flow_order(order=self.subject, how=self.how()).message


@admin.register(FlowOrder)
class FlowOrderAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "utility", "forbids", "first_day", "last_day", "reason", "state"]
    list_screens = [IssueFlowOrder]
    screens = [EndFlowOrder, WithdrawFlowOrder]

    def state(self, order: FlowOrder) -> str:
        return "Withdrawn" if order.withdrawn else "Stands"


class _Moment(forms.DateTimeField):
    def __init__(self, help_text: str = "In the utility's time zone.", **options: Any) -> None:
        widget = forms.DateTimeInput({"type": "datetime-local"})
        super().__init__(widget=widget, help_text=help_text, **options)

    def to_python(self, value: Any) -> Any:
        """Read in UTC, which skips no hour, until the utility's own zone is known."""
        with timezone.override(UTC):
            moment = super().to_python(value)
        if moment and not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise forms.ValidationError(f"Use a year from {FIRST_YEAR} to {LAST_YEAR}.")
        return moment


def _at(moment: datetime, utility: Utility) -> datetime:
    return moment.replace(tzinfo=ZoneInfo(utility.time_zone)).astimezone(UTC)


class Curtail(Screen):
    title = "Declare a curtailment"
    slug = "declare-a-curtailment"
    permission = "billing.add_curtailment"
    intro = "The customers and their suppliers are notified at once."

    tariff = tariff_field()
    numbers = forms.CharField(
        label="Accounts", required=False, help_text="Separated by commas. Blank: all on the rate."
    )
    starts_at = _Moment()
    ends_at = _Moment()
    limit = number_field(help_text="For each account, in the rate's unit.")
    hourly = forms.BooleanField(label="The limit is for each hour, not each day", required=False)
    reason = forms.CharField(max_length=500)
    declared_at = _Moment(
        "Only for an order that was given earlier, by other means.",
        label="Customers were told at",
        required=False,
    )

    def perform(self, **values: Any) -> str:
        tariff, limit, now = values.pop("tariff"), values.pop("limit"), timezone.now()
        numbers = [n for n in map(str.strip, values.pop("numbers").split(",")) if n]
        for name in ("starts_at", "ends_at", "declared_at"):
            values[name] = _at(values[name], tariff.utility) if values[name] else now
        order = self.next = Curtailment(utility=tariff.utility, declared_by=self.by, **values)
        count = curtail(order, accounts_on(tariff, numbers, order), limit, now=now)
        return sentences(
            f"{count} accounts are curtailed, and are being notified.",
            orders.after_curtailment(order.accounts.all(), today=timezone.localdate()),
        )


class _OnCurtailment(_Changing):
    permission = "billing.add_curtailment"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.stands


class EndCurtailment(_OnCurtailment):
    title = "End it early"
    slug = "end-it-early"
    field_order = ["ends_at"]

    ends_at = _Moment()

    def prepare(self) -> None:
        self.intro = f"It runs {span_of(self.subject)}. Customers and suppliers are notified."

    def perform(self, **values: Any) -> str:
        at = _at(values["ends_at"], self.subject.utility)
        return orders.end_curtailment(curtailment=self.subject, at=at, how=self.how())


class WithdrawCurtailment(_OnCurtailment):
    title = "Withdraw it"
    slug = "withdraw"
    intro = "Nothing is charged for any of its time. Customers and suppliers are notified."

    def perform(self, **values: Any) -> str:
        return orders.withdraw_curtailment(curtailment=self.subject, how=self.how()).message


@admin.register(Curtailment)
class CurtailmentAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "utility", "runs", "hourly", "reason", "state"]
    list_select_related = ["utility"]
    fields = [
        *("utility", "runs", "limit", "reason", "state"),
        *("notice_given", "declared_by", "first_accounts"),
    ]
    list_screens = [Curtail]
    screens = [EndCurtailment, WithdrawCurtailment]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        curtailed = CurtailedAccount.objects.filter(curtailment=OuterRef("pk"), withdrawn=False)
        return super().get_queryset(request).annotate(stands=Exists(curtailed))

    @admin.display(ordering="starts_at")
    def runs(self, order: Curtailment) -> str:
        return span_of(order)

    def limit(self, order: Curtailment) -> str:
        limits = order.accounts.order_by("limit").values_list("limit", flat=True).distinct()
        return f"{' or '.join(map(grouped, limits))} {'an hour' if order.hourly else 'a day'}"

    def notice_given(self, order: Curtailment) -> str:
        return (
            f"{order.declared_at.astimezone(ZoneInfo(order.utility.time_zone)):%Y-%m-%d %H:%M %Z}"
        )

    def state(self, order: Any) -> str:
        return "Stands" if order.stands else "Withdrawn"

    def first_accounts(self, order: Curtailment) -> str:
        curtailed = order.accounts.select_related("account")[:100]
        return format_html_join(", ", "{}", ((link(each, each.account),) for each in curtailed))


class RecordUse(Screen):
    title = "Enter its use"
    slug = "enter-its-use"
    permission = "billing.change_curtailedaccount"

    uses = forms.CharField(
        label="Use in each hour or day",
        required=False,
        help_text="Separated by spaces. Blank clears what was entered.",
    )

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not subject.withdrawn

    def prepare(self) -> None:
        order, count = self.subject.curtailment, len(entry_edges(self.subject)[0]) - 1
        each = f"hour ({count} in all)" if order.hourly else f"day ({count} in all), or each hour,"
        self.intro = (
            f"It runs {span_of(order)}. Give the gas taken in each {each} from its start. "
            "What you enter is used in place of gas days and interval use."
        )
        self.initial["uses"] = " ".join(self.subject.measured or ())

    def perform(self, **values: Any) -> str:
        words = re.split(r",?\s+", values["uses"]) if values["uses"] else []
        try:
            uses = [number_field().clean(word) for word in words]
        except forms.ValidationError:
            raise Refused("Give plain numbers, separated by spaces.") from None
        return orders.enter_use(
            curtailed=self.subject, uses=uses, by=self.by, today=timezone.localdate()
        )


class ReleaseAccount(_Changing):
    title = "Withdraw it for this account"
    slug = "withdraw"
    permission = "billing.add_curtailment"

    applies_to = RecordUse.applies_to

    def perform(self, **values: Any) -> str:
        order, account = self.subject.curtailment, self.subject.account
        return orders.withdraw_curtailment(
            curtailment=order, account=account, how=self.how()
        ).message


@admin.register(CurtailedAccount)
class CurtailedAccountAdmin(ReadOnlyAdmin):
    list_display = ["curtailment", "account", "limit", "first_day", "last_day", "state"]
    fields = [*list_display, "entered_use"]
    search_fields = ["account__number"]
    screens = [RecordUse, ReleaseAccount]

    def state(self, curtailed: CurtailedAccount) -> str:
        return "Withdrawn" if curtailed.withdrawn else "Stands"

    def entered_use(self, curtailed: CurtailedAccount) -> str:
        return " ".join(curtailed.measured or "-")


@admin.register(Notice)
class NoticeAdmin(ReadOnlyAdmin):
    list_display = ["created_at", "recipient", "email", "subject", "sent_at"]
    list_filter = [("sent_at", admin.EmptyFieldListFilter)]
    search_fields = ["recipient", "subject"]
