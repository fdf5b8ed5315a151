"""The month's reports, and closing it."""

from datetime import date
from decimal import Decimal
from itertools import chain
from typing import Any

from django import forms
from django.contrib import admin
from django.utils import timezone

from billing.close import checks
from billing.close.closing import close_month
from billing.close.reports import NOTHING, REPORTS, report_on
from billing.ledger.months import first_open_day
from billing.models import Acknowledgement, ClosedMonth
from billing.statements import exports
from billing.wording.formats import dollars
from tariffs.common.admin import DayField, MonthField, ReadOnlyAdmin, Screen, download_csv
from tariffs.common.errors import Refused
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
    month = MonthField(initial=_last_month, required=False)
    day = DayField(label="Or as of", required=False, help_text="For aged receivables on any day.")

    def perform(self, **values: Any) -> str:
        name, month, day = values["report"], values["month"], values.get("day")
        drawn = report_on(name, month, day)
        if "csv" in self.data:
            rows = chain([drawn.columns], drawn.rows)
            self.response = download_csv(rows, f"{name}-{day or f'{month:%Y-%m}'}.csv")
            return ""
        shown, total, count = [], NOTHING, 0
        for count, row in enumerate(drawn.rows, 1):
            total += row[-1]
            if count <= _ROWS_ON_SCREEN:
                shown.append(
                    [(f"{v:,}", True) if isinstance(v, Decimal | int) else (v, False) for v in row]
                )
        numeric = (
            [is_number for _, is_number in shown[0]] if shown else [False] * len(drawn.columns)
        )
        self.shown = {
            "title": drawn.title,
            "columns": list(zip(drawn.columns, numeric, strict=True)),
            "rows": shown,
            "hidden": count - len(shown),
            "total": total,
            "ledger_total": drawn.ledger_total(),
            "closed": drawn.last_day < first_open_day(),
            "is_aging": name == "aged",
        }
        return ""


class ExportStanding(Screen):
    title = "What each account owes"
    slug = "standing"
    permission = "billing.view_ledgerentry"
    intro = (
        "Each account's balance, overdue amount, oldest due date and write-offs, as a spreadsheet."
    )
    button = "Download CSV"

    day = DayField(label="As of", required=False, help_text="Blank: as the books stand now.")

    def perform(self, **values: Any) -> str:
        day = values["day"] or timezone.localdate()
        found = exports.standings(day, whole_ledger=not values["day"])
        rows = chain([exports.STANDING_FIELDS], (row.values() for row in found))
        self.response = download_csv(rows, f"standing-{day}.csv")
        return ""


class CheckBooks(Screen):
    title = "Check the books"
    slug = "check-the-books"
    permission = "billing.view_ledgerentry"
    template = "admin/gasbill/faults.html"
    since_close = False

    reason = forms.CharField(
        max_length=500, required=False, help_text="For an acknowledgement: why it cannot be mended."
    )

    def prepare(self) -> None:
        self.faults = checks.open_faults(since_close=self.since_close)
        self.shown, self.hidden = self.faults[:_ROWS_ON_SCREEN], len(self.faults[_ROWS_ON_SCREEN:])
        self.may_decide = self.user.has_perm("billing.add_acknowledgement")
        self.acknowledged = Acknowledgement.objects.filter(withdrawn_by="").count()

    def perform(self, **values: Any) -> str:
        if not self.may_decide:
            raise Refused("Only a supervisor can mend or acknowledge a fault.")
        self.ticked = self.data.getlist("key")  # type: ignore[attr-defined]
        faults = [fault for fault in self.faults if fault.key in self.ticked]
        if not faults:
            raise Refused("Tick the faults that you mean.")
        self.next_url = f"admin:billing_closedmonth_{self.slug.replace('-', '_')}"
        if "mend" in self.data:
            posted = checks.mend(faults=faults, by=self.by)
            done = (
                f"{each.account}: {each.get_kind_display().lower()}, {dollars(each.amount)}"
                for each in posted
            )
            return f"Mended. Account {'; account '.join(done)}." if posted else "Mended."
        checks.acknowledge(faults=faults, by=self.by, **values)
        return f"Acknowledged: {len(faults):,}."


class CheckSinceClose(CheckBooks):
    title = "Check since the close"
    slug = "check-since-the-close"
    since_close = True


class WithdrawAcknowledgement(Screen):
    title = "Withdraw"
    slug = "withdraw"
    permission = "billing.add_acknowledgement"
    intro = "The fault counts again, and stops a month from closing."

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not subject.withdrawn_by

    def perform(self, **values: Any) -> str:
        checks.withdraw(acknowledgement=self.subject, by=self.by)
        return "The acknowledgement is withdrawn."


@admin.register(Acknowledgement)
class AcknowledgementAdmin(ReadOnlyAdmin):
    list_display = ["fault", "reason", "acknowledged_by", "acknowledged_at", "withdrawn_by"]
    screens = [WithdrawAcknowledgement]


class CloseMonth(Screen):
    title = "Close a month"
    slug = "close-a-month"
    permission = "billing.add_closedmonth"
    template = "admin/gasbill/close.html"
    atomic = False
    intro = (
        "Checks what is new since the last close, then closes the month and all before it. There "
        "is no reopening: whatever is dated in a closed month is posted to the open one."
    )

    month = MonthField(initial=_last_month)

    def perform(self, **values: Any) -> str:
        self.next = close_month(today=timezone.localdate(), by=self.by, **values)
        return f"{self.next} is closed."


@admin.register(ClosedMonth)
class ClosedMonthAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "receivable", "entries", "closed_by", "closed_at"]
    list_screens = [Reports, ExportStanding, CheckSinceClose, CheckBooks, CloseMonth]
