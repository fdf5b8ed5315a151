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

__all__ = [
    "Correction",
    "Factor",
    "ImportRecord",
    "Imported",
    "MeterClass",
    "SentForm",
    "Tariff",
    "TariffDraft",
    "TariffVersion",
    "Utility",
    "VersionUse",
]
