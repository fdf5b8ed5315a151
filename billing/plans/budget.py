"""Joining and leaving the Budget Payment Plan. Runs bill and settle it: see drafting/budget.py."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

from django.db import transaction

from accounts.models import Account
from billing.drafting.budget import BILLS_A_YEAR, level_amount
from billing.drafting.load import Rates, load_accounts
from billing.drafting.pricing import in_unit
from billing.drafting.taxes import with_taxes
from billing.ledger.balances import budget_difference
from billing.ledger.locks import lock_accounts
from billing.metering.facts import AccountFacts, PastPeriod
from billing.models import BudgetPlan, Posting
from billing.receivables.books import PLANNED_DAYS_AHEAD, Books, changing
from tariffs.common.errors import Refused
from tariffs.rating.determinants import Determinants
from tariffs.rating.engine import price
from tariffs.rating.errors import CannotBill
from tariffs.rating.numbers import cents
from tariffs.rating.period import DAY, Period, add_months
from tariffs.weather import NORMAL_WEATHER


@transaction.atomic
def suggested_amount(account: Account, *, on: date) -> Decimal:
    """A twelfth of the last 12 bills. Imported usage stands in for bills that came before ours."""
    rates = Rates()
    (facts,) = load_accounts([account.pk], rates)
    year = facts.history[-BILLS_A_YEAR:]
    if len(year) < BILLS_A_YEAR:
        raise Refused(f"The account has {len(year)} of the 12 months needed. Give an amount.")
    return level_amount([_amount(past, facts, rates, on) for past in year])


def _amount(past: PastPeriod, facts: AccountFacts, rates: Rates, on: date) -> Decimal:
    """What was billed or, for usage imported without that, what its season would cost now."""
    if past.amount is not None:
        return past.amount
    cause = ""
    for contract in facts.contracts[-1:]:
        attributes = contract.terms_on(max(on, contract.start)).attributes
        for back in range(-1, BILLS_A_YEAR):
            end = add_months(on, -back, on_day=1)
            period = Period(end - DAY * past.period.days, end)
            try:
                given = Determinants(
                    period=period,
                    usage=in_unit(past, contract.tariff.rules.unit, facts, rates).usage,
                    factors=rates.factors.for_month(contract.tariff, period.month),
                    terms=replace(contract.terms[-1][1], attributes=attributes),
                    sales_tax_percent=facts.sales_tax_percent,
                    degree_days=NORMAL_WEATHER,
                )
                rules = contract.tariff.rules
                rules = rules.always_on(rules.version_on(period.last_day))
                given, _ = with_taxes(facts, rules, given)
                return price(rules, replace(given, period=past.period)).total
            except CannotBill as refusal:
                cause = f" {refusal}" if refusal.kind == "attribute" else cause
    raise Refused(
        f"The usage from {past.period} has no amount and cannot be priced. Give an amount.{cause}"
    )


@transaction.atomic
def enrol(*, account: Account, on: date, by: str, amount: Decimal | None = None) -> BudgetPlan:
    """The next 12 bills ask for the level amount."""
    lock_accounts([account.pk])
    if account.budget_plans.filter(ended_on=None).exists():
        raise Refused(f"Account {account} is on the budget plan already.")
    if not account.contracts.filter(end=None).exists():
        raise Refused(f"Account {account} is not in service.")
    amount = suggested_amount(account, on=on) if amount is None else amount
    if amount <= 0 or amount != cents(amount):
        raise Refused("The level amount must be a whole number of cents above 0.")
    return account.budget_plans.create(amount=amount, started_on=on, started_by=by)


@transaction.atomic
def leave(*, account: Account, on: date, reason: str, by: str) -> Decimal:
    """The running difference falls due, or becomes a credit. Gives that difference."""
    lock_accounts([account.pk])
    if not account.budget_plans.filter(ended_on=None).update(ended_on=on):
        raise Refused(f"Account {account} is not on the budget plan.")
    account.refresh_from_db(fields=["billed_to"])
    bill_to_come = account.contracts.exclude(end__lte=account.billed_to or date.min).exists()
    if not bill_to_come and budget_difference(account) > 0:
        raise Refused(
            "Service has ended. The next billing run settles the plan, with a final statement."
        )
    return settle(account, on=on, reason=reason, by=by)


def settle(account: Account, *, on: date, reason: str, by: str) -> Decimal:
    with changing([account.pk], days_ahead=PLANNED_DAYS_AHEAD) as books:
        return settle_in(books, account, on=on, reason=reason, by=by)


def settle_in(books: Books, account: Account, *, on: date, reason: str, by: str) -> Decimal:
    if amount := budget_difference(account):
        kind = Posting.Kind.SETTLEMENT
        books.post(
            [Posting(kind=kind, account=account, date=on, amount=amount, reason=reason, author=by)]
        )
    return amount


def resume(settlement: Posting) -> None:
    """Puts the account back on the plan that it left, since that settlement is being reversed."""
    account = settlement.account
    assert account
    plan = account.budget_plans.latest("pk")
    if plan.ended_on is None:
        return
    billed_since = account.bills.filter(journal__gt=settlement.pk).exists()
    if (
        billed_since
        or plan.ended_on != settlement.date
        or not account.contracts.filter(end=None).exists()
    ):
        raise Refused(
            "The difference has no plan to go back to. Put the account on the budget plan first, "
            "or adjust its balance."
        )
    account.budget_plans.filter(pk=plan.pk).update(ended_on=None)
