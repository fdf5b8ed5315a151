"""The month's reports, and closing it."""

from datetime import date
from decimal import Decimal
from itertools import chain
from typing import Any

from django import forms
from django.contrib import admin
from django.utils import timezone

from billing.close.closing import close_month
from billing.close.reports import NOTHING, REPORTS
from billing.ledger.months import first_open_day
from billing.models import ClosedMonth
from tariffs.common.admin import MonthField, ReadOnlyAdmin, Screen, download_csv
from tariffs.rating.period import add_months

_ROWS_ON_SCREEN = 200


def _last_month() -> date:
    return add_months(timezone.localdate(), -1, on_day=1)


class Reports(Screen):
    title = "Reports"
    slug = "reports"
    permission = "billing.view_ledgerentry"
    template = "admin/gasbill/report.html"

    report = forms.ChoiceField(choices=[(name, each.title) for name, each in REPORTS.items()])
    month = MonthField(initial=_last_month)

    def perform(self, **values: Any) -> str:
        name, month = values["report"], values["month"]
        report = REPORTS[name]
        if "csv" in self.data:
            rows = chain([report.columns], report.rows(month))
            self.response = download_csv(rows, f"{name}-{month:%Y-%m}.csv")
            return ""
        shown, total, count = [], NOTHING, 0
        for count, row in enumerate(report.rows(month), 1):
            total += row[-1]
            if count <= _ROWS_ON_SCREEN:
                shown.append(
                    [(f"{v:,}", True) if isinstance(v, Decimal | int) else (v, False) for v in row]
                )
        numeric = (
            [is_number for _, is_number in shown[0]] if shown else [False] * len(report.columns)
        )
        self.shown = {
            "title": f"{report.title}, {month:%B %Y}",
            "columns": list(zip(report.columns, numeric, strict=True)),
            "rows": shown,
            "hidden": count - len(shown),
            "total": total,
            "ledger_total": report.ledger_total(month),
            "closed": month < first_open_day(),
        }
        return ""


class CloseMonth(Screen):
    title = "Close a month"
    slug = "close-a-month"
    permission = "billing.add_closedmonth"
    intro = (
        "Checks the books, then closes the month and all before it. There is no reopening: "
        "whatever is dated in a closed month is posted to the open one."
    )

    month = MonthField(initial=_last_month)

    def perform(self, **values: Any) -> str:
        self.next = close_month(today=timezone.localdate(), by=self.by, **values)
        return f"{self.next} is closed."


@admin.register(ClosedMonth)
class ClosedMonthAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "receivable", "entries", "closed_by", "closed_at"]
    list_screens = [Reports, CloseMonth]
