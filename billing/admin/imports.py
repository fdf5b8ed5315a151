"""Uploading files, and the record of each import."""

import codecs
import io
import re
from contextlib import nullcontext
from typing import IO, Any, cast

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import path, reverse
from django.utils.html import format_html
from unfold import widgets

from billing.admin import void_screens
from billing.admin.conversion import CheckConversion
from billing.admin.features import _columns_in_use, _uploads_in_use
from billing.autopay.banks import decrypt, encrypt
from billing.imports import IMPORTERS, UploadForm, options_of, permission_to_import, uploaded
from tariffs.common.admin import ReadOnlyAdmin, Screen, download, download_csv, link
from tariffs.common.admin_words import _InWordsFilter, _worded
from tariffs.common.errors import Refused
from tariffs.common.importing import held, limits, preview
from tariffs.common.importing.columns import IGNORE
from tariffs.common.importing.examples import template_rows
from tariffs.common.importing.job import Importer
from tariffs.common.importing.kept import forget_map
from tariffs.common.importing.problems import BadRows, Problem
from tariffs.common.importing.services import with_service
from tariffs.common.importing.wording import for_a_browser, in_words
from tariffs.models import ColumnMap, ImportRecord


class Upload(Screen, UploadForm):
    """A file that is previewed or refused is held, so that the clerk need not choose it again."""

    template = "admin/gasbill/upload.html"
    button = "Import"
    atomic = False
    other_parameters = UploadForm.other_parameters | {"held", "step"}
    select_classes = " ".join(widgets.SELECT_CLASSES)

    def prepare(self) -> None:
        self.token = "" if self.files else self.data.get("held", "")
        self.fields["file"].required = not self.token
        self.intro = "A NACHA file from the bank."
        if columns := _columns_in_use(self, self.importer.columns):
            required, optional = (
                ", ".join(in_words(c.name) for c in columns if c.required == need)
                for need in (True, False)
            )
            self.intro = f"CSV, TSV or xlsx. Columns: {required}. Optional: {optional}."
            self.template_url = reverse(
                "admin:tariffs_importrecord_template", args=[self.importer.kind]
            )
        if self.importer.kind == "open_items":
            self.fields["confirm"].help_text = "Items that resemble stored ones are other items."
        self.headings: list[preview.Understood] = []

    def shown_fields(self) -> list[forms.BoundField]:
        """The mapping has a table of its own, and the Preview button is the dry run."""
        hidden = {"map", "dry_run", "file" if self.token else "keep_map"}
        if not self.headings:
            hidden.add("keep_map")
        return [field for field in self if field.name not in hidden]

    def perform(self, **values: Any) -> str:
        values["dry_run"] |= self.data.get("step") == "preview"
        token, self.token = self.token, ""
        if token:
            file, self.file_name = self._fetch(token)
        else:
            file, self.file_name, _ = uploaded(values)
        job = self.importer(options_of(values), by=self.by)
        with file if token else nullcontext():
            try:
                self._run(job, file)
            finally:
                self._show(job)
                if not self.record and 0 < file.seek(0, io.SEEK_END) <= limits.FILE_BYTES:
                    self.token = token or self._hold(file)
        if self.record:
            held.release(token)
            return job.sentence()
        self.outcome = job.sentence()
        return ""

    def _hold(self, file: IO[bytes]) -> str:
        if self.importer.holds_secrets:
            file.seek(0)
            file = io.BytesIO(encrypt(file.read().decode("latin-1")).encode())
        return held.hold(file, self.file_name, kind=self.importer.kind, by=self.by)

    def _fetch(self, token: str) -> tuple[IO[bytes], str]:
        file, name = held.fetch(token, kind=self.importer.kind, by=self.by)
        if not self.importer.holds_secrets:
            return file, name
        with file:
            file.seek(0)
            return io.BytesIO(decrypt(file.read().decode()).encode("latin-1")), name

    def _run(self, job: Importer, file: IO[bytes]) -> None:
        self.record = None
        try:
            job.run(file, self.file_name)
        except BadRows as bad:
            raise Refused(for_a_browser(bad.verdict)) from None
        except Refused as refusal:
            if "--map" not in str(refusal) or not job.glimpse.header:
                raise Refused(for_a_browser(str(refusal))) from None
            cause = re.sub(r";[^;]*--map [^;]*", "", str(refusal))
            raise Refused(
                f"{for_a_browser(cause)}. Beside each heading, choose what it is."
            ) from None
        self.warnings = [for_a_browser(warning) for warning in job.warnings]
        self.record = None if job.options.dry_run else job.record

    def _show(self, job: Importer) -> None:
        self.problems = [
            Problem(row, in_words(column), for_a_browser(cause))
            for row, column, cause in job.problems.in_order()
        ]
        self.headings = preview.understood(job.glimpse)
        names = [column.name for column in with_service(job.columns)]
        self.column_names = [*names, IGNORE]
        rows = job.first_rows()
        self.first_names = [name for name in names if any(name in row.values for row in rows)]
        self.first_rows = [
            (number, [values.get(name, "") for name in self.first_names], note)
            for number, values, note in rows
        ]


class _KeptMaps(Screen):
    title = "Kept mappings"
    slug = "kept-mappings"
    permission = permission_to_import("reads")
    template = "admin/gasbill/kept_mappings.html"
    button = "Delete"
    intro = "A file that has all of a mapping's headings is read by it, however it is imported."

    delete = forms.ModelMultipleChoiceField(
        ColumnMap.objects.none(), error_messages={"required": "Tick the mappings to delete."}
    )

    def prepare(self) -> None:
        kinds = [kind for kind in IMPORTERS if self.user.has_perm(permission_to_import(kind))]
        self.kept = ColumnMap.objects.filter(kind__in=kinds)
        cast(forms.ModelMultipleChoiceField, self.fields["delete"]).queryset = self.kept

    def perform(self, **values: Any) -> str:
        for each in values["delete"]:
            forget_map(each.pk)
        self.next_url = "admin:tariffs_importrecord_kept_mappings"
        return f"Deleted the mapping for {'; and for '.join(map(str, values['delete']))}."


def _upload(of_kind: str) -> type[Upload]:
    class UploadKind(Upload):
        title = f"Upload {of_kind.replace('_', ' ').replace('ach', 'ACH')}"
        slug = f"upload-{of_kind.replace('_', '-')}"
        permission = permission_to_import(of_kind)

        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, kind=of_kind, **options)

    return UploadKind


@admin.register(ImportRecord)
class ImportRecordAdmin(ReadOnlyAdmin):
    list_display = ["imported_at", "its_kind", "file_name", "imported_by"]
    list_display += ["created", "replaced", "unchanged", "rejected"]
    list_filter = [("kind", _InWordsFilter)]
    fields = [*list_display, "sha256", "changes", "rejected_rows", "voided"]
    screens = void_screens.ON_IMPORT
    list_screens = [("Upload", [_upload(kind) for kind in IMPORTERS]), _KeptMaps]
    list_screens += [CheckConversion]

    its_kind = _worded("kind")

    def get_actions_list(self, request: HttpRequest) -> list[Any]:
        return _uploads_in_use(request, super().get_actions_list(request))

    def get_queryset(self, request: HttpRequest) -> QuerySet[ImportRecord]:
        return super().get_queryset(request).defer("rejected_csv")

    def get_urls(self) -> list[Any]:
        view = self.admin_site.admin_view(self._download)
        name = "tariffs_importrecord_rejected"
        template = self.admin_site.admin_view(self._template)
        return [
            path("<int:pk>/rejected.csv", view, name=name),
            path("templates/<slug:kind>.csv", template, name="tariffs_importrecord_template"),
            *super().get_urls(),
        ]

    def _template(self, request: HttpRequest, kind: str) -> HttpResponseBase:
        if not self.has_view_permission(request):
            raise PermissionDenied
        if kind not in IMPORTERS or not IMPORTERS[kind].columns:
            raise Http404
        name = f"{kind.replace('_', '-')}-template.csv"
        return download_csv(template_rows(IMPORTERS[kind].columns), name)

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
