"""Stores what a chunk leaves for a clerk: holds and warnings."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from django.db.models.functions import Now

from billing.drafting.draft import Outcome
from billing.metering.facts import Held
from billing.models import Hold, ReadWarning
from tariffs.common.database import among


def write_holds(outcomes: Sequence[Outcome], month: date) -> None:
    """Keeps one open hold an account. A run of an earlier month leaves a later month's hold."""
    found = {
        outcome.facts.id: Hold(
            account_id=outcome.facts.id,
            month=outcome.held_month or month,
            kind=outcome.hold.kind,
            reason=str(outcome.hold),
            read_id=getattr(outcome.hold, "read_id", None),
            factor_id=getattr(outcome.hold, "factor_id", None),
            doubt=getattr(outcome.hold, "doubt", ""),
        )
        for outcome in outcomes
        if outcome.hold
    }
    billed = {outcome.facts.id for outcome in outcomes if outcome.drafts}
    ended = []
    for old in Hold.objects.filter(
        account__in=among(o.facts.id for o in outcomes), cleared_at=None
    ):
        new = found.get(old.account_id)
        if new and (new.reason, new.read_id, new.factor_id) == (
            old.reason,
            old.read_id,
            old.factor_id,
        ):
            del found[old.account_id]
        elif new or old.month <= month or old.account_id in billed:
            ended.append(old.pk)
    Hold.objects.filter(pk__in=ended).update(cleared_at=Now())
    Hold.objects.bulk_create(found.values())


def write_warnings(outcomes: Sequence[Outcome]) -> None:
    ReadWarning.objects.bulk_create(
        (
            ReadWarning(account_id=outcome.facts.id, date=day, kind=kind, message=message)
            for outcome in outcomes
            for day, kind, message in outcome.warnings
        ),
        ignore_conflicts=True,
    )


def warn_of_held_rebills(outcomes: Sequence[Outcome], month: date) -> None:
    """As warnings, since the next ordinary run would clear a hold and leave the bills wrong.

    Accounts that are held for one cause, such as a factor, share a warning.
    """
    held = defaultdict(list)
    for outcome in outcomes:
        if outcome.hold:
            own = outcome.facts.id if isinstance(outcome.hold, Held) else None
            held[str(outcome.hold), own].append(outcome.facts.id)
    ReadWarning.objects.bulk_create(
        (
            ReadWarning(
                account_id=first,
                date=month,
                kind=ReadWarning.Kind.REBILL,
                message=f"Not rebilled from {month:%B %Y}. {reason}"
                + (
                    f" Then rebill the month again, for {len(others):,} more too." if others else ""
                ),
            )
            for (reason, _), (first, *others) in held.items()
        ),
        update_conflicts=True,
        unique_fields=["account", "date", "kind"],
        update_fields=["message", "seen_by"],
    )
