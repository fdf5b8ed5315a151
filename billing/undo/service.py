"""Voids moves and changes of rate, and ends service that never began."""

from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import Q
from django.dispatch import receiver

from accounts import events
from accounts.attributes import carry_over, load_timelines
from accounts.models import Account, Contract
from accounts.reads import lock_premise
from billing.ledger.balances import balance_of, budget_difference
from billing.models import Bill, BudgetPlan, ReadWarning
from billing.runs.rejudge import judge_holds_again
from billing.transport.contracts import _check_can_drop
from billing.undo.reads import void_event_reads
from billing.undo.supply import _after_voided_move
from billing.undo.voiding import CANCEL, Voided, Voiding, refuse_if_billed, sentences
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused, listed
from tariffs.rating.numbers import dollars, plain

_KIND = "moves"


def before(contract: Contract) -> Contract | None:
    """The contract at the premise that ended on the day that this one began."""
    return Contract.objects.filter(premise=contract.premise_id, end=contract.start).first()


def is_change_of_rate(contract: Contract) -> bool:
    earlier = before(contract)
    return earlier is not None and earlier.account_id == contract.account_id


@transaction.atomic
def void_move_out(*, contract: Contract, how: Voiding) -> Voided:
    contract = _locked(contract)
    account, day = contract.account, contract.end
    if day is None:
        raise Refused(f"Account {account} is in service, so there is no move out to void.")
    plan = _reopen(contract, how)
    reads = _finish(contract, [day], how)
    address = account.customer.whole_mailing_address
    message = sentences(
        f"The move out on {day} is void, and account {account} is in service again.",
        plan,
        f"Its mail still goes to {address}." if address else "",
    )
    return Voided(message, 1 + reads)


@transaction.atomic
def void_move_in(*, contract: Contract, how: Voiding, previous_stays: bool = False) -> Voided:
    """The service never began. A tenant who left that day stays out, unless `previous_stays`."""
    contract = _locked(contract)
    account, previous = contract.account, before(contract)
    if is_change_of_rate(contract):
        raise Refused(f"Account {account} changed its rate on {contract.start}. Void that instead.")
    if previous_stays and previous is None:
        raise Refused(f"No account moved out of {contract.premise} on {contract.start}.")
    if contract.end and account.contracts.filter(start=contract.end).exists():
        raise Refused(f"Account {account} changed its rate on {contract.end}. Void that first.")
    _drop(contract, "move in", how)
    notes = [_drop_fees(contract, how), _wind_up(account, contract.start, how)]
    if previous and previous_stays:
        notes += [f"Account {previous.account} is in service again.", _reopen(previous, how)]
    elif previous:
        notes.append(f"Account {previous.account} still moved out that day.")
    reads = _finish(contract, [contract.start, *filter(None, [contract.end])], how)
    done = f"Account {account}'s service from {contract.start} is void, and gets no bill."
    return Voided(sentences(done, *notes), 1 + reads)


@transaction.atomic
def void_change_of_rate(*, contract: Contract, how: Voiding) -> Voided:
    """`contract` is the new one. The old one takes its days."""
    contract = _locked(contract)
    account, old = contract.account, before(contract)
    if old is None or old.account_id != account.pk:
        raise Refused(f"Account {account} did not change its rate on {contract.start}.")
    refuse_if_billed(
        account.bills.filter(Q(contract=contract) | Q(end=contract.start)),
        "this change of rate",
        "If only the new rate is wrong, correct the contract's tariff and rebill. Otherwise "
        "cancel the bills first.",
    )
    timelines = {t.contract: t for t in load_timelines([account.pk], load_catalog())[account.pk]}
    carry_over(timelines[contract], timelines[old], as_of_start=False)
    _drop(contract, "change of rate", how)
    Contract.objects.filter(pk=old.pk).update(end=contract.end)
    events.check_contracts(contract.premise, contract.start)
    reads = _finish(contract, [contract.start], how)
    message = (
        f"The change of rate on {contract.start} is void. Account {account} is on {old.tariff}."
    )
    return Voided(message, 1 + reads)


@receiver(events.ending_on_first_day)
def _end_on_first_day(*, contract: Contract, by: str, today: date, **_: Any) -> str:
    how = Voiding("Moved out on the contract's first day.", by, today)
    if not is_change_of_rate(contract):
        return void_move_in(contract=contract, how=how).message
    # The customer was served until then on the old rate, whose end becomes the move out.
    _drop(contract, "change of rate", how)
    _finish(contract, [], how)
    return f"Account {contract.account} moved out on {contract.start}, before its new rate began."


def _locked(contract: Contract) -> Contract:
    lock_premise(contract.premise_id)
    if (stored := Contract.objects.filter(pk=contract.pk).first()) is None:
        raise Refused("The contract has been voided already.")
    return stored


def _reopen(contract: Contract, how: Voiding) -> str:
    """Says what became of its budget plan."""
    account, day = contract.account, contract.end
    assert day
    later = Contract.objects.filter(premise=contract.premise_id).exclude(end__lte=day)
    if first := later.order_by("start").first():
        changed = first.account_id == account.pk and first.start == day
        what = "changed its rate" if changed else "moved in"
        raise Refused(f"Account {first.account} {what} on {first.start}. Void that first.")
    # A move out that was dated on the end of an ordinary bill changed nothing in that bill.
    final = Bill.objects.filter(contract=contract, end=day, record__has_key="final")
    refuse_if_billed(final, f"account {account}'s move out", CANCEL)
    how.correction(_KIND, f"account {account}", day, f"move out, from {contract.tariff}").save()
    Contract.objects.filter(pk=contract.pk).update(end=None)
    events.check_contracts(contract.premise, day)
    kinds = [ReadWarning.Kind.VACANT, ReadWarning.Kind.FEE]
    account.warnings.filter(kind__in=kinds, date__gte=day, seen_by="").delete()
    return _resume_plan(account, day)


def _resume_plan(account: Account, moved_out: date) -> str:
    """One that a final bill ended goes on from where it stood before the cancelled bills."""
    plan = account.budget_plans.order_by("pk").last()
    if plan is None or plan.ended_on is None or plan.ended_on < moved_out:
        return ""
    cancelled = account.bills.filter(
        in_force=False, start__gte=account.billed_to or date.min, record__budget__plan=plan.pk
    )
    if not cancelled.filter(record__has_key="final", bill_date=plan.ended_on).exists():
        return f"Its budget plan ended on {plan.ended_on}. Enrol it again if it should go on."
    note = cancelled.order_by("start", "-pk")[0].record["budget"]
    BudgetPlan.objects.filter(pk=plan.pk).update(
        ended_on=None, amount=note["amount"], year=note["year"], bills_this_year=note["bill"] - 1
    )
    return "Its budget plan goes on."


def _drop(contract: Contract, event: str, how: Voiding) -> None:
    refuse_if_billed(contract.bills.all(), f"this {event}", CANCEL)
    _check_can_drop(contract)
    until = f" until {contract.end}" if contract.end else ""
    old = f"{event}, on {contract.tariff}{until}"
    how.correction(_KIND, f"account {contract.account}", contract.start, old).save()
    stored = Contract.objects.filter(pk=contract.pk)
    if contract.bills.exists():
        stored.update(end=contract.start)  # Cancelled bills name it, so it stays, with no days.
    else:
        stored.delete()


def _drop_fees(contract: Contract, how: Voiding) -> str:
    """Those that were to go on this service's bills."""
    account = contract.account
    later = account.contracts.filter(start__gt=contract.start)
    until = min(later.values_list("start", flat=True), default=date.max)
    fees = account.service_charges.filter(start__gte=contract.start, start__lt=until)
    if later:
        fees = fees.filter(monthly=False)
    names = []
    for fee in fees.order_by("pk"):
        price = (
            dollars(fee.amount)
            if fee.amount is not None
            else f"{plain(fee.quantity)} at {fee.factor}"
        )
        names.append(f"{fee.label} ({price})")
        how.correction("other services", f"account {account}", fee.start, names[-1]).save()
    fees.delete()
    about_it = account.warnings.filter(date__gte=contract.start, date__lt=until, seen_by="")
    about_it.exclude(date=account.billed_to or date.min).delete()
    if not names:
        return ""
    return f"Not charged: {listed(names)}. Adjust the balance for any that is still owed."


def _wind_up(account: Account, start: date, how: Voiding) -> str:
    """Ends what has no service left to go with. Logins stay, to see any balance."""
    notes = []
    if not account.contracts.exclude(end__lte=account.billed_to or date.min).exists():
        # A difference left from earlier service is settled by the next run, with a statement.
        plans = account.budget_plans.filter(ended_on=None)
        if not budget_difference(account) and plans.update(ended_on=how.today):
            notes.append("Its budget plan is ended.")
    if not account.contracts.exists():
        mandates = account.mandates.filter(ended_on=None)
        if mandates.update(ended_on=how.today, ended_because="Service never began."):
            notes.append("Its autopay is ended.")
        Account.objects.filter(pk=account.pk, customer_since=start).update(customer_since=None)
    if balance := balance_of(account):
        notes.append(f"Its balance of {dollars(balance)} stands.")
    return sentences(*notes)


def _finish(contract: Contract, days: list[date], how: Voiding) -> int:
    """Gives how many reads went with the event."""
    premise = contract.premise
    reads = sum(void_event_reads(events.meters_to_read(premise, day), day, how) for day in days)
    _after_voided_move(contract, days, how.today)
    judge_holds_again(premise.accounts.all(), how.today)
    return reads
