"""The screens that add a charge to a draft and remove one."""

import calendar
from typing import Any

from django import forms
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget as Ticks

from tariffs import draft_charges
from tariffs.clauses import heading_of
from tariffs.common.admin import Screen, number_field
from tariffs.common.errors import Refused
from tariffs.rating.tariff import Version
from tariffs.rating.units import UNIT_NAMES
from tariffs.simple_rate import GAS_COST


def _ticks(label: str, choices: Any, **options: Any) -> forms.MultipleChoiceField:
    widget = Ticks(attrs={"class": "mr-2"})
    return forms.MultipleChoiceField(
        label=label, choices=list(choices), widget=widget, required=False, **options
    )


class AddCharge(Screen):
    title = "Add a charge"
    slug = "add-a-charge"
    permission = "tariffs.change_tariffdraft"

    label = forms.CharField(label="Name on the bill", max_length=100)
    kind = forms.ChoiceField(label="It is")
    amount = number_field(
        required=False, min_value=None, decimal_places=8, help_text="Negative for a credit."
    )

    def prepare(self) -> None:
        definition = self.subject.definition
        unit = UNIT_NAMES[self.subject.based_on.tariff.unit].removesuffix("s")
        self.fields["kind"].choices = [  # type: ignore[attr-defined]
            ("month", "Dollars a month"),
            ("unit", f"Dollars per {unit}"),
            ("percent", "A percent of other charges"),
            ("minimum", "A minimum bill, in dollars a month"),
            (GAS_COST, "The month's gas cost, less any amount that is in the prices"),
        ]
        labels = Version.model_validate(definition).labels(" or ")
        self.fields["of"] = _ticks("If it is a percent: of", labels.items())
        if bases := draft_charges.bases_in(definition):
            self.fields["counts_toward"] = _ticks("It counts toward", bases.items())
        months = [(n, calendar.month_name[n]) for n in range(1, 13)]
        self.fields["months"] = _ticks("Only in", months, help_text="Tick none for all year.")

    def perform(self, **values: Any) -> str:
        kind, amount, of = values["kind"], values["amount"], values["of"]
        if amount is None and kind != GAS_COST:
            raise Refused("Give the amount.")
        if bool(of) != (kind == "percent"):
            raise Refused("Tick the charges that it is a percent of, and none if it is no percent.")
        figure = f"{amount or 0:f}"
        price: dict[str, dict[str, Any]] = {
            "month": {"kind": "fixed", "amount": figure},
            "unit": {"kind": "volume", "rate": figure},
            "percent": {"kind": "percent", "percent": figure, "of": of},
            "minimum": {"kind": "minimum", "amount": figure},
            GAS_COST: {"kind": "volume", "factor": GAS_COST} | ({"less": figure} if amount else {}),
        }
        charge = {"label": values["label"], **price[kind]}
        if values["months"]:
            charge["months"] = list(map(int, values["months"]))
        draft_charges.add_charge(
            self.subject, charge, counts_toward=values.get("counts_toward", ())
        )
        return f"{values['label']} is added to the draft."


class RemoveCharge(Screen):
    title = "Remove a charge"
    slug = "remove-a-charge"
    permission = "tariffs.change_tariffdraft"
    intro = "Any percent or minimum that counts it will go on without it."

    charge = forms.ChoiceField()

    def prepare(self) -> None:
        # The code is part of the choice, so that a stale page cannot remove the wrong charge.
        charges = Version.model_validate(self.subject.definition).charges
        self.named = {f"{n} {each.code}": heading_of(each) for n, each in enumerate(charges)}
        self.fields["charge"].choices = [("", "—"), *self.named.items()]  # type: ignore[attr-defined]

    def perform(self, **values: Any) -> str:
        draft_charges.remove_charge(self.subject, int(values["charge"].split()[0]))
        return f"{self.named[values['charge']]} is removed from the draft."
