"""Runs, holds and warnings in the admin."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone

from accounts.models import Cycle
from billing.models import BillingRun
from billing.runs.run import report_lines, report_of, start_run, with_totals
from billing.runs.status import against_last_month
from billing.wording.formats import dollars
from tariffs.common.admin import DayField, MonthField, ReadOnlyAdmin, Screen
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
        choices=lambda: [
            ("", "All"),
            *Cycle.objects.order_by("code").values_list("code", "code").distinct(),
        ],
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
        return f"Working, {100 * done // run.chunk_count}%" if run.chunks_left else "Done"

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
        if by_rate and len({row[0].split("/")[0] for row in by_rate[:-1]}) == 1:
            by_rate = [(key.split("/", 1)[-1], *amounts) for key, *amounts in by_rate]
        report = report_of(run)
        return super().page_context(run) | {
            "report": report,
            "by_rate": by_rate,
            "results": report_lines(report, 200),
        }
