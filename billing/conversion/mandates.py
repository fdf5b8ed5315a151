"""Imports autopay mandates. Nothing that it shows or keeps has a whole bank account number."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import IO

from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from accounts.models import Account
from billing.autopay.banks import decrypt
from billing.autopay.mandates import set_bank_details
from billing.conversion import masking
from billing.conversion.rows import ACCOUNT, ENDED_ON, ConversionImporter, _EndCells, in_service
from billing.ledger.locks import lock_accounts
from billing.models import Mandate
from billing.models.routing import is_routing_number
from tariffs.common.database import among
from tariffs.common.errors import Refused, listed
from tariffs.common.importing.columns import Cell, Column, Numeric, Unreadable, choices
from tariffs.common.importing.table import Row
from tariffs.common.progress import OnProgress

_AS_TEXT = "format the column as text, and export it again"
# A spreadsheet keeps no more digits of a number.
_SPREADSHEET_DIGITS = 15


class _AsNumber(str):
    """From a spreadsheet's cell that held a number, and so may have lost zeros."""


class _Cells(_EndCells):
    def read(self, column: Column, cell: Cell) -> object:
        if column.name != masking.SECRET:
            return super().read(column, cell)
        text = str(cell)
        if isinstance(cell, Unreadable) or re.fullmatch(r"(?i)\d([.,]\d+)?E\+\d+", text):
            raise Refused(f"a spreadsheet has lost some of its digits; {_AS_TEXT}")
        if re.search(r"(?i)[•*]|xx", text):
            raise Refused("is masked; give the whole number")
        if not isinstance(cell, Numeric):
            kept = re.fullmatch(r"""="(.+)"|'(.+)""", text)
            return (kept[1] or kept[2]) if kept else text
        if len(text.lstrip("0")) > _SPREADSHEET_DIGITS:
            raise Refused(f"a spreadsheet keeps only 15 digits of a number; {_AS_TEXT}")
        return text if text.startswith("0") else _AsNumber(text)


class MandateImporter(ConversionImporter):
    kind = "mandates"
    model = Mandate
    cell_reader = _Cells
    holds_secrets = True
    columns = (
        ACCOUNT,
        Column(
            "routing",
            "id",
            "routing number, routing no, aba, aba number, bank routing, bank routing number, "
            "transit number, rtn",
            required=True,
        ),
        Column(
            masking.SECRET,
            "id",
            "bank account number, bank account no, bank acct, bank acct no, bank acct number, "
            "checking account, dda",
            required=True,
        ),
        Column(
            "authorized_on",
            "date",
            "authorized, authorization date, date authorized, authorised on, signed on, signed, "
            "date signed, start date, enrolled on",
            required=True,
        ),
        Column(
            "account_type",
            "choice",
            "bank account type, acct type, type",
            choices=choices(
                checking="c, chk, ck, 27, personal checking",
                savings="s, sav, sv, saving, 37, personal savings",
                business_checking="business",
                business_savings="",
            ),
        ),
        Column("holder", "text", "account holder, name on account, holder name, name"),
        Column("status", "text", "autopay status, ach status, draft status, mandate status"),
        ENDED_ON,
    )

    @sensitive_variables()
    def read(self, file: IO[bytes], report: OnProgress) -> None:
        self._known: set[str] = set()
        self._lost_zeros: list[int] = []
        try:
            super().read(file, report)
        except Refused as refusal:
            raise Refused(masking.in_message(str(refusal))) from None
        finally:
            self.warnings[:] = map(masking.in_message, self.warnings)
            self.problems[:] = [
                p._replace(cause=masking.in_message(p.cause)) for p in self.problems
            ]
            masking.mask_glimpse(self.glimpse, self._known)

    def keep_rejected(self, rows: Iterable[Iterable[object]]) -> None:
        super().keep_rejected(masking.rejected(rows, self.table.header, self._known))
        self.warnings.append("The rejected rows' bank account numbers are masked. Type them again.")

    def check(self, row: Row) -> None:
        if "routing" in row:
            # Its length and check digit prove which zeros a spreadsheet took off.
            written = re.sub("[ -]", "", row["routing"])
            row["routing"] = written.zfill(9) if len(written) >= 7 else written
            if not is_routing_number(row["routing"]):
                row.reject("routing", "is not a routing number; check its nine digits")
            elif row["routing"] != written or isinstance(row.get(masking.SECRET), _AsNumber):
                self._lost_zeros.append(row.number)
        if masking.SECRET in row:
            with row.checking(masking.SECRET):
                set_bank_details(Mandate(), account_number=row[masking.SECRET])
        if "authorized_on" in row and row["authorized_on"] > timezone.localdate():
            row.reject("authorized_on", f"{row['authorized_on']} has not come yet")
        if end := row.get("ended_on"):
            row.reject(
                "ended_on",
                f"{end} has not come yet, and autopay runs until it is stopped; clear the date, "
                "and stop it on the account's page that day",
            )
        holder = row.get("holder", "")
        if len(holder) > 100 or re.search(r"\d{6}", holder):
            row.reject("holder", "must be a name, of 100 characters at most")

    def load(self, rows: Iterable[Row]) -> None:
        numbers = [number for (number,) in self.table.peek("account")]
        self._known |= set(
            Account.objects.filter(number__in=numbers).values_list("number", flat=True)
        )
        found = self.with_accounts(rows)
        ids = [account.pk for _, account in found]
        lock_accounts(ids)
        served, stored, new = in_service(found), defaultdict(list), []
        for old in Mandate.objects.filter(account__in=among(ids)):
            stored[old.account_id].append(old)
        for row, account in found:
            mandate = self._mandate(row, account)
            if any(_is_same(old, mandate) for old in stored[account.pk]):
                self.record.unchanged += 1
            elif cause := _conflict(stored[account.pk], mandate):
                row.reject("account", cause)
            elif account.pk not in served:
                row.reject("account", f"account {account} is not in service")
            else:
                new.append(mandate)
                stored[account.pk].append(mandate)
        Mandate.objects.bulk_create(new, batch_size=2000)
        self.record.created = len(new)
        if new and self._lost_zeros:
            self.warnings.append(
                f"A spreadsheet has held the numbers of row {listed(self._lost_zeros)} as figures. "
                "A routing number gets its leading zeros back, but a bank account number cannot: "
                "check that none began with 0."
            )

    def _mandate(self, row: Row, account: Account) -> Mandate:
        account_type = row.get("account_type", "")
        mandate = Mandate(
            account=account,
            holder=row.get("holder", account.customer.name[:100]),
            savings="savings" in account_type,
            business="business" in account_type,
            signed_on=row["authorized_on"],
            entered_by=self.record.imported_by,
            source_import=self.record,
        )
        set_bank_details(mandate, routing_number=row["routing"], account_number=row[masking.SECRET])
        return mandate


def _is_same(old: Mandate, new: Mandate) -> bool:
    """One that has ended counts too, so that an old file does not start it again."""
    return (
        (old.routing_number, old.savings) == (new.routing_number, new.savings)
        and (old.ended_on is None or old.ended_on >= new.signed_on)
        and decrypt(old.encrypted_number) == decrypt(new.encrypted_number)
    )


def _conflict(stored: Sequence[Mandate], new: Mandate) -> str:
    advice = "to change it, use Start autopay on the account's page"
    for old in stored:
        if old.pk is None:
            return "an earlier row gives this account other bank details"
        if old.ended_on is None:
            return f"it has autopay from {old.masked_number}, with other details; {advice}"
        if old.ended_on >= new.signed_on:
            return f"its autopay was ended on {old.ended_on}, since this was authorized; {advice}"
    return ""
