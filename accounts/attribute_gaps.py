"""Finds the contracts whose attributes their tariff could not price."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cache
from itertools import groupby
from operator import attrgetter
from typing import Any

from django.db.models import F
from django.dispatch import receiver

from accounts.attributes import fitting, needed
from accounts.models import ContractTerms
from tariffs.catalog import StoredTariff
from tariffs.common.errors import listed, quoted
from tariffs.store import tariff_imported


@receiver(tariff_imported)
def _say_what_will_be_held(*, tariff: StoredTariff, **_: Any) -> list[str]:
    if not tariff.rules.attributes:
        return []
    accounts: dict[str, dict[str, None]] = defaultdict(dict)
    for cause, number in _gaps(tariff):
        accounts[cause][number] = None
    return [
        f"{cause}: {'accounts' if len(numbers) > 1 else 'account'} {listed(numbers)}. Bills "
        "that need it are held until it is set, on the account or by an import of accounts."
        for cause, numbers in accounts.items()
    ]


def _gaps(tariff: StoredTariff) -> Iterator[tuple[str, str]]:
    """Each cause with an account's number, for the days that are yet to be billed."""
    rules = tariff.rules
    needs = cache(lambda since, until: needed(rules, since, until))
    rows = (
        ContractTerms.objects.filter(contract__tariff=tariff.id)
        .annotate(
            number=F("contract__account__number"),
            billed_to=F("contract__account__billed_to"),
            start=F("contract__start"),
            end=F("contract__end"),
        )
        .order_by("number", "contract", "effective")
        .values_list(
            "contract", "effective", "attributes", "number", "billed_to", "start", "end", named=True
        )
    )
    for _, group in groupby(rows.iterator(5000), attrgetter("contract")):
        terms = list(group)
        contract = terms[0]
        since, end = max(contract.start, contract.billed_to or date.min), contract.end or date.max
        if since >= end:
            continue
        at_first = {n: v for t in terms if t.effective <= since for n, v in t.attributes.items()}
        later = [pair for t in terms if since < t.effective < end for pair in t.attributes.items()]
        for name, value in (*at_first.items(), *later):
            if name in rules.attributes and not fitting(rules, {name: value}):
                yield f"{rules.key} no longer has the {name} {quoted(value)}", contract.number
        for name in needs(since, contract.end):
            if name not in at_first and name not in dict(later):
                yield f"The attribute {name} is needed and not set", contract.number
