"""One form for all that a caller may want changed: names, addresses and phones."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from accounts.contacts import MAILING_PARTS, PHONES
from accounts.models import Customer, Premise
from tariffs.common.admin import Screen

_OF_CUSTOMER = (
    *("name", *PHONES[:-1], "email", "contact", "contact_phone", "language"),
    *("mailing_address", *MAILING_PARTS),
)
_OF_PREMISE = ("address", "city", "state", "zip", "owner", "owner_phone")


class EditContacts(Screen):
    title = "Edit contact details"
    slug = "edit-contact-details"
    permission = "accounts.change_customer"
    intro = "Bills that are already issued keep the name and addresses that they had."
    button = "Save"

    def prepare(self) -> None:
        self._rows: list[tuple[Any, tuple[str, ...]]] = [(self.subject.customer, _OF_CUSTOMER)]
        self.fields |= forms.fields_for_model(Customer, _OF_CUSTOMER)
        if self.user.has_perm("accounts.change_premise"):
            self._rows.append((self.subject.premise, _OF_PREMISE))
            self.fields |= forms.fields_for_model(Premise, _OF_PREMISE)
            self.fields["address"].label = "Service address"
            # An account that came over closed may have none.
            self.fields["address"].required = bool(self.subject.premise.address)
        self._were = {name: getattr(row, name) for row, names in self._rows for name in names}
        self.initial = dict(self._were)

    def clean(self) -> None:
        values = self.cleaned_data
        for row, names in self._rows:
            vars(row).update({n: values[n] for n in names if n in values and n in self.data})
            try:
                row.clean()
            except ValidationError as invalid:
                self.add_error(None, invalid)
        if not values.get("mailing_address") and any(map(values.get, MAILING_PARTS)):
            self.add_error("mailing_address", "Give the street or box, or clear its city and ZIP.")

    def perform(self, **values: Any) -> str:
        said = []
        for row, names in self._rows:
            changed = [name for name in names if getattr(row, name) != self._were[name]]
            row.save(update_fields=changed)
            said += [
                f"{self[name].label}: {_shown(name, self._were[name])} to "
                f"{_shown(name, getattr(row, name))}."
                for name in changed
            ]
        return " ".join(said) or "Nothing was changed."


def _shown(name: str, value: str) -> str:
    languages = {"en": "English", "es": "Spanish"} if name == "language" else {}
    return languages.get(value, value) or "blank"
