"""Adopting a shipped rate, and putting it away again."""

from typing import Any

from django import forms

from tariffs.adoption import adopt, adopted_tariffs, put_away
from tariffs.common.admin import Screen
from tariffs.models import Tariff
from tariffs.tariff_file import shipped_tariffs


def _spare(tariff: Tariff) -> bool:
    return not adopted_tariffs().filter(pk=tariff.pk).exists()


class AdoptShipped(Screen):
    title = "Adopt a shipped rate"
    slug = "adopt-a-shipped-rate"
    permission = "tariffs.change_tariff"
    button = "Adopt"
    intro = (
        "gasbill comes with these utilities' published rates. Adopt one only to bill as that "
        "utility, which is live from the start."
    )

    tariff = forms.ModelChoiceField(Tariff.objects.none(), label="Rate")

    def prepare(self) -> None:
        field: Any = self.fields["tariff"]
        field.queryset = Tariff.objects.exclude(pk__in=adopted_tariffs()).select_related("utility")
        field.label_from_instance = lambda tariff: f"{tariff.utility}: {tariff.name}"
        if not field.queryset.exists():
            self.obstacle = "Every shipped rate is adopted already."

    def perform(self, **values: Any) -> str:
        adopt(**values)
        self.next = values["tariff"]
        return f"{self.next} is adopted."


class Adopt(Screen):
    title = "Adopt"
    slug = "adopt"
    permission = "tariffs.change_tariff"
    intro = "The rate and its utility will be offered in lists and forms."

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return _spare(subject)

    def perform(self, **values: Any) -> str:
        adopt(tariff=self.subject)
        return f"{self.subject} is adopted."


class PutAway(Screen):
    title = "Put away"
    slug = "put-away"
    permission = "tariffs.change_tariff"
    intro = "The rate leaves lists and forms. Nothing is deleted, and it can be adopted again."

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        is_shipped = any(each.key == str(subject) for each in shipped_tariffs())
        return is_shipped and subject.adopted and not subject.contracts.exists()

    def perform(self, **values: Any) -> str:
        put_away(tariff=self.subject)
        return f"{self.subject} is put away."
