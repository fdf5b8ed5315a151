"""Imports a bank's returns and notices of change."""

from datetime import date
from decimal import Decimal
from typing import IO, Any

from django.db import transaction
from django.utils import timezone

from billing.autopay import nacha
from billing.autopay.mandates import end_mandate, set_bank_details
from billing.ledger.locks import lock_accounts
from billing.models import BankNotice, Debit, Mandate, Posting
from billing.payments.moves import return_payment, where_it_stands
from billing.payments.receive import PAYMENTS_LOCK
from tariffs.common.ahead import check_date
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.common.importing import limits
from tariffs.common.importing.job import Importer
from tariffs.common.progress import OnProgress

MAX_BYTES = 100 * limits.MB
_ORIGINAL_TRACE = slice(6, 21)
_REASONS = {
    "R01": "insufficient funds",
    "R02": "account closed",
    "R03": "no such account",
    "R04": "invalid account number",
    "R07": "authorization revoked",
    "R08": "payment stopped",
    "R09": "uncollected funds",
    "R10": "not authorized",
    "R16": "account frozen",
    "R20": "not a transaction account",
    "R29": "not authorized by the business",
}
# Only a lack of funds leaves the mandate good for the next bill.
_MAY_TRY_AGAIN = {"R01", "R09"}
# Where each notice of change puts its values, within its corrected data.
_CHANGES = {
    "C01": {"account_number": slice(0, 17)},
    "C02": {"routing_number": slice(0, 9)},
    "C03": {"routing_number": slice(0, 9), "account_number": slice(12, 29)},
    "C05": {"code": slice(0, 2)},
    "C06": {"account_number": slice(0, 17), "code": slice(20, 22)},
    "C07": {"routing_number": slice(0, 9), "account_number": slice(9, 26), "code": slice(26, 28)},
}


class BankNoticeImporter(Importer):
    kind = "ach_returns"
    model = BankNotice
    columns = ()
    own_options = ()

    def read(self, file: IO[bytes], report: OnProgress) -> None:
        if file.seek(0, 2) > MAX_BYTES:
            raise Refused("larger than the limit of 100 MB for a NACHA file")
        file.seek(0)
        self.file = nacha.read_file(file.read())
        try:
            check_date(self.file.created, today=timezone.localdate())
        except Refused as refusal:
            raise Refused(f"line 1, the file's header: {refusal}") from None
        self.notices: list[BankNotice] = []
        self.record.rows = len(self.file.entries)
        self._lock_accounts()
        for done, entry in enumerate(self.file.entries):
            report(done, self.record.rows)
            for addendum in entry.addenda:
                if addendum[1:3] in ("98", "99"):
                    self._take(entry, addendum)
        if not self.notices:
            self.warnings.append("The file holds no returns or notices of change.")

    def _lock_accounts(self) -> None:
        """All at once and in id order, as a run locks them, so that the two cannot deadlock."""
        lock(PAYMENTS_LOCK)
        traces = [
            addendum[_ORIGINAL_TRACE] for entry in self.file.entries for addendum in entry.addenda
        ]
        payments = Posting.objects.filter(debit__trace__in=traces)
        moved = Posting.objects.filter(payment__in=payments)
        lock_accounts(
            id_ for each in (payments, moved) for id_ in each.values_list("account", flat=True)
        )

    def summary(self) -> dict[str, Any]:
        totals = nacha.totals(self.file.entries)
        return super().summary() | {
            "batches": self.file.batches,
            "entries": len(self.file.entries),
            "entry_hash": f"{totals.entry_hash:010}",
            "debits": str(Decimal(totals.debits).scaleb(-2)),
            "credits": str(Decimal(totals.credits).scaleb(-2)),
            "notices": [
                {
                    "code": n.code,
                    "amount": str(n.amount),
                    "applied": n.applied,
                    "outcome": n.outcome,
                }
                for n in self.notices
            ],
        }

    def _take(self, entry: nacha.Entry, addendum: str) -> None:
        key = {
            "code": addendum[3:6],
            "original_trace": addendum[_ORIGINAL_TRACE],
            "trace": entry.trace,
        }
        notice = BankNotice.objects.filter(**key).first()
        if notice:
            self.record.unchanged += 1
        else:
            self.record.created += 1
            notice = BankNotice(amount=entry.amount, source_import=self.record, **key)
            notice.debit = Debit.objects.filter(trace=notice.original_trace).order_by("pk").last()
            try:
                with transaction.atomic():
                    notice.outcome, notice.applied = self._apply(notice, addendum), True
            except Refused as refusal:
                notice.outcome, notice.applied = str(refusal), False
                self.warnings.append(f"Line {entry.line}, {notice.code}, needs a clerk: {refusal}")
            notice.save()
        self.notices.append(notice)

    def _apply(self, notice: BankNotice, addendum: str) -> str:
        debit = notice.debit
        if debit is None:
            raise Refused(f"No debit has the trace number {notice.original_trace}.")
        if addendum[1:3] == "98":
            return _change(debit.mandate, notice.code, addendum[35:64])
        if notice.amount != -debit.payment.amount:
            raise Refused(f"The debit was for {-debit.payment.amount}, not {notice.amount}.")
        on = max(self.file.created, debit.file.effective)
        return _return(debit, notice.code, on, self.record.imported_by)


def _return(debit: Debit, code: str, on: date, by: str) -> str:
    reason = f"Returned by the bank: {_REASONS.get(code, 'see the return code')} ({code})."
    # A clerk may have heard first. The bank's reason still decides what becomes of the mandate.
    if where_it_stands(debit.payment):
        return_payment(payment=debit.payment, on=on, reason=reason, by=by)
        done = f"{reason} The payment is reversed"
    else:
        done = f"{reason} The payment was reversed already"
    if code in _MAY_TRY_AGAIN or debit.mandate.ended_on:
        return f"{done}."
    end_mandate(mandate=debit.mandate, on=on, reason=reason)
    return f"{done}, and autopay is ended."


def _change(mandate: Mandate, code: str, data: str) -> str:
    if code not in _CHANGES:
        raise Refused(f"A change of kind {code} has to be made by hand.")
    values = {name: data[where].strip() for name, where in _CHANGES[code].items()}
    changed = [name.replace("code", "account type").replace("_", " ") for name in values]
    if (transaction_code := values.pop("code", None)) is not None:
        if transaction_code[:1] not in ("2", "3"):
            raise Refused("The new account is neither checking nor savings.")
        mandate.savings = transaction_code.startswith("3")
    set_bank_details(mandate, **values)
    mandate.save(update_fields=["savings", "routing_number", "encrypted_number", "masked_number"])
    return f"The mandate has a new {' and '.join(changed)}."
