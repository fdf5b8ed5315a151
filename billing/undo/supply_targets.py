"""Finds a transport customer's entry that is to be voided, by account or supplier and date."""

from datetime import date

from django.db.models import Q

from accounts.models import Supplier
from billing.models import BankGrant, BankingElection, SupplierDefault, SupplyChange
from billing.undo import banking, supply
from billing.undo.voiding import Voided, Voiding
from tariffs.common.errors import Refused, quoted
from tariffs.rating.period import add_months


def _supplier(name: str) -> Supplier:
    found = list(Supplier.objects.filter(name=name) or Supplier.objects.filter(name__iexact=name))
    if len(found) > 1:
        raise Refused(f"Several suppliers are named {quoted(name)}. Use its page in the admin.")
    if not found:
        raise Refused(f"There is no supplier {quoted(name)}.")
    return found[0]


def _supply_change(how: Voiding, *, account: str, date: date) -> Voided:
    found = SupplyChange.objects.filter(Q(effective=date) | Q(ended_on=date))
    if change := found.filter(account__number=account).order_by("pk").last():
        return supply.void_supply_change(change=change, how=how)
    raise Refused(f"Account {quoted(account)} has no change of supply on {date}.")


def _decision(how: Voiding, *, supplier: str, date: date) -> Voided:
    found = _supplier(supplier).defaults.exclude(state=SupplierDefault.State.WAITING)
    if default := found.filter(start=date).first():
        return supply.withdraw_decision(default=default, how=how)
    raise Refused(f"No default of {supplier} from {date} has been decided.")


def _grant(how: Voiding, *, account: str, date: date) -> Voided:
    found = BankGrant.objects.filter(account__number=account, year__lte=date).order_by("year", "pk")
    if (grant := found.last()) and date < add_months(grant.year, 12):
        return banking.void_grant(grant=grant, how=how)
    raise Refused(f"Account {quoted(account)} has no grant for {date}.")


def _election(how: Voiding, *, account: str, date: date) -> Voided:
    found = BankingElection.objects.filter(Q(effective=date) | Q(elected_on=date))
    if election := found.filter(account__number=account).order_by("pk").last():
        return banking.void_election(election=election, how=how)
    raise Refused(f"Account {quoted(account)} has no banking election on {date}.")
