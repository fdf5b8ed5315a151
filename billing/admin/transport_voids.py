"""Screens that void or correct what was entered for a transport customer."""

from typing import Any

from django import forms
from django.utils import timezone

from billing.admin.void_screens import _Void
from billing.undo import banking, supply
from billing.undo.voiding import Voided, Voiding
from tariffs.common.admin import Screen, number_field


class _OfAccount(_Void):
    def describe(self) -> None:
        self.next = self.subject.account


class _VoidSupplyChange(_OfAccount):
    title = "Void the change"
    permission = "billing.change_supplychange"
    intro = "The customer is supplied as if this had not been entered, with no switching charge."

    def void(self, how: Voiding, **values: Any) -> Voided:
        return supply.void_supply_change(change=self.subject, how=how)


class _VoidGrant(_OfAccount):
    title = "Void the grant"
    permission = "billing.add_bankgrant"
    intro = "Takes it away, with the gas that it opened the bank with or the charge for buying it."

    def void(self, how: Voiding, **values: Any) -> Voided:
        return banking.void_grant(grant=self.subject, how=how)


class _CorrectGrant(Screen):
    title = "Correct the grant"
    slug = "correct"
    permission = "billing.add_bankgrant"

    therms = number_field()
    in_store = number_field(label="Therms that it opened with, if that was wrong", required=False)
    reason = forms.CharField(max_length=500, help_text="It is kept, with the old figures.")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not subject.incremental

    def prepare(self) -> None:
        self.initial["therms"] = self.subject.therms

    def perform(self, **values: Any) -> str:
        how = Voiding(values.pop("reason"), self.by, timezone.localdate())
        return banking.correct_grant(grant=self.subject, how=how, **values)


class _VoidException(_OfAccount):
    title = "Void the raised limit"
    permission = "billing.add_bankexception"

    def void(self, how: Voiding, **values: Any) -> Voided:
        return banking.void_exception(exception=self.subject, how=how)


class _VoidElection(_OfAccount):
    title = "Void the election"
    permission = "billing.change_bankingelection"
    intro = "The customer's banking is as if this had not been entered."

    def void(self, how: Voiding, **values: Any) -> Voided:
        return banking.void_election(election=self.subject, how=how)


class _VoidExemption(_OfAccount):
    title = "Void the exemption"
    permission = "billing.change_pipelineexemption"
    intro = "For one that was entered by mistake. Unlike ending it, this opens no sign-up."

    def void(self, how: Voiding, **values: Any) -> Voided:
        return banking.void_exemption(exemption=self.subject, how=how)
