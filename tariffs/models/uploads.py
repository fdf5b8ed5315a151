"""Mappings of files' headings that users have kept, and files that wait on a preview."""

from django.db import models
from django.db.models.functions import Now


class ColumnMap(models.Model):
    """It applies to any file of its kind that has all its headings."""

    kind = models.CharField(max_length=20)
    headings = models.JSONField(help_text="Every heading of the file that it was made for.")
    columns = models.JSONField(help_text="By heading, its column or `ignore`.")
    kept_by = models.TextField()
    kept_at = models.DateTimeField(db_default=Now())

    class Meta:
        default_permissions = ()
        ordering = ["kind", "pk"]

    def __str__(self) -> str:
        pairs = "; ".join(f"{heading}={column}" for heading, column in self.columns.items())
        return f"{self.kind} with the headings {', '.join(self.headings)}: {pairs}"


class UploadPart(models.Model):
    """A piece of a file that was previewed. In the database, any web server can reach it."""

    token = models.CharField(max_length=32, db_index=True)
    kind = models.CharField(max_length=20)
    file_name = models.TextField()
    uploaded_by = models.TextField()
    content = models.BinaryField()
    expires_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
