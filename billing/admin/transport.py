"""Suppliers and their groups, nominations, banks and balancing statements in the admin."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.utils import timezone

from accounts.models import GasDay, Supplier, SupplyGroup
from accounts.reads import lock_premise
from billing import models
from billing.admin import transport_voids as voids
from billing.admin.defaults import DeclareDefault, ExcuseDefault
from billing.runs.supply_news import _news
from billing.transport import banking, nominations, pipelines, supply
from billing.transport.default import put_off_return
from billing.transport.overview import overview
from billing.transport.statements import run_balancing
from tariffs.common.admin import (
    DayField,
    KeptAdmin,
    MonthField,
    ReadOnlyAdmin,
    Screen,
    money_input,
    number_field,
)
from tariffs.common.choices import utility_field
from tariffs.common.errors import Refused
from tariffs.rating.period import add_months


@admin.register(Supplier)
class SupplierAdmin(KeptAdmin):
    list_display = ["name", "utility", "email", "account"]
    list_select_related = ["utility", "account"]
    autocomplete_fields = ["account"]
    readonly_fields = ["approved_on"]
    fixed_fields = ["utility"]
    screens = [DeclareDefault, ExcuseDefault]

    def save_related(self, request: HttpRequest, form: Any, *args: Any, **options: Any) -> None:
        super().save_related(request, form, *args, **options)
        form.instance.groups.get_or_create(name="")


class ShowMonth(Screen):
    title = "Another month"
    slug = "another-month"
    permission = "accounts.view_gasday"
    template = "admin/gasbill/group_month.html"
    button = "Show"

    month = MonthField(initial=timezone.localdate)

    def perform(self, **values: Any) -> str:
        self.next, self.glance = None, overview(self.subject, values["month"])
        return ""


class RecordEstimate(Screen):
    title = "Record a monthly estimate"
    slug = "record-a-monthly-estimate"
    permission = "billing.add_monthlyestimate"

    month = MonthField(initial=lambda: add_months(timezone.localdate(), 1))
    daily_therms = number_field(label="Therms to be nominated a day")
    received_on = DayField(initial=timezone.localdate)

    def perform(self, **values: Any) -> str:
        return f"{nominations.record_estimate(group=self.subject, **values)} is recorded."


@admin.register(SupplyGroup)
class SupplyGroupAdmin(KeptAdmin):
    list_display = ["__str__", "pool"]
    list_select_related = ["supplier"]
    fixed_fields = ["supplier"]
    screens = [ShowMonth, RecordEstimate]
    change_form_outer_before_template = "admin/gasbill/group.html"

    def page_context(self, group: SupplyGroup) -> dict[str, Any]:
        latest = (
            GasDay.objects.filter(account__contracts__terms__group=group).order_by("date").last()
        )
        return {
            "glance": overview(
                group, (latest.date if latest else timezone.localdate()).replace(day=1)
            )
        }


class _ByAccount(ReadOnlyAdmin):
    search_fields = ["account__number"]
    list_select_related = ["account"]


@admin.register(GasDay)
class GasDayAdmin(_ByAccount):
    list_display = ["account", "date", "nominated", "delivered", "withdrawn", "injected", "used"]


class Decide(Screen):
    title = "Confirm or refuse"
    slug = "confirm-or-refuse"
    permission = "billing.change_nomination"

    confirm = forms.TypedChoiceField(
        label="Decision", choices=[("yes", "Confirm"), ("no", "Refuse")], coerce="yes".__eq__
    )
    banked = number_field(
        label="Confirm only this much of its injection or withdrawal", required=False
    )
    reason = forms.CharField(max_length=500, help_text="The supplier will read it.")

    def prepare(self) -> None:
        self.intro = self.subject.note

    def perform(self, **values: Any) -> str:
        nominations.decide(nomination=self.subject, by=self.by, **values)
        return f"{self.subject} is {self.subject.state}."


@admin.register(models.Nomination)
class NominationAdmin(_ByAccount):
    list_display = ["date", "account", "nominated", "injected", "withdrawn", "state", "note"]
    list_filter = ["state"]
    screens = [Decide]


class ApproveReturn(Screen):
    title = "Approve"
    slug = "approve"
    permission = "billing.change_supplychange"
    intro = "The customer goes on the utility's supply and Standard delivery."

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not subject.approved_by

    def perform(self, **values: Any) -> str:
        change = self.subject
        lock_premise(change.account.premise_id)
        supply.approve_return(change=change, by=self.by)
        news = _news([change.account], change.effective, timezone.localdate())
        return f"{change} is approved. {news}".strip()


class _PutOffReturn(Screen):
    title = "Put it off"
    slug = "put-it-off"
    permission = "billing.change_supplychange"
    intro = "Until then the customer has no supplier, and pays our price for gas beyond deliveries."

    to = DayField(label="Until", help_text="The start of a billing cycle.")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return bool(subject.ended_on and not subject.approved_by)

    def perform(self, **values: Any) -> str:
        change = self.subject
        lock_premise(change.account.premise_id)
        put_off_return(change=change, by=self.by, **values)
        news = _news([change.account], change.ended_on, timezone.localdate())
        return f"The return is put off to {values['to']}. {news}".strip()


@admin.register(models.SupplyChange)
class SupplyChangeAdmin(_ByAccount):
    list_display = ["effective", "account", "kind", "group", "approved_by"]
    list_select_related = ["account", "group__supplier"]
    list_filter = ["kind"]
    exclude = ["replaced"]
    screens = [ApproveReturn, _PutOffReturn, voids._VoidSupplyChange]


@admin.register(models.SupplyGap)
class SupplyGapAdmin(_ByAccount):
    list_display = ["account", "kind", "start", "end"]


class EndExemption(Screen):
    title = "End it"
    slug = "end-it"
    permission = "billing.change_pipelineexemption"
    intro = "This opens a sign-up for the room that it frees, and notifies the other customers."

    on = DayField(label="From", initial=timezone.localdate)

    def perform(self, **values: Any) -> str:
        pipelines.end_exemption(exemption=self.subject, **values)
        return f"{self.subject} has ended."


@admin.register(models.PipelineExemption)
class PipelineExemptionAdmin(_ByAccount):
    list_display = ["account", "annual_therms", "start", "end"]
    screens = [EndExemption, voids._VoidExemption]


class GrantVolumes(Screen):
    title = "Grant the year's volumes"
    slug = "grant-the-years-volumes"
    permission = "billing.add_bankgrant"
    intro = "Each customer with no grant yet gets its share of last winter's throughput."

    utility = utility_field()
    on = DayField(label="For the year that holds", initial=timezone.localdate)
    capacity = number_field(label="Storage available for banking (therms)")
    throughput = number_field(label="The utility's throughput last winter (therms)")

    def perform(self, **values: Any) -> str:
        grants = banking.grant_volumes(by=self.by, **values)
        since = min((grant.year for grant in grants), default=values["on"])
        news = _news([grant.account for grant in grants], since, timezone.localdate())
        return f"{len(grants)} grants were made. {news}".strip()


@admin.register(models.BankGrant)
class BankGrantAdmin(_ByAccount):
    list_display = ["account", "year", "therms", "incremental", "basis"]
    screens = [voids._CorrectGrant, voids._VoidGrant]
    list_screens = [GrantVolumes]


@admin.register(models.BankEntry)
class BankEntryAdmin(_ByAccount):
    list_display = ["account", "date", "kind", "therms", "entered_at"]
    list_filter = ["kind"]


@admin.register(models.BankException)
class BankExceptionAdmin(_ByAccount):
    list_display = ["account", "first_day", "last_day", "daily_therms", "approved_by"]
    screens = [voids._VoidException]


class ConfirmReturn(Screen):
    title = "The customer goes ahead"
    slug = "the-customer-goes-ahead"
    permission = "billing.change_bankingelection"

    cost = money_input(label="What arranging it cost", help_text="It goes on the customer's bill.")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not subject.in_effect

    def perform(self, **values: Any) -> str:
        account, year = self.subject.account, self.subject.effective
        lock_premise(account.premise_id)
        banking.confirm_return(election=self.subject, **values)
        news = _news([account], year, timezone.localdate())
        return f"Account {account} banks again from {year}. {news}".strip()


@admin.register(models.BankingElection)
class BankingElectionAdmin(_ByAccount):
    list_display = ["account", "banking", "effective", "cost_estimate", "in_effect"]
    screens = [ConfirmReturn, voids._VoidElection]


@admin.register(models.ElectionPeriod)
class ElectionPeriodAdmin(KeptAdmin):
    list_display = ["utility", "first_day", "last_day", "source"]


class RunBalancing(Screen):
    title = "Issue the month's statements"
    slug = "issue"
    permission = "billing.add_balancingstatement"
    intro = "Running a month again replaces only the statements whose gas days or prices changed."
    atomic = False

    month = MonthField(initial=lambda: add_months(timezone.localdate(), -1))
    on = DayField(label="Date", initial=timezone.localdate)

    def perform(self, **values: Any) -> str:
        result = run_balancing(by=self.by, **values)
        done = "{issued} statements were issued, for {total}.".format(**result)
        if result["holds"]:
            raise Refused(
                "\n".join([done, *("Held, {group}: {reason}".format(**h) for h in result["holds"])])
            )
        return done


@admin.register(models.BalancingStatement)
class BalancingStatementAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "group", "billing_month", "total"]
    list_select_related = ["group__supplier", "posting"]
    fields = ["group", "posting", "replaces"]
    list_screens = [RunBalancing]
    change_form_outer_before_template = "admin/gasbill/balancing.html"

    def billing_month(self, statement: models.BalancingStatement) -> str:
        return f"{statement.month:%Y-%m}"

    def total(self, statement: models.BalancingStatement) -> object:
        return statement.posting.amount
