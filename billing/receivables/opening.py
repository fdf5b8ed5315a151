"""The accounts import, with each new account's opening balance posted."""

from collections.abc import Sequence

from accounts.imports.account_rows import NewAccount
from accounts.imports.accounts import AccountImporter
from billing.models import Book
from billing.receivables.books import Entry, changing
from billing.receivables.history import OPENING


class AccountAndBalanceImporter(AccountImporter):
    def opened(self, accounts: Sequence[NewAccount]) -> None:
        owing = [new for new in accounts if new.account.opening_balance]
        with changing(new.account.pk for new in owing) as books:
            books.post_entries(
                Entry(journal, OPENING, new.contract.start, book, new.account.pk, amount)
                for journal, new in zip(books.journals(len(owing)), owing, strict=True)
                for book, amount in (
                    (Book.RECEIVABLE.value, new.account.opening_balance),
                    (Book.OPENING.value, -new.account.opening_balance),
                )
            )
