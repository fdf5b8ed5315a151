"""The accounts import, with each new account's opening balance posted."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from accounts.imports.account_rows import NewAccount
from accounts.imports.accounts import AccountImporter
from billing.models import Book
from billing.receivables.books import Books, Entry, changing
from billing.receivables.history import OPENING


class AccountAndBalanceImporter(AccountImporter):
    def opened(self, accounts: Sequence[NewAccount]) -> None:
        owing = [new for new in accounts if new.account.opening_balance]
        with changing(new.account.pk for new in owing) as books:
            books.post_entries(
                Entry(journal, OPENING, new.opened_on, book, new.account.pk, amount)
                for journal, new in zip(books.journals(len(owing)), owing, strict=True)
                for book, amount in (
                    (Book.RECEIVABLE.value, new.account.opening_balance),
                    (Book.OPENING.value, -new.account.opening_balance),
                )
            )


def post_budget_differences(books: Books, differences: Sequence[tuple[int, date, Decimal]]) -> None:
    """Each is an account's id, a day, and what a plan from an earlier system had put off."""
    differences = [each for each in differences if each[2]]
    books.post_entries(
        Entry(journal, OPENING, day, book, account_id, side)
        for journal, (account_id, day, amount) in zip(
            books.journals(len(differences)), differences, strict=True
        )
        for book, side in ((Book.BUDGET.value, amount), (Book.OPENING.value, -amount))
    )
