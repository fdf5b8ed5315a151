"""What holds a transport customer's bills until someone decides who supplies it."""

from collections.abc import Mapping, Sequence
from datetime import date

from accounts.models import ContractTerms
from billing.drafting.bank import _version_on
from billing.metering.facts import AccountFacts, Held
from billing.models import SupplierDefault, SupplyChange

_DEFAULT, _RETURN = "default", "supply"
_State = SupplierDefault.State


def _default_waits(supplier: str, start: date) -> str:
    return (
        f"{supplier} is in default from {start}, having failed to nominate or deliver. A "
        "supervisor must declare the default or excuse it, under Supplier defaults."
    )


def _default_missed(supplier: str, start: date, account: object) -> str:
    return (
        f"{supplier} was declared in default from {start} before account {account} was on record "
        "as its customer that day. A supervisor must declare it again, under Supplier defaults."
    )


def _load_undecided(accounts: Mapping[int, AccountFacts], ids: Sequence[int]) -> None:
    """Call once the gaps in supply are loaded."""
    failing = ContractTerms.objects.filter(
        contract__account__in=ids,
        group__supplier__defaults__state__in=[_State.WAITING, _State.DECLARED],
    ).order_by("group__supplier__defaults__start")
    for account, number, contract_id, effective, supplier, start, state in failing.values_list(
        "contract__account",
        "contract__account__number",
        "contract",
        "effective",
        "group__supplier__name",
        "group__supplier__defaults__start",
        "group__supplier__defaults__state",
    ):
        facts, since = accounts[account], max(effective, start)
        if state == _State.WAITING:
            reason = _default_waits(supplier, start)
        elif effective <= start and _counts_on_a_supplier(facts, start):
            reason = _default_missed(supplier, start, number)
        else:
            continue
        for contract in (each for each in facts.contracts if each.id == contract_id):
            if since < min([contract.end, *(day for day, _ in contract.terms if day > effective)]):
                facts.transport.undecided.append((since, Held(_DEFAULT, reason)))

    waiting = SupplyChange.objects.filter(account__in=ids, approved_by="", ended_on__isnull=False)
    for change in waiting:
        facts = accounts[change.account_id]
        if any(each.start <= change.effective < each.end for each in facts.contracts):
            reason = (
                f"Its supply agreement ended on {change.ended_on}, and nobody supplies it from "
                f"{change.effective}. Switch it to a supplier, or have a supervisor approve or "
                "put off its return, under Supply changes."
            )
            facts.transport.undecided.append((change.effective, Held(_RETURN, reason)))


def _counts_on_a_supplier(facts: AccountFacts, day: date) -> bool:
    version = _version_on(facts, day)
    in_gap = any(gap.start <= day < gap.end for gap in facts.transport.gaps)
    return bool(version and version.transport) and not in_gap
