"""What an account has on its bills besides gas: a budget plan, other services, reminders."""

from decimal import Decimal
from typing import Self

from django.db import models
from django.db.models.functions import Now

from accounts.models import Account
from billing.models.bills import Bill
from tariffs.common.database import ExactField, check, ends_after_start, money_field
from tariffs.models import Imported


class BudgetPlan(Imported):
    """One enrolment. Its running difference is the account's balance in the budget book."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="budget_plans")
    amount = money_field("level amount")
    year = models.SmallIntegerField(default=1)
    bills_this_year = models.SmallIntegerField(default=0)
    started_on = models.DateField()
    started_by = models.TextField()
    ended_on = models.DateField(null=True)
    # As an import brought the plan over. Bills move the others on.
    brought_amount = money_field("level amount brought over", null=True)
    brought_bills = models.SmallIntegerField("bills brought over", null=True)
    brought_difference = money_field("difference brought over", null=True)

    class Meta:
        constraints = [
            check("level_amount_not_negative", amount__gte=0),
            models.UniqueConstraint(
                fields=["account"], condition=models.Q(ended_on=None), name="one_budget_plan"
            ),
        ]

    def __str__(self) -> str:
        return f"Budget plan of {self.account}"


class ServiceCharge(models.Model):
    """A one-off goes on the bill whose period holds `start`. A monthly one goes on each bill
    whose last day of service is from `start` to before `end`."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="service_charges")
    label = models.CharField(max_length=100, help_text="As it should read on the bill.")
    amount = money_field(null=True, help_text="Negative for a discount.")
    factor = models.CharField(
        max_length=40, blank=True, help_text="Its price, if it has no amount."
    )
    quantity = ExactField(default=1)
    unit = models.CharField(max_length=20, blank=True)
    monthly = models.BooleanField("every month", default=False)
    taxed = models.BooleanField("inside the sales tax base", default=False)
    in_late_charge = models.BooleanField("inside the late charge base", default=False)
    start = models.DateField()
    end = models.DateField(null=True, blank=True, help_text="When a monthly one stops.")

    class Meta:
        verbose_name = "other service"
        constraints = [ends_after_start("service_ends_after_start")]

    def __str__(self) -> str:
        return f"{self.label} on {self.account}"

    def priced_by(self, factor: str, quantity: Decimal, unit: str) -> Self:
        """Makes this one of the tariff's own charges, which are taxed and can be late."""
        self.factor, self.quantity, self.unit = factor, quantity, unit
        self.taxed = self.in_late_charge = True
        return self


class Reminder(models.Model):
    class Kind(models.TextChoices):
        DUE = "due", "Due soon"
        OVERDUE = "overdue"

    bill = models.ForeignKey(Bill, models.PROTECT, related_name="reminders", db_index=False)
    kind = models.CharField(max_length=10, choices=Kind)
    amount = money_field()
    email = models.EmailField(blank=True, help_text="Blank if the customer has none.")
    created_at = models.DateTimeField(db_default=Now())

    class Meta:
        constraints = [models.UniqueConstraint(fields=["bill", "kind"], name="reminded_once")]

    def __str__(self) -> str:
        return f"Reminder of {self.bill}"
