"""One statement of each kind in the demo's last month, and where to find it."""

from collections.abc import Iterator
from datetime import date

from django.db import transaction
from django.db.models import Q

from accounts.events import move_out
from accounts.models import Account, Read
from billing.demo.money import BY, import_rows
from billing.models import Bill
from billing.receivables.standing import standing
from billing.runs.cancel import Rebilling
from billing.runs.rebill import rebill
from billing.wording.language import SPANISH

_LEAVES, _MISREAD = "0100019", "0100017"


def _last_read(number: str) -> Read:
    return Read.objects.filter(meter__number=f"M{number}A").latest("date")


def move_a_customer_out() -> None:
    """On the last day read, so that the last month's run issues the final bill."""
    read = _last_read(_LEAVES)
    move_out(
        account=Account.objects.get(number=_LEAVES),
        on=read.date,
        readings={read.meter.number: read.reading},
        forwarding_address="7 Example Court, Example City, TX 00000",
        by=BY,
    )


@transaction.atomic
def correct_a_bill(today: date) -> None:
    """A demo that has the corrected bill already is left as it is."""
    bills = Bill.objects.filter(account__number=_MISREAD)
    if bills.filter(in_force=False).exists():
        return
    read = _last_read(_MISREAD)
    right = {"meter": read.meter.number, "date": read.date, "reading": (read.reading - 5) % 10_000}
    import_rows("reads", [right], replace=True)
    rebill(bill=bills.latest("sequence"), how=Rebilling(today, "The meter was misread.", BY))


def specimens(month: date, today: date) -> Iterator[tuple[str, Bill]]:
    """Each kind with a bill of it. A kind that someone has since undone is left out."""
    bills = Bill.objects.filter(month=month, in_force=True).order_by("account__number")
    standings = standing(list(bills.values_list("account", flat=True)), today)
    behind = [id_ for id_, each in standings.items() if each.overdue]
    kinds = {
        "With a message": Q(account__number="0100001"),
        "Past due": Q(account__in=behind, previous_balance__gt=0),
        "Autopay": Q(account__mandates__isnull=False),
        "Budget plan": ~Q(deferred=0),
        "Final": Q(account__number=_LEAVES),
        "Corrected": Q(replaces__isnull=False),
        "Spanish": Q(account__customer__language=SPANISH),
    }
    for kind, which in kinds.items():
        if bill := bills.filter(which).first():
            yield kind, bill
