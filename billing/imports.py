"""Every kind of import, for the admin's upload page and the API."""

from collections.abc import Mapping, Sequence
from typing import IO, Any

from django import forms
from django.utils import timezone

from accounts.imports.reads import ReadImporter
from accounts.imports.usage import UsageImporter
from billing.autopay.notices import BankNoticeImporter
from billing.conversion.budget_plans import BudgetPlanImporter
from billing.conversion.mandates import MandateImporter
from billing.conversion.open_items import OpenItemImporter
from billing.payments.receive import PaymentImporter
from billing.receivables.opening import AccountAndBalanceImporter
from billing.runs.affected import sentence_on_import
from billing.runs.attributes import follow_up
from billing.runs.supply_news import _news_of_gas_days
from billing.runs.weather import near, sentence_on_weather, waiting_for_weather
from billing.transport.contracts import _untested_opt_outs
from billing.transport.gas_days import GasDayImporter
from tariffs.common.errors import quoted
from tariffs.common.importing.job import Importer
from tariffs.common.importing.options import DATE_ORDERS, DECIMAL_MARKS, END_DATES, Options
from tariffs.common.once import KEY_FIELD
from tariffs.common.progress import OnProgress
from tariffs.factors import FactorImporter
from tariffs.weather_import import WeatherImporter


class _NamesAffectedBills(Importer):
    # Whether a value that replaces none can make a bill wrong too, by coming late.
    may_be_late = False

    def read(self, file: IO[bytes], report: OnProgress) -> None:
        super().read(file, report)
        if self.record.replaced or self.may_be_late:
            affected = sentence_on_import(self.record.pk, self.kind, today=timezone.localdate())
            self.warnings += [affected] if affected else []


class CheckedReadImporter(_NamesAffectedBills, ReadImporter):
    pass


class CheckedFactorImporter(_NamesAffectedBills, FactorImporter):
    may_be_late = True


class CheckedUsageImporter(_NamesAffectedBills, UsageImporter):
    may_be_late = True


class CheckedGasDayImporter(GasDayImporter):
    def read(self, file: IO[bytes], report: OnProgress) -> None:
        super().read(file, report)
        self.warnings += filter(None, [_news_of_gas_days(self.record, timezone.localdate())])


class _CheckedAccountImporter(AccountAndBalanceImporter):
    def read(self, file: IO[bytes], report: OnProgress) -> None:
        super().read(file, report)
        self.warnings += _untested_opt_outs(self.record)
        if self.attributes.changed and (not self.problems or self.options.skip_bad_rows):
            affected = follow_up(self.attributes.changed, timezone.localdate())
            self.warnings += [affected] if affected else []


class CheckedWeatherImporter(WeatherImporter):
    def read(self, file: IO[bytes], report: OnProgress) -> None:
        super().read(file, report)
        # A new value can change a bill too, as this year's normal does last year's.
        if self.changed and (affected := sentence_on_weather(near(self.changed.values()))):
            self.warnings.append(affected)
        if self.changed and (held := waiting_for_weather().count()):
            self.warnings.append(f"Accounts held for weather: {held:,}. The next run tries them.")


IMPORTERS: dict[str, type[Importer]] = {
    importer.kind: importer
    for importer in (
        CheckedReadImporter,
        PaymentImporter,
        _CheckedAccountImporter,
        CheckedFactorImporter,
        CheckedUsageImporter,
        CheckedGasDayImporter,
        BankNoticeImporter,
        OpenItemImporter,
        BudgetPlanImporter,
        MandateImporter,
        CheckedWeatherImporter,
    )
}


def permission_to_import(kind: str) -> str:
    options = IMPORTERS[kind].model._meta
    return f"{options.app_label}.add_{options.model_name}"


def _choice(values: Sequence[str], help_text: str) -> forms.ChoiceField:
    said = {"mdy": "Month first", "dmy": "Day first", "ymd": "Year first"}
    options = [("", "Work it out"), *((v, said.get(v, v.capitalize())) for v in values)]
    return forms.ChoiceField(choices=options, required=False, help_text=help_text)


def options_of(values: Mapping[str, Any]) -> Options:
    return Options(**{name: value for name, value in values.items() if value and name != "file"})


def uploaded(values: Mapping[str, Any]) -> tuple[IO[bytes], str, Options]:
    """The file of a valid form, its name, and the options that were filled in."""
    upload = values["file"]
    return getattr(upload.file, "file", upload.file), upload.name, options_of(values)


class _Lines(forms.Textarea):
    def value_from_datadict(self, data: Any, files: Any, name: str) -> str:
        return "\n".join(data.getlist(name) if hasattr(data, "getlist") else [data.get(name, "")])


class _MapField(forms.CharField):
    """Takes "Their heading=column" a line each, or as a parameter that is repeated."""

    widget = _Lines({"rows": 2})

    def clean(self, value: Any) -> list[str]:
        return [line.strip() for line in super().clean(value).splitlines() if line.strip()]


class UploadForm(forms.Form):
    """A file, with the options that its kind of import takes."""

    other_parameters = frozenset(("csrfmiddlewaretoken", KEY_FIELD))

    file = forms.FileField(allow_empty_file=True)
    dry_run = forms.BooleanField(required=False, help_text="Check the file and store nothing.")
    skip_bad_rows = forms.BooleanField(
        required=False, help_text="Store the good rows, and return the others as a file to fix."
    )
    replace = forms.BooleanField(required=False, help_text="Correct values that are stored.")
    confirm = forms.BooleanField(
        required=False, help_text="The values are right, however doubtful they look."
    )
    meter = forms.CharField(required=False, help_text="For a file of one meter's reads.")
    account = forms.CharField(required=False, help_text="For a file of one account's usage.")
    utility = forms.CharField(required=False, help_text="Its code, if the file has no such column.")
    unit = forms.CharField(
        required=False, help_text="Such as ccf or therm, if the file names none."
    )
    end_dates = _choice(END_DATES, "Whether an end date is a day of service.")
    date_order = _choice(DATE_ORDERS, "How to read 01/02/2024.")
    decimal = _choice(DECIMAL_MARKS, "How to read 1,080.")
    encoding = forms.CharField(required=False, help_text="Such as cp1250, if it is not Unicode.")
    map = _MapField(required=False, help_text="A line for each: Their heading=column.")
    keep_map = forms.BooleanField(
        required=False,
        label="Keep the mapping",
        help_text="Later files with these headings are read the same way.",
    )

    def __init__(self, *args: Any, kind: str, **options: Any) -> None:
        super().__init__(*args, **options)
        self.importer = IMPORTERS[kind]
        for name in self.fields.keys() - {"file", *self.importer.option_names()}:
            del self.fields[name]

    def clean(self) -> None:
        # A misspelt dry_run must not turn a check into an import.
        for name in self.data.keys() - self.fields.keys() - self.other_parameters:
            self.add_error(None, f"{quoted(name)} is not an option of this import.")

    def run(self, *, by: str) -> Importer:
        file, name, options = uploaded(self.cleaned_data)
        job = self.importer(options, by=by)
        job.run(file, name)
        return job
