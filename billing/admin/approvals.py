"""The supervisor's queue of large credits, adjustments and refunds."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from billing.models import ChangeRequest
from billing.payments import approvals
from billing.receivables.standing import standing_now
from billing.wording.formats import day, dollars
from tariffs.common.admin import ReadOnlyAdmin, Screen, link


def _described(request: ChangeRequest) -> str:
    subject = request.bill or request.target
    text = (
        f"{request.asked_by} asks for this {approvals.effect(request)}. It is dated "
        f"{day(request.date)}{f' and concerns {subject}' if subject else ''}: “{request.reason}”"
    )
    if request.account is None:
        return text
    balance = standing_now(request.account.pk, timezone.localdate()).balance
    return (
        f"{text} The customer is {request.account.customer}, and the balance is {dollars(balance)}."
    )


class _Deciding(Screen):
    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.state == ChangeRequest.State.WAITING

    def prepare(self) -> None:
        self.intro = _described(self.subject)
        self.next_url = "admin:billing_changerequest_changelist"


class Approve(_Deciding):
    title = "Approve"
    slug = "approve"
    permission = approvals.APPROVE
    button = "Approve and post"

    def prepare(self) -> None:
        super().prepare()
        if not self.is_bound:
            self.obstacle = approvals.obstacle(self.subject, self.user)

    def perform(self, **values: Any) -> str:
        return approvals.outcome(approvals.approve(request=self.subject, user=self.user))


class Decline(_Deciding):
    title = "Decline or withdraw"
    slug = "decline"
    permission = "billing.add_posting"

    reason = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        request = approvals.decline(request=self.subject, user=self.user, **values)
        return f"Request {request.pk} is {request.state}. Nothing was posted."


class _StateFilter(admin.SimpleListFilter):
    """The list opens on the queue."""

    title = parameter_name = "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [*ChangeRequest.State.choices, ("all", "All")]

    def value(self) -> str:
        return super().value() or ChangeRequest.State.WAITING

    def choices(self, changelist: Any) -> Any:
        return list(super().choices(changelist))[1:]

    def queryset(self, request: HttpRequest, requests: QuerySet[Any]) -> QuerySet[Any]:
        return requests if self.value() == "all" else requests.filter(state=self.value())


@admin.register(ChangeRequest)
class ChangeRequestAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "on_account", "change", "reason", "asked_by", "asked_on", "state"]
    list_filter = [_StateFilter]
    list_select_related = ["account", "asked_by"]
    search_fields = ["=account__number"]
    fields = ["state", "kind", "on_account", "bill", "target", "change", "date", "reason"]
    fields += ["author", "asked_on", "decided_by", "decided_at", "note", "posting"]
    screens = [Approve, Decline]

    @admin.display(description="Account")
    def on_account(self, request: ChangeRequest) -> str:
        return link(request.account) if request.account else "Suspense"

    @admin.display(description="Change in the balance", ordering="amount")
    def change(self, request: ChangeRequest) -> str:
        return dollars(request.amount)

    @admin.display(description="Asked by")
    def author(self, request: ChangeRequest) -> str:
        return request.asked_by.get_username()
