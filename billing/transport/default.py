"""What happens when a supplier defaults, or its agreement with a customer ends."""

from datetime import date

from django.db import transaction

from accounts.models import Account, Supplier
from billing.ledger.locks import lock_accounts
from billing.models import SupplierDefault, SupplyChange, SupplyGap
from billing.transport.customers import Shipper, ever_in, locked_shipper
from billing.transport.failures import _left_out, _note_defaults, _supplies, _undecided
from billing.transport.following import _follow, _follow_bank
from billing.transport.notices import notify_account, notify_supplier
from billing.transport.supply import _check_no_later_change, _to_utility
from tariffs.common.errors import Refused
from tariffs.rating.period import DAY

Kind = SupplyChange.Kind
State = SupplierDefault.State


@transaction.atomic
def end_agreement(*, account: Account, on: date, by: str) -> None:
    """From `on` to the next cycle, gas used beyond deliveries is billed at the utility's price.

    Its return to the utility's supply from then waits for approval, like any other.
    """
    shipper = locked_shipper(account)
    if shipper.need(on).terms.supply == "utility":
        raise Refused(f"The utility supplies account {account} on {on} already.")
    if gap := account.supply_gaps.filter(end__gt=on).first():
        raise Refused(f"Account {account} has no supplier from {gap.start} already.")
    _check_no_later_change(shipper, on + DAY)
    if waiting := account.supply_changes.filter(approved_by="").first():
        raise Refused(f"Its return on {waiting.effective} waits already. Approve or void that.")
    cycle = shipper.next_cycle_after(on - DAY)
    if on < cycle:
        account.supply_gaps.create(kind=SupplyGap.Kind.ENDED, start=on, end=cycle, recorded_by=by)
    account.supply_changes.create(
        kind=Kind.RETURN, effective=cycle, requested_on=on, requested_by=by, ended_on=on
    )
    _follow(account, on)
    body = (
        f"Account {account} has no supplier from {on}. You pay our price for gas beyond your "
        f"deliveries. From {cycle} you need a new supplier, or our approval to take our supply."
    )
    notify_account(account, "Your gas supply has changed", body)


@transaction.atomic
def put_off_return(*, change: SupplyChange, to: date, by: str) -> None:
    """A customer whose agreement ended goes on paying for gas beyond deliveries until then."""
    shipper, account = locked_shipper(change.account), change.account
    waiting = account.supply_changes.filter(pk=change.pk, approved_by="").first()
    if not (waiting and waiting.ended_on):
        raise Refused("Only a return that waits after an agreement's end can be put off.")
    if to < waiting.ended_on or to == waiting.effective:
        raise Refused(f"Give a date other than {waiting.effective}, and from {waiting.ended_on}.")
    if (cycle := shipper.next_cycle_after(to - DAY)) != to:
        raise Refused(f"A return starts with a billing cycle. The next is {cycle}.")
    account.supply_gaps.filter(start=waiting.ended_on).delete()
    if waiting.ended_on < to:
        account.supply_gaps.create(
            kind=SupplyGap.Kind.ENDED, start=waiting.ended_on, end=to, recorded_by=by
        )
    account.supply_changes.filter(pk=change.pk).update(effective=to)
    _follow(account, waiting.ended_on)
    body = f"Account {account} pays our price for gas beyond its deliveries until {to}."
    notify_account(account, "Your return to our supply is put off", body)


def default_date(supplier: Supplier) -> date | None:
    """The day after its first run of days with no nomination or no delivery that is undecided.

    A day with no data is not counted, nor is one on which its customers used no gas.
    """
    found = _undecided(supplier)
    return found.start if found else None


def _to_decide(supplier: Supplier, *, declaring: bool) -> SupplierDefault:
    lock_accounts(s.account.pk for s in ever_in(supplier.groups.all()))
    waiting = _note_defaults([supplier])
    if declaring and (missed := _left_out(supplier)):
        return missed[0][0]
    if waiting:
        return waiting[0]
    raise Refused(
        f"{supplier} has no run of days without nomination or delivery that makes a default."
    )


@transaction.atomic
def declare_default(*, supplier: Supplier, by: str) -> list[Account]:
    """Puts its customers on last-resort supply until their next cycle, and then the utility's.

    Declaring it again takes in those who have since been found to be its customers then.
    """
    default = _to_decide(supplier, declaring=True)
    on = default.start
    if default.state == State.WAITING:
        # Later days are not ruled on: a customer who joins then may be failed in its turn.
        default.state, default.decided_by, default.last_day = State.DECLARED, by, on - DAY
        default.save()
    left = [s for s in ever_in(supplier.groups.all()) if _supplies(supplier, s, on)]
    for shipper in left:
        _lose_supplier(shipper, default, by)
    _note_defaults([supplier])
    notify_supplier(
        supplier, "You are in default", f"The utility supplies your customers from {on}."
    )
    return [shipper.account for shipper in left]


@transaction.atomic
def excuse_default(*, supplier: Supplier, reason: str, by: str) -> SupplierDefault:
    """The failed days so far are charged as imbalances, and the supplier keeps its customers."""
    if not reason.strip():
        raise Refused("Say why this is no default.")
    default = _to_decide(supplier, declaring=False)
    default.state, default.decided_by, default.reason = State.EXCUSED, by, reason
    default.save()
    _note_defaults([supplier])
    return default


def _lose_supplier(shipper: Shipper, default: SupplierDefault, by: str) -> None:
    """What is on record already for a later day stands, since a default can be declared late."""
    account, on = shipper.account, default.start
    cycle = shipper.next_cycle_after(on - DAY)
    later = account.supply_changes.filter(effective__gt=on).exclude(approved_by="")
    until = min(later.values_list("effective", flat=True), default=date.max)
    ended = account.supply_changes.filter(approved_by="", ended_on__lte=until).first()
    ended_gap = account.supply_gaps.filter(start__gt=on, start__lt=until).first()
    if day := (ended and ended.ended_on) or (ended_gap and ended_gap.start):
        raise Refused(
            f"Account {account} is on record as losing its supplier on {day}, and the default "
            "comes before that. Void that supply change first."
        )
    if on < (end := min(cycle, until)):
        account.supply_gaps.create(
            kind=SupplyGap.Kind.DEFAULT, start=on, end=end, recorded_by=by, default=default
        )
    body = (
        f"Account {account} has no supplier from {on}. You pay for last-resort supply until {end}"
    )
    if cycle < until:
        account.supply_changes.create(
            kind=Kind.FORCED,
            effective=cycle,
            requested_on=on,
            requested_by=by,
            approved_by=by,
            default=default,
            replaced=_to_utility(shipper, cycle, until),
        )
        body += ", and are then on our supply for one billing cycle at least"
    _follow_bank(account, on)
    notify_account(account, "Your gas supply has changed", f"{body}.")
