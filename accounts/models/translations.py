"""The Spanish for a utility's own words, which no catalog can have."""

from django.db import models

from tariffs.models import Utility


class Translation(models.Model):
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="translations")
    english = models.TextField()
    spanish = models.TextField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["utility", "english"], name="translated_once")
        ]

    def __str__(self) -> str:
        return self.english
