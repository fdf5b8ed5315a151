"""Who supplies a customer: switching, Basic delivery and back-up supply."""

from datetime import date
from decimal import Decimal

from django.db import transaction

from accounts.models import Account, SupplyGroup
from billing.models import ServiceCharge, SupplyChange
from billing.plans.fees import add_service
from billing.transport.bank import GasBank
from billing.transport.customers import Shipper, locked_shipper, short_date
from billing.transport.notices import notify_account, notify_supplier
from tariffs.common.errors import Refused
from tariffs.rating.numbers import ONE, grouped
from tariffs.rating.period import DAY, add_months
from tariffs.rating.transport import Transport

Kind = SupplyChange.Kind


def _check_can_change(shipper: Shipper, on: date, kind: str, rules: Transport) -> None:
    changes = shipper.account.supply_changes.exclude(approved_by="").order_by("effective")
    if later := changes.filter(effective__gte=on).last():
        if later.kind == Kind.FORCED:
            earliest = shipper.next_cycle_after(later.effective)
            raise Refused(f"The utility supplies it for one cycle at least, until {earliest}.")
        raise Refused(f"Its supply already changes on {later.effective}. Use a later date.")
    if kind != Kind.SUPPLIER and shipper.next_cycle_after(on - DAY) != on:
        raise Refused(
            f"This starts with a billing cycle. The next is {shipper.next_cycle_after(on)}."
        )
    months = rules.months_between_supply_changes
    last = changes.filter(kind__in=[Kind.LEAVE, Kind.RETURN]).last()
    # A customer whose supplier failed did not choose to come back, and may leave again.
    if (
        kind == Kind.SUPPLIER
        or not last
        or changes.filter(kind=Kind.FORCED, effective__gt=last.effective)
    ):
        return
    if on < (earliest := add_months(last.effective, months)):
        raise Refused(
            f"A customer may switch between the utility and a supplier once in {months} months. "
            f"It last did on {last.effective}, so the earliest is {earliest}."
        )


@transaction.atomic
def switch_supplier(
    *, account: Account, group: SupplyGroup, on: date, today: date, by: str
) -> SupplyChange:
    """To a supplier's group, or to its own agency. The bank is the customer's, and goes with it."""
    shipper = locked_shipper(account)
    terms, rules = shipper.need(on)
    if group.supplier.utility_id != account.utility_id or group == terms.group:
        raise Refused(f"{group} is the customer's group already, or is another utility's.")
    kind = Kind.LEAVE if terms.supply == "utility" else Kind.SUPPLIER
    _check_can_change(shipper, on, kind, rules)
    if shipper.group_on(on) != terms.group:
        raise Refused(
            "Its supplier has gone, so the utility supplies it from "
            f"{shipper.next_cycle_after(on)}."
        )
    shipper.amend(on, supply="self" if group.supplier.agent_of_id else "supplier", group=group)
    change = SupplyChange(
        account=account,
        kind=kind,
        group=group,
        effective=on,
        requested_on=today,
        requested_by=by,
        approved_by=by,
    )
    if terms.group and terms.group.supplier == group.supplier:
        return change  # Another group of the same supplier is no switch.
    switches = account.supply_changes.filter(kind=Kind.SUPPLIER, effective__year=on.year).count()
    if kind == Kind.SUPPLIER and switches >= rules.free_switches_a_year:
        charge = ServiceCharge(account=account, label="Switching charge", start=on)
        add_service(charge.priced_by(rules.prices.switching, ONE, "switch"))
    change.save()
    in_store = grouped(GasBank(shipper).inventory_after(on - DAY))
    body = (
        f"Account {account} is supplied by {group.supplier} from {on}. Its bank, with {in_store} "
        "therms in store, goes with it."
    )
    notify_account(account, "Your supplier is changing", body)
    for each in filter(None, (terms.group, group)):
        notify_supplier(each.supplier, "A customer is changing supplier", body)
    return change


@transaction.atomic
def become_own_agent(
    *, account: Account, pipeline: str, on: date, today: date, by: str
) -> SupplyChange:
    """`pipeline` is the one that has approved the customer as a bidder."""
    group = SupplyGroup.for_own_agent(account, pipeline)
    return switch_supplier(account=account, group=group, on=on, today=today, by=by)


@transaction.atomic
def ask_for_utility_supply(
    *, account: Account, on: date, noticed_on: date, by: str
) -> SupplyChange:
    change = SupplyChange(
        account=account, kind=Kind.RETURN, effective=on, requested_on=noticed_on, requested_by=by
    )
    _check_return(locked_shipper(account), change)
    change.save()
    return change


@transaction.atomic
def approve_return(*, change: SupplyChange, by: str) -> None:
    shipper = locked_shipper(change.account)
    _check_return(shipper, change)
    group = shipper.group_on(change.effective)
    to_utility(shipper, change.effective)
    SupplyChange.objects.filter(pk=change.pk).update(approved_by=by)
    body = f"Account {change.account} is on the utility's supply from {change.effective}."
    notify_account(change.account, "Your return to our supply is approved", body)
    if group:
        notify_supplier(group.supplier, "A customer is returning to the utility's supply", body)


def _check_return(shipper: Shipper, change: SupplyChange) -> None:
    on = change.effective
    terms, rules = shipper.need(on)
    if terms.supply == "utility":
        raise Refused(f"The utility supplies account {shipper.account} on {on} already.")
    if (on - change.requested_on).days < rules.return_notice_days:
        raise Refused(
            f"A return needs {rules.return_notice_days} days' notice, not "
            f"{(on - change.requested_on).days}."
        )
    _check_can_change(shipper, on, Kind.RETURN, rules)
    bank = GasBank(shipper)
    least, in_store = bank.least_on(on - DAY), bank.inventory_after(on - DAY)
    if rules.banking.is_winter(on) and least and in_store < least.therms:
        raise Refused(
            f"A return in winter needs the bank's minimum of {grouped(least.therms)} therms for "
            f"{short_date(least.day)}, and it holds {grouped(in_store)}."
        )


def to_utility(shipper: Shipper, on: date) -> None:
    """Basic delivery, an opt-out and back-up supply all need a supplier, so they end too."""
    backup = shipper.need(on).rules.prices.backup_supply
    shipper.amend(on, supply="utility", group=None, delivery="standard", banking=True)
    reserved = shipper.account.service_charges.filter(factor=backup).exclude(end__lte=on)
    reserved.filter(start__gte=on).delete()
    reserved.update(end=on)
    GasBank(locked_shipper(shipper.account)).post()


@transaction.atomic
def elect_basic(*, account: Account, on: date, new_device: bool) -> None:
    """`new_device` is set if the utility provides the automatic meter reading from now on."""
    shipper = locked_shipper(account)
    terms, rules = shipper.need(on)
    if on.day != 1:
        raise Refused("Basic delivery is billed by calendar month, so it starts on the first.")
    shipper.amend(on, delivery="basic", automatic_reading=terms.automatic_reading or new_device)
    if new_device and not terms.automatic_reading:
        charge = ServiceCharge(
            account=account, label="Automatic meter reading", start=on, monthly=True
        )
        add_service(charge.priced_by(rules.prices.meter_reading, ONE, "month"))


@transaction.atomic
def reserve_backup(
    *, account: Account, on: date, daily_therms: Decimal, meter_usage: Decimal | None = None
) -> ServiceCharge:
    """`meter_usage` is the largest meter's year, which is needed only if there are several."""
    shipper = locked_shipper(account)
    terms, rules = shipper.need(on)
    if terms.delivery != "basic" or not shipper.banks_on(on):
        raise Refused(
            "Back-up supply needs Basic delivery, a supplier or self-supply, and banking."
        )
    if account.premise.installations.filter(end=None).count() == 1:
        meter_usage = shipper.annual_usage(on)
    elif meter_usage is None:
        raise Refused("The account has several meters. Give the largest one's annual usage.")
    if meter_usage <= rules.backup_above:
        raise Refused(
            f"Back-up supply needs more than {grouped(rules.backup_above)} therms a year at one "
            f"meter, not {grouped(meter_usage)}."
        )
    if (
        account.service_charges.filter(factor=rules.prices.backup_supply)
        .exclude(end__lte=on)
        .exists()
    ):
        raise Refused("The account has back-up supply already. End that first.")
    charge = ServiceCharge(account=account, label="Back-up supply", start=on, monthly=True)
    return add_service(charge.priced_by(rules.prices.backup_supply, daily_therms, "therm/day"))
