"""Who has had each print batch, which holds its customers' sign-up codes."""

from django.db import models
from django.db.models.functions import Now

from billing.models.delivery import PrintBatch


class BatchDownload(models.Model):
    batch = models.ForeignKey(PrintBatch, models.PROTECT, related_name="downloads")
    taken_by = models.TextField()
    started_at = models.DateTimeField(db_default=Now())
    # Null if it broke off.
    finished_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Download of {self.batch}"
