"""Who supplies a customer: switching, Basic delivery and back-up supply."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.utils import timezone

from accounts.models import Account, SupplyGroup
from billing.models import Nomination, ServiceCharge, SupplyChange
from billing.plans.fees import add_service
from billing.transport.bank import GasBank
from billing.transport.customers import Shipper, locked_shipper, short_date
from billing.transport.devices import set_reading_device
from billing.transport.following import _follow
from billing.transport.nominations import _LAPSED
from billing.transport.notices import notify_account, notify_supplier
from tariffs.common.errors import Refused
from tariffs.rating.numbers import ONE, grouped
from tariffs.rating.period import DAY, add_months
from tariffs.rating.transport import Transport

Kind = SupplyChange.Kind


def _check_no_later_change(shipper: Shipper, on: date) -> None:
    changes = shipper.account.supply_changes.exclude(approved_by="").order_by("effective")
    if later := changes.filter(effective__gte=on).last():
        if later.default and on <= later.default.start:
            raise Refused(f"{later.default} is declared for it. Withdraw that decision first.")
        if later.kind == Kind.FORCED:
            earliest = shipper.next_cycle_after(later.effective)
            raise Refused(f"The utility supplies it for one cycle at least, until {earliest}.")
        raise Refused(
            f"Its supply already changes on {later.effective}. Use a later date, or void that."
        )


def _check_can_change(shipper: Shipper, on: date, kind: str, rules: Transport) -> None:
    _check_no_later_change(shipper, on)
    changes = shipper.account.supply_changes.exclude(approved_by="").order_by("effective")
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
    ended = _make_way(shipper, on)
    if group.supplier.utility_id != account.utility_id or (group == terms.group and not ended):
        raise Refused(f"{group} is the customer's group already, or is another utility's.")
    kind = Kind.LEAVE if terms.supply == "utility" else Kind.SUPPLIER
    _check_can_change(shipper, on, kind, rules)
    if account.supply_gaps.filter(end__gt=on).exists():
        raise Refused(f"Its supplier has gone, and its last-resort supply runs past {on}.")
    supply = "self" if group.supplier.agent_of_id else "supplier"
    change = SupplyChange(
        account=account,
        kind=kind,
        group=group,
        effective=on,
        requested_on=today,
        requested_by=by,
        approved_by=by,
        ended_on=ended,
    )
    replaced: dict[str, Any] = {
        "terms": shipper._amend(on, date.max, {"supply": supply, "group": group})
    }
    former = [terms.group.supplier] if terms.group else []
    _follow(account, on, former)
    if former == [group.supplier]:
        # Another group of the same supplier is no switch. Nor is renewing with it, but that has
        # to be kept so that the days between can be voided.
        if ended:
            change.replaced = replaced | {"renewal": True}
            change.save()
        return change
    of_the_year = account.supply_changes.filter(kind=Kind.SUPPLIER, effective__year=on.year)
    switches = sum("renewal" not in (each.replaced or {}) for each in of_the_year)
    if kind == Kind.SUPPLIER and switches >= rules.free_switches_a_year:
        charge = ServiceCharge(account=account, label="Switching charge", start=on)
        replaced["charge"] = _add_fee(charge.priced_by(rules.prices.switching, ONE, "switch")).pk
    change.replaced = replaced
    change.save()
    _lapse_nominations(account, on)
    in_store = grouped(GasBank(shipper).inventory_after(on - DAY))
    body = (
        f"Account {account} is supplied by {group.supplier} from {on}. Its bank, with {in_store} "
        "therms in store, goes with it."
    )
    notify_account(account, "Your supplier is changing", body)
    for each in filter(None, (terms.group, group)):
        notify_supplier(each.supplier, "A customer is changing supplier", body)
    return change


def _add_fee(charge: ServiceCharge) -> ServiceCharge:
    """With no bill to come it keeps its date, so that a rebill picks it up."""
    account = Account.objects.get(pk=charge.account_id)
    if account.contracts.exclude(end__lte=account.billed_to or date.min).exists():
        return add_service(charge)
    charge.save()
    return charge


def _make_way(shipper: Shipper, on: date) -> date | None:
    """A new supplier ends the days with none. Gives when the last agreement ended, if it had."""
    account = shipper.account
    waiting = account.supply_changes.filter(approved_by="", ended_on__isnull=False).first()
    if not (waiting and waiting.ended_on):
        return None
    if not waiting.ended_on <= on <= waiting.effective:
        raise Refused(
            f"Its agreement ended on {waiting.ended_on}, so a new one starts from then to "
            f"{waiting.effective}. For another date, first put off or void its return."
        )
    gap = account.supply_gaps.filter(start=waiting.ended_on)
    gap.filter(start=on).delete()
    gap.update(end=on)
    waiting.delete()
    return waiting.ended_on


def _lapse_nominations(account: Account, on: date) -> None:
    """They were the former supplier's."""
    ahead = account.nominations.filter(date__gte=on).exclude(
        date__in=account.gas_days.values("date")
    )
    ahead.update(state=Nomination.State.REFUSED, note=_LAPSED)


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
    shipper = locked_shipper(account)
    _check_return(shipper, change)
    if waiting := account.supply_changes.filter(approved_by="").first():
        raise Refused(f"Its return on {waiting.effective} waits already. Approve or void that.")
    change.save()
    return change


@transaction.atomic
def approve_return(*, change: SupplyChange, by: str) -> None:
    shipper = locked_shipper(change.account)
    stored = SupplyChange.objects.filter(pk=change.pk)
    if not stored.exists():
        raise Refused("This return has been voided, or a switch has taken its place.")
    change.refresh_from_db()
    _check_return(shipper, change)
    group = shipper.group_on(change.effective)
    stored.update(approved_by=by, replaced=_to_utility(shipper, change.effective))
    _follow(change.account, change.effective, [group.supplier] if group else [])
    body = f"Account {change.account} is on the utility's supply from {change.effective}."
    notify_account(change.account, "Your return to our supply is approved", body)
    if group:
        notify_supplier(group.supplier, "A customer is returning to the utility's supply", body)


def _check_return(shipper: Shipper, change: SupplyChange) -> None:
    on = change.effective
    terms, rules = shipper.need(on)
    if terms.supply == "utility":
        raise Refused(f"The utility supplies account {shipper.account} on {on} already.")
    # An agreement can end with no notice, so there the approval answers for that.
    if not change.ended_on and (on - change.requested_on).days < rules.return_notice_days:
        raise Refused(
            f"A return needs {rules.return_notice_days} days' notice, not "
            f"{(on - change.requested_on).days}."
        )
    _check_can_change(shipper, on, Kind.RETURN, rules)
    bank = GasBank(shipper)
    least = bank.least_on(on - DAY) or bank.least_on(on)
    in_store = bank._expected_on(on, timezone.localdate())
    if rules.banking.is_winter(on) and least and in_store < least.therms:
        raise Refused(
            f"A return in winter needs the bank's minimum of {grouped(least.therms)} therms for "
            f"{short_date(least.day)}, and it holds {grouped(in_store)}."
        )


def to_utility(shipper: Shipper, on: date) -> None:
    """Basic delivery, an opt-out and back-up supply all need a supplier, so they end too."""
    shipper.need(on)
    _to_utility(shipper, on)
    _follow(shipper.account, on)


def _to_utility(shipper: Shipper, on: date, until: date = date.max) -> dict[str, Any]:
    """Gives what it replaced, as JSON."""
    account = shipper.account
    delivered = account.gas_days.filter(date__gte=on, date__lt=until, delivered__gt=0)
    for day in delivered.order_by("date").values_list("date", flat=True):
        if shipper._has_supplier(day):
            raise Refused(
                f"Gas was delivered for account {account} on {day}, when the utility would be "
                "supplying it, and nothing would settle that gas. Void or correct those gas days."
            )
    backup = shipper.need(shipper._service_from(on)[0].start).rules.prices.backup_supply
    ours = {"supply": "utility", "group": None, "delivery": "standard", "banking": True}
    terms = shipper._amend(on, until, ours)
    reserved = account.service_charges.filter(factor=backup, start__lt=until).exclude(end__lte=on)
    ended = [
        {"start": str(r.start), "end": r.end and str(r.end), "therms": str(r.quantity)}
        for r in reserved
    ]
    reserved.filter(start__gte=on).delete()
    reserved.update(end=on)
    return {"terms": terms, "until": str(until), "backup": ended}


@transaction.atomic
def elect_basic(*, account: Account, on: date, new_device: bool) -> None:
    """`new_device` is set if the utility provides the automatic meter reading from now on."""
    shipper = locked_shipper(account)
    terms, _ = shipper.need(on)
    if on.day != 1:
        raise Refused("Basic delivery is billed by calendar month, so it starts on the first.")
    if terms.delivery == "basic":
        raise Refused(f"Account {account} is on Basic delivery on {on} already.")
    if gap := account.supply_gaps.filter(end__gt=on).first():
        raise Refused(f"Basic delivery needs a supplier, and it has none from {gap.start}.")
    # A return that is on record already ends it, as one recorded later would.
    ours = shipper._terms_from(on + DAY, date.max).filter(supply="utility").first()
    basic = {"delivery": "basic", "automatic_reading": terms.automatic_reading or new_device}
    shipper._amend(on, ours.effective if ours else date.max, basic)
    if new_device and not terms.automatic_reading:
        set_reading_device(account=account, device="utility", on=on)


@transaction.atomic
def reserve_backup(
    *, account: Account, on: date, daily_therms: Decimal, meter_usage: Decimal | None = None
) -> ServiceCharge:
    """`meter_usage` is the largest meter's year, which is needed only if there are several."""
    shipper = locked_shipper(account)
    terms, rules = shipper.need(on)
    if terms.delivery != "basic" or not (shipper.banks_on(on) and shipper._has_supplier(on)):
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
    if daily_therms <= 0:
        raise Refused("The therms a day must be above 0.")
    # A return or an opt-out that is on record already ends it, as one recorded later would.
    later = shipper._terms_from(on, date.max)
    ends = (each.effective for each in later if each.delivery != "basic" or not each.banking)
    reserved = _backup(account, rules, daily_therms, on, next(ends, None))
    # It keeps a start in billed time, since it also prices the gas of a default then.
    reserved.save()
    return reserved


def _backup(
    account: Account, rules: Transport, therms: Decimal, start: date, end: date | None
) -> ServiceCharge:
    charge = ServiceCharge(
        account=account, label="Back-up supply", start=start, end=end, monthly=True
    )
    return charge.priced_by(rules.prices.backup_supply, therms, "therm/day")
