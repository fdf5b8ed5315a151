"""Use by the hour, or by any other part of a day."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

from django.db import models

from accounts.models.customers import Account
from tariffs.common.database import ExactField, check, ends_after_start
from tariffs.models import Imported
from tariffs.rating.period import DAY


class IntervalUse(Imported):
    """An account's intervals of one day add up to its UsagePeriod for that day."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="intervals", db_index=False)
    day = models.DateField(help_text="The local day on which it starts.")
    start = models.DateTimeField()
    end = models.DateTimeField()
    usage = ExactField()
    unit = models.CharField(max_length=10, choices=[("ccf", "CCF"), ("therm", "therms")])
    amount = ExactField(null=True, blank=True, help_text="Its cost, not rounded to the cent.")
    estimated = models.BooleanField(default=False, db_default=False)

    class Meta:
        verbose_name_plural = "interval use"
        constraints = [
            models.UniqueConstraint(fields=["account", "day", "start"], name="one_interval"),
            ends_after_start("interval_ends_after_start"),
            check("interval_not_negative", "Usage cannot be negative.", usage__gte=0),
        ]

    def __str__(self) -> str:
        return f"{self.account}, {self.start:%Y-%m-%d %H:%M %Z}"


def day_length(day: date, zone: tzinfo) -> timedelta:
    """24 hours, but for the days on which the clocks change."""
    start, end = (datetime.combine(each, time(), zone).astimezone(UTC) for each in (day, day + DAY))
    return end - start
