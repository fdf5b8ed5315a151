"""Studies and their results in the admin."""

from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import path

from accounts.models import Account
from billing.admin import study_screens
from billing.admin.runs import ChunkedAdmin
from billing.models import Bill, Study
from billing.studies.kinds import study_report
from billing.studies.report import Column, Table
from tariffs.admin import drafts
from tariffs.admin.draft_charges import AddCharge, RemoveCharge
from tariffs.common.admin import download_csv, link
from tariffs.models import TariffDraft

_ROWS_ON_SCREEN = 100


@admin.register(TariffDraft)
class TariffDraftAdmin(drafts.TariffDraftAdmin):
    screens = [
        drafts.EditFigures,
        AddCharge,
        RemoveCharge,
        drafts.TryOnABill,
        study_screens.ImpactOfDraft,
        drafts.Publish,
    ]


@admin.register(Study)
class StudyAdmin(ChunkedAdmin):
    list_display = ["__str__", "scope", "months", "started_at", "started_by", "state"]
    list_filter = ["kind"]
    fields = ["started_by", "started_at"]
    change_form_outer_before_template = "admin/gasbill/study.html"
    list_screens = [
        study_screens.AuditBills,
        study_screens.ImpactOfFile,
        study_screens.FindBestRates,
        study_screens.ParallelRun,
    ]

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.has_perm("billing.delete_study")

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> tuple[Any, ...]:
        return list(map(str, objs)), {"studies": len(objs)}, set(), []  # Not each of its findings.

    def months(self, study: Study) -> str:
        return " to ".join(dict.fromkeys(f"{m:%Y-%m}" for m in (study.first_month, study.month)))

    def page_context(self, study: Any) -> dict[str, Any]:
        context = super().page_context(study) | {"months": self.months(study)}
        if not study.chunks_left:
            report = study_report(study)
            context |= {"report": report, "tables": [_shown(table) for table in report.tables]}
        return context

    def get_urls(self) -> list[Any]:
        view = self.admin_site.admin_view(self._download)
        return [
            path("<int:pk>/<slug:table>.csv", view, name="billing_study_table"),
            *super().get_urls(),
        ]

    def _download(self, request: HttpRequest, pk: int, table: str) -> HttpResponseBase:
        if not self.has_view_permission(request):
            raise PermissionDenied
        study = get_object_or_404(self.get_queryset(request), pk=pk, chunks_left=0)
        for each in study_report(study).tables:
            if each.name == table:
                return download_csv(each.csv_rows(), f"{study.kind}-{pk}-{table}.csv")
        raise Http404


def _shown(table: Table) -> dict[str, Any]:
    rows = [] if table.file_only else list(table.rows(_ROWS_ON_SCREEN))
    columns = [_cells(column, [row[n] for row in rows]) for n, column in enumerate(table.columns)]
    count = table.count()
    return {
        "table": table,
        "rows": list(zip(*columns, strict=True)),
        "count": count,
        "hidden": count - len(rows),
    }


def _cells(column: Column, values: list[Any]) -> list[tuple[str, Column]]:
    linked: dict[str, QuerySet[Any]] = {
        "account": Account.objects.all(),
        "bill": Bill.objects.all(),
    }
    rows = {}
    if column.kind in linked:
        rows = linked[column.kind].only("number").in_bulk(values, field_name="number")
    return [(link(rows[v]) if v in rows else column.shown(v), column) for v in values]
