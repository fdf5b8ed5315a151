"""Flow orders and curtailments."""

from django.db import models

from accounts.models import Account, SupplyGroup
from tariffs.common.database import ExactField
from tariffs.models import Utility


class FlowOrder(models.Model):
    class Forbids(models.TextChoices):
        SHORT = "short", "Delivering less than is used"
        LONG = "long", "Delivering more than is used"

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="flow_orders")
    groups = models.ManyToManyField(SupplyGroup, related_name="flow_orders")
    economic = models.BooleanField(default=False)
    forbids = models.CharField(max_length=10, choices=Forbids)
    tolerance_percent = ExactField(default=0, help_text="Of the day's use.")
    first_day = models.DateField()
    last_day = models.DateField()
    reason = models.CharField(max_length=500)
    issued_by = models.TextField()
    notified_on = models.DateField("suppliers told on", null=True)
    withdrawn = models.BooleanField(default=False, db_default=False)

    def __str__(self) -> str:
        return f"{'Economic' if self.economic else 'Non-economic'} flow order {self.pk}"


class Curtailment(models.Model):
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="curtailments")
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    hourly = models.BooleanField("the limit is for each hour", default=False)
    reason = models.CharField(max_length=500)
    declared_at = models.DateTimeField()
    declared_by = models.TextField()

    def __str__(self) -> str:
        return f"Curtailment {self.pk}"


class CurtailedAccount(models.Model):
    curtailment = models.ForeignKey(Curtailment, models.PROTECT, related_name="accounts")
    account = models.ForeignKey(Account, models.PROTECT, related_name="curtailments")
    limit = ExactField(help_text="In the tariff's unit, for each day or hour.")
    first_day = models.DateField()
    last_day = models.DateField()
    measured = models.JSONField(null=True, help_text="Use in each day or hour, if it was entered.")
    measured_at = models.JSONField(
        null=True, help_text="When each of those began, and when the last one ended."
    )
    withdrawn = models.BooleanField(default=False, db_default=False)

    def __str__(self) -> str:
        return f"{self.curtailment} of {self.account}"
