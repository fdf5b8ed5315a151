"""The state of billing runs, and what they leave for clerks."""

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Now

from accounts.models import Account, Read
from tariffs.common.database import money_field
from tariffs.models import Factor


class BillingRun(models.Model):
    class WithoutCycle(models.TextChoices):
        """What the run does with an account that is due and has no cycle."""

        BILL = "bill"
        LIST = "list"
        HOLD = "hold"

    month = models.DateField()
    bill_date = models.DateField()
    scope = models.TextField()
    dry_run = models.BooleanField(default=False)
    rebill_reason = models.TextField(blank=True, help_text="Set if the run corrects issued bills.")
    rebill_credits = models.CharField(max_length=10, default="by-usage", db_default="by-usage")
    rebill_confirmed = models.BooleanField(default=False, db_default=False)
    without_cycle = models.CharField(
        max_length=10, choices=WithoutCycle, default=WithoutCycle.BILL, db_default="bill"
    )
    started_by = models.TextField()
    started_at = models.DateTimeField(db_default=Now())
    queued_at = models.DateTimeField(db_default=Now())
    times_resumed = models.IntegerField(default=0)

    def __str__(self) -> str:
        kind = "Rebill" if self.rebill_reason else "Run"
        return f"{kind}{' preview' * self.dry_run} {self.pk} of {self.month:%B %Y}"


class Chunk(models.Model):
    """One task's accounts. It is marked done in the transaction that stores their bills."""

    run = models.ForeignKey(BillingRun, models.CASCADE, related_name="chunks")
    account_ids = ArrayField(models.BigIntegerField())
    done_at = models.DateTimeField(null=True)
    billed = models.IntegerField(default=0)
    total = money_field(default=0)
    by_tariff = models.JSONField(default=dict)
    holds = models.JSONField(default=list)
    warnings = models.JSONField(default=list)
    not_due = models.JSONField(default=list, db_default=[])
    tally = models.JSONField(default=list, help_text="A study's figures.")

    class Meta:
        indexes = [
            models.Index(name="chunks_to_do", fields=["run"], condition=models.Q(done_at=None))
        ]


class Hold(models.Model):
    """Why an account was not billed. The next run that gets past the cause clears it."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="holds")
    month = models.DateField()
    kind = models.CharField(max_length=20)
    reason = models.TextField()
    read = models.ForeignKey(Read, models.SET_NULL, null=True, related_name="+")
    factor = models.ForeignKey(Factor, models.SET_NULL, null=True, related_name="+")
    doubt = models.TextField(blank=True, db_default="", default="", help_text="What to confirm.")
    held_at = models.DateTimeField(db_default=Now())
    cleared_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["account"], condition=models.Q(cleared_at=None), name="one_open_hold"
            )
        ]

    def __str__(self) -> str:
        return f"Hold on {self.account}"


class Confirmation(models.Model):
    """Someone vouches for one doubtful bill. `doubt` has its figures, so no other passes on it."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="confirmations")
    doubt = models.TextField()
    reason = models.TextField()
    confirmed_by = models.TextField()
    confirmed_at = models.DateTimeField(db_default=Now())

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.account}: {self.doubt}"


class ReadWarning(models.Model):
    """Something odd about a read or a fee that does not stop the bill."""

    class Kind(models.TextChoices):
        ZERO = "zero", "No use"
        LOW = "low", "Very low use"
        VACANT = "vacant", "Use at a vacant premise"
        FEE = "fee", "A fee with no bill to go on"
        ORDER = "order", "Reads that disagree"
        RATCHET = "ratchet", "A doubtful ratchet"
        REBILL = "rebill", "A rebill that was held"
        TRANSPORT = "transport", "A move that changes a bank or a statement"

    account = models.ForeignKey(Account, models.PROTECT, related_name="warnings", db_index=False)
    date = models.DateField()
    kind = models.CharField(max_length=10, choices=Kind)
    message = models.TextField()
    seen_by = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["account", "date", "kind"], name="one_warning_a_read")
        ]

    def __str__(self) -> str:
        return f"Warning on {self.account}"
