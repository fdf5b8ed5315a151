"""Screens that correct issued bills. Each shows old against new before it changes anything."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from django import forms
from django.utils import timezone

from accounts.events import correct_tariff
from accounts.models import ContractTerms
from billing.drafting.pricing import Draft
from billing.models import Bill
from billing.receivables.credits import credits_on
from billing.runs.affected import bills_on_another_value, changed_bills, naming, sentence_on
from billing.runs.cancel import Credits, Rebilling, cancel_from
from billing.runs.rebill import RebillPreview, preview_rebill, rebill
from billing.runs.run import start_rebill
from billing.statements.activity import activity_of
from billing.wording.formats import dollars, quantity
from tariffs.common.admin import DayField, Screen
from tariffs.common.choices import tariff_field
from tariffs.common.errors import Refused
from tariffs.rating.lines import compared
from tariffs.rating.numbers import ZERO

Pairs = Sequence[tuple[Bill, Draft]]


def _fingerprint(preview: RebillPreview) -> str:
    bills = (f"{old.pk}:{new.priced.total}" for old, new in preview.pairs)
    credits = (
        str(each.amount) for each in preview.postings if each.kind in ("adjustment", "reversal")
    )
    return " ".join([*bills, *credits])


def _credits_field() -> forms.TypedChoiceField:
    return forms.TypedChoiceField(
        label="Credits on the old bills",
        choices=[
            (Credits.BY_USAGE.value, "Reverse as far as lower usage lowers the bill"),
            (Credits.KEEP.value, "Keep them, up to the new total"),
            (Credits.REVERSE.value, "Reverse them all"),
        ],
        coerce=Credits,
        empty_value=Credits.BY_USAGE,
        required=False,
    )


def _compared(old: Bill, new: Draft) -> dict[str, Any]:
    now = quantity(new.priced.usage, new.contract.tariff.rules.unit)
    usage = " to ".join(dict.fromkeys((quantity(old.usage, old.unit), now)))
    return {
        "old": old,
        "caption": f"{old}, {old.month:%B %Y}: {usage}",
        "change": new.priced.total - old.total,
        "lines": compared(old.lines.all(), new.priced.lines),
    }


class _Correcting(Screen):
    permission = "billing.rebill"

    bill_date = DayField(label="Date", initial=timezone.localdate)
    reason = forms.CharField(max_length=500, help_text="The customer will read it.")


class Rebill(_Correcting):
    title = "Rebill"
    slug = "rebill"
    template = "admin/gasbill/rebill.html"
    intro = (
        "Cancels this bill and reissues it on today's reads, factors and contract, with each later "
        "bill that changes. Payments follow, and late charges on the old bills are reversed."
    )

    todays_tax = forms.BooleanField(
        label="Use the premise's present sales tax",
        required=False,
        help_text="And the account's present Tax exempt box.",
    )
    credits = _credits_field()
    confirmed = forms.BooleanField(label="I have checked this, and it is right", required=False)
    seen = forms.CharField(widget=forms.HiddenInput, required=False)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.in_force

    def prepare(self) -> None:
        self.can_preview = True
        if "preview" in self.data:
            self.fields["reason"].required = False
        try:
            self._show(self._preview(Rebilling(timezone.localdate(), "A preview", self.by)))
        except Refused as refusal:
            self.problem = str(refusal)
            self.fields["confirmed"].widget = forms.HiddenInput()

    def _preview(self, how: Rebilling) -> RebillPreview:
        return preview_rebill(bill=self.subject, how=replace(how, confirmed=True))

    def _show(self, preview: RebillPreview) -> None:
        self.comparisons = [_compared(*pair) for pair in preview.pairs]
        self.change = sum((each["change"] for each in self.comparisons), ZERO)
        self.following = [(activity_of(each), each.tax) for each in preview.postings]
        self.balances, self.doubts = preview.balances, preview.doubts
        if not preview.doubts:
            self.fields["confirmed"].widget = forms.HiddenInput()
        postings = self.subject.account.postings
        self.transferred = postings.filter(
            kind="transfer_out", amount__lt=0, reverses=None, reversal=None
        ).last()
        self.initial["seen"] = _fingerprint(preview)
        if not any(each.kind == "reversal" for each in preview.postings):
            self.fields["credits"].widget = forms.HiddenInput()

    def perform(self, **values: Any) -> str:
        seen = values.pop("seen")
        only_looking = "preview" in self.data
        if only_looking:
            values["reason"] = "A preview"
        how = Rebilling(by=self.by, **values)
        preview = self._preview(how)
        if only_looking or seen != _fingerprint(preview):
            self._show(preview)
            self.data = {**self.data.dict(), "seen": _fingerprint(preview)}  # type: ignore[attr-defined]
            if only_looking:
                self.next = None
                return ""
            raise Refused("The amounts differ from those you saw. Check them, and confirm again.")
        if preview.doubts and not how.confirmed:
            raise Refused(
                "The new bill looks wrong. Put it right, or tick that you have checked it."
            )
        self.next = self.subject.account
        done = rebill(bill=self.subject, how=how)
        return "Replaced: " + ", ".join(f"{old} by {new.number}" for old, new in done) + "."


class CheckBills(Screen):
    title = "Check its bills"
    slug = "check-its-bills"
    permission = "billing.view_bill"
    template = "admin/gasbill/rebill.html"
    intro = "Prices the account's bills again on today's reads, factors and contracts."

    def prepare(self) -> None:
        self.only_looking = True
        try:
            pairs = changed_bills(self.subject, today=timezone.localdate())
        except Refused as refusal:
            self.problem = str(refusal)
        else:
            self.comparisons = [_compared(*pair) for pair in pairs]
            self.change = sum((each["change"] for each in self.comparisons), ZERO)

    def perform(self, **values: Any) -> str:
        return ""


class CancelBills(_Correcting):
    title = "Cancel without reissuing"
    slug = "cancel"

    applies_to = Rebill.applies_to

    def prepare(self) -> None:
        bill = self.subject
        later = bill.account.bills.filter(in_force=True, start__gte=bill.start).order_by("start")
        self.intro = (
            "For a mistake in the periods themselves, such as a move that was reported late. "
            f"This cancels {', '.join(map(str, later))}. Then enter the move or the meter work, "
            "and bill the account again."
        )
        credits = [credit for each in credits_on(list(later)).values() for credit in each]
        if credits:
            total = dollars(-sum((credit.amount for credit in credits), ZERO))
            self.intro += f" Their credits of {total} are reversed too, with their tax."

    def perform(self, **values: Any) -> str:
        self.next = self.subject.account
        bills = cancel_from(bill=self.subject, how=Rebilling(by=self.by, **values))
        return f"Cancelled: {', '.join(map(str, bills))}."


class RebillMonth(_Correcting):
    title = "Rebill the month"
    slug = "rebill-the-month"
    permission = "tariffs.change_factor"

    credits = _credits_field()
    dry_run = forms.BooleanField(label="Preview only: change nothing", required=False, initial=True)

    def prepare(self) -> None:
        numbers = bills_on_another_value(self.subject).values_list("number", flat=True)
        found = naming(numbers.iterator()) or "No bill was priced with another value."
        self.intro = f"{found} One job replaces every bill from this month on that changes."

    def perform(self, **values: Any) -> str:
        dry_run, factor = values.pop("dry_run"), self.subject
        how = Rebilling(by=self.by, **values)
        self.next = start_rebill(
            utility=factor.utility, month=factor.month, how=how, dry_run=dry_run
        )
        return f"{self.next} has started."


class CorrectTariff(Screen):
    title = "Correct the rate"
    slug = "correct-the-tariff"
    permission = "accounts.change_contract"
    intro = (
        "For a contract that was on the wrong rate from its start. A real change has its screen."
    )

    tariff = tariff_field()
    use = forms.ChoiceField(choices=ContractTerms.Use.choices)
    reason = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        correct_tariff(contract=self.subject, by=self.by, **values)
        affected = sentence_on(self.subject.account, today=timezone.localdate())
        return f"The contract is now on {values['tariff']}. {affected}"
