"""Changes or corrects whose reading device an account has, and names the bills that follow."""

from datetime import date

from django.db import transaction

from accounts.models import Account
from accounts.reads import lock_premise
from billing.runs.affected import sentence_on_accounts
from billing.transport.devices import set_reading_device
from billing.undo.voiding import sentences


@transaction.atomic
def change_reading_device(*, account: Account, device: str, on: date, today: date) -> str:
    lock_premise(account.premise_id)
    set_reading_device(account=account, device=device, on=on)
    done = f"The reading device is the {device}'s from {on}."
    return sentences(done, sentence_on_accounts({account.pk: on}, today=today))
