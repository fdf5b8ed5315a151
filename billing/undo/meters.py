"""Voids meter events. An event is not stored: it is an installation's start, its end, or both."""

from datetime import date

from django.db import transaction
from django.db.models import Q

from accounts.events import check_contracts
from accounts.models import Installation, Meter, Read
from accounts.reads import lock_premises
from billing.models import Bill
from billing.runs.rejudge import judge_holds_again
from billing.undo.marks import restore_events_mark
from billing.undo.reads import void_event_reads
from billing.undo.voiding import Voided, Voiding, refuse_if_billed, sentences
from tariffs.common.errors import Refused
from tariffs.rating.numbers import plain

_KIND = "meter events"


@transaction.atomic
def void_installation(*, installation: Installation, how: Voiding) -> Voided:
    """Voids what began it: the adding of the meter, an exchange or a change of set-up."""
    new = _locked(installation)
    return _void(_pairs(new.premise_id, new.start).get(new), new, how)


@transaction.atomic
def void_removal(*, installation: Installation, how: Voiding) -> Voided:
    """Voids what ended it: the removal of the meter, an exchange or a change of set-up."""
    old = _locked(installation)
    if old.end is None:
        raise Refused(f"Meter {old.meter} is still installed, so there is no removal to void.")
    successors = {before: new for new, before in _pairs(old.premise_id, old.end).items()}
    return _void(old, successors.get(old), how)


def _locked(installation: Installation) -> Installation:
    # Its meters' other premises too, where a bill or an event may need the same read.
    meters = Installation.objects.filter(premise=installation.premise_id).values("meter")
    lock_premises(Installation.objects.filter(meter__in=meters).values("premise"))
    if (stored := Installation.objects.filter(pk=installation.pk).first()) is None:
        raise Refused("The installation has been voided already.")
    return stored


def _pairs(premise_id: int, day: date) -> dict[Installation, Installation]:
    """Each installation that began that day, with the one whose place it took."""
    here = Installation.objects.filter(premise=premise_id).order_by("pk")
    begun, ended = list(here.filter(start=day)), list(here.filter(end=day))
    reads = Read.objects.filter(meter__in=here.values("meter"), date=day).order_by("pk")
    entered = dict(reads.values_list("meter", "pk"))
    pairs = {new: old for new in begun for old in ended if new.meter_id == old.meter_id}
    # An exchange enters the old meter's read just before the new one's.
    for in_order in (True, False):
        for new in (each for each in begun if each not in pairs):
            free = [
                old
                for old in ended
                if old not in pairs.values()
                and old.station == new.station
                and (entered.get(old.meter_id, 0) < entered.get(new.meter_id, 0) or not in_order)
            ]
            if free:
                pairs[new] = max(free, key=lambda old: entered.get(old.meter_id, 0))
    return pairs


def _void(old: Installation | None, new: Installation | None, how: Voiding) -> Voided:
    either = new or old
    assert either
    premise, day = either.premise, new.start if new else either.end
    assert day
    event = _described(old, new)
    _check_bills(either, old, day, event)
    if new and new.end:
        raise Refused(f"Meter {new.meter} was removed or changed on {new.end}. Void that first.")
    if old:
        others = old.meter.installations.filter(start__gte=day).exclude(pk=new.pk if new else 0)
        if later := others.order_by("start").first():
            raise Refused(
                f"Meter {old.meter} was installed at {later.premise} on {later.start}. "
                "Void that first."
            )
    set_up = f", {_set_up(new)}" if new else ""
    how.correction(_KIND, f"meter {either.meter}", day, event + set_up).save()
    if new:
        Installation.objects.filter(pk=new.pk).delete()
    if old:
        Installation.objects.filter(pk=old.pk).update(end=None)
    reads = void_event_reads([each.meter for each in (old, new) if each], day, how)
    if old:
        for read in old.meter.reads.filter(date=day, mark=Read.Mark.CLOSING):
            restore_events_mark(read, how)
    if premise.installations.filter(end=None).exists():
        check_contracts(premise, day)
    judge_holds_again(premise.accounts.all(), how.today)
    return Voided(
        sentences(
            f"Voided: {event} on {day}.",
            f"Meter {old.meter} is in service as it was before." if old else "",
            _drop_if_unused(new.meter) if new else "",
        ),
        removed=1 + reads,
    )


def _described(old: Installation | None, new: Installation | None) -> str:
    if old and new and old.meter_id == new.meter_id:
        return f"the change of meter {new.meter}'s set-up"
    if old and new:
        return f"the exchange of meter {old.meter} for {new.meter}"
    either = new or old
    assert either
    return f"the {'installation' if new else 'removal'} of meter {either.meter}"


def _set_up(new: Installation) -> str:
    return f"at a multiplier of {plain(new.multiplier)} and {plain(new.pressure_psig)} psig"


def _check_bills(either: Installation, old: Installation | None, day: date, event: str) -> None:
    resting = Q(end__gt=day)
    if old and old.meter.reads.filter(date=day, mark=Read.Mark.CLOSING).exists():
        resting |= Q(end=day)
    bills = Bill.objects.filter(resting, account__premise=either.premise_id)
    advice = "Correct a wrong reading or set-up and rebill, or cancel the bills first."
    refuse_if_billed(bills, event, advice)


def _drop_if_unused(meter: Meter) -> str:
    if meter.installations.exists():
        return ""
    if count := meter.reads.count():
        return (
            f"Meter {meter} keeps its {count:,} other reads, which count only once it is installed."
        )
    Meter.objects.filter(pk=meter.pk).delete()
    return ""
