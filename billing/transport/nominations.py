"""Monthly estimates, and daily nominations with their confirmation or refusal."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from django.db import transaction

from accounts.models import Account, SupplyGroup
from billing.models import MonthlyEstimate, Nomination
from billing.transport.bank import Banked, GasBank
from billing.transport.customers import Shipper, ever_in, locked_shipper
from billing.transport.notices import notify_supplier
from billing.transport.pipelines import PipelineRule, pipeline_named
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.rating.numbers import HUNDRED, ZERO, grouped, plain
from tariffs.rating.period import DAY, Period, add_months

State = Nomination.State
# The lock that an import of gas days holds.
GAS_DAYS_LOCK = "import gas_days"
# The note of one that nobody refused, and that does not bind the next supplier.
_LAPSED = "It lapsed when the customer changed its supplier."


def record_estimate(
    *, group: SupplyGroup, month: date, daily_therms: Decimal, received_on: date
) -> MonthlyEstimate:
    shippers, days = ever_in([group]), Period(month, add_months(month, 1)).dates()
    rules = next((s.need(d).rules for d in days for s in shippers if s.group_on(d) == group), None)
    if rules is None:
        raise Refused(f"{group} has no customers in {month:%B %Y}.")
    due = month - DAY * rules.estimate_due_days
    if received_on > due:
        raise Refused(
            f"The estimate for {month:%B %Y} was due by {due}, and came on {received_on}."
        )
    values = {"daily_therms": daily_therms, "received_on": received_on}
    return group.estimates.update_or_create(month=month, defaults=values)[0]


@transaction.atomic
def nominate(
    *,
    account: Account,
    day: date,
    therms: Decimal,
    today: date,
    by: str,
    pipelines: Mapping[str, Decimal] | None = None,
    injected: Decimal = ZERO,
    withdrawn: Decimal = ZERO,
) -> Nomination:
    """It is confirmed at once, unless the group's day is far from its estimate or has none."""
    lock(GAS_DAYS_LOCK)
    shipper = locked_shipper(account)
    rules, group = shipper.need(day).rules, shipper.group_on(day)
    if group is None:
        raise Refused(f"Account {account} has no supplier on {day}.")
    if day < today or account.gas_days.filter(date=day).exists():
        raise Refused(f"A nomination is due by the end of its gas day, and {day} is over.")
    named = {
        pipeline_named(rules.pipelines, name): plain(v) for name, v in (pipelines or {}).items()
    }
    if named and (split := sum(map(Decimal, named.values()))) != therms:
        raise Refused(f"The pipelines add up to {split}, not to the {grouped(therms)} nominated.")
    standing = Nomination.objects.filter(date=day).exclude(state=State.REFUSED)
    standing.filter(account=account).update(state=State.REFUSED, note="A later one took its place.")
    nomination = account.nominations.create(
        date=day,
        nominated=therms,
        pipelines=named,
        injected=injected,
        withdrawn=withdrawn,
        entered_by=by,
        state=State.WAITING,
    )
    _check_bank(shipper, nomination)
    rule = PipelineRule(group.supplier)
    given = dict(standing.values_list("account", "pipelines"))
    if breach := rule.breach(day, given):
        raise Refused(f"{breach}.")

    members = [s.account.pk for s in rule.shippers if s.group_on(day) == group]
    so_far = list(standing.filter(account__in=members).values_list("nominated", flat=True))
    estimate = group.estimates.filter(month=day.replace(day=1)).first()
    if estimate is None:
        nomination.note = f"{group} gave no estimate for {day:%B %Y}."
    else:
        off, total = sum(so_far) - estimate.daily_therms, grouped(sum(so_far, ZERO))
        # A total can be called too low only when every customer is in it.
        off = abs(off) if len(so_far) == len(members) else off
        if off > estimate.daily_therms * rules.nomination_tolerance_percent / HUNDRED:
            nomination.note = (
                f"{group}'s {total} therms are more than "
                f"{grouped(rules.nomination_tolerance_percent)}% "
                f"from its estimate of {grouped(estimate.daily_therms)}."
            )
    nomination.state = State.WAITING if nomination.note else State.CONFIRMED
    nomination.note = f"{nomination.note} {rule._caveat(day, given) or ''}".strip()
    nomination.save()
    return nomination


def _check_bank(shipper: Shipper, nomination: Nomination) -> None:
    account = shipper.account
    days: dict[date, Banked] = {
        n.date: n
        for n in account.nominations.filter(state=State.CONFIRMED)
        if shipper.group_on(n.date)
    }
    days |= {day.date: day for day in account.gas_days.all()} | {nomination.date: nomination}
    bank = GasBank(shipper)
    if fault := bank.first_fault(days, [nomination.date]):
        raise Refused(f"{fault.cause}.")
    if (nomination.injected or nomination.withdrawn) and bank.grant_on(nomination.date) is None:
        raise Refused(f"Account {account} has been granted no bank for {nomination.date}.")


@transaction.atomic
def decide(
    *, nomination: Nomination, confirm: bool, reason: str, by: str, banked: Decimal | None = None
) -> None:
    """`banked` confirms only that much of the injection or withdrawal."""
    lock(GAS_DAYS_LOCK)
    shipper = locked_shipper(nomination.account)
    nomination.refresh_from_db()
    if shipper.account.gas_days.filter(date=nomination.date).exists():
        raise Refused("This nomination's gas day is in. To decide it again, void that first.")
    if nomination.state == State.REFUSED:
        later = shipper.account.nominations.filter(date=nomination.date, pk__gt=nomination.pk)
        if not confirm or nomination.note == _LAPSED or later.exists():
            raise Refused("This nomination is refused already.")
    if banked is not None:
        if banked > (asked := nomination.injected + nomination.withdrawn):
            raise Refused(f"No more than the {grouped(asked)} therms asked for can be confirmed.")
        nomination.injected = min(nomination.injected, banked)
        nomination.withdrawn = min(nomination.withdrawn, banked)
    if confirm:
        if (group := shipper.group_on(nomination.date)) is None:
            raise Refused(f"Account {shipper.account} has no supplier on {nomination.date}.")
        _check_bank(shipper, nomination)
        standing = Nomination.objects.filter(date=nomination.date).exclude(state=State.REFUSED)
        given = dict(standing.values_list("account", "pipelines"))
        given[nomination.account_id] = nomination.pipelines
        if breach := PipelineRule(group.supplier).breach(nomination.date, given):
            raise Refused(f"{breach}.")
    nomination.state = State.CONFIRMED if confirm else State.REFUSED
    nomination.note = f"{reason} ({by})"
    nomination.save()
    if group := shipper.group_on(nomination.date):
        volumes = ", ".join(
            f"{grouped(getattr(nomination, n))} {n}" for n in ("nominated", "injected", "withdrawn")
        )
        notify_supplier(
            group.supplier, f"{nomination} is {nomination.state}", f"{volumes}. {reason}"
        )
