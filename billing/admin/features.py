"""Which of the features that most utilities lack are in use here, found in one query."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from django.contrib import admin
from django.db import connection
from django.db.models import QuerySet
from django.http import HttpRequest

from accounts.models import Customer, GasDay, Supplier, Tax
from billing import models
from tariffs.adoption import adopted_tariffs
from tariffs.models import MeterClass, TariffDraft, TariffVersion, WeatherDay

# The kinds of upload, the choices of a filter and the columns of a file that belong to a feature.
_OF_UPLOAD = {"gas_days": "gas_days", "weather": "weather", "ach_returns": "autopay"}
_OF_CHOICE = dict.fromkeys(("balancing", "balancing_reversal", "transport"), "transport")
_OF_CHOICE["ratchet"] = "demand"
_OF_COLUMN = dict.fromkeys(("billing_demand", "contract_demand", "demand"), "demand")
_OF_COLUMN |= dict.fromkeys(("delivery", "supply", "supplier", "group", "pool"), "transport")
_OF_COLUMN |= dict.fromkeys(("banking", "automatic_reading", "reading_device"), "transport")


def _signs() -> dict[str, list[QuerySet[Any]]]:
    """A feature is in use once any of its sets has a row."""
    adopted = adopted_tariffs().values("pk")

    def rates_with(**part: object) -> QuerySet[TariffVersion]:
        return TariffVersion.objects.filter(tariff__in=adopted, definition__contains=part)

    return {
        "transport": [Supplier.objects.all(), rates_with(transport={})],
        "demand": [rates_with(billing_demand={})],
        "gas_days": [GasDay.objects.all(), rates_with(transport={})],
        "weather": [WeatherDay.objects.all(), rates_with(charges=[{"kind": "weather"}])],
        "meter_classes": [MeterClass.objects.filter(version__tariff__in=adopted)],
        "warnings": [models.ReadWarning.objects.all()],
        "studies": [models.Study.objects.all()],
        "suspense": [models.Posting.objects.filter(account=None)],
        "approvals": [models.ChangeRequest.objects.all()],
        "autopay": [models.Originator.objects.all()],
        "worksheets": [models.Worksheet.objects.all(), models.GasCost.objects.all()],
        "asset": [models.RegulatoryAsset.objects.all()],
        "drafts": [TariffDraft.objects.all()],
        "spanish": [Customer.objects.filter(language="es")],
        "messages": [models.StatementMessage.objects.all()],
        "taxes": [Tax.objects.all()],
    }


@cache
def _question() -> tuple[list[str], str, list[Any]]:
    """Built once, as building it takes far longer than answering it."""
    signs, columns, parameters = _signs(), [], []
    for sets in signs.values():
        parts = [rows.order_by().values("pk").query.sql_with_params() for rows in sets]
        columns.append(" OR ".join(f"EXISTS({sql})" for sql, _ in parts))
        parameters += [value for _, values in parts for value in values]
    return list(signs), f"SELECT {', '.join(columns)}", parameters


def _features(asker: object) -> set[str]:
    """Kept on the request or screen that asks. The blank name is what every utility has."""
    kept = vars(asker)
    if "_features" not in kept:
        names, sql, parameters = _question()
        with connection.cursor() as cursor:
            cursor.execute(sql, parameters)
            answers = zip(names, cursor.fetchone(), strict=True)
        kept["_features"] = {"", *(name for name, is_used in answers if is_used)}
    return kept["_features"]


def _uploads_in_use(request: HttpRequest, actions: list[Any]) -> list[Any]:
    def feature(action: Any) -> str:
        return _OF_UPLOAD.get(action.path.removeprefix("upload-").replace("-", "_"), "")

    return [action for action in actions if feature(action) in _features(request)]


def _columns_in_use(screen: object, columns: Iterable[Any]) -> list[Any]:
    return [each for each in columns if _OF_COLUMN.get(each.name, "") in _features(screen)]


def _choices_in_use(request: HttpRequest, choices: list[Any]) -> list[Any]:
    return [each for each in choices if _OF_CHOICE.get(each[0], "") in _features(request)]


class _ChoicesInUse(admin.ChoicesFieldListFilter):
    def choices(self, changelist: Any) -> Any:
        every = self.field.flatchoices
        unused = {label for _, label in set(every) - set(_choices_in_use(self.request, every))}
        offered = super().choices(changelist)
        return (each for each in offered if each["selected"] or each["display"] not in unused)


admin.FieldListFilter.register(
    lambda field: any(value in _OF_CHOICE for value, _ in field.flatchoices),
    _ChoicesInUse,
    take_priority=True,
)
