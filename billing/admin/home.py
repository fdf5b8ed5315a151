"""The admin's home page, statement deliveries, and the history of changes."""

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.db.models import Q, QuerySet
from django.http import HttpRequest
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


def dashboard(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    if not request.user.has_perm("billing.view_bill"):
        return context
    try:
        month = MonthField().clean(request.GET.get("month"))
    except forms.ValidationError:
        month = add_months(timezone.localdate(), -1, on_day=1)
    around = {"previous": add_months(month, -1), "following": add_months(month, 1)}
    return context | around | getting_started(request.user) | {"status": month_status(month)}


class DownloadBatch(Screen):
    title = "Download"
    slug = "download"
    permission = "billing.view_printbatch"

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

    def get_queryset(self, request: HttpRequest) -> QuerySet[PrintBatch]:
        return super().get_queryset(request).defer("pdf").annotate(is_ready=Q(pdf__isnull=False))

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
