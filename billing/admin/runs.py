"""Runs, holds and warnings in the admin."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html

from accounts.models import Cycle
from billing.models import BillingRun, Hold, ReadWarning
from billing.runs.run import report_of, start_run, with_totals
from billing.runs.status import against_last_month
from billing.wording.formats import dollars
from tariffs.common.admin import DayField, MonthField, ReadOnlyAdmin, Screen, link
from tariffs.rating.period import add_months


class StartRun(Screen):
    title = "Start a run"
    slug = "start-a-run"
    permission = "billing.add_billingrun"
    intro = (
        "Bills every unbilled period up to the month. Running a month again bills nothing twice."
    )

    month = MonthField(initial=lambda: add_months(timezone.localdate(), -1))
    bill_date = DayField(initial=timezone.localdate)
    cycle = forms.TypedChoiceField(
        choices=lambda: [("", "All"), *Cycle.objects.values_list("code", "code").distinct()],
        required=False,
        empty_value=None,
    )
    dry_run = forms.BooleanField(label="Preview only: issue nothing", required=False)

    def perform(self, **values: Any) -> str:
        self.next = start_run(by=self.by, **values)
        return f"{self.next} has started."


class ChunkedAdmin(ReadOnlyAdmin):
    """For work that is done in chunks. Its page reloads until the last is done."""

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return with_totals(super().get_queryset(request))

    def state(self, run: Any) -> str:
        done = run.chunk_count - run.chunks_left
        return f"{done} of {run.chunk_count} chunks" if run.chunks_left else "Done"

    def page_context(self, run: Any) -> dict[str, Any]:
        return {"state": self.state(run), "done": run.chunk_count - run.chunks_left}

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **options: Any
    ) -> HttpResponseBase:
        response = super().render_change_form(request, context, *args, **options)
        if context["original"].chunks_left:
            response["Refresh"] = "2"
        return response


@admin.register(BillingRun)
class BillingRunAdmin(ChunkedAdmin):
    list_display = ["__str__", "scope", "started_at", "started_by", "state", "billed", "total"]
    fields = ["scope", "rebill_reason", "bill_date", "started_by", "started_at", "times_resumed"]
    change_form_outer_before_template = "admin/gasbill/run.html"
    list_screens = [StartRun]

    def get_queryset(self, request: HttpRequest) -> QuerySet[BillingRun]:
        return super().get_queryset(request).filter(study=None)

    def billed(self, run: Any) -> int:
        return run.billed

    def total(self, run: Any) -> str:
        return dollars(run.total)

    def page_context(self, run: BillingRun) -> dict[str, Any]:
        by_rate = None if run.rebill_reason else against_last_month(run)
        return super().page_context(run) | {"report": report_of(run), "by_rate": by_rate}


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


@admin.register(Hold)
class HoldAdmin(ReadOnlyAdmin):
    still_open = Q(cleared_at=None)
    list_display = ["its_account", "billing_month", "reason", "next_step"]
    list_display_links = None
    list_filter = [OpenFilter, "kind"]
    list_select_related = ["account", "read"]
    search_fields = ["account__number", "reason"]

    @admin.display(description="Account", ordering="account__number")
    def its_account(self, hold: Hold) -> str:
        return link(hold.account)

    @admin.display(ordering="month")
    def billing_month(self, hold: Hold) -> str:
        return f"{hold.month:%Y-%m}"

    def next_step(self, hold: Hold) -> str:
        if hold.cleared_at:
            return "Cleared"
        fix = ""
        if hold.read:
            fix = link(hold.read, "Review the read", "review")
        elif hold.kind == "read":
            fix = link(hold.account, "Enter a read", "enter_a_read")
        elif hold.kind == "gas_day":
            fix = link(hold.account, "Enter a gas day", "enter_a_gas_day")
        elif hold.kind == "factor":
            url = reverse("admin:tariffs_factor_enter_a_factor")
            fix = format_html(
                '<a class="gb-link" href="{}?month={}">Enter it</a>', url, f"{hold.month:%Y-%m}"
            )
        bill = link(hold.account, "Bill now", "bill_now")
        return format_html('<span class="gb-steps">{}{}</span>', fix, bill)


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
