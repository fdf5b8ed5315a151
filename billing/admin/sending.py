"""The screen that sends statements, once it has said which, and the envelopes' test page."""

import hashlib
from datetime import date
from typing import Any

from django import forms
from django.utils import timezone

from billing.statements.delivery import _to_send, _ToSend, why_unsent
from billing.statements.printing import window_test_page
from billing.statements.sending import cautions_for, counts_of, start_mailing
from tariffs.common.admin import MonthField, Screen, download
from tariffs.common.errors import Refused
from tariffs.rating.period import add_months

_CHANGED = (
    "Nothing was sent, because the month or the bills have changed. These are the statements to "
    "send now. Check them, and press Send statements again."
)


def _fingerprint(rows: list[_ToSend]) -> str:
    return hashlib.sha256(repr(rows).encode()).hexdigest()[:20]


class SendStatements(Screen):
    title = "Send statements"
    slug = "send-statements"
    permission = "billing.add_delivery"
    template = "admin/gasbill/send_statements.html"
    intro = "Mails paperless customers, and builds print batches for the rest. None is sent twice."

    month = MonthField(
        label="Up to billing month", initial=lambda: add_months(timezone.localdate(), -1)
    )

    def summary(self) -> dict[str, Any]:
        """For the month in the box, which a link may fill in as late as when the page is drawn."""
        try:
            month: date = self.fields["month"].clean(self["month"].value())
        except forms.ValidationError:
            return {"seen": "none"}
        rows = _to_send(month)
        counts = counts_of(rows)
        known = {"month": month, "rows": rows, "why": why_unsent(month)}
        known["cautions"] = cautions_for(month) if rows else []
        return known | counts | {"total": sum(counts.values()), "seen": _fingerprint(rows)}

    def perform(self, **values: Any) -> str:
        if "count" in self.data:
            return ""
        # A script sends no `seen`, and gets whatever is waiting.
        rows, seen = _to_send(values["month"]), self.data.get("seen")
        if seen and seen != _fingerprint(rows):
            raise Refused(_CHANGED)
        self.next, counts = start_mailing(by=self.by, **values)
        why = why_unsent(values["month"])
        if seen and counts != counts_of(rows):  # A run has issued more. This undoes the sending.
            raise Refused(_CHANGED)
        if why and not any(counts.values()):
            raise Refused(f"Nothing was sent. {why}")
        self.next_url = "" if self.next else "admin:billing_mailing_changelist"
        return f"{counts['mailed']:,} to mail, and {counts['printed']:,} to print. {why}".strip()


class PrintTestPage(Screen):
    title = "Print a test page"
    slug = "print-a-test-page"
    permission = "tariffs.view_utility"
    button = "Download the page"
    intro = (
        "Print it at actual size, fold it on the marks and put it in one of your envelopes. The "
        "whole address should show however the sheet slides. It uses the settings as last saved."
    )

    def perform(self, **values: Any) -> str:
        page = window_test_page(self.subject)
        self.response = download([page], "test-page.pdf", "application/pdf")
        return ""
