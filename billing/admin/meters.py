"""Meters, installations and reads in the admin."""

from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest
from django.utils import timezone

from accounts import admin as accounts_admin
from accounts.models import Account, Installation, Meter, Read
from accounts.reads import lock_meter, mark_read
from billing.admin import void_screens
from billing.admin.meter_screens import (
    ChangeSetUp,
    ExchangeMeter,
    MarkRead,
    RemoveMeter,
    ReviewRead,
)
from billing.runs.affected import sentence_on
from billing.runs.rejudge import judge_holds_again
from tariffs.common.admin import KeptAdmin


class _MadeByScreens(KeptAdmin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False


@admin.register(Meter)
class MeterAdmin(accounts_admin.MeterAdmin):
    def lookup_allowed(self, lookup: str, value: Any, request: Any = None) -> bool:
        """A hold links to the meters of one premise."""
        return lookup == "installations__premise" or super().lookup_allowed(lookup, value, request)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        lock_meter(obj.pk)
        super().save_model(request, obj, form, change)
        if "index_unit" in form.changed_data:
            accounts = Account.objects.filter(premise__in=obj.installations.values("premise"))
            today = timezone.localdate()
            judge_holds_again(accounts, today)
            for account in accounts:
                if affected := sentence_on(account, today=today):
                    messages.warning(request, affected)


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
