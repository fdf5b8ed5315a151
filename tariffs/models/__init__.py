from tariffs.models.records import Correction, Imported, ImportRecord, SentForm
from tariffs.models.tariffs import (
    Factor,
    MeterClass,
    Tariff,
    TariffDraft,
    TariffVersion,
    VersionUse,
)
from tariffs.models.uploads import ColumnMap, UploadPart
from tariffs.models.utilities import Logo, Utility
from tariffs.models.weather import WeatherDay

__all__ = [
    "ColumnMap",
    "Correction",
    "Factor",
    "ImportRecord",
    "Imported",
    "Logo",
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
