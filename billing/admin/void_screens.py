"""Screens that void what was entered by mistake."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django import forms
from django.contrib import admin
from django.db import models, transaction
from django.urls import reverse
from django.utils import timezone

from accounts import admin as accounts_admin
from accounts.models import Account, Contract, UsagePeriod
from billing.imports import IMPORTERS, permission_to_import
from billing.models import Bill
from billing.undo import factors, meters, reads, service, usage
from billing.undo.imports import ALSO_NEEDS, void_import
from billing.undo.targets import TARGETS
from billing.undo.voiding import BillsRestOnIt, Voided, Voiding
from tariffs.common.admin import DayField, Screen, admin_url
from tariffs.common.errors import Refused


class _Void(Screen):
    """Says before it is sent why it would be refused, and leads to the bills that are the cause."""

    slug = "void"
    button = "Void it"
    template = "admin/gasbill/void.html"
    # The subject's screen on which its value is corrected, for a rebill.
    corrected_on = ""

    reason = forms.CharField(max_length=500, help_text="It is kept, with what is voided.")

    def prepare(self) -> None:
        self.bills: list[Bill] = []
        self.correct_url = self.corrected_on and admin_url(self.subject, self.corrected_on)
        self.describe()
        if not self.is_bound:
            try:
                with self._noting_bills():
                    self.rehearse()
            except Refused as refusal:
                self.obstacle = str(refusal)

    def describe(self) -> None:
        """Sets the intro, and where to go afterwards."""

    def rehearse(self) -> None:
        with transaction.atomic():
            self.void(Voiding("A check", self.by, timezone.localdate()))
            transaction.set_rollback(True)

    def void(self, how: Voiding, **values: Any) -> Voided:
        raise NotImplementedError

    def perform(self, **values: Any) -> str:
        how = Voiding(values.pop("reason"), self.by, timezone.localdate())
        with self._noting_bills():
            done = self.void(how, **values)
        # The row may be gone, so its history goes on the page that follows.
        self.subject = self.next
        return done.message

    @contextmanager
    def _noting_bills(self) -> Iterator[None]:
        try:
            yield
        except BillsRestOnIt as refusal:
            self.bills = refusal.bills
            raise


def _latest(accounts: models.QuerySet[Account]) -> Account | None:
    return accounts.order_by("pk").last()


class VoidRead(_Void):
    title = "Void the read"
    permission = TARGETS["read"].permission
    corrected_on = "review"

    def describe(self) -> None:
        read = self.subject
        self.intro = (
            f"Takes away meter {read.meter}'s {read.type} read of {read.reading} on {read.date}. "
            "If only the reading is wrong, correct it instead."
        )
        accounts = Account.objects.filter(premise__installations__meter=read.meter_id)
        self.next = _latest(accounts) or read.meter

    def void(self, how: Voiding, **values: Any) -> Voided:
        return reads.void_read(read=self.subject, how=how)


class VoidUsage(_Void):
    title = "Void the usage"
    permission = TARGETS["usage"].permission

    def describe(self) -> None:
        self.intro = f"Takes away the usage of account {self.subject}, with any hours that it has."
        self.next = self.subject.account

    def void(self, how: Voiding, **values: Any) -> Voided:
        return usage.void_usage(usage=self.subject, how=how)


@admin.register(UsagePeriod)
class UsagePeriodAdmin(accounts_admin.UsagePeriodAdmin):
    screens = [VoidUsage]


class VoidFactor(_Void):
    title = "Void the factor"
    permission = TARGETS["factor"].permission
    corrected_on = "correct"

    def describe(self) -> None:
        self.intro = f"Takes away {self.subject}. If only its value is wrong, correct it instead."
        self.next, self.next_url = None, reverse("admin:tariffs_factor_changelist")
        self.month_url = admin_url(self.subject, "rebill_the_month")

    def rehearse(self) -> None:
        factors.check_factor(self.subject)  # Voiding would make every run wait.

    def void(self, how: Voiding, **values: Any) -> Voided:
        return factors.void_factor(factor=self.subject, how=how)


class VoidInstallation(_Void):
    title = "Void its installation"
    slug = "void-its-installation"
    permission = TARGETS["installation"].permission
    corrected_on = "change"

    def describe(self) -> None:
        row = self.subject
        self.intro = (
            f"Undoes the adding, exchange or change of set-up of meter {row.meter} on {row.start}, "
            "with its reads. What it took the place of is in service again."
        )
        self.next = _latest(row.premise.accounts) or row.premise

    def void(self, how: Voiding, **values: Any) -> Voided:
        return meters.void_installation(installation=self.subject, how=how)


class VoidRemoval(VoidInstallation):
    title = "Void its removal"
    slug = "void-its-removal"
    permission = TARGETS["removal"].permission

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.end is not None

    def describe(self) -> None:
        super().describe()
        self.intro = (
            f"Undoes the removal, exchange or change of set-up of meter {self.subject.meter}, with "
            "its reads. The meter is in service again as it was."
        )

    def void(self, how: Voiding, **values: Any) -> Voided:
        return meters.void_removal(installation=self.subject, how=how)


class _OnLastContract(_Void):
    # A page that has gone stale must not void the contract before the one that it showed.
    contract_id = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def describe(self) -> None:
        self.last = self.subject.contracts.order_by("start", "pk").last()
        self.initial["contract_id"] = self.last and self.last.pk

    def contract(self, contract_id: int | None = None, **values: Any) -> Contract:
        if self.last is None:
            raise Refused(f"Account {self.subject} has no contract.")
        if contract_id not in (None, self.last.pk):
            raise Refused("The account's service has changed since you opened this. Look again.")
        return self.last


class VoidMoveOut(_OnLastContract):
    title = "Void the move out"
    slug = "void-the-move-out"
    permission = TARGETS["move-out"].permission
    intro = "The account is in service again, as if it had not left. The move's reads go too."

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        last = subject.contracts.order_by("start", "pk").last()
        return bool(last and last.end)

    def void(self, how: Voiding, **values: Any) -> Voided:
        return service.void_move_out(contract=self.contract(**values), how=how)


class VoidMoveIn(_OnLastContract):
    title = "Service never began"
    slug = "service-never-began"
    permission = TARGETS["move-in"].permission
    button = "Void the move in"
    field_order = ["previous_stays"]

    previous_stays = forms.BooleanField(required=False)

    def describe(self) -> None:
        super().describe()
        if self.last:
            self.intro = (
                f"Voids the move in on {self.last.start}, with no bill. Fees for that service are "
                "dropped. The account stays, with any balance that it has."
            )
        previous = self.last and service.before(self.last)
        if previous and previous.account_id != self.subject.pk:
            label = f"Account {previous.account} did not move out that day either"
            self.fields["previous_stays"].label = label
        else:
            del self.fields["previous_stays"]

    def void(self, how: Voiding, **values: Any) -> Voided:
        stays = values.get("previous_stays", False)
        return service.void_move_in(contract=self.contract(**values), how=how, previous_stays=stays)


class VoidChangeOfRate(_OnLastContract):
    title = "Void the change of rate"
    slug = "void-the-change-of-rate"
    permission = TARGETS["rate-change"].permission
    intro = "The latest change of rate is undone, and the contract before it takes its days."

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.contracts.count() > 1

    def void(self, how: Voiding, **values: Any) -> Voided:
        return service.void_change_of_rate(contract=self.contract(**values), how=how)


class VoidGasDay(_Void):
    title = "Void a gas day"
    slug = "void-a-gas-day"
    permission = TARGETS["gas-day"].permission
    intro = "Takes the day away, with what it put into or took from the bank."
    field_order = ["date"]

    date = DayField(label="Gas day")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return bool(subject.gas_days.exists())

    def rehearse(self) -> None:
        """There is no day to try yet."""

    def void(self, how: Voiding, **values: Any) -> Voided:
        return TARGETS["gas-day"].void(how, account=self.subject.number, **values)


def _void_import(kind: str) -> type[Screen]:
    """A screen for each kind, since each needs the permission that importing it does."""

    class VoidImport(_Void):
        title = "Void the import"
        slug = f"void-{kind.replace('_', '-')}"
        permission = permission_to_import(kind)
        intro = (
            "What it stored is taken away, and what it replaced comes back: all of it, or none. "
            "Values that have been corrected since stay. The file can then be imported again."
        )

        @classmethod
        def applies_to(cls, subject: Any) -> bool:
            return bool(subject.kind == kind and not subject.voided_at)

        def rehearse(self) -> None:
            """Only what is quick to tell: trying a large import would hold up billing."""
            if self.subject.kind != kind:
                raise Refused(f"This is not an import of {kind.replace('_', ' ')}.")
            if not self.user.has_perms(ALSO_NEEDS.get(kind, ())):
                raise Refused("Only someone who may reverse postings can void this import.")

        def void(self, how: Voiding, **values: Any) -> Voided:
            self.rehearse()
            return void_import(record=self.subject, how=how, user=self.user)

    return VoidImport


ON_ACCOUNT: list[type[Screen]] = [VoidMoveOut, VoidMoveIn, VoidChangeOfRate, VoidGasDay]
ON_READ: list[type[Screen]] = [VoidRead]
ON_INSTALLATION: list[type[Screen]] = [VoidInstallation, VoidRemoval]
ON_FACTOR: list[type[Screen]] = [VoidFactor]
ON_IMPORT: list[type[Screen]] = [_void_import(kind) for kind in IMPORTERS]
