"""What a supervisor decides: large changes to a balance, and faults that cannot be mended."""

from django.conf import settings
from django.db import models
from django.db.models.functions import Now

from accounts.models import Account
from billing.models.bills import Bill
from billing.models.ledger import Posting
from tariffs.common.database import money_field


class ChangeRequest(models.Model):
    """A credit, adjustment, refund or reversal that a person asked for, of any size."""

    class Kind(models.TextChoices):
        ADJUSTMENT = "adjustment"
        CREDIT = "credit", "Credit on a bill"
        REFUND = "refund"
        REVERSAL = "reversal"

    class State(models.TextChoices):
        WAITING = "waiting", "Waiting for a supervisor"
        POSTED = "posted"
        DECLINED = "declined"
        WITHDRAWN = "withdrawn"

    kind = models.CharField(max_length=20, choices=Kind)
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="change_requests")
    bill = models.ForeignKey(Bill, models.PROTECT, null=True, related_name="+")
    target = models.ForeignKey(
        Posting,
        models.PROTECT,
        null=True,
        related_name="+",
        help_text="The posting to reverse, or the payment to refund from suspense.",
    )
    amount = money_field(help_text="What it adds to the balance.")
    date = models.DateField()
    reason = models.TextField()
    asked_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    asked_on = models.DateField()
    state = models.CharField(max_length=10, choices=State, db_index=True)
    decided_by = models.TextField(blank=True, help_text="Blank if it was within the limit.")
    decided_at = models.DateTimeField(null=True)
    note = models.TextField(blank=True, help_text="Why it was declined or withdrawn.")
    posting = models.OneToOneField(Posting, models.PROTECT, null=True, related_name="request")

    class Meta:
        verbose_name = "approval"
        default_permissions = ("view",)
        permissions = [("approve_change", "Can approve another person's large change")]

    def __str__(self) -> str:
        return f"{self.get_kind_display()}, request {self.pk}"


class Acknowledgement(models.Model):
    """A fault in the books that a supervisor has accepted. A worse one is found afresh."""

    key = models.CharField(max_length=16, db_index=True)
    fault = models.TextField()
    reason = models.TextField()
    acknowledged_by = models.TextField()
    acknowledged_at = models.DateTimeField(db_default=Now())
    withdrawn_by = models.TextField(blank=True)

    class Meta:
        verbose_name = "acknowledged fault"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        return f"Fault {self.key}"
