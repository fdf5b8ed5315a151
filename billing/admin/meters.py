"""Installations and reads in the admin."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from accounts.models import Installation, Read
from accounts.reads import mark_read
from billing.admin import void_screens
from billing.admin.meter_screens import (
    ChangeSetUp,
    ExchangeMeter,
    MarkRead,
    RemoveMeter,
    ReviewRead,
)
from tariffs.common.admin import KeptAdmin


class _MadeByScreens(KeptAdmin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False


@admin.register(Installation)
class InstallationAdmin(_MadeByScreens):
    """Editing here corrects a set-up that was recorded wrongly. A real change has its screen."""

    list_display = ["meter", "premise", "start", "end", "dials", "multiplier", "pressure_psig"]
    search_fields = ["meter__number", "premise__address"]
    fields = ["meter", "premise", "start", "end", "station"]
    fields += ["dials", "multiplier", "pressure_psig", "corrects_pressure"]
    fixed_fields = ["meter", "premise", "start", "end", "station"]
    change_form_before_template = "admin/gasbill/installation.html"
    screens = [ExchangeMeter, ChangeSetUp, RemoveMeter, *void_screens.ON_INSTALLATION]


@admin.register(Read)
class ReadAdmin(_MadeByScreens):
    list_display = ["meter", "date", "reading", "type", "mark", "review"]
    list_filter = ["type", "mark"]
    search_fields = ["meter__number"]
    fixed_fields = ["meter", "date", "reading", "type", "mark", "review", "note", "source_import"]
    fields = [*fixed_fields, "closes_period"]
    screens = [ReviewRead, MarkRead, *void_screens.ON_READ]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if "closes_period" in form.changed_data:
            mark = "" if obj.closes_period else Read.Mark.CHECK
            mark_read(read=obj, mark=mark, by=request.user.get_username(), reason="")
