from tariffs.models.records import Correction, Imported, ImportRecord, SentForm
from tariffs.models.tariffs import (
    Factor,
    MeterClass,
    Tariff,
    TariffDraft,
    TariffVersion,
    Utility,
    VersionUse,
)
from tariffs.models.uploads import ColumnMap, UploadPart
from tariffs.models.weather import WeatherDay

__all__ = [
    "ColumnMap",
    "Correction",
    "Factor",
    "ImportRecord",
    "Imported",
    "MeterClass",
    "SentForm",
    "Tariff",
    "TariffDraft",
    "TariffVersion",
    "UploadPart",
    "Utility",
    "VersionUse",
    "WeatherDay",
]
