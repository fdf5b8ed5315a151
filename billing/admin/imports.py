"""Uploading files, and the record of each import."""

import codecs
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import path, reverse
from django.utils.html import format_html

from billing.admin import void_screens
from billing.imports import IMPORTERS, UploadForm, permission_to_import
from tariffs.common.admin import ReadOnlyAdmin, Screen, download, link
from tariffs.common.errors import Refused
from tariffs.common.importing.problems import BadRows
from tariffs.models import ImportRecord


class Upload(Screen, UploadForm):
    template = "admin/gasbill/upload.html"
    button = "Import"
    atomic = False

    def perform(self, **values: Any) -> str:
        try:
            job = self.run(by=self.by)
        except BadRows as bad:
            self.problems = bad.problems
            raise Refused(bad.verdict) from None
        self.problems, self.warnings = job.problems.in_order(), job.warnings
        self.record = None if job.options.dry_run else job.record
        return job.sentence()


def _upload(of_kind: str) -> type[Upload]:
    columns = IMPORTERS[of_kind].columns
    required, optional = ([c.name for c in columns if c.required == need] for need in (True, False))

    class UploadKind(Upload):
        title = f"Upload {of_kind.replace('_', ' ').replace('ach', 'ACH')}"
        slug = f"upload-{of_kind.replace('_', '-')}"
        permission = permission_to_import(of_kind)
        intro = (
            f"CSV, TSV or xlsx. Columns: {', '.join(required)}. Optional: {', '.join(optional)}."
            if columns
            else "A NACHA file from the bank."
        )

        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, kind=of_kind, **options)

    return UploadKind


@admin.register(ImportRecord)
class ImportRecordAdmin(ReadOnlyAdmin):
    list_display = ["imported_at", "kind", "file_name", "imported_by"]
    list_display += ["created", "replaced", "unchanged", "rejected"]
    list_filter = ["kind"]
    fields = [*list_display, "sha256", "changes", "rejected_rows", "voided"]
    screens = void_screens.ON_IMPORT
    list_screens = [("Upload", [_upload(kind) for kind in IMPORTERS])]

    def get_queryset(self, request: HttpRequest) -> QuerySet[ImportRecord]:
        return super().get_queryset(request).defer("rejected_csv")

    def get_urls(self) -> list[Any]:
        view = self.admin_site.admin_view(self._download)
        name = "tariffs_importrecord_rejected"
        return [path("<int:pk>/rejected.csv", view, name=name), *super().get_urls()]

    def _download(self, request: HttpRequest, pk: int) -> HttpResponseBase:
        if not self.has_view_permission(request):
            raise PermissionDenied
        text = get_object_or_404(ImportRecord, pk=pk).rejected_csv
        return download([codecs.BOM_UTF8.decode(), text], f"rejected-{pk}.csv", "text/csv")

    def changes(self, record: ImportRecord) -> str:
        if record.kind not in IMPORTERS:
            return "-"
        stored = IMPORTERS[record.kind].model._meta
        return format_html(
            '<a class="gb-link" href="{0}{2}">What it stored</a>, '
            '<a class="gb-link" href="{1}{2}">what it replaced</a>',
            reverse(f"admin:{stored.app_label}_{stored.model_name}_changelist"),
            reverse("admin:tariffs_correction_changelist"),
            f"?source_import={record.pk}",
        )

    def voided(self, record: ImportRecord) -> str:
        if record.voided_at is None:
            return "No"
        return f"By {record.voided_by} on {record.voided_at:%Y-%m-%d}: {record.void_reason}"

    def rejected_rows(self, record: ImportRecord) -> str:
        return link(record, "Download them to fix", "rejected") if record.rejected else "None"
