"""Issues balancing statements, and replaces those whose gas days or prices were corrected."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import Max

from accounts.models import Account, Customer, Premise, Supplier, SupplyGroup
from billing.models import BalancingStatement, Posting
from billing.receivables.books import PLANNED_DAYS_AHEAD, changing
from billing.transport.balancing import GroupMonth
from billing.transport.failures import _note_defaults
from billing.transport.nominations import GAS_DAYS_LOCK
from billing.transport.notices import notify_supplier
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.factors import FactorTable
from tariffs.rating.numbers import ZERO, cents, dollars
from tariffs.rating.period import add_months


def run_balancing(*, month: date, on: date, by: str) -> dict[str, Any]:
    """A statement for each group. One that would come out the same is left as it is."""
    factors, issued, total, holds = FactorTable(), 0, cents(ZERO), []
    _note_defaults(Supplier.objects.all())
    for group in SupplyGroup.objects.select_related("supplier").order_by("pk"):
        old = _standing(in_force(group, month))
        try:
            statement = _issue(group, month, factors, on, by)
        except Refused as refusal:
            holds.append({"group": str(group), "reason": str(refusal)})
            continue
        if statement:
            issued += 1
            total += statement.posting.amount - (old.amount if old else 0)
    return {"issued": issued, "held": len(holds), "total": str(total), "holds": holds}


def in_force(group: SupplyGroup, month: date) -> BalancingStatement | None:
    return group.statements.filter(month=month, replacement=None).first()


def _out_of_date(groups: Iterable[SupplyGroup], since: date) -> Iterator[BalancingStatement]:
    """The statements from that day's month on that would not come out the same today."""
    standing = BalancingStatement.objects.filter(
        group__in=groups, month__gte=since.replace(day=1), replacement=None, posting__reversal=None
    )
    factors = None
    for old in standing.select_related("group__supplier").order_by("month", "pk"):
        netted, factors = GroupMonth(old.group, old.month), factors or FactorTable()
        try:
            lines = [line.as_json() for line in netted.lines(factors)]
        except Refused:
            yield old
            continue
        if (lines, [day.as_json() for day in netted.days]) != (old.lines, old.days):
            yield old


def _never_issued(groups: Iterable[SupplyGroup], since: date) -> Iterator[tuple[date, SupplyGroup]]:
    """Months that were balanced when the group had no customer in them, as it now has."""
    known = set(BalancingStatement.objects.values_list("month", "group"))
    if not known:
        return
    month, latest = since.replace(day=1), max(month for month, _ in known)
    # A month in which no group had a customer left no sign of being balanced, but for its bills.
    theirs = Account.objects.filter(contracts__terms__group__in=groups)
    billed_to = theirs.aggregate(day=Max("billed_to", default=date.min))["day"]
    while month <= latest or add_months(month, 1) <= billed_to:
        for group in groups:
            if (month, group.pk) not in known and GroupMonth(group, month).members:
                yield month, group
        month = add_months(month, 1)


@transaction.atomic
def _issue(
    group: SupplyGroup, month: date, factors: FactorTable, on: date, by: str
) -> BalancingStatement | None:
    lock(GAS_DAYS_LOCK)
    netted, old = GroupMonth(group, month), in_force(group, month)
    priced = netted.lines(factors)
    lines, days = [line.as_json() for line in priced], [day.as_json() for day in netted.days]
    standing = _standing(old)
    if (lines, days) == ((old.lines, old.days) if old and standing else ([], [])):
        return None
    account = _ledger_account(group.supplier)
    total = cents(sum((line.amount for line in priced), ZERO))
    reason = f"{group}, {month:%B %Y}"
    posting = Posting(
        kind="balancing", account=account, date=on, amount=total, reason=reason, author=by
    )
    with changing(
        [account.pk, standing.account_id if standing else None], days_ahead=PLANNED_DAYS_AHEAD
    ) as books:
        if standing:
            posting.follows_id = standing.follows_id or standing.pk
            books.post([books.undoing(standing, "balancing_reversal", on=on, reason=reason, by=by)])
        books.post([posting])
    statement = group.statements.create(
        month=month, posting=posting, replaces=old, lines=lines, days=days
    )
    details = "".join(f"\n{line.label}: {dollars(line.amount)}. {line.why}." for line in priced)
    replacing = (
        f" It replaces statement {old.pk}, for {dollars(old.posting.amount)}." if old else ""
    )
    body = f"{reason}: {dollars(total)}, on account {account}.{replacing}\n{details}"
    notify_supplier(group.supplier, str(statement), body)
    return statement


def _standing(statement: BalancingStatement | None) -> Posting | None:
    """Its posting, unless a clerk has reversed that."""
    return (
        Posting.objects.filter(pk=statement.posting_id, reversal=None).first()
        if statement
        else None
    )


def _ledger_account(supplier: Supplier) -> Account:
    """An agent's is its own. A supplier gets one with its first statement."""
    supplier.refresh_from_db()
    if account := supplier.agent_of or supplier.account:
        return account
    number = f"SUPPLIER-{supplier.pk}"
    if Account.objects.filter(number=number).exists():
        raise Refused(
            f"The account number {number} is taken. Give {supplier} an account on its page."
        )
    supplier.account = Account.objects.create(
        number=number,
        utility=supplier.utility,
        customer=Customer.objects.create(name=supplier.name, email=supplier.email),
        premise=Premise.objects.create(address="A supplier, with no service address"),
    )
    supplier.save(update_fields=["account"])
    return supplier.account
