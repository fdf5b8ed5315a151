"""The screen that says whose automatic meter reading device an account has."""

from typing import Any

from django import forms
from django.utils import timezone

from billing.admin.transport_screens import rules_of
from billing.transport.devices import Device
from billing.undo.devices import change_reading_device
from tariffs.common.admin import DayField, Screen


class SetReadingDevice(Screen):
    title = "Say whose reading device it is"
    slug = "reading-device"
    permission = "accounts.change_contract"
    intro = "The utility's device is charged on each bill whose last day of service has it."

    device = forms.ChoiceField(label="Reading device", choices=Device.choices)
    on = DayField(label="From", initial=timezone.localdate)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return rules_of(subject) is not None

    def perform(self, **values: Any) -> str:
        return change_reading_device(account=self.subject, today=timezone.localdate(), **values)
