"""The admin's home page, statement deliveries, and the history of changes."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone

from billing.admin.going_live import getting_started
from billing.admin.sending import SendStatements
from billing.models import Delivery, PrintBatch
from billing.runs.status import month_status
from tariffs.common.admin import MonthField, ReadOnlyAdmin, Screen, download, link
from tariffs.common.admin_words import _plainly, _worded
from tariffs.common.errors import Refused
from tariffs.rating.period import add_months

admin.site.index_title = "Home"


def _working_month(request: HttpRequest) -> date:
    """The month last chosen today, since every step comes back here. Otherwise last month."""
    today = timezone.localdate()
    kept = request.session.get("working_month", {}).get(str(today))
    try:
        month = MonthField().clean(request.GET.get("month") or kept)
    except forms.ValidationError:
        return add_months(today, -1, on_day=1)
    if str(month) != kept:
        request.session["working_month"] = {str(today): str(month)}
    return month


def dashboard(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    if not request.user.has_perm("billing.view_bill"):
        return context
    month = _working_month(request)
    around = {"previous": add_months(month, -1), "following": add_months(month, 1)}
    started = getting_started(request.user, month)
    return context | around | started | {"status": month_status(month)}


class DownloadBatch(Screen):
    title = "Download"
    slug = "download"
    permission = "billing.view_printbatch"
    intro = "One PDF holds all of this batch's statements, to print and mail."

    def perform(self, **values: Any) -> str:
        if self.subject.pdf is None:
            raise Refused("A worker is still building it.")
        self.response = download(
            [bytes(self.subject.pdf)], f"batch-{self.subject.pk}.pdf", "application/pdf"
        )
        return f"{self.subject} was downloaded."


@admin.register(PrintBatch)
class PrintBatchAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "statements", "ready", "created_by", "created_at"]
    fields = list_display[1:]
    list_screens = [SendStatements]
    screens = [DownloadBatch]
    change_form_outer_before_template = "admin/gasbill/print_batch.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[PrintBatch]:
        return super().get_queryset(request).defer("pdf").annotate(is_ready=Q(pdf__isnull=False))

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **options: Any
    ) -> HttpResponseBase:
        response = super().render_change_form(request, context, *args, **options)
        if not context["original"].is_ready:
            response["Refresh"] = "2"
        return response

    @admin.display(boolean=True)
    def ready(self, batch: Any) -> bool:
        return batch.is_ready


@admin.register(Delivery)
class DeliveryAdmin(ReadOnlyAdmin):
    list_display = ["bill", "email", "print_batch", "sent_at", "attempts", "error"]
    list_filter = [("sent_at", admin.EmptyFieldListFilter)]
    search_fields = ["^bill__number"]

    def print_batch(self, delivery: Delivery) -> str:
        return link(PrintBatch(pk=delivery.batch_id) if delivery.batch_id else None)


@admin.register(LogEntry)
class HistoryAdmin(ReadOnlyAdmin):
    list_display = ["action_time", "user", "record", "what"]
    list_select_related = ["user"]
    fields = ["action_time", "user", "content_type", "record", "what"]
    search_fields = ["object_repr", "user__username"]
    record = _worded("object_repr", "record", _plainly)

    def what(self, entry: LogEntry) -> str:
        return _plainly(entry.get_change_message()) or entry.get_action_flag_display()
