"""Stored tariffs and published factors."""

import pgtrigger
from django.contrib.postgres.fields import ArrayField
from django.db import models

from tariffs.common.database import ExactField, append_only, check, refuse_sql
from tariffs.models.records import Imported

# The first migration finds these two functions here.
from tariffs.models.utilities import Utility, default_time_zone, validate_time_zone  # noqa: F401
from tariffs.rating.tariff import version_name


class Tariff(models.Model):
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="tariffs")
    code = models.CharField(max_length=40)
    name = models.TextField()
    unit = models.CharField(max_length=10)
    pricing = models.JSONField(help_text="The file's rate_change, usage_places and proration.")
    other_factors = ArrayField(models.TextField(), default=list, blank=True)
    # Pairs of a name and what it may be, since a JSON object would lose the file's order.
    attributes = models.JSONField(default=list, db_default=[], blank=True)
    # False for a shipped tariff that nobody has chosen. A contract adopts it without this mark.
    adopted = models.BooleanField(default=True, db_default=True, editable=False)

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
