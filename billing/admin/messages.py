"""The screens for the messages that statements carry."""

from typing import Any

from django import forms
from django.contrib import admin
from django.utils import timezone
from django.utils.text import Truncator, capfirst

from billing.models import StatementMessage
from billing.models.messages import MOST_CHARACTERS, MOST_SPANISH
from billing.statements.message_entry import add_message, correct_message, reach, withdraw_message
from tariffs.common.admin import MonthField, ReadOnlyAdmin, Screen, link
from tariffs.common.choices import tariff_field, utility_field
from tariffs.common.history import log_change
from tariffs.rating.period import add_months


class _Worded(Screen):
    permission = "billing.add_statementmessage"
    button = "Save"

    text = forms.CharField(
        label="Message",
        widget=forms.Textarea({"rows": 4}),
        help_text=f"Up to {MOST_CHARACTERS} characters, printed as one paragraph.",
    )
    spanish = forms.CharField(
        label="In Spanish",
        required=False,
        widget=forms.Textarea({"rows": 4}),
        help_text=f"Up to {MOST_SPANISH}. Blank: customers who chose Spanish get the English.",
    )
    first_month = MonthField(
        label="Billing month", help_text="The month that the bills are for, not when they go out."
    )
    last_month = MonthField(
        label="And each month up to", required=False, help_text="Blank: that month only."
    )

    def _allow_no_month(self) -> None:
        self.fields["first_month"].required = False
        self.fields["first_month"].help_text = "Blank: the account's next statement only."


class AddMessage(_Worded):
    title = "Add a message"
    slug = "add-a-message"
    intro = (
        "It is printed on the statements that have not been sent yet. For one customer, open the "
        "account and choose Bills, then Add a statement message."
    )

    utility = utility_field()
    tariff = tariff_field(label="Only for this rate", required=False, empty_label="Every rate")

    def prepare(self) -> None:
        self.initial["first_month"] = add_months(timezone.localdate(), -1)

    def perform(self, **values: Any) -> str:
        self.next, said = add_message(by=self.by, **values)
        return said


class AddAccountMessage(_Worded):
    title = "Add a statement message"
    slug = "add-a-statement-message"
    intro = "The customer reads this. For the office's eyes only, add a note instead."

    def prepare(self) -> None:
        self._allow_no_month()

    def perform(self, **values: Any) -> str:
        message, said = add_message(account=self.subject, by=self.by, **values)
        log_change(self.user, message, said)
        return said


class _OnMessage(Screen):
    permission = "billing.change_statementmessage"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.withdrawn_at is None


class CorrectMessage(_OnMessage, _Worded):
    title = "Correct"
    slug = "correct"
    intro = "Statements that have been sent keep the words that they had."

    def prepare(self) -> None:
        self.initial = {name: getattr(self.subject, name) for name in self.fields}
        if self.subject.last_month == self.subject.first_month:
            del self.initial["last_month"]
        if self.subject.account_id:
            self._allow_no_month()

    def perform(self, **values: Any) -> str:
        return correct_message(message=self.subject, **values).said


class WithdrawMessage(_OnMessage):
    title = "Withdraw"
    slug = "withdraw"

    def prepare(self) -> None:
        self.intro = f"“{self.subject.text}” will go on no more statements."

    def perform(self, **values: Any) -> str:
        return withdraw_message(message=self.subject, now=timezone.now()).said


@admin.register(StatementMessage)
class StatementMessageAdmin(ReadOnlyAdmin):
    list_display = ["begins", "goes_to", "goes_on", "has_spanish", "withdrawn_at"]
    list_select_related = ["utility", "tariff__utility", "account"]
    list_filter = ["utility"]
    search_fields = ["text", "spanish", "=account__number"]
    ordering = ["-pk"]
    fields = ["text", "spanish", "goes_to", "goes_on", "reaches", "created_by", "created_at"]
    list_screens = [AddMessage]
    screens = [CorrectMessage, WithdrawMessage]

    @admin.display(description="message")
    def begins(self, message: StatementMessage) -> str:
        return Truncator(message.text).chars(60)

    def goes_to(self, message: StatementMessage) -> str:
        whom = capfirst(message.whom)
        return link(message.account, whom) if message.account else whom

    def goes_on(self, message: StatementMessage) -> str:
        return capfirst(message.when)

    @admin.display(description="in Spanish", boolean=True)
    def has_spanish(self, message: StatementMessage) -> bool:
        return bool(message.spanish)

    def reaches(self, message: StatementMessage) -> str:
        return reach(message)
