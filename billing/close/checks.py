"""Checks the books' sums and rules, and lets a supervisor mend or acknowledge what is wrong."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial

from billing.close.faults import Fault
from billing.close.histories import WRONG_MARK, history_checks
from billing.close.rules import RULES
from billing.close.scope import Scope, since_last_close
from billing.close.sums import GUARD_OFF, SUMS, wrong_sums
from billing.models import Acknowledgement, HistoryMark, Posting
from billing.receivables.books import changing
from tariffs.common.errors import Refused, quoted
from tariffs.common.progress import OnProgress, unreported
from tariffs.common.threads import one_snapshot

_MOST_SHOWN = 20


def check_books(report: OnProgress = unreported, *, since_close: bool = False) -> Iterator[str]:
    """Yields a sentence for each fault that is not acknowledged, up to a few of each kind."""
    yield from sentences(open_faults(report, since_close=since_close))


def sentences(faults: Iterable[Fault], *, with_keys: bool = False) -> Iterator[str]:
    for alike in by_rule(faults).values():
        for fault in alike[:_MOST_SHOWN]:
            yield f"{fault} [{fault.key}]" if with_keys else str(fault)
        if len(alike) > _MOST_SHOWN:
            yield f"... and {len(alike) - _MOST_SHOWN:,} more like these."


def by_rule(faults: Iterable[Fault]) -> dict[str, list[Fault]]:
    found = defaultdict(list)
    for fault in faults:
        found[fault.rule].append(fault)
    return dict(found)


def open_faults(report: OnProgress = unreported, *, since_close: bool = False) -> list[Fault]:
    """Of one moment of the books, while work goes on.

    `since_close` trusts what the last close checked. Without such a close it checks everything.
    """
    faults = []
    with one_snapshot() as spread:
        scope = since_last_close() if since_close else Scope()
        checks: list[Callable[[], Iterator[Fault]]] = [
            *(partial(wrong_sums, message, scope) for message in SUMS),
            *(partial(rule, scope) for rule in RULES),
            *history_checks(scope),
        ]
        accepted = set(
            Acknowledgement.objects.filter(withdrawn_by="").values_list("key", flat=True)
        )
        for done, found in enumerate(spread(lambda check: list(check()), checks)):
            report(done, len(checks))
            faults += [fault for fault in found if fault.key not in accepted]
    return faults


def faults_with(keys: Collection[str], *, since_close: bool = False) -> list[Fault]:
    found = {fault.key: fault for fault in open_faults(since_close=since_close)}
    for key in keys:
        if key not in found:
            raise Refused(f"No open fault has the key {quoted(key)}. Check the books again.")
    return [found[key] for key in dict.fromkeys(keys)]


def acknowledge(*, faults: Collection[Fault], reason: str, by: str) -> None:
    """They stay on record, and no longer stop a month from closing."""
    if not reason.strip():
        raise Refused("Say why it cannot be mended.")
    if any(fault.rule == GUARD_OFF for fault in faults):
        raise Refused("A guard that is switched off cannot be acknowledged. Switch it on.")
    if any(fault.rule == WRONG_MARK for fault in faults):
        raise Refused("A wrong mark cannot be acknowledged. Mend it.")
    Acknowledgement.objects.bulk_create(
        Acknowledgement(key=fault.key, fault=fault.what, reason=reason, acknowledged_by=by)
        for fault in faults
    )


def withdraw(*, acknowledgement: Acknowledgement, by: str) -> None:
    standing = Acknowledgement.objects.filter(key=acknowledgement.key, withdrawn_by="")
    if not standing.update(withdrawn_by=by):
        raise Refused("It has been withdrawn already.")


def mend(*, faults: Collection[Fault], by: str) -> list[Posting]:
    """Reverses undue late charges, recovers write-offs from any credit, and drops wrong marks."""
    for fault in faults:
        if not fault.mendable:
            raise Refused(f"This one needs a person: {fault}")
    wrongly_marked = [fault.account_id for fault in faults if fault.rule == WRONG_MARK]
    with changing(fault.account_id for fault in faults if fault.rule != WRONG_MARK) as books:
        HistoryMark.objects.filter(account__in=wrongly_marked).delete()
        books.judge_afresh(by=by)
    return books.posted
