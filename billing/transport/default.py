"""What happens when a supplier defaults, or its agreement with a customer ends."""

from datetime import date
from itertools import groupby

from django.db import transaction

from accounts.models import Account, GasDay, Supplier
from billing.ledger.locks import lock_accounts
from billing.models import SupplyChange, SupplyGap
from billing.transport.customers import Shipper, ever_in, locked_shipper
from billing.transport.notices import notify_account, notify_supplier
from billing.transport.supply import to_utility
from tariffs.common.errors import Refused
from tariffs.rating.period import DAY

Kind = SupplyChange.Kind


@transaction.atomic
def end_agreement(*, account: Account, on: date, by: str) -> None:
    """From `on` to the next cycle, gas used beyond deliveries is billed at the utility's price."""
    shipper = locked_shipper(account)
    if shipper.need(on).terms.supply == "utility":
        raise Refused(f"The utility supplies account {account} on {on} already.")
    _lose_supplier(shipper, on, SupplyGap.Kind.ENDED, by)


def _lose_supplier(shipper: Shipper, on: date, kind: str, by: str) -> None:
    account, cycle = shipper.account, shipper.next_cycle_after(on - DAY)
    shipper.check_unbilled(on)
    if (
        account.supply_gaps.filter(end__gt=on).exists()
        or account.supply_changes.filter(effective__gt=on).exclude(approved_by="").exists()
    ):
        raise Refused(f"Account {account}'s supply already changes after {on}.")
    if on < cycle:
        account.supply_gaps.create(kind=kind, start=on, end=cycle, recorded_by=by)
    if shipper.contract_on(cycle):
        to_utility(shipper, cycle)
    account.supply_changes.create(
        kind=Kind.FORCED, effective=cycle, requested_on=on, requested_by=by, approved_by=by
    )
    meanwhile = (
        "last-resort supply"
        if kind == SupplyGap.Kind.DEFAULT
        else "our price for gas beyond your deliveries"
    )
    body = (
        f"Account {account} has no supplier from {on}. You pay for {meanwhile} until {cycle}, and "
        "are then on our supply for one billing cycle at least."
    )
    notify_account(account, "Your gas supply has changed", body)


def default_date(supplier: Supplier) -> date | None:
    """The day after its first run of days with no nomination or no delivery, if it has had one.

    A day with no data is not counted, nor is one on which its customers used no gas.
    """
    shippers = {s.account.pk: s for s in ever_in(supplier.groups.all())}
    days = GasDay.objects.filter(account__in=shippers).order_by("date")
    failed: list[date] = []
    for day, group in groupby(days, lambda each: each.date):
        own = [
            d
            for d in group
            if (g := shippers[d.account_id].group_on(day)) and g.supplier == supplier
        ]
        rules = shippers[own[0].account_id].rules_on(day) if own else None
        nominated, delivered = (
            sum(getattr(d, name) + d.withdrawn for d in own) for name in ("nominated", "delivered")
        )
        if rules and any(d.used for d in own) and not (nominated and delivered):
            failed = [*failed, day] if failed and failed[-1] == day - DAY else [day]
            still_supplies = any(
                (g := s.group_on(day + DAY)) and g.supplier == supplier for s in shippers.values()
            )
            unbilled = all(
                (shippers[d.account_id].account.billed_to or day) <= day + DAY for d in own
            )
            if len(failed) >= rules.default_after_days and still_supplies and unbilled:
                return day + DAY
    return None


@transaction.atomic
def declare_default(*, supplier: Supplier, by: str) -> list[Account]:
    """Puts its customers on last-resort supply until their next cycle, and then the utility's."""
    lock_accounts(s.account.pk for s in ever_in(supplier.groups.all()))
    on = default_date(supplier)
    if on is None:
        raise Refused(
            f"{supplier} has no run of days without nomination or delivery that makes a default."
        )
    left = [
        s
        for s in ever_in(supplier.groups.all())
        if (g := s.group_on(on)) and g.supplier == supplier
    ]
    for shipper in left:
        _lose_supplier(shipper, on, SupplyGap.Kind.DEFAULT, by)
    notify_supplier(
        supplier, "You are in default", f"The utility supplies your customers from {on}."
    )
    return [shipper.account for shipper in left]
