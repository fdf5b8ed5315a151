"""ACH mandates, the debits made under them, and what the bank sends back."""

from django.core.validators import RegexValidator
from django.db import models
from django.db.models.functions import Now

from accounts.models import Account
from billing.models.bills import Bill
from billing.models.ledger import Posting
from billing.models.routing import validate_routing_number
from tariffs.common.database import append_only, money_field
from tariffs.models import Imported, Utility


class Originator(models.Model):
    """How a utility's bank knows it."""

    utility = models.OneToOneField(Utility, models.PROTECT, related_name="originator")
    company_name = models.CharField(max_length=16, help_text="As customers' banks will show it.")
    company_id = models.CharField(
        "company ID",
        max_length=10,
        validators=[RegexValidator(r"\A[0-9A-Za-z]{9,10}\Z", "Use 9 or 10 letters and digits.")],
    )
    bank_name = models.CharField(max_length=23)
    routing_number = models.CharField(max_length=9, validators=[validate_routing_number])

    class Meta:
        verbose_name = "ACH originator"

    def __str__(self) -> str:
        return self.company_name


class Mandate(Imported):
    account = models.ForeignKey(Account, models.PROTECT, related_name="mandates")
    holder = models.CharField("name on the bank account", max_length=100)
    routing_number = models.CharField(max_length=9)
    encrypted_number = models.TextField(editable=False)
    masked_number = models.CharField("bank account", max_length=12, editable=False)
    savings = models.BooleanField("a savings account", default=False)
    business = models.BooleanField("a business's account", default=False)
    online = models.BooleanField("authorized online", default=False)
    signed_on = models.DateField()
    entered_by = models.TextField()
    ended_on = models.DateField(null=True)
    ended_because = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["account"], condition=models.Q(ended_on=None), name="one_mandate"
            )
        ]

    def __str__(self) -> str:
        return f"Autopay of {self.account} from {self.masked_number}"


class DebitFile(models.Model):
    originator = models.ForeignKey(Originator, models.PROTECT, related_name="files")
    effective = models.DateField()
    entries = models.IntegerField()
    total = money_field()
    encrypted_content = models.TextField(editable=False)
    created_by = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        triggers = append_only("A debit file")

    def __str__(self) -> str:
        return f"Debit file {self.pk}"


class Debit(models.Model):
    file = models.ForeignKey(DebitFile, models.PROTECT, related_name="debits")
    # One to one: this is what keeps a bill from being collected twice.
    bill = models.OneToOneField(Bill, models.PROTECT, related_name="debit")
    mandate = models.ForeignKey(Mandate, models.PROTECT, related_name="debits")
    payment = models.OneToOneField(Posting, models.PROTECT, related_name="debit")
    trace = models.CharField(max_length=15, db_index=True)

    class Meta:
        triggers = append_only("A debit")

    def __str__(self) -> str:
        return f"Debit {self.trace}"


class BankNotice(Imported):
    """A return or a notice of change, and what was done about it."""

    original_trace = models.CharField(max_length=15)
    trace = models.CharField(max_length=15)
    code = models.CharField(max_length=3)
    amount = money_field()
    debit = models.ForeignKey(Debit, models.PROTECT, null=True, related_name="notices")
    applied = models.BooleanField(help_text="If not, it needs a clerk.")
    outcome = models.TextField()
    received_at = models.DateTimeField(db_default=Now())

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["original_trace", "trace", "code"], name="notice_taken_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.code} on {self.original_trace}"
