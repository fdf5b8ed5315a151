"""Mandates, debit files and the bank's notices. No page shows a whole bank account number."""

from typing import Any

from django.contrib import admin
from django.utils import timezone

from billing.admin.plan_screens import EndAutopay
from billing.autopay.banks import decrypt
from billing.autopay.debits import create_debit_file
from billing.models import BankNotice, Debit, DebitFile, Mandate, Originator
from billing.wording.formats import dollars
from tariffs.common.admin import DayField, KeptAdmin, ReadOnlyAdmin, Screen, download
from tariffs.common.choices import utility_field


@admin.register(Originator)
class OriginatorAdmin(KeptAdmin):
    list_display = ["utility", "company_name", "bank_name"]
    fixed_fields = ["utility"]


@admin.register(Mandate)
class MandateAdmin(ReadOnlyAdmin):
    list_display = ["account", "holder", "masked_number", "signed_on", "ended_on", "ended_because"]
    search_fields = ["account__number", "holder"]
    fields = [*list_display, "routing_number", "savings", "business", "entered_by"]
    screens = [EndAutopay]


class CreateDebitFile(Screen):
    title = "Create a debit file"
    slug = "create-a-debit-file"
    permission = "billing.add_debitfile"
    intro = "The payments are posted now, so send the file to the bank. No bill is collected twice."

    utility = utility_field()
    effective = DayField(label="Collect on", initial=timezone.localdate)
    due_by = DayField(label="Bills due by", required=False, help_text="Blank: that same day.")

    def perform(self, **values: Any) -> str:
        values["due_by"] = values["due_by"] or values["effective"]
        file = self.next = create_debit_file(now=timezone.localtime(), by=self.by, **values)
        return f"{file} has {file.entries:,} debits for {dollars(file.total)}. Download it."


class DownloadDebitFile(Screen):
    title = "Download"
    slug = "download"
    permission = "billing.add_debitfile"
    intro = (
        "The file holds whole bank account numbers. Send it once: a bank would collect it again."
    )

    def perform(self, **values: Any) -> str:
        content = decrypt(self.subject.encrypted_content)
        self.response = download([content], f"debits-{self.subject.pk}.ach", "text/plain")
        return f"{self.subject} was downloaded."


@admin.register(DebitFile)
class DebitFileAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "originator", "effective", "entries", "total", "created_by"]
    fields = ["originator", "effective", "entries", "total", "created_by", "created_at"]
    list_screens = [CreateDebitFile]
    screens = [DownloadDebitFile]


@admin.register(Debit)
class DebitAdmin(ReadOnlyAdmin):
    list_display = ["trace", "file", "bill", "payment"]
    search_fields = ["=trace", "^bill__number"]


@admin.register(BankNotice)
class BankNoticeAdmin(ReadOnlyAdmin):
    list_display = ["received_at", "code", "original_trace", "amount", "applied", "outcome"]
    list_filter = ["applied", "code"]
    search_fields = ["=original_trace"]
