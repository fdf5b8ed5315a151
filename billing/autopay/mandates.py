"""Starting, changing and ending a customer's autopay."""

import re
from datetime import date

from django.db import transaction

from billing.autopay.banks import encrypt, masked
from billing.ledger.locks import lock_accounts
from billing.models import Mandate
from billing.models.routing import is_routing_number
from tariffs.common.errors import Refused


def set_bank_details(
    mandate: Mandate, *, routing_number: str | None = None, account_number: str | None = None
) -> None:
    """Checks and sets, without saving. No message repeats an account number."""
    if routing_number is not None:
        if not is_routing_number(routing_number):
            raise Refused("That is not a routing number. Check its nine digits.")
        mandate.routing_number = routing_number
    if account_number is not None:
        number = account_number.replace(" ", "")
        if not re.fullmatch(r"[0-9A-Za-z-]{4,17}", number):
            raise Refused("A bank account number has 4 to 17 letters, digits or dashes.")
        mandate.encrypted_number, mandate.masked_number = encrypt(number), masked(number)


@transaction.atomic
def start_mandate(mandate: Mandate, *, routing_number: str, account_number: str) -> Mandate:
    """It takes the place of any that the account has."""
    set_bank_details(mandate, routing_number=routing_number, account_number=account_number)
    lock_accounts([mandate.account_id])
    for old in mandate.account.mandates.filter(ended_on=None):
        end_mandate(mandate=old, on=mandate.signed_on, reason="A new mandate took its place.")
    mandate.save()
    return mandate


def end_mandate(*, mandate: Mandate, on: date, reason: str) -> None:
    running = Mandate.objects.filter(pk=mandate.pk, ended_on=None)
    if not running.update(ended_on=on, ended_because=reason):
        raise Refused("That mandate has ended already.")
