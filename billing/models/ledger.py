"""The double-entry ledger. A debit is positive and a credit negative."""

import pgtrigger
from django.db import models
from django.db.models.functions import Now

from accounts.models import Account
from billing.models.bills import Bill
from tariffs.common.database import append_only, money_field, refuse_sql


class Book(models.TextChoices):
    RECEIVABLE = "receivable"
    REVENUE = "revenue"
    SALES_TAX = "sales_tax", "Sales tax payable"
    OPENING = "opening", "Opening balances"
    OTHER_SERVICES = "other_services", "Other services"
    BUDGET = "budget", "Budget plan differences"
    CASH = "cash"
    SUSPENSE = "suspense"
    TRANSFERS = "transfers"
    LATE_CHARGES = "late_charges", "Late charges"
    ADJUSTMENTS = "adjustments"
    BALANCING = "balancing"
    BAD_DEBT = "bad_debt", "Bad debt"


# Postings hold this shared, and closing a month holds it alone.
CLOSE_LOCK = "month close"


class LedgerEntry(models.Model):
    journal = models.BigIntegerField(db_index=True)
    kind = models.CharField(max_length=20)
    posted_on = models.DateField(db_index=True)
    book = models.CharField(max_length=20, choices=Book)
    account = models.ForeignKey(
        Account, models.PROTECT, null=True, related_name="entries", db_index=False
    )
    amount = money_field()
    bill = models.ForeignKey(Bill, models.PROTECT, null=True, related_name="entries")

    class Meta:
        verbose_name_plural = "ledger entries"
        indexes = [
            models.Index(
                name="balance_of_account",
                fields=["account", "journal"],
                include=["amount"],
                condition=models.Q(book="receivable"),
            ),
            models.Index(
                name="budget_of_account", fields=["account"], condition=models.Q(book="budget")
            ),
            models.Index(name="openings", fields=["account"], condition=models.Q(kind="opening")),
        ]
        triggers = [
            *append_only("A ledger entry"),
            # Each statement must balance, and rows never change, so every journal always does.
            pgtrigger.Trigger(
                name="balanced_and_open",
                when=pgtrigger.After,
                level=pgtrigger.Statement,
                operation=pgtrigger.Insert,
                referencing=pgtrigger.Referencing(new="added"),
                func=f"""
                    IF EXISTS (SELECT FROM added GROUP BY journal HAVING sum(amount) <> 0)
                    THEN {refuse_sql("A journal must sum to zero")} END IF;
                    PERFORM pg_advisory_xact_lock_shared(hashtextextended('{CLOSE_LOCK}', 0));
                    IF (SELECT min(posted_on) FROM added)
                       < (SELECT max(month) + interval '1 month' FROM billing_closedmonth)
                    THEN {refuse_sql("A closed month takes no postings")} END IF;
                    RETURN NULL;
                """,
            ),
        ]

    def __str__(self) -> str:
        return f"Journal {self.journal}, {self.book}"


class Posting(models.Model):
    """A journal other than a bill or an opening balance. Its id is the journal's number.

    `amount` is what it adds to the account's balance, or to suspense if it has no account.
    """

    class Kind(models.TextChoices):
        PAYMENT = "payment"
        RETURN = "return", "Returned payment"
        REFUND = "refund"
        TRANSFER_OUT = "transfer_out", "Transfer to another account"
        TRANSFER_IN = "transfer_in", "Transfer from another account"
        ADJUSTMENT = "adjustment"
        WRITE_OFF = "write_off", "Write-off"
        LATE_CHARGE = "late_charge", "Late charge"
        LATE_REVERSAL = "late_reversal", "Late charge reversed"
        WAIVER = "waiver", "Late charge waived"
        CANCELLATION = "cancellation", "Bill cancelled"
        BALANCING = "balancing", "Balancing statement"
        BALANCING_REVERSAL = "balancing_reversal", "Balancing statement replaced"
        SETTLEMENT = "settlement", "Budget plan settled"
        RECOVERY = "recovery", "Write-off recovered"
        VOID = "void", "Payment entered in error"
        RESTORED = "restored", "Payment restored"
        REVERSAL = "reversal"
        OPEN_ITEM = "open_item", "Brought forward"
        ITEMIZED = "itemized", "Opening balance, itemized"

    id = models.BigIntegerField("journal", primary_key=True)
    kind = models.CharField(max_length=20, choices=Kind)
    account = models.ForeignKey(
        Account, models.PROTECT, null=True, related_name="postings", db_index=False
    )
    date = models.DateField(help_text="When it took effect: for a payment, the date paid.")
    amount = money_field()
    tax = money_field(default=0, help_text="The part of a credit on a bill that is sales tax.")
    bill = models.ForeignKey(Bill, models.PROTECT, null=True, related_name="postings")
    reverses = models.OneToOneField("self", models.PROTECT, null=True, related_name="reversal")
    payment = models.ForeignKey(
        "self", models.PROTECT, null=True, related_name="moves", help_text="The one that it moves."
    )
    follows = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        related_name="followers",
        db_index=False,
        help_text="The transfer that it arrives from, the credit that it carries over, or the "
        "voided payment or balancing statement that it corrects.",
    )
    due_date = models.DateField(null=True, help_text="For a charge, or a transferred debt.")
    carries_late_charge = models.BooleanField(
        default=False, db_default=False, help_text="A transferred debt that was a late charge."
    )
    settles_on = models.DateField(null=True, help_text="From when its money can be refunded.")
    reference = models.CharField(max_length=100, blank=True)
    paid_to = models.CharField(max_length=40, blank=True, help_text="The account that was named.")
    method = models.CharField(max_length=500, blank=True)
    reason = models.TextField(blank=True)
    author = models.TextField()
    entered_at = models.DateTimeField(db_default=Now())
    source_import = models.ForeignKey(
        "tariffs.ImportRecord", models.DO_NOTHING, null=True, db_constraint=False, related_name="+"
    )

    class Meta:
        permissions = [("write_off", "Can write off a debt")]
        indexes = [
            models.Index(name="postings_of_account", fields=["account", "date"]),
            models.Index(
                name="payments_by_day", fields=["date"], condition=models.Q(kind="payment")
            ),
            models.Index(
                name="postings_by_kind",
                fields=["kind", "account"],
                condition=~models.Q(kind="payment"),
            ),
            models.Index(
                name="late_charges", fields=["date"], condition=models.Q(kind="late_charge")
            ),
            models.Index(
                name="followers", fields=["follows"], condition=models.Q(follows__isnull=False)
            ),
            models.Index(
                name="payments_by_reference",
                fields=["reference"],
                condition=models.Q(kind="payment", follows__isnull=False),
            ),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["reference"],
                condition=models.Q(kind="payment", follows=None),
                name="reference_taken_once",
            ),
            models.UniqueConstraint(
                fields=["follows"],
                condition=models.Q(kind="payment", follows__isnull=False),
                name="payment_corrected_once",
            ),
            models.UniqueConstraint(
                fields=["bill"], condition=models.Q(kind="cancellation"), name="cancelled_once"
            ),
        ]
        triggers = append_only("A posting")

    def __str__(self) -> str:
        is_credit = self.kind == self.Kind.ADJUSTMENT and self.bill_id
        return f"{'Credit' if is_credit else self.get_kind_display()} {self.reference or self.pk}"


class ClosedMonth(models.Model):
    """This month and all before it take no more postings."""

    month = models.DateField(unique=True)
    entries = models.BigIntegerField(help_text="How many the ledger had up to the month's end.")
    receivable = money_field(help_text="What customers owed at the month's end.")
    closed_by = models.TextField()
    closed_at = models.DateTimeField(db_default=Now())
    checked = models.JSONField(
        null=True, editable=False, help_text="How far the books had run when they were checked."
    )

    class Meta:
        triggers = append_only("A closed month")

    def __str__(self) -> str:
        return f"{self.month:%B %Y}"


class HistoryMark(models.Model):
    """Where an account's settled history ends. `receivables.marks` says what each field proves.

    It is worked out from the ledger, so deleting one loses nothing but time.
    """

    account = models.OneToOneField(
        Account, models.DO_NOTHING, primary_key=True, db_constraint=False, related_name="+"
    )
    cut = models.BigIntegerField()
    bills = models.IntegerField()
    balance = money_field()
    late_charges = money_field()
    day = models.DateField()
    seen = models.BigIntegerField()
    quiet_from = models.DateField()
    posted_by = models.DateField()
    settings = models.BigIntegerField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Settled to journal {self.cut}"
