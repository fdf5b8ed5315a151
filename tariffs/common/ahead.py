"""How far ahead a date is believed."""

from datetime import date, timedelta

from django.conf import settings

from tariffs.common.errors import Refused

# Bills and debit files are made in advance. The rest is history.
DAYS_AHEAD: int = settings.DAYS_AHEAD
PLANNED_DAYS_AHEAD: int = settings.PLANNED_DAYS_AHEAD


def check_date(day: date, *, today: date, days_ahead: int = DAYS_AHEAD) -> None:
    if day > today + timedelta(days_ahead):
        raise Refused(f"The date {day} is more than {days_ahead} days ahead. Check its year.")
