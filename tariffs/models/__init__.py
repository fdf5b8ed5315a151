from tariffs.models.records import Correction, Imported, ImportRecord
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
    "Tariff",
    "TariffDraft",
    "TariffVersion",
    "Utility",
    "VersionUse",
]
