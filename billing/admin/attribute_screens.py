"""The screens that set and void a contract's attributes."""

from collections.abc import Iterator
from datetime import date
from typing import Any, cast

from django import forms
from django.utils import timezone
from django.utils.html import escape

from accounts.attributes import fitting, needed
from accounts.models import Account
from billing.admin.attribute_table import rows_of, timelines_of
from billing.runs.attributes import set_attributes
from billing.undo.attributes import void_attribute
from billing.undo.voiding import Voiding
from tariffs.admin.attribute_fields import attribute_fields, entered, field_name
from tariffs.catalog import load_catalog
from tariffs.common.admin import DayField, Screen


class _OfAttributes(Screen):
    permission = "accounts.change_contract"

    @classmethod
    def applies_to(cls, subject: Account) -> bool:
        return subject.contracts.exclude(tariff__attributes=[]).exists()

    def prepare(self) -> None:
        self.timelines = timelines_of(self.subject.pk, load_catalog())
        if not self.timelines:
            self.obstacle = "This account's rate has no attributes."


class SetAttributes(_OfAttributes):
    title = "Set attributes"
    slug = "set-attributes"
    button = "Save"
    intro = (
        "Fill in only what changes. A bill is priced on the values of its period's last day. To "
        "correct an entry, give that entry's date."
    )

    on = DayField(label="From")
    reason = forms.CharField(max_length=500, required=False)

    def prepare(self) -> None:
        super().prepare()
        fields = attribute_fields({t.contract.tariff_id: t.tariff for t in self.timelines})
        self.fields |= fields
        self.order_fields(["on", *fields])
        today = timezone.localdate()
        for timeline in self.timelines:
            now = timeline.on(max(today, timeline.start))
            for name in timeline.tariff.attributes:
                said = f"Now {now[name]}." if name in now else "Not set."
                fields[field_name(name)].help_text = escape(said)
        self.initial["on"] = next(self._days_in_want(), today)

    def _days_in_want(self) -> Iterator[date]:
        """A value from today on would not free a bill that is held for an earlier period."""
        for timeline in self.timelines:
            day = max(timeline.start, self.subject.billed_to or date.min)
            have = fitting(timeline.tariff, timeline.on(day))
            wanted = needed(timeline.tariff, day, timeline.contract.end)
            if day < timeline.end and not have.keys() >= set(wanted):
                yield day

    def perform(self, **values: Any) -> str:
        given = {
            field_name(n): (n, v)
            for t in self.timelines
            for n, v in entered(t.tariff, values).items()
        }
        return set_attributes(
            account=self.subject,
            on=values["on"],
            values=dict(given.values()),
            reason=values["reason"],
            by=self.by,
            today=timezone.localdate(),
        )


class VoidAttribute(_OfAttributes):
    title = "Void an attribute"
    slug = "void-an-attribute"
    button = "Void it"
    intro = "Takes away one entry. The value before it, if there is one, takes its days."

    entry = forms.ChoiceField()
    reason = forms.CharField(max_length=500, help_text="It is kept, with what is voided.")

    def prepare(self) -> None:
        super().prepare()
        self.rows = {row.key: row for each in self.timelines for row in rows_of(each) if row.value}
        cast(forms.ChoiceField, self.fields["entry"]).choices = [
            ("", "---------"),
            *((key, f"{r.name}: {r.value}, from {r.day}") for key, r in self.rows.items()),
        ]

    def perform(self, **values: Any) -> str:
        row = self.rows[values["entry"]]
        how = Voiding(values["reason"], self.by, timezone.localdate())
        return void_attribute(account=self.subject, on=row.day, name=row.name, how=how).message
