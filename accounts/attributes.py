"""A contract's attributes, such as its city: reading a value, and setting it from a date."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from accounts.models import Contract, ContractTerms
from tariffs.catalog import Catalog
from tariffs.common.database import among
from tariffs.common.errors import Refused
from tariffs.common.importing.columns import YES_NO
from tariffs.common.importing.headings import word_key
from tariffs.models import Correction
from tariffs.rating.attribute_uses import uses_in
from tariffs.rating.attributes import as_declared, value_key
from tariffs.rating.numbers import plain
from tariffs.rating.tariff import Tariff
from tariffs.rating.values import unknown

KIND, NOT_SET = "attributes", "(not set)"
# An annexation, or the end of a year's assistance, is known long before its day.
DAYS_AHEAD = 731
_OWN_FIELDS = ("id", "contract", "effective", "attributes")


def declared_name(tariff: Tariff, name: str) -> str | None:
    """As the tariff spells it."""
    if name in tariff.attributes:
        return name
    return next((each for each in tariff.attributes if word_key(each) == word_key(name)), None)


def read_attribute(tariff: Tariff, name: str, value: object) -> tuple[str, str]:
    """The name and the value as the tariff spells them."""
    if (own := declared_name(tariff, name)) is None:
        raise Refused(f"On {tariff.key}, {unknown('attribute', name, list(tariff.attributes))}")
    text = plain(value) if isinstance(value, Decimal) else str(value).strip()
    if tariff.attributes[own] == "flag":
        text = str(YES_NO.get(text.casefold(), text))
    try:
        return own, as_declared(own, tariff.attributes[own], text)
    except ValueError as error:
        raise Refused(f"On {tariff.key}, {error}") from None


def read_attributes(tariff: Tariff, values: Mapping[str, object]) -> dict[str, str]:
    return dict(read_attribute(tariff, name, value) for name, value in values.items())


def fitting(tariff: Tariff, values: Mapping[str, str]) -> dict[str, str]:
    """Those of another contract's attributes that mean something on this tariff."""
    fit: dict[str, str] = {}
    for name, value in values.items():
        try:
            fit.update([read_attribute(tariff, name, value)])
        except Refused:
            continue
    return fit


def needed(tariff: Tariff, since: date, until: date | None = None) -> list[str]:
    """The attributes that the versions of those days use."""
    if not tariff.attributes:
        return []
    first = tariff.nearest_version(since).effective or date.min
    versions = (
        v for v in tariff.versions if first <= (v.effective or date.min) < (until or date.max)
    )
    used = {use.name for use in uses_in(tuple(versions))}
    return [name for name in tariff.attributes if name in used]


def shared_terms(terms: ContractTerms) -> dict[str, object]:
    """All that it sets but its attributes."""
    fields = ContractTerms._meta.concrete_fields
    return {f.attname: getattr(terms, f.attname) for f in fields if f.name not in _OWN_FIELDS}


class Entry(NamedTuple):
    day: date
    name: str
    value: str


class Change(NamedTuple):
    """`old` and `new` are what that very day sets. None is no entry."""

    day: date
    name: str
    old: str | None
    new: str | None

    def correction(self, account: object, *, by: str, reason: str = "") -> Correction:
        """Unsaved."""
        return Correction(
            kind=KIND,
            subject=f"{self.name} of account {account}",
            date=self.day,
            old_value=self.old or NOT_SET,
            new_value=self.new or NOT_SET,
            reason=reason,
            corrected_by=by,
        )


class Timeline:
    """One contract's attributes over time. Changes stay in memory until `save_timelines`."""

    def __init__(self, contract: Contract, tariff: Tariff, terms: list[ContractTerms]) -> None:
        self.contract, self.tariff, self.terms = contract, tariff, terms
        self.start, self.end = contract.start, contract.end or date.max
        # The contract that a change of rate began.
        self.following: Timeline | None = None
        self.changed: dict[date, ContractTerms] = {}

    def entries(self) -> list[Entry]:
        """Oldest first."""
        return [
            Entry(max(terms.effective, self.start), name, value)
            for terms in self.terms
            for name, value in sorted(terms.attributes.items())
        ]

    def on(self, day: date) -> dict[str, str]:
        return {each.name: each.value for each in self.entries() if each.day <= day}

    def at_end(self) -> dict[str, str]:
        return {each.name: each.value for each in self.entries() if each.day < self.end}

    def set_on(self, day: date, name: str) -> str | None:
        return next((e.value for e in reversed(self.entries()) if e[:2] == (day, name)), None)

    def set(self, day: date, name: str, value: str) -> Change | None:
        """Nothing changes if that is the value on that day already."""
        now = self.on(day).get(name)
        if now is not None and value_key(now) == value_key(value):
            return None
        return self.put(day, name, value)

    def put(self, day: date, name: str, value: str | None) -> Change:
        """None takes the day's entry away."""
        change, last = Change(day, name, self.set_on(day, name), value), self.at_end().get(name)
        terms = self._terms_from(day)
        others = {other: kept for other, kept in terms.attributes.items() if other != name}
        terms.attributes = others if value is None else others | {name: value}
        self.changed[terms.effective] = terms
        if self.following and last != (now := self.at_end().get(name)):
            self.following._follow(name, last, now)
        return change

    def _follow(self, name: str, old: str | None, new: str | None) -> None:
        """A value that a change of rate only copied changes with its original."""
        if (own := declared_name(self.tariff, name)) is None:
            return
        copied, value = (fitting(self.tariff, {own: v} if v else {}).get(own) for v in (old, new))
        if self.set_on(self.start, own) == copied != value:
            self.put(self.start, own, value)

    def _terms_from(self, day: date) -> ContractTerms:
        started = [terms for terms in self.terms if terms.effective <= day]
        if not started:
            raise Refused(f"The contract has no terms in force on {day}. Add them.")
        if max(started[-1].effective, self.start) == day:
            return started[-1]
        terms = copy(started[-1])
        terms.pk, terms.effective, terms.attributes = None, day, {}
        self.terms.insert(len(started), terms)
        return terms

    def idle(self) -> Iterator[ContractTerms]:
        """Terms that were there only for an attribute which has been taken away."""
        for before, terms in zip(self.terms, self.terms[1:], strict=False):
            is_emptied = terms.effective in self.changed and not terms.attributes
            if is_emptied and shared_terms(before) == shared_terms(terms):
                yield terms


def load_timelines(account_ids: Iterable[int], catalog: Catalog) -> dict[int, list[Timeline]]:
    """By account, oldest first."""
    contracts = Contract.objects.filter(account__in=among(account_ids)).order_by("start")
    found: dict[int, list[Timeline]] = defaultdict(list)
    for contract in contracts.prefetch_related("terms"):
        rules, earlier = catalog.by_id[contract.tariff_id].rules, found[contract.account_id]
        timeline = Timeline(contract, rules, list(contract.terms.all()))
        if earlier and earlier[-1].end == timeline.start:
            earlier[-1].following = timeline
        earlier.append(timeline)
    return found


def save_timelines(timelines: Collection[Timeline]) -> None:
    idle = [terms for timeline in timelines for terms in timeline.idle()]
    unwanted = set(map(id, idle))
    kept = [t for each in timelines for t in each.changed.values() if id(t) not in unwanted]
    ContractTerms.objects.filter(pk__in=[terms.pk for terms in idle if terms.pk]).delete()
    ContractTerms.objects.bulk_update([t for t in kept if t.pk], ["attributes"], batch_size=1000)
    ContractTerms.objects.bulk_create([t for t in kept if not t.pk], batch_size=1000)


def place_of(timelines: Sequence[Timeline], day: date, name: str) -> tuple[Timeline, date]:
    """The first contract from that day on whose tariff has the attribute, and the day in it."""
    later = [each for each in timelines if each.end > day]
    if not later:
        raise Refused(f"The account has no service on or after {day}")
    timeline = next((each for each in later if declared_name(each.tariff, name)), later[0])
    return timeline, max(day, timeline.start)


def carry_over(old: Timeline, new: Timeline, *, as_of_start: bool) -> None:
    """Moves the changes that are dated after a change of rate to the contract with those days."""
    day = max(old.start, new.start)
    old.following = new.following = None
    if as_of_start:
        for name, value in fitting(new.tariff, old.on(day)).items():
            if name not in new.on(day):
                new.put(day, name, value)
    for entry in old.entries():
        if entry.day > day:
            for name, value in fitting(new.tariff, {entry.name: entry.value}).items():
                new.set(entry.day, name, value)
                old.put(entry.day, entry.name, None)
    save_timelines([old, new])
