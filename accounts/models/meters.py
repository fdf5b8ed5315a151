"""Meters, where they are installed, and what they measured."""

from decimal import Decimal

from django.db import models

from accounts.models.customers import Account, Premise
from accounts.volume import BASE_PSIG, INDEX_UNITS
from tariffs.common.database import ExactField, check, ends_after_start, money_field, no_overlap
from tariffs.models import Imported


class Meter(models.Model):
    number = models.CharField(max_length=40, unique=True)
    size = models.CharField(
        max_length=40, blank=True, help_text="Such as 425 or 7M. It picks the meter class."
    )
    index_unit = models.CharField(
        "reads in",
        max_length=10,
        choices=INDEX_UNITS,
        db_default="ccf",
        default="ccf",
        help_text="What its dials count. A change converts no stored read, and applies to all "
        "use that is not yet billed, and to rebills.",
    )

    def __str__(self) -> str:
        return self.number


class Installation(models.Model):
    """A meter at a premise with one set-up. A new multiplier or pressure starts a new one."""

    meter = models.ForeignKey(Meter, models.PROTECT, related_name="installations")
    premise = models.ForeignKey(Premise, models.PROTECT, related_name="installations")
    start = models.DateField()
    end = models.DateField(null=True, blank=True)
    dials = models.PositiveSmallIntegerField(
        null=True, blank=True, help_text="Leave blank if unknown: no rollover is then assumed."
    )
    multiplier = ExactField(default=Decimal(1))
    pressure_psig = ExactField("pressure (psig)", default=BASE_PSIG)
    corrects_pressure = models.BooleanField(
        "corrects for pressure", default=False, help_text="Its index is already at base pressure."
    )
    station = models.PositiveSmallIntegerField(
        "metering station", default=1, help_text="Meters at one station share a number."
    )

    class Meta:
        constraints = [
            ends_after_start("installation_ends_after_start"),
            check("dials_in_range", "A meter has 3 to 12 dials.", dials__range=(3, 12)),
            check("multiplier_positive", "The multiplier must be above 0.", multiplier__gt=0),
            check("pressure_not_negative", "Pressure cannot be negative.", pressure_psig__gte=0),
            no_overlap(
                "meter",
                name="meter_in_one_place",
                message="The meter is installed elsewhere on some of these days.",
            ),
        ]

    def __str__(self) -> str:
        return f"Meter {self.meter} from {self.start}"


class Read(Imported):
    class Type(models.TextChoices):
        ACTUAL = "actual"
        ESTIMATED = "estimated"
        CUSTOMER = "customer"

    class Review(models.TextChoices):
        ACCEPTED = "accepted", "Right as it stands"
        ROLLOVER = "rollover", "Right, and the index rolled over"

    class Mark(models.TextChoices):
        CLOSING = "closing", "Closing: it ends a bill"
        CHECK = "check", "A check: it never ends a bill"

    meter = models.ForeignKey(Meter, models.PROTECT, related_name="reads", db_index=False)
    date = models.DateField()
    reading = ExactField(help_text="The index, as the dials show it.")
    type = models.CharField(max_length=10, choices=Type, default=Type.ACTUAL)
    closes_period = models.BooleanField(
        "may close a period",
        db_default=True,
        default=True,
        help_text="Off for a check, and for a read taken only for work on the meter.",
    )
    mark = models.CharField(max_length=10, choices=Mark, blank=True, db_default="", default="")
    review = models.CharField(max_length=10, choices=Review, blank=True, db_default="", default="")
    note = models.TextField(blank=True, db_default="", default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                "meter",
                "date",
                models.ExpressionWrapper(models.Q(type="customer"), models.BooleanField()),
                name="one_read_a_day_by_each",
                violation_error_message="The meter has such a read on that day already.",
            ),
            check("reading_not_negative", "A reading cannot be negative.", reading__gte=0),
        ]

    def __str__(self) -> str:
        return f"Read of meter {self.meter} on {self.date}"


class UsagePeriod(Imported):
    """Use from before gasbill billed the account. It is history, and is never billed."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="usage_periods")
    start = models.DateField()
    end = models.DateField(help_text="The day after the last day of service.")
    usage = ExactField()
    unit = models.CharField(max_length=10, choices=[("ccf", "CCF"), ("therm", "therms")])
    billing_demand = ExactField(null=True, blank=True)
    amount = money_field(null=True, blank=True)
    estimated = models.BooleanField(default=False)

    class Meta:
        constraints = [
            ends_after_start("usage_ends_after_start"),
            check("usage_not_negative", "Usage cannot be negative.", usage__gte=0),
            no_overlap(
                "account",
                name="usage_does_not_overlap",
                message="The account has other usage on some of these days.",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.account}, {self.start} to {self.end}"


class GasDay(Imported):
    """One day's flows, in therms, for a customer who is metered daily."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="gas_days", db_index=False)
    date = models.DateField()
    used = ExactField()
    delivered = ExactField()
    nominated = ExactField()
    withdrawn = ExactField(default=Decimal(0))
    injected = ExactField(default=Decimal(0))
    pipelines = models.JSONField(default=dict, help_text="Therms nominated, by pipeline.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["account", "date"], name="one_gas_day"),
            check(
                "flows_not_negative",
                "Volumes cannot be negative.",
                used__gte=0,
                delivered__gte=0,
                nominated__gte=0,
                withdrawn__gte=0,
                injected__gte=0,
            ),
        ]

    def __str__(self) -> str:
        return f"{self.account} on {self.date}"
