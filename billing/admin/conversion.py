"""Screens for what comes over from an earlier system."""

import re
from typing import Any

from django import forms
from django.utils import timezone

from accounts.models import Account
from billing.conversion.check import check_conversion
from billing.conversion.totals import LABELS, read_totals
from billing.models import Posting
from billing.payments.approvals import APPROVE, limit_for
from billing.receivables.open_items import as_imported, correct_item, standing_items
from billing.undo.conversion import void_plan
from billing.undo.voiding import Voiding
from billing.wording.formats import dollars
from tariffs.common.admin import DayField, Screen, money_input
from tariffs.common.errors import Refused
from tariffs.common.importing.options import Options
from tariffs.models import Utility

_GAPS_ON_SCREEN = 200


class _Figure(forms.DecimalField):
    """As it is copied from a report: $1,234.50."""

    widget = forms.TextInput({"inputmode": "decimal"})

    def __init__(self, measure: str, **options: Any) -> None:
        options = {"max_digits": 14, "decimal_places": 2} | options
        super().__init__(label=LABELS[measure], required=False, **options)

    def to_python(self, value: Any) -> Any:
        text = str(value or "").strip().replace("$", "")
        if re.fullmatch(r"-?\d{1,3}(,\d{3})+(\.\d*)?", text):
            text = text.replace(",", "")
        return super().to_python(text)


class CheckConversion(Screen):
    title = "Check the conversion"
    slug = "check-the-conversion"
    permission = "billing.view_ledgerentry"
    template = "admin/gasbill/conversion.html"
    button = "Check"
    intro = (
        "Type the old system's totals from the day of its export, or upload them. A total that is "
        "left blank is not checked. Nothing is stored."
    )

    utility = forms.ModelChoiceField(Utility.objects.none(), required=False, empty_label="All")
    accounts = _Figure("accounts", decimal_places=0, min_value=0)
    receivable = _Figure("receivable", help_text="The sum of the balances that are debts.")
    credits = _Figure("credits", help_text="The sum of the balances that are in credit.")
    deposits = _Figure("deposits")
    budget = _Figure("budget", help_text="The sum of the budget plans' monthly amounts.")
    file = forms.FileField(
        label="Or a file of them",
        required=False,
        help_text="Two columns, measure and value, with a row for each of accounts, receivable, "
        "credits, deposits and budget.",
    )

    def prepare(self) -> None:
        utilities = Utility.objects.filter(pk__in=Account.objects.values("utility"))
        if utilities.count() > 1:
            self.fields["utility"].queryset = utilities  # type: ignore[attr-defined]
        else:
            del self.fields["utility"]

    def perform(self, **values: Any) -> str:
        typed = {name: values[name] for name in LABELS if values[name] is not None}
        totals = {"": typed}
        if upload := values["file"]:
            if typed:
                raise Refused("Type the totals or upload them, and not both.")
            try:
                totals = read_totals(
                    getattr(upload.file, "file", upload.file), upload.name, Options()
                )
            except Refused as refusal:
                cause = re.sub(r"; [^;\n]*--[^;\n]*", "", str(refusal))
                raise Refused(f"{cause}. Correct the file, or type the totals.") from None
        self.check = check_conversion(totals, utility=values.get("utility"))
        self.rows = [
            (tie, [tie.shown(tie.theirs), tie.shown(tie.ours)], tie.shown(tie.difference))
            for tie in self.check.ties
        ]
        self.gaps = self.check.gaps[:_GAPS_ON_SCREEN]
        self.hidden = len(self.check.gaps) - len(self.gaps)
        return ""


class CorrectOpenItem(Screen):
    title = "Correct the item"
    slug = "correct-the-item"
    permission = "billing.add_posting"
    moves_money = True
    intro = (
        "For an item that came over wrongly from the old system. It is reversed and the right one "
        "takes its place. Both stay on the ledger."
    )

    day = DayField(label="Date")
    due = DayField(label="Due date")
    amount = money_input(min_value=None, help_text="Negative for a credit.")
    kind = forms.CharField(max_length=500, required=False, help_text="Such as bill or late charge.")
    reason = forms.CharField(max_length=500)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        is_item = subject.kind == Posting.Kind.OPEN_ITEM
        return is_item and standing_items().filter(pk=subject.pk).exists()

    def prepare(self) -> None:
        item = self.subject
        self.initial.update(day=item.date, due=item.due_date, amount=item.amount, kind=item.method)
        if not self.applies_to(item):
            self.obstacle = "Only an open item that still stands can be corrected."

    def perform(self, **values: Any) -> str:
        if self.obstacle:
            raise Refused(self.obstacle)
        limit = limit_for(self.subject.account)
        fall = as_imported(self.subject).amount - values["amount"]
        if limit is not None and fall > limit and not self.user.has_perm(APPROVE):
            raise Refused(f"Lowering an item by more than {dollars(limit)} takes a supervisor.")
        right = correct_item(item=self.subject, by=self.by, **values)
        self.next = right.account
        return (
            f"The item of {dollars(self.subject.amount)}, due on {self.subject.due_date}, is now "
            f"{dollars(right.amount)}, due on {right.due_date}."
        )


class VoidBudgetPlan(Screen):
    title = "Void the plan"
    slug = "void-the-plan"
    permission = "billing.add_budgetplan"
    intro = (
        "For a plan that came over wrongly from the old system. It is taken away with its "
        "difference, and the corrected row can then be imported."
    )

    reason = forms.CharField(max_length=500, help_text="It is kept, with what is voided.")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.source_import_id is not None

    def perform(self, **values: Any) -> str:
        how = Voiding(values["reason"], self.by, timezone.localdate())
        done = void_plan(plan=self.subject, how=how)
        self.subject = self.next = self.subject.account
        return done.message
