"""Each day's weather at a utility's stations."""

from collections.abc import Mapping
from decimal import Decimal

from django.db import models

from tariffs.common.database import ExactField, check
from tariffs.models.records import Imported
from tariffs.models.tariffs import Utility
from tariffs.rating.numbers import plain

MEASURES = ("high", "low", "forecast_high", "degree_days", "normal_degree_days")
_BASE = 65


def heating_degree_days(
    high: Decimal | None, low: Decimal | None, given: Decimal | None
) -> Decimal | None:
    if given is not None or high is None or low is None:
        return given
    return max(Decimal(0), _BASE - (high + low) / 2)


class WeatherDay(Imported):
    """Temperatures are in °F. `source_import` is the last import that gave it a value."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="weather")
    station = models.CharField(max_length=100, blank=True)
    date = models.DateField()
    high = ExactField(null=True)
    low = ExactField(null=True)
    forecast_high = ExactField(null=True)
    degree_days = ExactField(null=True, help_text="If blank, they come from the high and low.")
    normal_degree_days = ExactField(null=True)
    # What each import or correction gave, oldest first. Voiding one leaves what the others gave.
    entries = models.JSONField(default=list, editable=False)

    class Meta:
        verbose_name = "day's weather"
        verbose_name_plural = "weather"
        constraints = [
            models.UniqueConstraint(fields=["utility", "date", "station"], name="one_weather_day"),
            check("high_not_below_low", "The high is below the low.", high__gte=models.F("low")),
        ]

    def __str__(self) -> str:
        return f"The weather of {self.date}" + (f" at {self.station}" if self.station else "")

    @property
    def actual(self) -> Decimal | None:
        return heating_degree_days(self.high, self.low, self.degree_days)

    @property
    def measures(self) -> dict[str, Decimal | None]:
        return {name: getattr(self, name) for name in MEASURES}

    def add_entry(self, values: Mapping[str, Decimal | None], import_id: int | None = None) -> None:
        entry: dict[str, int | str | None] = {"import": import_id} if import_id else {}
        entry |= {name: None if value is None else plain(value) for name, value in values.items()}
        self.set_entries([*self.entries, entry])

    def set_entries(self, entries: list[dict[str, int | str | None]]) -> None:
        self.entries = entries
        latest = {name: value for entry in entries for name, value in entry.items()}
        for name in MEASURES:
            value = latest.get(name)
            setattr(self, name, None if value is None else Decimal(value))
        imports = [entry["import"] for entry in entries if "import" in entry]
        self.source_import_id = int(imports[-1] or 0) if imports else None
