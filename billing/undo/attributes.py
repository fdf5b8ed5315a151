"""Voids an entry of a contract's attribute, and those that an import of accounts made."""

from collections.abc import Sequence
from datetime import date

from django.db import transaction
from django.db.models import QuerySet

from accounts.attributes import (
    KIND,
    NOT_SET,
    Timeline,
    declared_name,
    load_timelines,
    needed,
    save_timelines,
)
from accounts.models import Account
from accounts.reads import lock_premise
from billing.models import Bill
from billing.runs.attributes import follow_up
from billing.undo.replaced import corrected_by_hand, keep_on_record, replaced_by
from billing.undo.voiding import Voided, Voiding, refuse_if_billed, sentences
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused, quoted
from tariffs.models import Correction, ImportRecord
from tariffs.rating.period import DAY


@transaction.atomic
def void_attribute(*, account: Account, on: date, name: str, how: Voiding) -> Voided:
    """The value before it takes its days."""
    lock_premise(account.premise_id)
    timelines = load_timelines([account.pk], load_catalog())[account.pk]
    timeline = _holding(timelines, on)
    name = (timeline and declared_name(timeline.tariff, name)) or name
    if timeline is None or (value := timeline.set_on(on, name)) is None:
        raise Refused(f"Account {account} has no entry of {quoted(name)} dated {on}.")
    timeline.put(on, name, None).correction(account, by=how.by, reason=how.reason).save()
    _check_no_bill_is_left_without(timelines)
    save_timelines(timelines)
    now = timeline.on(on).get(name)
    return Voided(
        sentences(
            f"The entry of {name} as {value} from {on} is void.",
            f"It stays {now}." if now else "Bills that need it are held until it is set.",
            follow_up([account.pk], how.today),
        )
    )


def set_by(record: ImportRecord) -> QuerySet[Account]:
    """The stored accounts whose attributes the import set."""
    notes = Correction.objects.filter(source_import=record, kind=KIND)
    numbers = {_parted(subject)[1] for subject in notes.values_list("subject", flat=True)}
    return Account.objects.filter(number__in=numbers)


def take_back_attributes(record: ImportRecord, how: Voiding) -> Voided:
    """Counts accounts. A value that has been corrected since stays."""
    by_hand, catalog = corrected_by_hand(record, KIND), load_catalog()
    ids = dict(set_by(record).exclude(source_import=record).values_list("number", "pk"))
    restored, kept = set(), set()
    for batch in list(replaced_by(record, KIND)):
        named = [(each, *_parted(each.subject)) for each in batch]
        named = [(each, name, number) for each, name, number in named if number in ids]
        timelines, notes = load_timelines({ids[number] for *_, number in named}, catalog), []
        for each, name, number in named:
            timeline = _holding(timelines[ids[number]], each.day)
            stands = timeline and timeline.set_on(each.day, name) == each.value
            if not timeline or not stands or (each.subject, each.day, each.value) in by_hand:
                kept.add(ids[number])
                continue
            change = timeline.put(each.day, name, None if each.back_to == NOT_SET else each.back_to)
            notes.append(change.correction(number, by=how.by, reason=how.reason))
            restored.add(ids[number])
        touched = [timeline for each in timelines.values() for timeline in each]
        _check_no_bill_is_left_without(touched)
        save_timelines(touched)
        keep_on_record(record, notes)
    message = follow_up(restored, how.today) if restored else ""
    return Voided(message, 0, len(restored), len(kept - restored))


def _parted(subject: str) -> tuple[str, str]:
    name, _, number = subject.partition(" of account ")
    return name, number


def _holding(timelines: Sequence[Timeline], day: date) -> Timeline | None:
    return next((each for each in timelines if each.start <= day < each.end), None)


def _check_no_bill_is_left_without(timelines: Sequence[Timeline]) -> None:
    """Such a bill could never be rebilled."""
    changed = {each.contract.pk: each for each in timelines if each.changed}
    bills = Bill.objects.filter(
        contract__in=changed, in_force=True, record__request__has_key="attributes"
    )
    resting = []
    for pk, contract, start, end, used in bills.values_list(
        "pk", "contract", "start", "end", "record__request__attributes"
    ):
        lost = used.keys() - changed[contract].on(end - DAY).keys()
        if lost and not lost.isdisjoint(needed(changed[contract].tariff, start, end)):
            resting.append(pk)
    refuse_if_billed(Bill.objects.filter(pk__in=resting), "an attribute with no earlier value")
