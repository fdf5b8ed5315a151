"""Payments and other postings, budget plans, other services and reminders."""

from decimal import Decimal
from functools import partial
from typing import Any

from django.contrib import admin
from django.core.exceptions import ValidationError
from django.core.validators import MinValueValidator
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from billing.admin import money_screens, payment_sums
from billing.admin.conversion import CorrectOpenItem, VoidBudgetPlan
from billing.models import BudgetPlan, Posting, Reminder, ServiceCharge
from billing.payments.approvals import check_discount
from billing.payments.moves import in_suspense
from billing.receivables.assessing import assess_late_charges
from billing.receivables.live import NO_LATE_CHARGES, held_back
from billing.wording.formats import dollars
from tariffs.common.admin import DayField, KeptAdmin, ReadOnlyAdmin, Screen, link
from tariffs.common.errors import Refused
from tariffs.rating.period import DAY


class AssessLateCharges(Screen):
    title = "Assess late charges"
    slug = "assess-late-charges"
    permission = "billing.add_posting"
    intro = "The scheduler does this each morning. No bill is charged twice."
    atomic = False

    as_of = DayField(label="Bills due before", initial=timezone.localdate)

    def perform(self, **values: Any) -> str:
        count, total = assess_late_charges(**values)
        done = f"{count:,} late {'charge' if count == 1 else 'charges'} for {dollars(total)}."
        return f"{done} {held_back(NO_LATE_CHARGES)}".strip()


class SuspenseFilter(admin.SimpleListFilter):
    title = parameter_name = "suspense"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("waiting", "Waiting for a clerk")]

    def queryset(self, request: HttpRequest, postings: QuerySet[Any]) -> QuerySet[Any]:
        return postings & in_suspense() if self.value() else postings


@admin.register(Posting)
class PostingAdmin(ReadOnlyAdmin):
    list_display = [
        "id",
        "date",
        "kind",
        "on_account",
        "its_amount",
        "method",
        "reference",
        "reason",
        "author",
    ]
    list_filter = ["kind", SuspenseFilter, *payment_sums._FILTERS]
    list_before_template = "admin/gasbill/payment_sums.html"
    list_select_related = ["account"]
    search_fields = ["=account__number", "=reference", "=paid_to", "id__exact"]
    fields = ["kind", "on_account", "date", "its_amount", "its_tax", "reference", "method", "bill"]
    fields += [
        "reverses",
        "reversed_by",
        "reason",
        "author",
        "approved_by",
        "entered_at",
        "source_import",
    ]
    list_screens = [money_screens.TakePayment, AssessLateCharges]
    screens = [
        money_screens.MovePayment,
        money_screens.ReturnPayment,
        money_screens.RefundFromSuspense,
        money_screens.WaiveLateCharge,
        money_screens.Reverse,
        CorrectOpenItem,
    ]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        page: Any = super().changelist_view(request, extra_context)
        if listed := (getattr(page, "context_data", None) or {}).get("cl"):
            page.context_data |= payment_sums._filter_boxes(request)
            page.context_data |= payment_sums._sums(listed.queryset)
        return page

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        fields = list(super().get_fields(request, obj))
        if obj is None or obj.kind != Posting.Kind.OPEN_ITEM:
            return fields
        fields = [name for name in fields if name not in ("its_tax", "reference", "method", "bill")]
        return [*fields[:3], "due_on", "old_kind", *fields[3:]]

    def due_on(self, posting: Posting) -> str:
        return f"{posting.due_date:%B %-d, %Y}"

    @admin.display(description="Kind in the old system")
    def old_kind(self, posting: Posting) -> str:
        return posting.method or "-"

    @admin.display(description="Account")
    def on_account(self, posting: Posting) -> str:
        named = f", for {posting.paid_to}" if posting.paid_to else ""
        return link(posting.account) if posting.account else f"Suspense{named}"

    @admin.display(description="Amount", ordering="amount")
    def its_amount(self, posting: Posting) -> str:
        return dollars(posting.amount)

    @admin.display(description="Sales tax in it")
    def its_tax(self, posting: Posting) -> str:
        return dollars(posting.tax)

    def approved_by(self, posting: Posting) -> str:
        request = getattr(posting, "request", None)
        return link(request, request.decided_by) if request and request.decided_by else "-"

    def reversed_by(self, posting: Posting) -> str:
        return link(getattr(posting, "reversal", None))


@admin.register(BudgetPlan)
class BudgetPlanAdmin(ReadOnlyAdmin):
    list_display = ["account", "amount", "year", "bills_this_year", "started_on", "ended_on"]
    screens = [VoidBudgetPlan]
    search_fields = ["account__number"]


def _check_amount(charge: ServiceCharge, user: Any, amount: Decimal) -> None:
    try:
        if amount != charge.amount:
            check_discount(account=charge.account, amount=amount * charge.quantity, user=user)
    except Refused as refusal:
        raise ValidationError(str(refusal)) from None


@admin.register(ServiceCharge)
class ServiceChargeAdmin(KeptAdmin):
    """One is added from its account's page. Here it can be ended or corrected."""

    list_display = ["label", "account", "amount", "monthly", "start", "end"]
    search_fields = ["account__number", "label"]
    fields = ["account", "label", "amount", "monthly", "taxed", "in_late_charge", "start", "end"]
    fixed_fields = ["account", "monthly", "start"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def get_form(self, request: HttpRequest, obj: Any = None, **options: Any) -> Any:
        form = super().get_form(request, obj, **options)
        if obj and obj.factor and "amount" in form.base_fields:
            form.base_fields["amount"].required = False
            form.base_fields["amount"].help_text = f"Blank: priced by {obj.factor}."
        if obj and "amount" in form.base_fields:
            form.base_fields["amount"].validators.append(partial(_check_amount, obj, request.user))
        if obj and "end" in form.base_fields:
            form.base_fields["end"].validators.append(MinValueValidator(obj.start + DAY))
        return form


@admin.register(Reminder)
class ReminderAdmin(ReadOnlyAdmin):
    list_display = ["created_at", "bill", "kind", "amount", "email"]
    list_filter = ["kind", ("email", admin.EmptyFieldListFilter)]
    search_fields = ["^bill__number"]
