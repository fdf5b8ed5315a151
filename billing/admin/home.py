"""The admin's home page, and the history of changes."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.db.models import Sum
from django.http import HttpRequest
from django.utils import timezone

from billing.admin.going_live import getting_started
from billing.runs.status import month_status
from billing.statements.archive import not_downloaded
from tariffs.common.admin import MonthField, ReadOnlyAdmin
from tariffs.common.admin_words import _plainly, _worded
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
    to_print = not_downloaded().aggregate(to_print=Sum("statements", default=0))
    return context | around | started | to_print | {"status": month_status(month)}


@admin.register(LogEntry)
class HistoryAdmin(ReadOnlyAdmin):
    list_display = ["action_time", "user", "record", "what"]
    list_select_related = ["user"]
    fields = ["action_time", "user", "content_type", "record", "what"]
    search_fields = ["object_repr", "user__username"]
    record = _worded("object_repr", "record", _plainly)

    def what(self, entry: LogEntry) -> str:
        return _plainly(entry.get_change_message()) or entry.get_action_flag_display()
