"""A utility's taxes, the premises under them and the accounts that are exempt."""

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Lower

from accounts.models.customers import Account, Premise
from tariffs.common.database import ExactField, check, ends_after_start
from tariffs.models import Imported, Utility


class Tax(models.Model):
    """It is charged from the date of its first percent, beside any premise's own sales tax."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="taxes")
    name = models.CharField(max_length=80)
    # Charge codes. With none, it has the sales tax's base.
    base = ArrayField(models.TextField(), default=list, blank=True)
    everywhere = models.BooleanField("at every premise", default=False)

    class Meta:
        ordering = ["pk"]
        verbose_name_plural = "taxes"
        constraints = [models.UniqueConstraint("utility", Lower("name"), name="one_tax_name")]

    def __str__(self) -> str:
        return self.name


class TaxPercent(models.Model):
    tax = models.ForeignKey(Tax, models.CASCADE, related_name="percents")
    start = models.DateField()
    percent = ExactField()

    class Meta:
        ordering = ["start"]
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["tax", "start"], name="one_tax_percent_a_day"),
            check("tax_is_a_percent", percent__range=(0, 100)),
        ]

    def __str__(self) -> str:
        return f"{self.percent.normalize():f}% from {self.start}"


class _Dated(Imported):
    start = models.DateField("from")
    end = models.DateField("until", null=True, blank=True, help_text="The first day without it.")

    class Meta:
        abstract = True

    @property
    def dates(self) -> str:
        return f"from {self.start}" + (f" until {self.end}" if self.end else "")


class PremiseTax(_Dated):
    tax = models.ForeignKey(Tax, models.CASCADE, related_name="premises")
    premise = models.ForeignKey(Premise, models.CASCADE, related_name="taxes")

    class Meta:
        verbose_name = "premise under a tax"
        verbose_name_plural = "premises under a tax"
        constraints = [ends_after_start("premise_tax_ends_after_start")]

    def __str__(self) -> str:
        return f"{self.tax} at {self.premise}"


class TaxExemption(_Dated):
    """It is the account's, so the next tenant does not have it."""

    tax = models.ForeignKey(Tax, models.CASCADE, related_name="exemptions")
    account = models.ForeignKey(Account, models.PROTECT, related_name="tax_exemptions")
    certificate = models.CharField(max_length=100)

    class Meta:
        constraints = [ends_after_start("tax_exemption_ends_after_start")]

    def __str__(self) -> str:
        return f"Exemption of account {self.account} from {self.tax}"
