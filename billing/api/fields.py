from datetime import date
from typing import Any

from rest_framework import serializers

from tariffs.rating.values import FIRST_YEAR, LAST_YEAR


class DayField(serializers.DateField):
    def to_internal_value(self, value: Any) -> date:
        day = super().to_internal_value(value)
        if not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise serializers.ValidationError(f"Use a year from {FIRST_YEAR} to {LAST_YEAR}.")
        return day
