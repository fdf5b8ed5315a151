"""What a reader of a sent statement must know of what has happened since."""

from django.utils import timezone

from billing.autopay.planned import planned_debits
from billing.models import Bill
from billing.receivables.asking import asked_in, still_asked
from billing.receivables.debts import Reckoning
from billing.receivables.history import History, histories_for
from billing.statements.debits import debits_of
from billing.statements.notes import cancellation
from billing.statements.wording import what_autopay_takes
from billing.statements.words import Words
from billing.wording.formats import dollars
from billing.wording.language import gettext as _
from billing.wording.language import speaking


def since_sent(bill: Bill, sent: Words) -> str:
    """Blank if the statement still asks for what it did, to be paid in the same way."""
    if not bill.in_force:
        return " ".join((cancellation(bill.replacements.first()), _("Do not pay this statement.")))
    history = histories_for({bill.account_id: bill.journal})[bill.account_id]
    return f"{_correction(bill, sent, history)} {_autopay(bill, sent, history)}".strip()


def _correction(bill: Bill, sent: Words, history: History) -> str:
    amount = asked_in(history, bill.pk).amount
    _label, (new_balance, _note) = sent["balance"][-1]
    if dollars(amount) == new_balance:
        return ""
    if amount > 0:
        return _("After a correction, this statement now asks for %(amount)s.") % {
            "amount": dollars(amount)
        }
    return _("After a correction, nothing is due on this statement.")


def _autopay(bill: Bill, sent: Words, history: History) -> str:
    debit = debits_of([bill], {bill.account_id: history}).get(bill.pk)
    if debit is None:
        owed = Reckoning(history)
        # A later bill's debit takes whatever is unpaid before it.
        if sent["autopay"] and still_asked(owed, bill.journal) > 0 and not planned_debits(owed):
            return _("Autopay is not paying this statement after all. Please pay it another way.")
        return ""
    if not debit.amount or (debit.is_in_a_file and debit.on < timezone.localdate()):
        return ""
    with speaking(sent["language"]):
        if what_autopay_takes(debit) in sent["autopay"]:
            return ""
    return " ".join((what_autopay_takes(debit), _("Do not pay this statement.")))
