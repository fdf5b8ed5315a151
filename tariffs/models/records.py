"""The record of what came in from files, and of values that were replaced."""

from django.db import models
from django.db.models.functions import Now

from tariffs.common.database import append_only


class ImportRecord(models.Model):
    kind = models.CharField(max_length=20)
    file_name = models.TextField("file")
    sha256 = models.CharField("SHA-256", max_length=64)
    imported_by = models.TextField("by")
    imported_at = models.DateTimeField("at", db_default=Now())
    rows = models.IntegerField(default=0)
    created = models.IntegerField(default=0)
    replaced = models.IntegerField(default=0)
    unchanged = models.IntegerField(default=0)
    rejected = models.IntegerField(default=0)
    rejected_csv = models.TextField(blank=True, editable=False)
    voided_at = models.DateTimeField(null=True, editable=False)
    voided_by = models.TextField(blank=True, db_default="", default="", editable=False)
    void_reason = models.TextField(blank=True, db_default="", default="", editable=False)

    class Meta:
        verbose_name = "import"

    def __str__(self) -> str:
        return f"Import {self.pk} of {self.file_name}"


class Imported(models.Model):
    # No foreign-key check: it would be most of the cost of a bulk load, and imports are kept.
    source_import = models.ForeignKey(
        ImportRecord,
        models.DO_NOTHING,
        null=True,
        editable=False,
        db_constraint=False,
        related_name="+",
        verbose_name="import",
    )

    class Meta:
        abstract = True


class Correction(Imported):
    """A stored value was replaced or voided. The old one stays here."""

    # The `new_value` of a row that was voided.
    VOID = "void"

    kind = models.CharField(max_length=20)
    subject = models.TextField(db_index=True, help_text="The meter, account or factor.")
    date = models.DateField(help_text="The date or month that the value is for.")
    old_value = models.TextField()
    new_value = models.TextField()
    reason = models.TextField(blank=True)
    corrected_by = models.TextField("by")
    corrected_at = models.DateTimeField("at", db_default=Now())

    class Meta:
        triggers = append_only("A correction")

    def __str__(self) -> str:
        return f"{self.subject} on {self.date}: {self.old_value} became {self.new_value}"


class SentForm(models.Model):
    """What a screen answered, to give again if the same form arrives twice."""

    sha256 = models.CharField(max_length=64, primary_key=True)
    message = models.TextField()
    next_url = models.TextField()
    expires_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
