"""Transportation: who supplies a customer, nominations, the gas bank and statements."""

from django.db import models
from django.db.models.functions import Now

from accounts.models import Account, Supplier, SupplyGroup
from billing.models.ledger import Posting
from tariffs.common.database import (
    ExactField,
    append_only,
    check,
    ends_after_start,
    money_field,
    no_overlap,
)
from tariffs.models import Utility


class SupplierDefault(models.Model):
    """A run of days without nomination or delivery. Until it is decided, it holds what follows."""

    class State(models.TextChoices):
        WAITING = "waiting"
        DECLARED = "declared"
        EXCUSED = "excused"

    supplier = models.ForeignKey(Supplier, models.CASCADE, related_name="defaults")
    first_day = models.DateField()
    last_day = models.DateField(help_text="Of the run, as far as it was known.")
    start = models.DateField("in default from")
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    reason = models.TextField(blank=True)
    decided_by = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["supplier"], condition=models.Q(state="waiting"), name="one_default_waits"
            )
        ]

    def __str__(self) -> str:
        return f"Default of {self.supplier} from {self.start}"


class SupplyChange(models.Model):
    """A switch of supply. A return to the utility's waits here for approval."""

    class Kind(models.TextChoices):
        SUPPLIER = "supplier", "To another supplier"
        LEAVE = "leave", "From the utility to a supplier"
        RETURN = "return", "Back to the utility"
        FORCED = "forced", "To the utility, its supplier having gone"

    account = models.ForeignKey(Account, models.PROTECT, related_name="supply_changes")
    kind = models.CharField(max_length=10, choices=Kind)
    group = models.ForeignKey(SupplyGroup, models.PROTECT, null=True, related_name="+")
    effective = models.DateField()
    requested_on = models.DateField()
    requested_by = models.TextField()
    approved_by = models.TextField(blank=True)
    ended_on = models.DateField("its agreement ended on", null=True)
    default = models.ForeignKey(SupplierDefault, models.PROTECT, null=True, related_name="changes")
    replaced = models.JSONField(null=True, editable=False, help_text="What voiding it puts back.")

    def __str__(self) -> str:
        return f"Supply change of {self.account} on {self.effective}"


class SupplyGap(models.Model):
    """Days between a supplier's going and the customer's next cycle."""

    class Kind(models.TextChoices):
        DEFAULT = "default", "Last-resort supply after a default"
        ENDED = "ended", "The supply agreement ended"

    account = models.ForeignKey(Account, models.PROTECT, related_name="supply_gaps")
    kind = models.CharField(max_length=10, choices=Kind)
    start = models.DateField()
    end = models.DateField()
    recorded_by = models.TextField()
    default = models.ForeignKey(SupplierDefault, models.PROTECT, null=True, related_name="gaps")

    class Meta:
        constraints = [
            ends_after_start("gap_ends_after_start"),
            no_overlap("account", name="one_gap_at_a_time", message="These days are covered."),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()}: {self.account}"


class MonthlyEstimate(models.Model):
    group = models.ForeignKey(SupplyGroup, models.PROTECT, related_name="estimates")
    month = models.DateField()
    daily_therms = ExactField()
    received_on = models.DateField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["group", "month"], name="one_estimate")]

    def __str__(self) -> str:
        return f"Estimate of {self.group} for {self.month:%B %Y}"


class Nomination(models.Model):
    """What a supplier means to deliver and bank on a day. Once confirmed, the gas day takes it."""

    class State(models.TextChoices):
        WAITING = "waiting"
        CONFIRMED = "confirmed"
        REFUSED = "refused"

    account = models.ForeignKey(Account, models.PROTECT, related_name="nominations")
    date = models.DateField()
    nominated = ExactField()
    pipelines = models.JSONField(default=dict, help_text="Therms by pipeline.")
    injected = ExactField(default=0)
    withdrawn = ExactField(default=0)
    state = models.CharField(max_length=10, choices=State)
    note = models.TextField(blank=True)
    entered_by = models.TextField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["account", "date"],
                condition=~models.Q(state="refused"),
                name="one_nomination_a_day",
            )
        ]

    def __str__(self) -> str:
        return f"Nomination for {self.account} on {self.date}"


class PipelineExemption(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="pipeline_exemptions")
    annual_therms = ExactField()
    start = models.DateField()
    end = models.DateField(null=True)

    class Meta:
        constraints = [no_overlap("account", name="exempt_once", message="It is exempt already.")]

    def __str__(self) -> str:
        return f"Pipeline exemption of {self.account}"


class ElectionPeriod(models.Model):
    """The sheet does not give these dates."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="election_periods")
    first_day = models.DateField()
    last_day = models.DateField()
    source = models.CharField(max_length=500)

    class Meta:
        constraints = [
            check(
                "election_in_order",
                "It ends before it starts.",
                last_day__gte=models.F("first_day"),
            )
        ]

    def __str__(self) -> str:
        return f"{self.first_day} through {self.last_day}"


class BankingElection(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="banking_elections")
    banking = models.BooleanField("returning to banking")
    elected_on = models.DateField()
    effective = models.DateField()
    note = models.TextField(help_text="The signed agreement, or the capacity that was found.")
    cost_estimate = money_field(null=True)
    in_effect = models.BooleanField(help_text="A return waits for the customer's decision.")
    recorded_by = models.TextField()

    def __str__(self) -> str:
        return f"Banking election of {self.account} for {self.effective}"


class BankGrant(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="bank_grants")
    year = models.DateField(help_text="The first day of the bank's year.")
    therms = ExactField()
    incremental = models.BooleanField(default=False)
    bought_by = models.ForeignKey(SupplyGroup, models.PROTECT, null=True, related_name="+")
    basis = models.TextField()
    granted_by = models.TextField()

    class Meta:
        constraints = [
            check("grant_positive", therms__gt=0),
            models.UniqueConstraint(
                fields=["account", "year"], condition=models.Q(incremental=False), name="one_grant"
            ),
        ]

    def __str__(self) -> str:
        return f"Grant to {self.account} from {self.year}"


class BankException(models.Model):
    """The utility's permission to inject or withdraw more in a day than is ratable."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="bank_exceptions")
    first_day = models.DateField()
    last_day = models.DateField()
    daily_therms = ExactField()
    reason = models.TextField()
    approved_by = models.TextField()

    def __str__(self) -> str:
        return f"Exception for {self.account} from {self.first_day}"


class BankEntry(models.Model):
    """The ledger of volumes. Inventory is the sum, and a correction is a further entry."""

    class Kind(models.TextChoices):
        OPENING = "opening"
        INJECTION = "injection"
        WITHDRAWAL = "withdrawal"
        FILL = "fill"
        BUY_BACK = "buy_back", "Buy-back"

    account = models.ForeignKey(Account, models.PROTECT, related_name="bank_entries")
    date = models.DateField()
    kind = models.CharField(max_length=10, choices=Kind)
    therms = ExactField()
    entered_at = models.DateTimeField(db_default=Now())

    class Meta:
        verbose_name_plural = "bank entries"
        triggers = append_only("A bank entry")

    def __str__(self) -> str:
        return f"{self.get_kind_display()} of {self.account} on {self.date}"


class Notice(models.Model):
    utility = models.ForeignKey(Utility, models.PROTECT, null=True, related_name="+")
    recipient = models.TextField()
    email = models.EmailField(blank=True, help_text="If blank, a clerk has to pass it on.")
    subject = models.TextField()
    body = models.TextField()
    # It is kept in English, and translated as it is mailed.
    language = models.CharField(max_length=2, blank=True, default="", db_default="", editable=False)
    created_at = models.DateTimeField(db_default=Now())
    sent_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [
            models.Index(
                name="notices_to_send",
                fields=["id"],
                condition=models.Q(sent_at=None) & ~models.Q(email=""),
            )
        ]

    def __str__(self) -> str:
        return self.subject


class BalancingStatement(models.Model):
    """A group's month. It is in force until its posting is reversed."""

    group = models.ForeignKey(SupplyGroup, models.PROTECT, related_name="statements")
    month = models.DateField()
    posting = models.OneToOneField(Posting, models.PROTECT, related_name="statement")
    replaces = models.OneToOneField("self", models.PROTECT, null=True, related_name="replacement")
    lines = models.JSONField()
    days = models.JSONField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["group", "month"], condition=models.Q(replaces=None), name="one_statement"
            )
        ]
        triggers = append_only("A balancing statement")

    def __str__(self) -> str:
        return f"Balancing statement {self.pk}"
