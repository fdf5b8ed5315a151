"""An account's postings in a customer's words, and its ledger with a running balance."""

import re
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Sum, Window

from billing.models import Bill, Book, LedgerEntry, Posting
from billing.wording.formats import day
from billing.wording.language import gettext as _
from billing.wording.language import month_name, translated
from tariffs.rating.numbers import ZERO, cents

Kind = Posting.Kind
_KINDS = dict(Kind.choices)
# Other reasons are clerks' notes, and may name another customer's account.
_REASON_SHOWN = (
    Kind.LATE_CHARGE,
    Kind.LATE_REVERSAL,
    Kind.CANCELLATION,
    Kind.RETURN,
    Kind.BALANCING,
)
_CLOSING_DATE = re.compile(r"(?<= )\d{4}-\d\d-\d\d(?=\.$)")


class Activity(NamedTuple):
    date: date
    label: str
    amount: Decimal
    why: str = ""


def activity_of(posting: Posting) -> Activity:
    reinstated = posting.kind == Kind.LATE_CHARGE and posting.reverses_id
    why = posting.reason if posting.kind in _REASON_SHOWN and not reinstated else ""
    why = translated(why, None)
    if posting.kind == Kind.LATE_CHARGE:
        why = _CLOSING_DATE.sub(lambda found: day(found[0]), why)
    return Activity(posting.date, _label(posting), posting.amount, why)


def clerks_label(posting: Posting) -> str:
    if posting.kind == Kind.PAYMENT:
        return f"Payment {posting.reference}"
    if posting.kind == Kind.TRANSFER_IN and posting.payment_id:
        return f"Payment {posting.reference} moved here"
    if posting.kind == Kind.TRANSFER_OUT and posting.reference:
        return f"Payment {posting.reference} moved away"
    return f"{_label(posting)} {posting.reference}".strip()


def _label(posting: Posting) -> str:
    if posting.kind == Kind.CANCELLATION:
        return _("Bill {bill} cancelled").format(bill=posting.bill)
    if posting.kind == Kind.REVERSAL and posting.reverses:
        undone = (
            _("Credit on bill {bill}").format(bill=posting.bill)
            if posting.bill_id
            else _kind_of(posting.reverses)
        )
        return _("{entry}, reversed").format(entry=undone)
    if posting.kind == Kind.PAYMENT or (posting.payment_id and posting.kind != Kind.RESTORED):
        return _("Payment, thank you")
    if posting.kind == Kind.ADJUSTMENT and posting.bill_id:
        if posting.follows_id:
            return _("Credit carried over to bill {bill}").format(bill=posting.bill)
        return _("Credit on bill {bill}").format(bill=posting.bill)
    if posting.kind == Kind.OPEN_ITEM:
        if posting.amount < 0:
            return _("Credit brought forward")
        if posting.carries_late_charge:
            return _("Late charge brought forward")
        assert posting.due_date
        return _("Brought forward, due {day}").format(day=day(posting.due_date))
    if posting.kind == Kind.RECOVERY and posting.amount < 0:
        return _("Recovery of a write-off undone")
    return _kind_of(posting)


def _kind_of(posting: Posting) -> str:
    return translated(_KINDS[posting.kind], None)


class LedgerRow(NamedTuple):
    """A line of an account's ledger, with the balance after it."""

    date: date
    label: str
    amount: Decimal
    balance: Decimal
    # The one that it stands for. An opening balance has neither.
    bill: Bill | None
    posting: Posting | None

    @property
    def clerks_label(self) -> str:
        return clerks_label(self.posting) if self.posting else self.label


def ledger_of(account_id: int, most: int | None = None) -> tuple[Decimal, list[LedgerRow]]:
    """The balance brought forward, and the latest rows in the order in which they were posted."""
    entries = LedgerEntry.objects.filter(account=account_id, book=Book.RECEIVABLE)
    running = Window(Sum("amount"), order_by="journal")
    latest = entries.annotate(balance=running).select_related("bill").defer("bill__record")
    shown = list(latest.order_by("-journal")[:most])[::-1]
    postings = (
        Posting.objects.select_related("bill", "reverses")
        .defer("bill__record")
        .in_bulk([entry.journal for entry in shown if entry.kind not in ("bill", "opening")])
    )
    rows = []
    for entry in shown:
        if posting := postings.get(entry.journal):
            rows.append(
                LedgerRow(posting.date, _label(posting), entry.amount, entry.balance, None, posting)
            )
        else:
            bill, label = entry.bill, _("Opening balance")
            if bill:
                label = _("Bill {bill}, {month}").format(bill=bill, month=month_name(bill.month))
            when = bill.bill_date if bill else entry.posted_on
            rows.append(LedgerRow(when, label, entry.amount, entry.balance, bill, None))
    return (rows[0].balance - rows[0].amount if rows else cents(ZERO)), rows
