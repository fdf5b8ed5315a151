"""Voids imports of payments and of bank returns. The ledger keeps both sides of each."""

from django.contrib.auth.models import User
from django.db.models import Q

from billing.ledger.locks import lock_accounts
from billing.models import BankNotice, Mandate, Posting
from billing.payments import approvals
from billing.payments.moves import void_payments
from billing.payments.receive import PAYMENTS_LOCK
from billing.payments.reversals import reverse
from billing.undo.replaced import keep_on_record
from billing.undo.voiding import Voided, Voiding
from tariffs.common.database import lock
from tariffs.common.errors import Refused, listed
from tariffs.models import ImportRecord


def void_imported_payments(record: ImportRecord, how: Voiding) -> Voided:
    """Taking a payment away never waits for a second person, so neither does this."""
    payments = Posting.objects.filter(source_import=record, kind=Posting.Kind.PAYMENT)
    voids = void_payments(payments=payments, on=how.today, reason=how.reason, by=how.by)
    return Voided("", removed=len(voids), kept=payments.count() - len(voids))


def void_imported_notices(record: ImportRecord, how: Voiding, user: User | None) -> Voided:
    lock(PAYMENTS_LOCK)
    stored = BankNotice.objects.filter(source_import=record)
    notices = list(stored.select_related("debit__mandate__account").order_by("pk"))
    payments = [notice.debit.payment_id for notice in notices if notice.debit]
    holders = Posting.objects.filter(Q(pk__in=payments) | Q(payment__in=payments))
    lock_accounts(holders.values_list("account", flat=True))
    restored, changed = 0, []
    for notice in notices:
        if not (notice.applied and notice.debit):
            continue
        if notice.code.startswith("C"):
            changed.append(notice.debit.mandate.account)
            continue
        restored += _restore_payment(notice, record, how, user)
        if "autopay is ended" in notice.outcome:
            _resume(notice.debit.mandate, notice)
    gone = [
        how.correction(
            record.kind, f"debit {n.original_trace}", n.received_at.date(), f"{n.code}: {n.outcome}"
        )
        for n in notices
    ]
    keep_on_record(record, gone)
    stored.delete()
    warning = (
        f"The old bank details of {listed(changed)} were not kept, so the new ones stay. If they "
        "are wrong, start autopay again."
    )
    return Voided(warning if changed else "", len(notices), restored, len(changed))


def _restore_payment(
    notice: BankNotice, record: ImportRecord, how: Voiding, user: User | None
) -> bool:
    """Only a return that this import posted, and that still stands."""
    assert notice.debit
    payment = notice.debit.payment_id
    returned = Posting.objects.filter(
        Q(reverses=payment) | Q(reverses__payment=payment),
        kind=Posting.Kind.RETURN,
        reversal=None,
        entered_at__range=(record.imported_at, notice.received_at),
    ).first()
    if returned is None:
        return False
    if user is None:
        reverse(posting=returned, on=how.today, reason=how.reason, by=how.by)
        return True
    asked = approvals.ask_to_reverse(posting=returned, on=how.today, reason=how.reason, user=user)
    if asked.posting is None:
        raise Refused(
            f"Undoing the return on account {returned.account} takes a second person. Reverse "
            f"posting {returned.pk} on its page, and void the import once that is approved."
        )
    return True


def _resume(mandate: Mandate, notice: BankNotice) -> None:
    """Unless the customer has given another since."""
    if not mandate.account.mandates.filter(pk__gt=mandate.pk).exists():
        ended = Mandate.objects.filter(pk=mandate.pk, ended_because__contains=f"({notice.code})")
        ended.update(ended_on=None, ended_because="")
