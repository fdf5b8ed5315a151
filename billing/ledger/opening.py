"""The accounts import, with each new account's opening balance posted."""

from collections.abc import Sequence

from accounts.imports.account_rows import NewAccount
from accounts.imports.accounts import AccountImporter
from billing.ledger.posting import Entry, new_journals, post
from billing.models import Book


class AccountAndBalanceImporter(AccountImporter):
    def opened(self, accounts: Sequence[NewAccount]) -> None:
        owing = [new for new in accounts if new.account.opening_balance]
        post(
            Entry(journal, "opening", new.contract.start, book, new.account.pk, amount)
            for journal, new in zip(new_journals(len(owing)), owing, strict=True)
            for book, amount in (
                (Book.RECEIVABLE.value, new.account.opening_balance),
                (Book.OPENING.value, -new.account.opening_balance),
            )
        )
