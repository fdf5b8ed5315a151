"""Credits, refunds, transfers, adjustments and write-offs: each a new entry with its reason.

These post at once. A change that a person asks for goes through `approvals` first.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from accounts.models import Account
from billing.models import Bill, Posting
from billing.payments.funding import unfunded_credit
from billing.receivables.books import Books, changing
from billing.receivables.credits import creditable, credits_on, tax_of_credit
from billing.receivables.debts import reckoning_of
from billing.receivables.settling import refundable, unsettled
from tariffs.common.errors import Refused
from tariffs.rating.numbers import ZERO, cents, dollars

Kind = Posting.Kind
# A converted account's debts can be older than its first contract here, but not by more.
_LONGEST_BEFORE_SERVICE = timedelta(days=3653)


def check_reason(reason: str) -> None:
    if not reason.strip():
        raise Refused("Give a reason.")


def _posting(
    kind: str, account: Account, amount: Decimal, on: date, reason: str, by: str
) -> Posting:
    if not amount or amount != cents(amount):
        raise Refused("The amount must be a whole number of cents, and not 0.")
    check_reason(reason)
    return Posting(kind=kind, account=account, date=on, amount=amount, reason=reason, author=by)


def _within(amount: Decimal, most: Decimal, what: str) -> None:
    if not 0 < amount <= most:
        raise Refused(
            f"The amount must be above 0 and at most {what}, {dollars(cents(max(most, ZERO)))}."
        )


def refund(*, account: Account, amount: Decimal, on: date, reason: str, by: str) -> Posting:
    with changing([account.pk]) as books:
        posting = _posting(Kind.REFUND, account, amount, on, reason, by)
        books.check_date(on)
        posting.date = books.reckoning(account.pk).first_day_with(-amount, on)
        check_refund(books, posting)
        books.post([posting])
    return posting


def check_refund(books: Books, posting: Posting) -> None:
    assert posting.account_id
    # Dating a refund ahead does not make a check clear sooner.
    owed, on = books.reckoning(posting.account_id), min(posting.date, books.today)
    _within(posting.amount, -owed.balance - owed.written_off, "the account's credit")
    if posting.amount > (most := refundable(owed, on)):
        settles, _ = unsettled(owed, on)[-1]
        raise Refused(
            f"On {on}, at most {dollars(cents(most))} can be refunded. The rest was paid by check "
            f"or debit, which the bank can still take back. It settles on {settles}."
        )
    if unfunded := unfunded_credit(posting.account_id, owed):
        what = "the part of the credit that has money or a bill behind it"
        _within(posting.amount, most - unfunded, what)
    posting.settles_on = on


def most_to_refund(account: Account, today: date) -> Decimal:
    owed = reckoning_of(account.pk)
    return cents(max(refundable(owed, today) - unfunded_credit(account.pk, owed), ZERO))


def write_off(*, account: Account, amount: Decimal, on: date, reason: str, by: str) -> Posting:
    with changing([account.pk]) as books:
        owed = books.reckoning(account.pk)
        _within(amount, owed.balance, "what the account owes")
        on = owed.first_day_with(amount, on)
        books.post([posting := _posting(Kind.WRITE_OFF, account, -amount, on, reason, by)])
    return posting


def adjust(*, account: Account, amount: Decimal, on: date, reason: str, by: str) -> Posting:
    """A positive amount is a charge, and a negative one a credit."""
    if (
        account.contracts.exists()
        and not account.contracts.filter(start__lt=on + _LONGEST_BEFORE_SERVICE).exists()
    ):
        raise Refused(f"The date {on} is years before this account's service. Check its year.")
    with changing([account.pk]) as books:
        books.post([posting := _posting(Kind.ADJUSTMENT, account, amount, on, reason, by)])
    return posting


def transfer_balance(
    *, account: Account, to: Account, amount: Decimal, on: date, reason: str, by: str
) -> None:
    """Moves some or all of a debt or a credit, as when a customer moves house."""
    if to == account or to.utility_id != account.utility_id:
        raise Refused("Transfer to another account of the same utility.")
    check_reason(reason)
    with changing([account.pk, to.pk]) as books:
        owed = books.reckoning(account.pk)
        balance = owed.balance
        # A credit under a write-off, which only older books have, belongs to that write-off.
        _within(amount, balance if balance > 0 else -balance - owed.written_off, "the balance")
        on = owed.first_day_with(amount.copy_sign(balance), on)
        out = _posting(
            Kind.TRANSFER_OUT, account, -amount.copy_sign(balance), on, f"To {to}: {reason}", by
        )
        parts = _debts if balance > 0 else _credits
        arriving = list(parts(books, account.pk, amount, on))
        books.post([out])
        for part in arriving:
            part.kind, part.account, part.date, part.follows = Kind.TRANSFER_IN, to, on, out
            part.reason, part.author = f"From {account}: {reason}", by
        books.post(arriving)


def _debts(books: Books, account_id: int, amount: Decimal, on: date) -> Iterator[Posting]:
    """The oldest debts, each with the due date that it keeps."""
    moved: dict[tuple[date, bool], Decimal] = defaultdict(Decimal)
    for debt in books.standing(account_id).debts:
        if taken := min(amount, debt.amount):
            moved[debt.due if debt.is_overdue else debt.pay_by, debt.kind == Kind.LATE_CHARGE] += (
                taken
            )
            amount -= taken
    for (due, is_late_charge), taken in moved.items():
        yield Posting(amount=taken, due_date=due, carries_late_charge=is_late_charge)


def _credits(books: Books, account_id: int, amount: Decimal, on: date) -> Iterator[Posting]:
    """Money that has not settled is no more refundable from the other account."""
    owed, day = books.reckoning(account_id), min(on, books.today)
    waiting = unsettled(owed, day)
    settled = min(amount, refundable(owed, day)) if waiting else amount
    if settled:
        yield Posting(amount=-settled)
    if settled < amount:
        yield Posting(amount=settled - amount, settles_on=waiting[-1][0])


def credit_bill(*, bill: Bill, amount: Decimal, on: date, reason: str, by: str) -> Posting:
    """Credits part of a bill, its sales tax in proportion. The parts never pass the whole."""
    with changing([bill.account_id]) as books:
        earlier = check_credit(bill, amount)
        posting = _posting(
            Kind.ADJUSTMENT, bill.account, -amount, max(on, bill.bill_date), reason, by
        )
        posting.bill = bill
        posting.tax = tax_of_credit(posting, bill.total, bill.sales_tax, earlier)
        books.post([posting])
    return posting


def check_credit(bill: Bill, amount: Decimal) -> list[Posting]:
    """Gives the bill's earlier credits."""
    if not Bill.objects.filter(pk=bill.pk, in_force=True).exists():
        raise Refused(f"Bill {bill} is cancelled.")
    earlier = credits_on([bill])[bill.pk]
    left = creditable(bill) + sum(credit.amount for credit in earlier)
    _within(amount, left, "what is left of the bill to credit")
    return earlier
