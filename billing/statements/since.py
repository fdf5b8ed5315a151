"""What a reader of a sent statement must know of what has happened since."""

from billing.models import Bill
from billing.receivables.asking import asked_by
from billing.statements.notes import cancellation
from billing.statements.words import Words
from billing.wording.formats import dollars
from billing.wording.language import gettext as _


def since_sent(bill: Bill, sent: Words) -> str:
    """Blank if the statement still asks for what it did."""
    if not bill.in_force:
        return " ".join((cancellation(bill.replacements.first()), _("Do not pay this statement.")))
    amount = asked_by(bill).amount
    _label, (new_balance, _note) = sent["balance"][-1]
    if dollars(amount) == new_balance:
        return ""
    if amount > 0:
        return _("After a correction, this statement now asks for %(amount)s.") % {
            "amount": dollars(amount)
        }
    return _("After a correction, nothing is due on this statement.")
