"""How each statement reached its customer."""

from django.db import models
from django.db.models.functions import Now

from billing.models.bills import Bill


class PrintBatch(models.Model):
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
    email = models.EmailField(blank=True)
    batch = models.ForeignKey(PrintBatch, models.PROTECT, null=True, related_name="deliveries")
    attempts = models.SmallIntegerField(default=0)
    next_try_at = models.DateTimeField(null=True, db_index=True)
    error = models.TextField(blank=True)
    sent_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name_plural = "deliveries"

    def __str__(self) -> str:
        return f"Delivery of {self.bill}"
