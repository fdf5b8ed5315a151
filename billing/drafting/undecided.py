"""What holds a transport customer's bills until someone decides who supplies it."""

from collections.abc import Mapping, Sequence
from datetime import date

from accounts.models import ContractTerms
from billing.metering.facts import AccountFacts, Held
from billing.models import SupplierDefault, SupplyChange

_DEFAULT, _RETURN = "default", "supply"


def _default_waits(supplier: str, start: date) -> str:
    return (
        f"{supplier} is in default from {start}, having failed to nominate or deliver. A "
        "supervisor must declare the default or excuse it, under Supplier defaults."
    )


def _load_undecided(accounts: Mapping[int, AccountFacts], ids: Sequence[int]) -> None:
    failing = ContractTerms.objects.filter(
        contract__account__in=ids, group__supplier__defaults__state=SupplierDefault.State.WAITING
    )
    for account, contract_id, effective, supplier, start in failing.values_list(
        "contract__account",
        "contract",
        "effective",
        "group__supplier__name",
        "group__supplier__defaults__start",
    ):
        facts, since = accounts[account], max(effective, start)
        for contract in (each for each in facts.contracts if each.id == contract_id):
            if since < min([contract.end, *(day for day, _ in contract.terms if day > effective)]):
                hold = Held(_DEFAULT, _default_waits(supplier, start))
                facts.transport.undecided.append((since, hold))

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
