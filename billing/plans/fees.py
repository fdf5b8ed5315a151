"""Puts other services on an account's bills."""

from django.db import transaction

from billing.ledger.locks import lock_accounts
from billing.models import ServiceCharge
from tariffs.common.errors import Refused


@transaction.atomic
def add_service(charge: ServiceCharge) -> ServiceCharge:
    """A start in billed time moves on to the next bill, so that no charge is passed over."""
    account = charge.account
    lock_accounts([account.pk])
    account.refresh_from_db()
    start = max(charge.start, account.billed_to or charge.start)
    contract = account.contracts.exclude(end__lte=start).order_by("start").first()
    if contract is None:
        raise Refused(f"Account {account} has no bill to come. Post an adjustment instead.")
    charge.start = max(start, contract.start)
    if not (charge.quantity if charge.factor else charge.amount):
        raise Refused("The amount cannot be 0.")
    if charge.end and (charge.end <= charge.start or not charge.monthly):
        raise Refused(f"Only a monthly service has an end, and it must be after {charge.start}.")
    charge.save()
    return charge
