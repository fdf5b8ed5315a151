"""Studies: runs that issue nothing, and keep what they found."""

from django.db import models

from billing.models.runs import BillingRun
from tariffs.common.database import money_field
from tariffs.models import Imported


class Study(BillingRun):
    """It covers `first_month` to `month`. `bill_date` is the day on which it was asked for."""

    class Kind(models.TextChoices):
        AUDIT = "audit", "Audit"
        AUDIT_TODAY = "audit_today", "Audit on today's data"
        IMPACT = "impact", "Rate impact"
        BEST_RATE = "best_rate", "Best rate"
        PARALLEL = "parallel", "Parallel run"

    kind = models.CharField(max_length=20, choices=Kind)
    first_month = models.DateField()
    options = models.JSONField(default=dict)

    class Meta:
        verbose_name_plural = "studies"

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.pk}"


class Finding(models.Model):
    """One row of a study's result. It names things by number, so that it stands by itself."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="findings")
    outcome = models.CharField(max_length=20)
    account = models.TextField()
    bill = models.TextField()
    month = models.DateField(null=True)
    before = money_field(null=True)
    after = money_field(null=True)
    note = models.TextField()


class OldTotal(Imported):
    """What the system that gasbill replaces billed. The account may be unknown here."""

    account = models.CharField(max_length=40)
    month = models.DateField()
    amount = money_field()

    class Meta:
        indexes = [models.Index(name="old_totals_of_account", fields=["source_import", "account"])]
