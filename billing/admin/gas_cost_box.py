"""The month's gas cost, as one labelled box."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.utils import timezone
from django.utils.html import escape

from billing.runs.affected import sentence_on_factors
from billing.wording.formats import dollars, grouped
from tariffs.adoption import in_use
from tariffs.catalog import load_catalog
from tariffs.common.admin import MonthField, Screen, number_field
from tariffs.common.errors import Refused
from tariffs.factor_doubts import doubt_of
from tariffs.factor_units import one_of
from tariffs.factors import correct_factor, enter_factor
from tariffs.models import Factor, Utility
from tariffs.rating.period import add_months
from tariffs.rating.tariff import THERM_FACTOR
from tariffs.rating.units import is_heat


@dataclass(frozen=True)
class _Box:
    utility: Utility
    name: str
    title: str
    unit: str

    def shown(self, value: Decimal) -> str:
        return dollars(value) if self.unit.startswith("dollars") else grouped(value)

    def stored(self, month: date) -> Factor | None:
        return self.utility.factors.filter(name=self.name, month=month).first()


def _boxes() -> Iterator[_Box]:
    """Each figure that a rate in use needs anew every month."""
    used = in_use().tariffs
    for tariff in (each for each in load_catalog().by_id.values() if each.id in used):
        rules, utility = tariff.rules, tariff.utility
        for charge in (charge for version in rules.versions for charge in version.charges):
            for name in (name for name in charge.factors if rules.factors[name]):
                unit = f"dollars per {one_of(rules.unit)}" if charge.kind == "volume" else "percent"
                yield _Box(utility, name, "Gas cost" if name == "gas_cost" else charge.label, unit)
        if is_heat(rules.unit):
            yield _Box(utility, THERM_FACTOR, "Heat content", "therms per CCF")


class EnterGasCost(Screen):
    title = "Enter the gas cost"
    slug = "enter-the-gas-cost"
    permission = "tariffs.add_factor"
    template = "admin/gasbill/gas_cost_box.html"
    button = "Save"

    month = MonthField()

    def prepare(self) -> None:
        self.fields["month"].widget = forms.HiddenInput()
        self.initial["month"] = add_months(timezone.localdate(), -1, on_day=1)
        self.boxes = {f"{box.name}_{box.utility.pk}": box for box in _boxes()}
        for key in self.boxes:
            self.fields[key] = number_field(required=False, min_value=None, decimal_places=8)
        if not self.boxes:
            self.obstacle = "No rate in use passes the cost of gas on, so there is none to enter."

    def months(self) -> list[date]:
        """The month before, the month and the month after. It words the boxes for that month.

        A link's month is known only by the time that the page is drawn.
        """
        try:
            month = self.fields["month"].clean(self["month"].value())
        except forms.ValidationError:
            month = self.initial["month"] = add_months(timezone.localdate(), -1, on_day=1)
        before, several = add_months(month, -1), len({b.utility for b in self.boxes.values()}) > 1
        for key, box in self.boxes.items():
            last, now = box.stored(before), box.stored(month)
            whose = f"{box.utility}: " if several else ""
            hint = (
                f"{before:%B}'s was {box.shown(last.value)}." if last else f"{before:%B} has none."
            )
            if now:
                hint += f" {month:%B}'s is {box.shown(now.value)}. Type another to correct it."
            self[key].label = f"{whose}{box.title} for {month:%B %Y}, in {box.unit}"
            self[key].help_text = escape(hint)
        return [before, month, add_months(month, 1)]

    def perform(self, **values: Any) -> str:
        month, said, changed = values["month"], [], []
        for key, box in self.boxes.items():
            if (value := values[key]) is None:
                continue
            said.append(f"{box.title} for {month:%B %Y} is {box.shown(value)}.")
            if (factor := self._stored_at(box, month, value)) is not None:
                changed.append(factor)
        if not said:
            raise Refused("Type the month's figure.")
        self.next_url = "admin:index"
        if doubted := [factor for factor in changed if doubt_of(factor)]:
            self.next, self.next_url = doubted[0], ""
            said.append(
                "That is far from what was expected. Bills wait until you confirm or correct it."
            )
        return " ".join([*said, sentence_on_factors(changed)]).strip()

    def _stored_at(self, box: _Box, month: date, value: Decimal) -> Factor | None:
        """None if it had that value already."""
        factor = box.stored(month)
        if factor is None:
            return enter_factor(
                utility=box.utility, name=box.name, month=month, value=value, source=""
            )
        if factor.value == value:
            return None
        if not self.user.has_perm("tariffs.change_factor"):
            raise Refused(
                f"{box.title} for {month:%B %Y} is entered. Ask a supervisor to correct it."
            )
        correct_factor(factor=factor, value=value, reason="Entered again", by=self.by)
        return box.stored(month)
