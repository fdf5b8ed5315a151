"""Grants of bank volume, exceptions to its limits, and opting out of it and back in."""

from datetime import date
from decimal import Decimal
from statistics import mean

from django.db import transaction
from django.db.models import Q, Sum

from accounts.models import Account
from billing.ledger.locks import lock_accounts
from billing.models import BankEntry, BankGrant, BankingElection, ServiceCharge
from billing.plans.fees import add_service
from billing.transport.customers import Shipper, days_through, locked_shipper, on_transport_rates
from billing.transport.following import _follow_bank
from billing.transport.notices import notify_account
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tariffs.rating.numbers import dollars, grouped, rounded
from tariffs.rating.period import DAY, Period, add_months
from tariffs.rating.transport import Banking


def _last_winter(rules: Banking, year: date) -> Period:
    return Period(rules.in_year_of(year - DAY, rules.withdrawals_from), year)


@transaction.atomic
def grant_volumes(
    *, utility: Utility, on: date, capacity: Decimal, throughput: Decimal, by: str
) -> list[BankGrant]:
    """Shares the storage among the customers who bank on that day and have no grant yet.

    Each gets its part of last winter's throughput. A new one counts as the average of the others.
    """
    shippers = [s for s in on_transport_rates(utility.pk) if s.contract_on(on) and s.rules_on(on)]
    lock_accounts(shipper.account.pk for shipper in shippers)
    years = {s: s.need(on).rules.banking.year_of(on) for s in shippers}
    winters = {s: s.usage_in(_last_winter(s.need(on).rules.banking, years[s])) for s in shippers}
    known = [usage for usage in winters.values() if usage is not None]
    if throughput <= 0 or throughput < sum(known):
        raise Refused(
            f"The throughput must be at least these customers' {grouped(Decimal(sum(known)))}."
        )
    grants = []
    for shipper, usage in winters.items():
        granted = shipper.account.bank_grants.filter(year=years[shipper], incremental=False)
        if not shipper.banks_on(on) or granted.exists():
            continue
        if usage is None and not known:
            raise Refused(
                f"Account {shipper.account} has no winter usage, and nor has any like it."
            )
        whose = "Its own" if usage is not None else "Similar customers'"
        usage = rounded(mean(known), 0) if usage is None else usage
        basis = (
            f"{whose} {grouped(usage)} of {grouped(throughput)} therms, times {grouped(capacity)}"
        )
        if therms := rounded(usage * capacity / throughput, 0):
            grants.append(_grant(shipper, years[shipper], therms, basis, by))
    return grants


def _grant(
    shipper: Shipper, year: date, therms: Decimal, basis: str, by: str, **more: object
) -> BankGrant:
    grant = shipper.account.bank_grants.create(
        year=year, therms=therms, basis=basis, granted_by=by, **more
    )
    _follow_bank(shipper.account, date.max)
    return grant


def _banker(account: Account, day: date) -> tuple[Shipper, Banking]:
    shipper = locked_shipper(account)
    rules = shipper.need(day).rules.banking
    if not shipper.banks_on(day):
        raise Refused(
            f"Account {account} has no banking on {day}: that needs a supplier, and no opt-out."
        )
    return shipper, rules


@transaction.atomic
def grant_one(
    *, account: Account, on: date, therms: Decimal, in_store: Decimal, basis: str, by: str
) -> BankGrant:
    """For a customer of whom more is known, or a bank brought over with gas already in it."""
    shipper, rules = _banker(account, on)
    if account.bank_grants.filter(year=rules.year_of(on), incremental=False).exists():
        raise Refused(f"Account {account} has a grant for the year from {rules.year_of(on)}.")
    if not 0 <= in_store <= therms or not therms:
        raise Refused("The grant must be above 0, and no less than what is in store.")
    if in_store:
        known = account.bank_entries.filter(Q(date__lt=on) | Q(kind=BankEntry.Kind.OPENING))
        if known.values("date", "kind").annotate(net=Sum("therms")).exclude(net=0).exists():
            raise Refused("This bank has earlier entries, so what is in store is known already.")
        account.bank_entries.create(date=on, kind=BankEntry.Kind.OPENING, therms=in_store)
    return _grant(shipper, rules.year_of(on), therms, basis, by)


def _electing(account: Account, on: date) -> tuple[Shipper, date]:
    """The customer, and the start of the year that an election on that day is for."""
    periods = account.utility.election_periods.order_by("first_day")
    if not periods.filter(first_day__lte=on, last_day__gte=on).exists():
        coming = periods.filter(first_day__gt=on).first()
        hint = f"The next is {coming}." if coming else "Enter its dates under Election periods."
        raise Refused(f"{on} is outside the Election Period. {hint}")
    shipper = locked_shipper(account)
    return shipper, add_months(shipper.need(on).rules.banking.year_of(on), 12)


@transaction.atomic
def buy_incremental(
    *, account: Account, on: date, therms: Decimal, by_supplier: bool, by: str
) -> BankGrant:
    """Adds to next year's bank. The customer pays on a bill, or its supplier on a statement."""
    shipper, year = _electing(account, on)
    _banker(account, year)
    terms, rules = shipper.need(year)
    if therms <= 0 or (by_supplier and terms.group is None):
        raise Refused("The volume must be above 0, and a supplier that buys it must be named.")
    buyer, basis = terms.group if by_supplier else None, f"Bought on {on}"
    if account.bank_grants.filter(basis=basis, therms=therms, bought_by=buyer).exists():
        raise Refused(f"That purchase of {grouped(therms)} therms on {on} is on record already.")
    if not by_supplier:
        charge = ServiceCharge(account=account, label="Incremental banking", start=year)
        add_service(charge.priced_by(rules.prices.incremental_banking, therms, "therm"))
    return _grant(shipper, year, therms, basis, by, incremental=True, bought_by=buyer)


@transaction.atomic
def allow_exception(
    *,
    account: Account,
    first_day: date,
    last_day: date,
    daily_therms: Decimal,
    reason: str,
    by: str,
) -> None:
    """Raises the daily limit. The seasons, the bank's size and its minimums still hold."""
    _banker(account, days_through(first_day, last_day).start)
    asked = {"first_day": first_day, "last_day": last_day, "daily_therms": daily_therms}
    if not account.bank_exceptions.filter(**asked).exists():
        account.bank_exceptions.create(**asked, reason=reason, approved_by=by)


@transaction.atomic
def opt_out(*, account: Account, on: date, agreement: str, by: str) -> BankingElection:
    shipper, year = _electing(account, on)
    _banker(account, year)
    terms, rules = shipper.need(year)
    if not agreement.strip():
        raise Refused("Opting out needs a signed agreement. Say which it is.")
    if terms.delivery != "basic":
        raise Refused("Only a customer on Basic delivery may opt out of banking.")
    if (usage := shipper.annual_usage(on)) <= rules.banking.opt_out_above:
        least = grouped(rules.banking.opt_out_above)
        raise Refused(f"Opting out needs more than {least} therms a year, not {grouped(usage)}.")
    if (
        account.service_charges.filter(factor=rules.prices.backup_supply)
        .exclude(end__lte=year)
        .exists()
    ):
        raise Refused(f"Back-up supply needs banking. End it by {year} first.")
    if account.bank_grants.filter(year=year, incremental=True).exists():
        raise Refused(f"Incremental volumes have been bought for the year from {year}.")
    shipper.amend(year, banking=False)
    _follow_bank(account, year)
    return account.banking_elections.create(
        banking=False, elected_on=on, effective=year, note=agreement, in_effect=True, recorded_by=by
    )


@transaction.atomic
def ask_to_return(
    *, account: Account, on: date, capacity: str, cost_estimate: Decimal, by: str
) -> BankingElection:
    """Records the capacity that the utility found, and sends the customer the likely cost."""
    shipper, year = _electing(account, on)
    terms, rules = shipper.need(year)
    if terms.banking:
        raise Refused(f"Account {account} has not opted out of banking.")
    months = rules.banking.opt_out_months
    out = account.banking_elections.filter(banking=False).order_by("effective").last()
    if out and year < (earliest := add_months(out.effective, months)):
        raise Refused(f"An opt-out lasts {months} months at least, so until {earliest}.")
    if not capacity.strip():
        raise Refused("A return needs pipeline or storage capacity. Say what was found.")
    body = (
        f"There is capacity for you to bank gas again from {year}. We estimate the cost at "
        f"{dollars(cost_estimate)}. Tell us whether to go ahead."
    )
    notify_account(account, "Returning to banking", body)
    # A new estimate takes the place of one that the customer has not answered.
    account.banking_elections.filter(in_effect=False).delete()
    return account.banking_elections.create(
        banking=True,
        elected_on=on,
        effective=year,
        note=capacity,
        cost_estimate=cost_estimate,
        in_effect=False,
        recorded_by=by,
    )


@transaction.atomic
def confirm_return(*, election: BankingElection, cost: Decimal) -> None:
    """The customer has seen the estimate and goes ahead. What it really cost goes on a bill."""
    shipper = locked_shipper(election.account)
    if not BankingElection.objects.filter(pk=election.pk).exists():
        raise Refused("This request has been voided, or a later one has taken its place.")
    if shipper.need(election.effective).terms.banking:
        raise Refused("The account is back on banking already.")
    shipper.amend(election.effective, banking=True)
    BankingElection.objects.filter(pk=election.pk).update(in_effect=True)
    _follow_bank(election.account, election.effective)
    if cost:
        charge = ServiceCharge(account=election.account, label="Return to banking", amount=cost)
        charge.start, charge.taxed, charge.in_late_charge = election.effective, True, True
        add_service(charge)
