"""Screens that start studies."""

from copy import deepcopy
from typing import Any

from django import forms
from django.utils import timezone

from billing.imports import UploadForm, uploaded
from billing.models import Bill, Study
from billing.studies.audit import start_audit
from billing.studies.best_rate import compare_rates, start_best_rate
from billing.studies.impact import start_impact
from billing.studies.parallel import start_parallel_run
from billing.studies.typical import read_usages
from tariffs import sheet
from tariffs.common.admin import MonthField, Screen
from tariffs.common.errors import Refused
from tariffs.common.importing.options import TABLE_OPTIONS
from tariffs.common.importing.problems import BadRows
from tariffs.rating.period import add_months
from tariffs.rating.tariff import Tariff
from tariffs.tariff_file import MAX_BYTES, parse_tariff


class _Starting(Screen):
    permission = "billing.add_study"
    button = "Start"

    def start(self, **values: Any) -> Study:
        raise NotImplementedError

    def perform(self, **values: Any) -> str:
        self.next = self.start(today=timezone.localdate(), by=self.by, **values)
        return f"{self.next} has started."


class AuditBills(_Starting):
    title = "Audit the bills"
    slug = "audit-the-bills"
    intro = "Prices each bill again from its own record, and lists any that differ."

    todays_data = forms.BooleanField(
        label="Use today's reads, factors and contracts",
        required=False,
        help_text="This lists the bills that need a rebill. It rebills none.",
    )
    first = MonthField(label="From billing month", required=False, help_text="Blank for all.")
    last = MonthField(label="To billing month", required=False)

    def start(self, **values: Any) -> Study:
        return start_audit(**values)


class _Impact(_Starting):
    title = "Rate impact"
    slug = "impact"

    first = MonthField(label="From billing month")
    last = MonthField(label="To billing month")
    usages = forms.CharField(
        label="Gas used on the typical bills",
        required=False,
        max_length=300,
        help_text="Such as 10 50 100. If blank, amounts are chosen from the real bills.",
    )

    def prepare(self) -> None:
        last = (
            Bill.objects.order_by("month").values_list("month", flat=True).last()
            or timezone.localdate()
        )
        self.initial.update(first=add_months(last, -11), last=last)

    def study(self, proposal: Tariff, *, usages: str, **values: Any) -> Study:
        return start_impact(proposal, usages=read_usages(usages.split()), **values)


class ImpactOfFile(_Impact):
    intro = (
        "Prices past bills on a rate file's last version. The file is not imported, and no "
        "bill changes."
    )
    field_order = ["file"]

    file = forms.FileField(help_text="YAML or JSON. For a draft, start from the draft's page.")

    def start(self, **values: Any) -> Study:
        file = values.pop("file")
        return self.study(parse_tariff(file.read(MAX_BYTES + 1), file.name), **values)


class ImpactOfDraft(_Impact):
    intro = "Prices past bills on this draft's figures. No bill changes."

    def start(self, **values: Any) -> Study:
        return self.study(sheet.alone(self.subject.based_on, self.subject.definition), **values)


class FindBestRates(_Starting):
    title = "Best rate"
    slug = "best-rate"
    intro = (
        "Prices each account's last 12 months on every rate that it could take, and lists those "
        "that would save."
    )

    def start(self, **values: Any) -> Study:
        return start_best_rate(**values)


class ParallelRun(_Starting):
    title = "Parallel run"
    slug = "parallel-run"
    template = "admin/gasbill/upload.html"
    intro = (
        "Sets our bills against the old system's. CSV, TSV or xlsx, with the columns "
        "account, month "
        "and amount. The amount is the month's new charges, with tax."
    )

    file = forms.FileField(allow_empty_file=True)

    def prepare(self) -> None:
        self.fields.update({name: deepcopy(UploadForm.base_fields[name]) for name in TABLE_OPTIONS})

    def start(self, **values: Any) -> Study:
        try:
            return start_parallel_run(
                *uploaded(self.cleaned_data), today=values["today"], by=self.by
            )
        except BadRows as bad:
            self.problems = bad.problems
            raise Refused(bad.verdict) from None


class CompareRates(Screen):
    title = "Compare rates"
    slug = "compare-rates"
    permission = "billing.view_bill"
    template = "admin/gasbill/compare_rates.html"
    intro = (
        "The account's last 12 months on each rate, at today's prices and with each month's "
        "factors. "
        "Ratchets are included. Sales tax and other services are not."
    )

    def prepare(self) -> None:
        self.comparison = next(iter(compare_rates([self.subject.pk], timezone.localdate())), None)

    def perform(self, **values: Any) -> str:
        return ""
