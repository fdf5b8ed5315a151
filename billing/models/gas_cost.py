"""The inputs of the gas cost factor, and of the balances that it recovers."""

from typing import Any

from django.db import models

from tariffs.common.database import ExactField, check, money_field
from tariffs.models import Utility


def _per_ccf(label: str, help_text: str = "", **options: Any) -> Any:
    return ExactField(label, help_text=help_text, **(options or {"null": True, "blank": True}))


class Worksheet(models.Model):
    """One month's gas cost factor. It is billed only once a supervisor has approved it."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="worksheets")
    month = models.DateField()
    losses_ccf = ExactField("pipeline losses (CCF)", default=0)
    sales_ccf = ExactField(
        "estimated sales (CCF)", null=True, blank=True, help_text="Blank: purchases less losses."
    )
    last_purchases_ccf = ExactField(
        "last month's purchases (CCF)",
        null=True,
        blank=True,
        help_text="Blank: from last month's gas cost, or else its worksheet.",
    )
    include_b = models.BooleanField("include (b)", default=True)
    last_estimate = _per_ccf("last month, as estimated", "Blank: part (a) of its worksheet.")
    last_computed = _per_ccf("last month, as now computed", "Blank: from its gas cost.")
    last_surcharge = _per_ccf("last month's supplier surcharge", default=0)
    include_c = models.BooleanField("include (c)", default=True)
    before_estimate = _per_ccf(
        "the month before, as last estimated", "Blank: as computed on last month's worksheet."
    )
    before_actual = _per_ccf("the month before, actual", "Blank: from its gas cost.")
    before_surcharge = _per_ccf("the month before's supplier surcharge", default=0)
    balancing = money_field(
        "(d) annual balancing ($)", default=0, help_text="Positive if under-recovered."
    )
    settlements = money_field(
        "(e) settlements and corrections ($)", default=0, help_text="Negative for a credit."
    )
    factor = ExactField(null=True, editable=False)
    approved_by = models.TextField(blank=True, editable=False)
    approved_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        verbose_name = "gas cost worksheet"
        permissions = [("approve_worksheet", "Can approve a gas cost worksheet")]
        constraints = [
            models.UniqueConstraint(fields=["utility", "month"], name="one_worksheet_a_month"),
            check("worksheet_month_is_first", "Use the first day of the month.", month__day=1),
            check("losses_not_negative", "Losses cannot be negative.", losses_ccf__gte=0),
            check("sales_positive", "Sales must be above 0.", sales_ccf__gt=0),
        ]

    def __str__(self) -> str:
        return f"Worksheet for {self.month:%B %Y}"


class SupplyEstimate(models.Model):
    worksheet = models.ForeignKey(Worksheet, models.CASCADE, related_name="supplies")
    supplier = models.CharField(max_length=200)
    purchases_ccf = ExactField("estimated purchases (CCF)")
    cost = money_field("estimated cost ($)")

    class Meta:
        constraints = [
            check("purchases_not_negative", "Purchases cannot be negative.", purchases_ccf__gte=0)
        ]

    def __str__(self) -> str:
        return self.supplier


class GasCost(models.Model):
    """What a month's gas really cost, as well as it is now known."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="gas_costs")
    month = models.DateField()
    cost = money_field("cost ($)")
    purchases_ccf = ExactField("purchases (CCF)")
    losses_ccf = ExactField("pipeline losses (CCF)", default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["utility", "month"], name="one_gas_cost_a_month"),
            check("gas_cost_month_is_first", "Use the first day of the month.", month__day=1),
            check(
                "some_gas_is_left",
                "Losses must be from 0 to less than the purchases.",
                losses_ccf__gte=0,
                losses_ccf__lt=models.F("purchases_ccf"),
            ),
        ]

    def __str__(self) -> str:
        return f"Gas cost of {self.month:%B %Y}"


class RegulatoryAsset(models.Model):
    utility = models.OneToOneField(Utility, models.PROTECT, related_name="regulatory_asset")
    month = models.DateField("from billing month")
    balance = money_field(help_text="Still to recover before that month's bills.")

    def __str__(self) -> str:
        return f"Regulatory asset of {self.utility.code}"
