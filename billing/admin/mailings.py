"""Mailings, their print batches, and how each statement was delivered."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Count, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce
from django.http import HttpRequest, HttpResponseBase

from billing.admin.sending import SendStatements
from billing.models import BatchDownload, Delivery, Mailing, PrintBatch
from billing.statements.archive import (
    IS_DOWNLOADED,
    batch_pdf,
    mailing_archive,
    not_downloaded,
    progress_of,
)
from billing.statements.delivery import not_drawn
from tariffs.common.admin import ReadOnlyAdmin, Screen, download, link

# A batch has its customers' sign-up codes, so seeing the list is not enough.
_MAY_DOWNLOAD = SendStatements.permission


def _downloads(**whose: Any) -> QuerySet[Any]:
    """The latest, each with how many statements it took."""
    rows = BatchDownload.objects.filter(**whose).values("started_at", "taken_by", "finished_at")
    return rows.annotate(statements=Sum("batch__statements")).order_by("-started_at")[:20]


class DownloadMailing(Screen):
    title = "Download"
    slug = "download"
    permission = _MAY_DOWNLOAD
    intro = (
        "One ZIP file holds the PDFs to print, in order, and a list of their statements for a "
        "mailing house."
    )

    only_new = forms.BooleanField(
        label="Only the statements that have not been downloaded yet", required=False
    )

    def prepare(self) -> None:
        progress = progress_of(self.subject)
        self.initial["only_new"] = 0 < progress.downloaded < progress.printed
        if not self.initial["only_new"]:
            self.fields["only_new"].widget = forms.HiddenInput()

    def perform(self, **values: Any) -> str:
        archive = mailing_archive(mailing=self.subject, by=self.by, **values)
        self.response = download(archive.parts, archive.name, "application/zip")
        return f"{self.subject} was downloaded. Statements: {archive.statements:,}."


def _of_mailing(rows: QuerySet[Any], total: Any) -> Coalesce:
    each = rows.filter(mailing=OuterRef("pk")).values("mailing").annotate(total=total)
    return Coalesce(Subquery(each.values("total")), 0)


@admin.register(Mailing)
class MailingAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "up_to", "in_print", "state", "created_by", "created_at"]
    fields = ["up_to", "created_by", "created_at"]
    ordering = ["-pk"]
    list_screens = [SendStatements]
    screens = [DownloadMailing]
    list_before_template = "admin/gasbill/loose_batches.html"
    change_form_outer_before_template = "admin/gasbill/mailing.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[Mailing]:
        statements = Sum("statements")
        mailings = super().get_queryset(request)
        return mailings.annotate(
            printed=_of_mailing(PrintBatch.objects.all(), statements),
            undrawn=_of_mailing(PrintBatch.objects.filter(pdf=None), statements),
            not_made=_of_mailing(not_drawn(), Count("pk")),
            left=_of_mailing(not_downloaded(), statements),
        )

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        loose = PrintBatch.objects.filter(mailing=None).aggregate(
            loose=Count("pk"), loose_left=Count("pk", filter=~IS_DOWNLOADED)
        )
        return super().changelist_view(request, loose | (extra_context or {}))

    def page_context(self, mailing: Mailing) -> dict[str, Any]:
        progress = progress_of(mailing)
        by_sheets = mailing.batches.filter(pdf__isnull=False).values_list("sheets")
        return {
            "progress": progress,
            "left": progress.printed - progress.downloaded,
            "by_sheets": by_sheets.annotate(Sum("statements"), Count("pk")).order_by("sheets"),
            "downloads": _downloads(batch__mailing=mailing),
        }

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **options: Any
    ) -> HttpResponseBase:
        response = super().render_change_form(request, context, *args, **options)
        if context["progress"].is_working:
            response["Refresh"] = "3"
        return response

    @admin.display(description="up to billing month", ordering="month")
    def up_to(self, mailing: Mailing) -> str:
        return f"{mailing.month:%B %Y}"

    def in_print(self, mailing: Any) -> str:
        return f"{mailing.printed:,}"

    def state(self, mailing: Any) -> str:
        fault = f". Could not be made: {mailing.not_made:,}" if mailing.not_made else ""
        return self._printing(mailing) + fault

    def _printing(self, mailing: Any) -> str:
        if mailing.undrawn:
            return f"{mailing.undrawn:,} still to be drawn"
        if mailing.left:
            return f"{mailing.left:,} not downloaded yet"
        return "Downloaded" if mailing.printed else "Nothing to print"


class DownloadBatch(Screen):
    title = "Download"
    slug = "download"
    permission = _MAY_DOWNLOAD
    intro = "One PDF holds all of this batch's statements, to print and mail."

    def perform(self, **values: Any) -> str:
        pdf = batch_pdf(batch=self.subject, by=self.by)
        self.response = download(pdf, f"batch-{self.subject.pk}.pdf", "application/pdf")
        return f"{self.subject} was downloaded."


class _DownloadedFilter(admin.SimpleListFilter):
    title = "download"
    parameter_name = "downloaded"

    def lookups(self, request: Any, model_admin: Any) -> list[tuple[str, str]]:
        return [("no", "Not downloaded yet"), ("yes", "Downloaded")]

    def queryset(self, request: Any, rows: QuerySet[Any]) -> QuerySet[Any]:
        return rows.filter(is_downloaded=self.value() == "yes") if self.value() else rows


@admin.register(PrintBatch)
class PrintBatchAdmin(ReadOnlyAdmin):
    fields = ["mailing", "statements", "sheets", "ready", "downloaded", "created_by", "created_at"]
    list_display = ["__str__", *fields]
    list_filter = [_DownloadedFilter]
    list_screens = [SendStatements]
    screens = [DownloadBatch]
    change_form_outer_before_template = "admin/gasbill/print_batch.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[PrintBatch]:
        batches = super().get_queryset(request).select_related("mailing").defer("pdf")
        return batches.annotate(is_ready=Q(pdf__isnull=False), is_downloaded=IS_DOWNLOADED)

    def page_context(self, row: PrintBatch) -> dict[str, Any]:
        return {"downloads": _downloads(batch=row)}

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

    @admin.display(boolean=True)
    def downloaded(self, batch: Any) -> bool:
        return batch.is_downloaded


@admin.register(Delivery)
class DeliveryAdmin(ReadOnlyAdmin):
    list_display = ["bill", "email", "print_batch", "sent_at", "attempts", "error"]
    list_filter = [("sent_at", admin.EmptyFieldListFilter)]
    search_fields = ["^bill__number"]

    def print_batch(self, delivery: Delivery) -> str:
        return link(PrintBatch(pk=delivery.batch_id) if delivery.batch_id else None)
