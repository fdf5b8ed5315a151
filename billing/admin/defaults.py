"""Suppliers' defaults in the admin, and the screens that decide them."""

from typing import Any, cast

from django import forms
from django.contrib import admin
from django.utils import timezone

from accounts.models import Supplier
from billing.admin.void_screens import _Void
from billing.models import SupplierDefault
from billing.transport.failures import _left_out, _undecided
from billing.undo.supply import _can_declare, decide_default, withdraw_decision
from billing.undo.voiding import Voided, Voiding
from tariffs.common.admin import ReadOnlyAdmin, Screen
from tariffs.common.errors import Refused, listed


def _is_decided(subject: Any) -> bool:
    return isinstance(subject, SupplierDefault) and subject.state != SupplierDefault.State.WAITING


class DeclareDefault(Screen):
    """On a supplier, or on its default."""

    title = "Declare a default"
    slug = "declare-a-default"
    permission = "billing.add_supplygap"
    _declares = True
    _effect = "Its customers go on last-resort supply from then, and on ours from their next cycle."

    reason = forms.CharField(max_length=500, required=False, help_text="It is kept on record.")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return not _is_decided(subject) or (cls._declares and _can_declare(subject))

    @property
    def _supplier(self) -> Supplier:
        return cast(Supplier, getattr(self.subject, "supplier", self.subject))

    def prepare(self) -> None:
        self.intro = "Its gas days show no default."
        if self._declares and (missed := _left_out(self._supplier)):
            first = missed[0][0]
            accounts = listed(shipper.account for each, shipper in missed if each == first)
            self.intro = (
                f"The default of {self._supplier} from {first.start} was declared without "
                f"account {accounts}. {self._effect}"
            )
        elif found := _undecided(self._supplier):
            self.intro = (
                f"{self._supplier} nominated or delivered nothing from {found.first_day} through "
                f"{found.last_day}, so it has been in default since {found.start}. {self._effect}"
            )

    def perform(self, **values: Any) -> str:
        if not self.applies_to(self.subject):
            raise Refused(f"This default is {self.subject.state} already.")
        return decide_default(
            supplier=self._supplier,
            declare=self._declares,
            reason=values.get("reason", ""),
            by=self.by,
            today=timezone.localdate(),
        )


class ExcuseDefault(DeclareDefault):
    title = "Excuse a default"
    slug = "excuse-a-default"
    _declares = False
    _effect = "If it is excused, it keeps its customers and pays for those days as imbalances."

    reason = forms.CharField(max_length=500, help_text="It is kept on record.")


class _WithdrawDecision(_Void):
    title = "Withdraw the decision"
    slug = "withdraw-the-decision"
    button = "Withdraw it"
    permission = DeclareDefault.permission
    intro = "The customers are as they were, and their bills wait for a new decision."

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return _is_decided(subject)

    def describe(self) -> None:
        self.next = self.subject.supplier

    def void(self, how: Voiding, **values: Any) -> Voided:
        return withdraw_decision(default=self.subject, how=how)


@admin.register(SupplierDefault)
class _SupplierDefaultAdmin(ReadOnlyAdmin):
    list_display = ["supplier", "start", "state", "decided_by", "reason"]
    list_select_related = ["supplier"]
    list_filter = ["state"]
    screens = [DeclareDefault, ExcuseDefault, _WithdrawDecision]
