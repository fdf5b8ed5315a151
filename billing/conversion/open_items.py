"""Imports what an earlier system's customers still owe, item by item."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

from django.utils import timezone

from accounts.models import Account
from billing.conversion.rows import ACCOUNT, ConversionImporter
from billing.models import Posting
from billing.receivables import open_items
from billing.receivables.books import changing, check_date
from billing.wording.formats import dollars
from tariffs.common.database import among
from tariffs.common.errors import Refused, listed, quoted
from tariffs.common.importing.columns import Column, Header, way_out
from tariffs.common.importing.table import Row

_WHAT_IS_LEFT = re.compile(r"(?i)balance|unpaid|outstanding|remain|\bpaid\b|open am|amount due")


class OpenItemImporter(ConversionImporter):
    kind = "open_items"
    model = Posting
    own_options = ("confirm",)
    columns = (
        ACCOUNT,
        Column(
            "date",
            "date",
            "bill date, invoice date, item date, billed on, billing date, transaction date, "
            "document date, date billed",
            required=True,
        ),
        Column("due_date", "date", "due, date due, due on", required=True, may_be_blank=True),
        Column(
            "amount",
            "money",
            "open amount, open balance, unpaid, unpaid amount, outstanding, balance due, balance, "
            "amount due, amount owed, owed",
            required=True,
            signed=True,
        ),
        Column("kind", "text", "type, item type, charge type, transaction type"),
        Column("note", "text", "notes, memo, description, comment, comments"),
        Column("status", "text", "item status, invoice status, bill status"),
    )

    def says_over(self, signal: str | None) -> bool:
        """A "Closed" may be the account, whose debt stands, or the item, which does not."""
        return False

    def check(self, row: Row) -> None:
        if "date" in row:
            with row.checking("date"):
                check_date(row["date"], today=timezone.localdate())
        if not row.ok:
            return
        with row.checking("amount"):
            open_items.check_sign(row.get("kind", ""), row["amount"])
        if "due_date" in row and row["amount"] > 0:
            with row.checking("due_date"):
                open_items.check_due_date(row["date"], row["due_date"])
        elif row["amount"] > 0 and not open_items.is_late_charge(row.get("kind", "")):
            row.reject("due_date", "is blank, which only a credit's or a late charge's may be")

    def load(self, rows: Iterable[Row]) -> None:
        _check_amount_is_what_is_left(self.table.header)
        found = self.with_accounts(row for row in rows if not self._is_nothing(row))
        accounts = {account.pk: account for _, account in found}
        items = defaultdict(list)
        for row, account in found:
            items[account.pk].append((row, self._item(row, account)))
        with changing(accounts) as books:
            stored = _stored(accounts)
            new = [item for id_ in items for item in self._not_stored(items[id_], stored[id_])]
            itemized = open_items.post_items(books, new, by=self.record.imported_by)
        self.record.created = len(new)
        if new:
            self._say_what_came(new, accounts)
            self._say_what_was_itemized(itemized, accounts)
        if self.record.unchanged and "importerror" in self.table.header.keys:
            self.warnings.append(
                "Rows that are just like a stored item were not taken. If an account has two such "
                "items, correct the whole file and import that again."
            )

    def _is_nothing(self, row: Row) -> bool:
        if row.get("amount") == 0:
            self.leave_out(row, "nothing owed")
        return row.number in self.left_out

    def _item(self, row: Row, account: Account) -> Posting:
        item = open_items.open_item(
            account.pk,
            day=row["date"],
            due=max(row.get("due_date", row["date"]), row["date"]),
            amount=row["amount"],
            kind=row.get("kind", ""),
            note=row.get("note", ""),
            by=self.record.imported_by,
        )
        item.source_import = self.record
        return item

    def _not_stored(
        self, items: Sequence[tuple[Row, Posting]], stored: list[list[Posting]]
    ) -> list[Posting]:
        """Each stored item answers for one row, so two like rows are two items."""
        unmatched = []
        for row, item in items:
            same = [each for each in stored if _identity(item) in map(_identity, each)]
            if same:
                stored.remove(max(same, key=lambda each: each[0].reason == item.reason))
                self.record.unchanged += 1
            else:
                unmatched.append((row, item))
        if self.options.confirm or "importerror" in self.table.header.keys:
            stored = []
        for row, item in unmatched:
            if old := next((each[-1] for each in stored if _may_be(each[-1], item)), None):
                row.reject(
                    "amount",
                    f"the account has an item of {old.date} for {old.amount}, due on "
                    f"{old.due_date}, and this may be the same one; correct it on its page, or if "
                    "this is another, use --confirm",
                )
        return [item for row, item in unmatched if row.ok]

    def _say_what_came(self, new: Sequence[Posting], accounts: dict[int, Account]) -> None:
        debts = sum((item.amount for item in new if item.amount > 0), Decimal(0))
        credits = -sum((item.amount for item in new if item.amount < 0), Decimal(0))
        late = sum(item.carries_late_charge for item in new)
        self.warnings.append(
            f"The new items are {dollars(debts)} of debts and {dollars(credits)} of credits. "
            f"Late charges among them: {late:,}."
        )
        overlapping = {
            account.number
            for item in new
            if (account := accounts[item.account_id or 0]).billed_to
            and item.date >= account.billed_to
        }
        if overlapping:
            self.warnings.append(
                f"Items of {listed(sorted(overlapping))} are dated after days that gasbill has "
                "billed. If they are for the same gas, reverse them."
            )

    def _say_what_was_itemized(
        self, itemized: Sequence[open_items.Itemized], accounts: dict[int, Account]
    ) -> None:
        if itemized:
            self.warnings.append(
                f"Accounts that had an opening balance too: {len(itemized):,}. Their items take "
                "its place, and are not added to it."
            )
        if differing := [each for each in itemized if each.items != each.opening]:
            cases = (
                f"{accounts[each.account_id]} (opened with {dollars(each.opening)}, items of "
                f"{dollars(each.items)}, so {dollars(each.items + each.rest)} comes over)"
                for each in differing
            )
            self.warnings.append(f"The two differ on {listed(cases)}.")


def _stored(ids: Iterable[int]) -> dict[int, list[list[Posting]]]:
    """By account, each imported item with its corrections. One that a clerk voided stays so."""
    items = Posting.objects.filter(
        account__in=among(ids),
        kind=Posting.Kind.OPEN_ITEM,
        reverses=None,
        source_import__voided_at=None,
    )
    versions = defaultdict(list)
    for item in items.order_by("pk"):
        versions[item.follows_id or item.pk].append(item)
    by_account = defaultdict(list)
    for each in versions.values():
        by_account[each[0].account_id or 0].append(each)
    return by_account


def _identity(item: Posting) -> tuple[date, date | None, Decimal]:
    """Without its words, which another export may put differently."""
    return item.date, item.due_date, item.amount


def _may_be(old: Posting, new: Posting) -> bool:
    """As when it has been partly paid since the last export, or one of its dates put right."""
    words = ((old.method, new.method), (old.reason, new.reason))
    return (
        sum(was == now for was, now in zip(_identity(old), _identity(new), strict=True)) >= 2
        and (old.amount > 0, old.carries_late_charge) == (new.amount > 0, new.carries_late_charge)
        and not any(was and now and was != now for was, now in words)
    )


def _check_amount_is_what_is_left(header: Header) -> None:
    amount = header.found["amount"]
    if amount.position in header.mapped or _WHAT_IS_LEFT.search(amount.text):
        return
    for position, text in enumerate(header.texts):
        is_free = position not in header.mapped and not header.name_at(position)
        if is_free and _WHAT_IS_LEFT.search(text) and "date" not in text.lower():
            raise Refused(
                f"the amount must be what is still unpaid, and the file has both "
                f"{quoted(amount.text)} and {quoted(text)}; {way_out(text, 'amount')}"
            )
