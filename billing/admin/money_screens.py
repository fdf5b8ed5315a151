"""Screens that change what an account owes."""

from collections.abc import Callable
from typing import Any, ClassVar

from django import forms
from django.utils import timezone
from unfold.widgets import UnfoldBooleanWidget

from accounts.models import Account
from billing.ledger.balances import balance_of
from billing.models import ChangeRequest, Posting
from billing.payments import approvals, changes, moves
from billing.payments.late import waive_late_charge
from billing.payments.receive import Payment, is_void, take_payment
from billing.payments.reversals import whole_of, why_not_reversible
from billing.receivables.standing import standing_now
from billing.statements.activity import clerks_label
from billing.wording.formats import dollars
from tariffs.common.admin import DayField, Screen, money_input
from tariffs.common.errors import Refused


class AccountField(forms.ModelChoiceField):
    """Typed by number, since a list of every account would be too long."""

    def __init__(self, **options: Any) -> None:
        super().__init__(
            Account.objects.all(),
            to_field_name="number",
            widget=forms.TextInput,
            error_messages={"invalid_choice": "There is no account with that number."},
            **options,
        )


class TakePayment(Screen):
    title = "Take a payment"
    slug = "take-a-payment"
    permission = "billing.add_posting"
    intro = "It pays the oldest debt first. Any excess stays as a credit for the next bill."

    account = forms.CharField(max_length=40, help_text="If it is unknown, it waits in suspense.")
    date = DayField(label="Date paid", initial=timezone.localdate)
    amount = money_input()
    reference = forms.CharField(
        max_length=40,
        help_text="A receipt's number, or the account's and the check's, as in 1002-417. "
        "Each is taken only once.",
    )
    method = forms.CharField(
        max_length=500,
        required=False,
        help_text="Such as cash or check. Only cash can be refunded at once.",
    )
    confirm = forms.BooleanField(
        required=False, label="Yes, the payment is right", widget=UnfoldBooleanWidget
    )

    def prepare(self) -> None:
        # The box is offered only with the question, so that it cannot be ticked from habit.
        self._confirm = self.fields.pop("confirm")
        if self.subject:
            self.initial["account"] = self.subject.number
            self.fields["account"].disabled = True
            self.fields[
                "account"
            ].help_text = f"The balance is {dollars(balance_of(self.subject))}."

    def perform(self, **values: Any) -> str:
        posting, is_new = take_payment(Payment(**values), by=self.by, on_doubts=self._ask)
        self.next = posting.account or posting
        if not is_new and is_void(posting):
            raise Refused(
                f"{posting} was entered and then voided. To have it back, reverse the void."
            )
        if not is_new:
            return f"{posting} was taken already. Nothing changed."
        place = f"on account {posting.account}" if posting.account else "in suspense"
        return f"{posting}, for {dollars(values['amount'])}, is {place}."

    def _ask(self, doubts: list[str]) -> None:
        # A tick answers the question that was shown, and not one about another amount.
        question = " ".join(doubts)
        is_same = self.data.get("asked", question) == question
        if not (is_same and self._confirm.clean(self.data.get("confirm"))):
            self.fields["confirm"] = self._confirm
            self.fields["asked"] = forms.CharField(widget=forms.HiddenInput, required=False)
            self.data = {**self.data.dict(), "asked": question, "confirm": ""}  # type: ignore[attr-defined]
            raise Refused(f"{question} Is it right? Correct it, or tick the box below.")


def _named(posting: Posting) -> str:
    return f"{clerks_label(posting)}, for {dollars(posting.amount)}"


class _Change(Screen):
    """Calls `call` with the subject as `subject_as`, the form's values and the author."""

    permission = "billing.add_posting"
    call: ClassVar[Callable[..., Any]]
    subject_as = "account"
    moves_money = True
    field_order = ["amount", "to", "on", "reason"]

    on = DayField(label="Date", initial=timezone.localdate)
    reason = forms.CharField(max_length=500)

    def perform(self, **values: Any) -> str:
        posting = type(self).call(**{self.subject_as: self.subject}, by=self.by, **values)
        self.next = (posting and posting.account) or self.subject
        if posting is None:
            return f"Posted: {dollars(values['amount'])} is transferred to account {values['to']}."
        place = f"on account {posting.account}" if posting.account else "in suspense"
        return f"Posted: {_named(posting)}, {place}."


class _Request(_Change):
    """A change that goes through `ask`, so that a large one waits for a supervisor."""

    ask: ClassVar[Callable[..., ChangeRequest]]

    def perform(self, **values: Any) -> str:
        request = type(self).ask(**{self.subject_as: self.subject}, user=self.user, **values)
        posted = request.state == ChangeRequest.State.POSTED
        self.next = (request.account or self.subject) if posted else request
        return approvals.outcome(request)


class _OfAnAmount(_Change):
    amount = money_input()

    def prepare(self) -> None:
        self.fields["amount"].help_text = f"The balance is {dollars(balance_of(self.subject))}."


class Adjust(_Request):
    title = "Adjust the balance"
    slug = "adjust-the-balance"
    call, ask = changes.adjust, approvals.ask_to_adjust

    amount = money_input(min_value=None, help_text="Positive charges. Negative credits.")


class Refund(_Request):
    title = "Refund a credit"
    slug = "refund-a-credit"
    intro = "Records money that is being paid back to the customer."
    call, ask = changes.refund, approvals.ask_to_refund

    amount = money_input()

    def prepare(self) -> None:
        owed = standing_now(self.subject.pk, timezone.localdate())
        balance, most = (
            dollars(owed.balance),
            dollars(changes.most_to_refund(self.subject, owed.as_of)),
        )
        self.fields["amount"].help_text = f"The balance is {balance}. {most} can be refunded today."


class WriteOff(_OfAnAmount):
    title = "Write off"
    slug = "write-off"
    permission = "billing.write_off"
    call = changes.write_off


class TransferBalance(_OfAnAmount):
    title = "Transfer the balance"
    slug = "transfer-the-balance"
    intro = "Moves some or all of this account's debt, or its credit, to another account."
    call = changes.transfer_balance

    to = AccountField(label="To account")


class CreditBill(_Request):
    title = "Credit part of it"
    slug = "credit-part-of-it"
    intro = (
        "Sales tax is credited in proportion. A bill's credits never come to more than the bill."
    )
    call, ask, subject_as = changes.credit_bill, approvals.ask_to_credit, "bill"

    amount = money_input(help_text="With its tax.")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.in_force


class _OnAPayment(_Change):
    subject_as = "payment"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return moves.where_it_stands(subject) == subject


class ReturnPayment(_OnAPayment):
    title = "Mark as returned"
    slug = "mark-as-returned"
    intro = "The bank took the money back. Bills that it had paid may now be late."
    call = moves.return_payment


class MovePayment(_OnAPayment):
    title = "Move to an account"
    slug = "move-to-an-account"
    intro = "The payment keeps its date, so it may undo a late charge there."
    call = moves.move_payment

    to = AccountField(label="To account")


class RefundFromSuspense(_OnAPayment, _Request):
    title = "Refund from suspense"
    slug = "refund-from-suspense"
    call, ask = moves.refund_from_suspense, approvals.ask_to_refund_from_suspense

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.account_id is None and super().applies_to(subject)


class WaiveLateCharge(_Request):
    title = "Waive"
    slug = "waive"
    intro = "The bill is not charged again."
    call, ask, subject_as = waive_late_charge, approvals.ask_to_waive, "charge"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.kind == "late_charge" and not hasattr(subject, "reversal")


class Reverse(_Request):
    title = "Reverse"
    slug = "reverse"
    ask, subject_as = approvals.ask_to_reverse, "posting"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.kind != "late_charge" and not why_not_reversible(subject)

    def prepare(self) -> None:
        posting = whole_of(self.subject)
        what = _named(posting)
        if posting.tax:
            what += f", with {dollars(posting.tax)} of sales tax"
        if posting.kind in ("payment", "restored"):
            does = (
                f"Voids the payment of {dollars(-posting.amount)}, as entered in error. The right "
                "one can "
                "then be taken under the same reference. If the bank took it back, mark it as "
                "returned instead."
            )
        elif posting.kind in ("transfer_in", "transfer_out"):
            place = f"on account {posting.account}" if posting.account else "in suspense"
            does = f"{what}, {place} ({posting.reason}). This undoes all of it, on both sides."
        else:
            does = f"{what}. This posts the opposite, and both stay on the ledger."
        self.intro = does
        self.obstacle = why_not_reversible(self.subject)
