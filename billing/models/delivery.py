"""How each statement reached its customer."""

from django.db import models
from django.db.models.functions import Now

from billing.models.bills import Bill
from tariffs.common.database import append_only
from tariffs.models import Utility


class Mailing(models.Model):
    """The statements that were sent in one go."""

    month = models.DateField("up to billing month")
    created_by = models.TextField()
    created_at = models.DateTimeField(db_default=Now())

    def __str__(self) -> str:
        return f"Mailing {self.pk}"


class PrintBatch(models.Model):
    """One PDF. A batch from release 588156d has no mailing, utility or sheets."""

    mailing = models.ForeignKey(Mailing, models.PROTECT, null=True, related_name="batches")
    utility = models.ForeignKey(Utility, models.PROTECT, null=True, related_name="+")
    sheets = models.SmallIntegerField("sheets a statement", null=True)
    pdf = models.BinaryField(null=True)
    statements = models.IntegerField()
    created_by = models.TextField()
    created_at = models.DateTimeField(db_default=Now())

    class Meta:
        verbose_name_plural = "print batches"

    def __str__(self) -> str:
        return f"Print batch {self.pk}"


class Delivery(models.Model):
    """One a bill, which is why sending again sends nothing twice."""

    bill = models.OneToOneField(Bill, models.PROTECT, related_name="delivery")
    mailing = models.ForeignKey(Mailing, models.PROTECT, null=True, related_name="deliveries")
    email = models.EmailField(blank=True)
    batch = models.ForeignKey(PrintBatch, models.PROTECT, null=True, related_name="deliveries")
    attempts = models.SmallIntegerField(default=0)
    next_try_at = models.DateTimeField(null=True, db_index=True)
    error = models.TextField(blank=True)
    sent_at = models.DateTimeField(null=True)
    # Once it is in its batch's PDF: where, counting from 1, and what the envelope's window shows.
    first_page = models.IntegerField(null=True)
    pages = models.SmallIntegerField(null=True)
    addressee = models.TextField(blank=True, db_default="", default="")
    address = models.TextField(blank=True, db_default="", default="")
    zip = models.TextField("ZIP", blank=True, db_default="", default="")
    language = models.CharField(max_length=2, blank=True, db_default="", default="")

    class Meta:
        verbose_name_plural = "deliveries"
        indexes = [
            models.Index(
                fields=["bill"], condition=models.Q(sent_at=None), name="unsent_deliveries"
            )
        ]

    def __str__(self) -> str:
        return f"Delivery of {self.bill}"


class KeptStationery(models.Model):
    """A template, logo and layout with which statements have been sent."""

    digest = models.CharField(max_length=64, unique=True)
    template = models.TextField()
    logo = models.BinaryField(null=True)
    settings = models.JSONField()

    class Meta:
        default_permissions = ()
        triggers = append_only("The stationery of a sent statement")


class SentStatement(models.Model):
    """A statement as it was sent. A printed one's pages are in its batch."""

    bill = models.OneToOneField(Bill, models.PROTECT, primary_key=True, related_name="sent")
    # `statements.words.Words`, as JSON under zlib.
    words = models.BinaryField()
    stationery = models.ForeignKey(KeptStationery, models.PROTECT, related_name="+", db_index=False)
    # The mail's attachment.
    pdf = models.BinaryField(null=True)

    class Meta:
        default_permissions = ()
        triggers = append_only("A sent statement")
