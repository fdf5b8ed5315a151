"""Screens for taxes, the premises under them and exemptions."""

import re
from typing import Any

from django import forms
from django.db.models import QuerySet, Value
from django.db.models.functions import Concat
from django.utils import timezone

from accounts.models import Account, Cycle, Tax, TaxExemption
from billing.taxes import coverage, definitions
from tariffs.common.admin import DayField, Screen, number_field
from tariffs.common.choices import utility_field
from tariffs.common.errors import Refused

_LAST_DAY = "What is in force on a period's last day prices its whole bill."


def _until() -> DayField:
    return DayField(label="Until", required=False, help_text="The first day without it, if known.")


class _Definition(Screen):
    name = forms.CharField(max_length=80, help_text="As bills and the tax report show it.")
    base = forms.CharField(
        label="On these charges",
        required=False,
        help_text="Their codes, with commas between. Blank: the same base as the sales tax.",
    )
    everywhere = forms.BooleanField(label="At every premise of the utility", required=False)

    def clean_base(self) -> list[str]:
        return self.cleaned_data["base"].replace(",", " ").split()


class AddTax(_Definition):
    title = "Add a tax"
    slug = "add-a-tax"
    permission = "accounts.add_tax"
    intro = f"It is a line of its own, beside any premise's sales tax. {_LAST_DAY}"

    utility = utility_field()
    percent = number_field(max_value=100)
    start = DayField(label="From", initial=timezone.localdate)

    def prepare(self) -> None:
        self.order_fields(["utility", "name", "percent", "start"])

    def perform(self, **values: Any) -> str:
        self.next, done = definitions.add_tax(**values)
        return done.message


class CorrectTax(_Definition):
    title = "Correct the tax"
    slug = "correct"
    permission = "accounts.change_tax"
    intro = "This reaches all its days. For a new base from some date, end it and add another."

    reason = forms.CharField(max_length=500)

    def prepare(self) -> None:
        tax = self.subject
        self.initial = {"name": tax.name, "base": ", ".join(tax.base), "everywhere": tax.everywhere}

    def perform(self, **values: Any) -> str:
        return definitions.correct_tax(tax=self.subject, by=self.by, **values).message


class SetPercent(Screen):
    title = "Enter a percent"
    slug = "enter-a-percent"
    permission = "accounts.change_tax"
    intro = f"0 ends the tax. {_LAST_DAY}"

    percent = number_field(max_value=100)
    start = DayField(label="From", initial=timezone.localdate)
    reason = forms.CharField(
        max_length=500, required=False, help_text="Needed to correct that day's percent."
    )

    def perform(self, **values: Any) -> str:
        return definitions.set_percent(tax=self.subject, by=self.by, **values).message


class VoidPercent(Screen):
    title = "Void a percent"
    slug = "void-a-percent"
    permission = "accounts.change_tax"
    intro = "The percent before it then goes on."

    def prepare(self) -> None:
        self.fields["percent"] = forms.ModelChoiceField(self.subject.percents.all())
        self.fields["reason"] = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        start = values.pop("percent").start
        return definitions.void_percent(tax=self.subject, start=start, by=self.by, **values).message


class VoidTax(Screen):
    title = "Void the tax"
    slug = "void"
    permission = "accounts.delete_tax"
    intro = (
        "For a tax that was never due. Its premises' dates and its exemptions go with it. "
        "To end a tax, enter a percent of 0 instead."
    )

    reason = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        self.next_url = "admin:accounts_tax_changelist"
        return definitions.void_tax(tax=self.subject, by=self.by, **values).message


class _ManyPremises(Screen):
    intro = "Fill in one or more of the first three. An account must match each that you fill in."

    numbers = forms.CharField(
        label="Account numbers",
        required=False,
        widget=forms.Textarea({"rows": 4}),
        help_text="One on each line, or with commas between.",
    )
    cycle = forms.ModelChoiceField(Cycle.objects.none(), required=False)
    address = forms.CharField(label="Service address contains", required=False)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not subject.everywhere

    def prepare(self) -> None:
        self.fields["cycle"].queryset = self.subject.utility.cycles.all()  # type: ignore[attr-defined]

    def chosen(self, values: dict[str, Any]) -> QuerySet[Account]:
        """Takes its own fields out of `values`."""
        text, cycle, address = map(values.pop, ("numbers", "cycle", "address"))
        numbers = list(filter(None, map(str.strip, re.split(r"[,\n]", text))))
        if not (numbers or cycle or address):
            raise Refused("Give account numbers, a cycle or part of an address.")
        tax = self.subject
        accounts = coverage.numbered(tax, numbers) if numbers else tax.utility.accounts.all()
        accounts = accounts.filter(cycle=cycle) if cycle else accounts
        comma, space = Value(", "), Value(" ")
        parts = "premise__address", comma, "premise__city", comma, "premise__state", space
        whole = Concat(*parts, "premise__zip")
        return accounts.alias(address=whole).filter(address__icontains=address)


class PutPremisesUnder(_ManyPremises):
    title = "Put premises under it"
    slug = "put-premises-under-it"
    permission = "accounts.add_premisetax"

    start = DayField(label="From", initial=timezone.localdate)
    end = _until()

    def perform(self, **values: Any) -> str:
        accounts = self.chosen(values)
        return coverage.put_under(tax=self.subject, accounts=accounts, **values).message


class TakePremisesOut(_ManyPremises):
    title = "Take premises out"
    slug = "take-premises-out"
    permission = "accounts.change_premisetax"

    on = DayField(
        label="From",
        initial=timezone.localdate,
        help_text="To undo a mistake, give the day from which they were put under it.",
    )
    reason = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        accounts = self.chosen(values)
        return coverage.take_out(tax=self.subject, accounts=accounts, by=self.by, **values).message


class _OnAccount(Screen):
    tax = forms.ModelChoiceField(Tax.objects.none())
    start = DayField(label="From", initial=timezone.localdate)
    end = _until()

    @classmethod
    def taxes(cls, account: Account) -> QuerySet[Tax]:
        return Tax.objects.filter(utility=account.utility_id)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return cls.taxes(subject).exists()

    def prepare(self) -> None:
        self.fields["tax"].queryset = self.taxes(self.subject)  # type: ignore[attr-defined]


class PutUnderTax(_OnAccount):
    title = "Put the premise under a tax"
    slug = "put-under-a-tax"
    permission = "accounts.add_premisetax"
    intro = f"The tax stays with the premise when its tenants change. {_LAST_DAY}"

    @classmethod
    def taxes(cls, account: Account) -> QuerySet[Tax]:
        return super().taxes(account).filter(everywhere=False)

    def perform(self, **values: Any) -> str:
        accounts = Account.objects.filter(pk=self.subject.pk)
        return coverage.put_under(accounts=accounts, **values).message


class ExemptFromTax(_OnAccount):
    title = "Exempt from a tax"
    slug = "exempt-from-a-tax"
    permission = "accounts.add_taxexemption"
    intro = f"For this account, and not the next tenant. {_LAST_DAY}"

    certificate = forms.CharField(max_length=100)

    def perform(self, **values: Any) -> str:
        return coverage.exempt(account=self.subject, **values)[1].message


class CorrectDates(Screen):
    title = "Correct or end it"
    slug = "correct"
    permission = "accounts.change_premisetax"

    start = DayField(label="From")
    end = _until()
    reason = forms.CharField(max_length=500)

    def prepare(self) -> None:
        self.initial = {name: getattr(self.subject, name, "") for name in self.fields}
        self.order_fields(["start", "end", "certificate"])

    def perform(self, **values: Any) -> str:
        return coverage.correct_dates(row=self.subject, by=self.by, **values).message


class CorrectExemption(CorrectDates):
    permission = "accounts.change_taxexemption"

    certificate = forms.CharField(max_length=100)


class VoidDates(Screen):
    title = "Void it"
    slug = "void"
    permission = "accounts.add_premisetax"
    intro = "For what should never have been entered."

    reason = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        row = self.subject
        self.next = row.account if isinstance(row, TaxExemption) else row.tax
        message = coverage.void_dates(row=row, by=self.by, **values).message
        self.subject = self.next  # Its history then has the entry.
        return message


class VoidExemption(VoidDates):
    permission = "accounts.add_taxexemption"


ON_ACCOUNT = [PutUnderTax, ExemptFromTax]
