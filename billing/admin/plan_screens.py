"""Screens for the budget plan, other services and autopay."""

from typing import Any

from django import forms
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from billing.autopay.forms import BankDetails
from billing.autopay.mandates import end_mandate
from billing.ledger.balances import budget_difference
from billing.models import ServiceCharge
from billing.payments.approvals import check_discount
from billing.plans import budget
from billing.plans.fees import add_service
from billing.wording.formats import dollars
from tariffs.common.admin import DayField, Screen, money_input
from tariffs.common.errors import Refused


class JoinBudgetPlan(Screen):
    title = "Join the budget plan"
    slug = "join-the-budget-plan"
    permission = "billing.add_budgetplan"
    intro = "The next 12 bills ask for the level amount. The twelfth settles the difference."

    amount = money_input(label="Level amount")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not subject.budget_plans.filter(ended_on=None).exists()

    def prepare(self) -> None:
        try:
            self.initial["amount"] = budget.suggested_amount(self.subject, on=timezone.localdate())
            self.fields["amount"].help_text = "A twelfth of the last 12 bills."
        except Refused as refusal:
            self.fields["amount"].help_text = str(refusal)

    def perform(self, **values: Any) -> str:
        plan = budget.enrol(account=self.subject, on=timezone.localdate(), by=self.by, **values)
        return f"The account is on the budget plan at {dollars(plan.amount)} a month."


class LeaveBudgetPlan(Screen):
    title = "Leave the budget plan"
    slug = "leave-the-budget-plan"
    permission = "billing.change_budgetplan"

    reason = forms.CharField(max_length=500)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not JoinBudgetPlan.applies_to(subject)

    def prepare(self) -> None:
        difference = dollars(budget_difference(self.subject))
        self.intro = f"The running difference, {difference}, is added to the balance now."

    def perform(self, **values: Any) -> str:
        settled = budget.leave(account=self.subject, on=timezone.localdate(), by=self.by, **values)
        return f"The account has left the budget plan, with a settlement of {dollars(settled)}."


class AddService(Screen):
    title = "Add another service"
    slug = "add-another-service"
    permission = "billing.add_servicecharge"
    intro = "A fee or a discount, on one bill or on every one."
    moves_money = True

    start = DayField(label="From", initial=timezone.localdate)
    end = DayField(label="Until", required=False, help_text="For a monthly one, if it has an end.")

    def prepare(self) -> None:
        names = ["label", "amount", "monthly", "taxed", "in_late_charge"]
        self.fields |= forms.fields_for_model(ServiceCharge, names)
        self.order_fields(names)

    def perform(self, **values: Any) -> str:
        check_discount(account=self.subject, amount=values["amount"], user=self.user)
        charge = add_service(ServiceCharge(account=self.subject, **values))
        return f"{charge.label} is added, starting with the bill that covers {charge.start}."


class StartAutopay(Screen, BankDetails):
    title = "Start autopay"
    slug = "start-autopay"
    permission = "billing.add_mandate"
    intro = "Collects bills due from the day it was signed. It replaces any earlier mandate."

    signed_on = DayField(initial=timezone.localdate)

    def prepare(self) -> None:
        self.initial["holder"] = self.subject.customer.name[:100]

    @sensitive_variables()
    def perform(self, **values: Any) -> str:
        mandate = self.start(
            account=self.subject, entered_by=self.by, signed_on=values["signed_on"]
        )
        return f"{mandate} has started."


class EndAutopay(Screen):
    title = "End autopay"
    slug = "end-autopay"
    permission = "billing.change_mandate"

    reason = forms.CharField(max_length=500)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.ended_on is None

    def perform(self, **values: Any) -> str:
        reason = f"{values['reason']} ({self.by})"
        end_mandate(mandate=self.subject, on=timezone.localdate(), reason=reason)
        return f"{self.subject} has ended."
