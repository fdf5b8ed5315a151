"""The demo's mistakes and bad debts, and a change that waits for a supervisor. All invented."""

from datetime import date
from decimal import Decimal

from django.contrib.auth.models import User
from django.db import transaction

from accounts.models import Account
from billing.demo.invent import ILLUSTRATIVE
from billing.demo.money import BY
from billing.models import Posting
from billing.payments import approvals, changes
from billing.payments.receive import Payment, take_payment
from billing.payments.reversals import reverse
from billing.receivables.standing import standing
from tariffs.factors import enter_factor
from tariffs.models import Utility


@transaction.atomic
def make_corrections(today: date) -> list[str]:
    """Says where to look. A demo that has them already is left as it is."""
    if Posting.objects.filter(kind=Posting.Kind.WRITE_OFF, author=BY).exists():
        return []
    homes = Account.objects.filter(number__startswith="01").in_bulk()
    standings = standing(homes, today)
    debtor, second, third = sorted(homes, key=lambda id_: standings[id_].overdue, reverse=True)[:3]

    owed = standings[debtor].balance
    changes.write_off(account=homes[debtor], amount=owed, on=today, reason="No reply", by=BY)
    take_payment(Payment(homes[debtor].number, today, Decimal(20), "RECOVERED", "Cash"), by=BY)

    bill = homes[second].bills.latest("sequence")
    credit = changes.credit_bill(
        bill=bill, amount=Decimal(5), on=today, reason="A missed visit", by=BY
    )
    reverse(posting=credit, on=today, reason="It was for another customer", by=BY)

    approvals.ask_to_adjust(
        account=homes[third],
        amount=Decimal(-300),
        on=today,
        reason="A leak on our side of the meter",
        user=User.objects.get(username="clerk"),
    )
    coming = today.replace(day=1)
    utility = Utility.objects.get(code="citizens")
    enter_factor(
        utility=utility, name="s1", month=coming, value=Decimal("45.1"), source=ILLUSTRATIVE
    )
    return [
        f"citizens/s1 for {coming:%Y-%m}: a typo, which waits to be corrected",
        f"{homes[debtor]}: a write-off, partly recovered",
        f"{homes[second]}: a credit, reversed",
        f"{homes[third]}: an adjustment that waits for a supervisor",
    ]
