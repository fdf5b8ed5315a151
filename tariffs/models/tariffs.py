"""Utilities, their stored tariffs and their published factors."""

from decimal import Decimal
from zoneinfo import available_timezones

import pgtrigger
from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.db import models

from tariffs.common.database import ExactField, append_only, check, money_field, refuse_sql
from tariffs.models.records import Imported
from tariffs.rating.tariff import version_name


def validate_time_zone(name: str) -> None:
    if name not in available_timezones():
        raise ValidationError("Use a name such as America/Chicago.")


def default_time_zone() -> str:
    return settings.TIME_ZONE


class Utility(models.Model):
    code = models.CharField(max_length=40, unique=True)
    name = models.CharField(max_length=200)
    remit_to = models.CharField(max_length=200, blank=True, help_text="Where to send payments.")
    contact = models.CharField(
        max_length=200, blank=True, help_text="A line for statements, such as a phone number."
    )
    due_days = models.PositiveSmallIntegerField(
        default=16, help_text="Days from the bill date to the due date."
    )
    atmosphere_psia = ExactField(
        "atmosphere (psia)", default=Decimal("14.4"), help_text="For the pressure factor."
    )
    time_zone = models.CharField(
        max_length=60,
        default=default_time_zone,
        validators=[validate_time_zone],
        help_text="Decides which day an hourly reading belongs to.",
    )
    high_use_multiple = ExactField(
        default=Decimal(5),
        help_text="Daily use this many times an account's highest holds the bill for review.",
    )
    read_window_days = models.PositiveSmallIntegerField(
        default=5, db_default=5, help_text="A read this near the cycle's day closes the period."
    )
    meters_apart_days = models.PositiveSmallIntegerField(
        default=5,
        db_default=5,
        help_text="An account's meters may be read this far apart for one bill.",
    )
    shortest_period_days = models.PositiveSmallIntegerField(
        default=20,
        db_default=20,
        help_text="With no read day, an early read closes a period that is this long.",
    )
    new_use_multiple = ExactField(
        default=Decimal("20"),
        db_default=Decimal("20"),
        help_text="Use this many times the tariff's median holds an account with no history.",
    )
    least_for_median = models.PositiveSmallIntegerField(
        default=10, db_default=10, help_text="How many other accounts that median needs."
    )
    high_bill_multiple = ExactField(
        default=Decimal("5"),
        db_default=Decimal("5"),
        help_text="A bill this many times the account's highest is held.",
    )
    high_bill_margin = money_field(
        default=Decimal("500"),
        db_default=Decimal("500"),
        help_text="It must also be this many dollars above the highest.",
    )
    factor_multiple = ExactField(
        default=Decimal("5"),
        db_default=Decimal("5"),
        help_text="A factor this many times above or below its last value needs confirming.",
    )
    factor_margin = ExactField(
        default=Decimal("0.50"),
        db_default=Decimal("0.50"),
        help_text="It must also be this far from the last value.",
    )
    first_factor_limit = ExactField(
        default=Decimal("5"),
        db_default=Decimal("5"),
        help_text="A first gas_cost or s1 above this needs confirming.",
    )
    payment_multiple = ExactField(
        default=Decimal("10"),
        db_default=Decimal("10"),
        help_text="A payment this many times the balance is questioned.",
    )
    payment_margin = money_field(
        default=Decimal("500"),
        db_default=Decimal("500"),
        help_text="It must also be above this many dollars.",
    )
    estimate_missing_reads = models.BooleanField(
        default=False, help_text="Bill on an estimate, and do not hold, when a read is missing."
    )
    max_estimates_in_a_row = models.PositiveSmallIntegerField(default=3)
    back_billing_months = models.PositiveSmallIntegerField(
        null=True,
        blank=True,
        help_text="A rebill cannot raise a bill whose period ended longer ago. Blank: no limit.",
    )
    reminder_days = models.PositiveSmallIntegerField(
        default=3, help_text="How many days before its due date an unpaid bill gets a reminder."
    )
    approval_limit = money_field(
        null=True,
        blank=True,
        default=Decimal(250),
        db_default=Decimal(250),
        help_text="A day's credits, adjustments and refunds on one account wait for a supervisor "
        "above this. Blank: none waits.",
    )
    settle_days = models.PositiveSmallIntegerField(
        default=5,
        db_default=5,
        help_text="Days before a check or a debit can be refunded. A change is for later payments.",
    )
    closed_day_grace_from = models.DateField(
        null=True,
        blank=True,
        help_text="From this date, a bill due on a Saturday, a Sunday or a holiday may be paid on "
        "the next open day. Blank: it may not.",
    )
    holidays = ArrayField(
        models.DateField(),
        default=list,
        db_default=[],
        blank=True,
        help_text="Closed days besides weekends, such as 2025-07-04, with commas between.",
    )
    # For the premises, and the rows of weather, that name no station.
    weather_station = models.CharField(max_length=100, default="", db_default="", editable=False)

    class Meta:
        verbose_name_plural = "utilities"
        ordering = ["code"]
        constraints = [
            check("atmosphere_positive", "The atmosphere must be above 0.", atmosphere_psia__gt=0),
            check("high_use_above_one", "The multiple must be above 1.", high_use_multiple__gt=1),
            check(
                "read_days_in_range",
                "The read window, and the days between meters, must be 0 to 10.",
                read_window_days__lte=10,
                meters_apart_days__lte=10,
            ),
            check(
                "multiples_above_one",
                "Each multiple must be above 1.",
                new_use_multiple__gt=1,
                high_bill_multiple__gt=1,
                factor_multiple__gt=1,
                payment_multiple__gt=1,
            ),
            check(
                "approval_limit_not_negative",
                "The limit cannot be negative.",
                approval_limit__gte=0,
            ),
        ]

    def __str__(self) -> str:
        return self.name


class Tariff(models.Model):
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="tariffs")
    code = models.CharField(max_length=40)
    name = models.TextField()
    unit = models.CharField(max_length=10)
    pricing = models.JSONField(help_text="The file's rate_change, usage_places and proration.")
    other_factors = ArrayField(models.TextField(), default=list, blank=True)
    # Pairs of a name and what it may be, since a JSON object would lose the file's order.
    attributes = models.JSONField(default=list, db_default=[], blank=True)

    class Meta:
        ordering = ["utility_id", "code"]
        constraints = [models.UniqueConstraint(fields=["utility", "code"], name="one_tariff_code")]
        triggers = [
            pgtrigger.Trigger(
                name="frozen_once_billed",
                when=pgtrigger.Before,
                operation=pgtrigger.Update,
                func=f"""
                    IF (NEW.utility_id, NEW.code, NEW.unit, NEW.pricing) IS DISTINCT FROM
                       (OLD.utility_id, OLD.code, OLD.unit, OLD.pricing)
                    AND EXISTS (
                        SELECT FROM tariffs_versionuse u
                        JOIN tariffs_tariffversion v ON v.id = u.version_id
                        WHERE v.tariff_id = OLD.id
                    ) THEN {refuse_sql("A tariff that has been billed on cannot change")} END IF;
                    RETURN NEW;
                """,
            )
        ]

    def __str__(self) -> str:
        return f"{self.utility.code}/{self.code}"


class TariffVersion(models.Model):
    """A version runs until the next one starts, so distinct dates mean that none overlap."""

    tariff = models.ForeignKey(Tariff, models.PROTECT, related_name="versions")
    effective = models.DateField(null=True, blank=True)
    definition = models.JSONField(help_text="The version as the tariff file gave it.")

    class Meta:
        ordering = ["tariff_id", models.F("effective").asc(nulls_first=True)]
        constraints = [
            models.UniqueConstraint(
                fields=["tariff", "effective"], nulls_distinct=False, name="versions_do_not_overlap"
            )
        ]
        triggers = [
            pgtrigger.Trigger(
                name="frozen_once_billed",
                when=pgtrigger.Before,
                operation=pgtrigger.Update | pgtrigger.Delete,
                func=f"""
                    IF EXISTS (SELECT FROM tariffs_versionuse WHERE version_id = OLD.id)
                    THEN {refuse_sql("A version that has been billed on cannot change")} END IF;
                    RETURN COALESCE(NEW, OLD);
                """,
            )
        ]

    def __str__(self) -> str:
        return f"{self.tariff}, {version_name(self.effective)}"


class TariffDraft(models.Model):
    """A version in the making. Nothing is billed on it."""

    based_on = models.ForeignKey(TariffVersion, models.CASCADE, related_name="drafts")
    effective = models.DateField()
    definition = models.JSONField()
    drafted_by = models.TextField()

    def __str__(self) -> str:
        return f"Draft of {self.based_on.tariff} for {self.effective}"


class VersionUse(models.Model):
    """A version has priced service up to this date. Workers add rows, so none waits for another."""

    version = models.ForeignKey(TariffVersion, models.PROTECT, related_name="uses")
    billed_to = models.DateField()

    class Meta:
        triggers = append_only("The record that a version was billed on")


class MeterClass(models.Model):
    """A row of a version's table of meter classes, stored with the version."""

    version = models.ForeignKey(TariffVersion, models.CASCADE, related_name="meter_classes")
    name = models.TextField()
    sizes = ArrayField(models.TextField())
    monthly_charge = ExactField()

    class Meta:
        verbose_name_plural = "meter classes"
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.name


class Factor(Imported):
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="factors")
    name = models.CharField("factor", max_length=40)
    month = models.DateField(help_text="The billing month.")
    value = ExactField()
    source = models.CharField(max_length=500, blank=True)
    confirmed_by = models.TextField(blank=True, db_default="", default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["utility", "name", "month"], name="one_factor_value"),
            check("factor_month_is_first", "Use the first day of the month.", month__day=1),
        ]

    def __str__(self) -> str:
        return f"{self.name} for {self.month:%Y-%m}"
