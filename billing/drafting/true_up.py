"""Gives back use that earlier bills overstated, at the prices that they charged."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from billing.metering.facts import Held, PastPeriod
from billing.models.bill_record import TrueUpRevision, revisions_of, tariff_key
from tariffs.rating.determinants import PastUse
from tariffs.rating.engine import Pricer
from tariffs.rating.lines import Line, Priced
from tariffs.rating.numbers import ONE, ZERO, cents, dollars, grouped, plain, six_places
from tariffs.rating.period import Period
from tariffs.rating.request import read_request
from tariffs.rating.units import UNIT_NAMES, unrounded


class TrueUp(NamedTuple):
    lines: list[Line]
    usage: Decimal
    revisions: list[TrueUpRevision]

    def added_to(self, priced: Priced) -> Priced:
        # The bill's own usage is none, or its tariff's least.
        usage = priced.usage + self.usage if priced.usage else self.usage
        priced = replace(priced, lines=(*priced.lines, *self.lines), usage=usage)
        return priced if priced.total > 0 else replace(priced, late_charge=cents(ZERO))


def give_back(
    history: Sequence[PastPeriod],
    tariff: str,
    pricer: Pricer,
    ccf: Decimal,
    read_id: int | None,
    *,
    with_ratchets: bool = True,
) -> TrueUp:
    """Takes `ccf` off the latest bills and credits what that changes in their price.

    Pricing negative use instead would be wrong: this month's factors are not the ones that were
    paid, and the minimum bill would swallow the credit. Records before version 3 were made
    without `with_ratchets`.
    """
    lines: list[Line] = []
    revisions: list[TrueUpRevision] = []
    usage = ZERO
    were = _revised_so_far(history) if with_ratchets else {}
    are = dict(were)
    for past, kept in reversed(_kept(history, tariff, ccf, read_id)):
        assert past.bill  # Only a bill has a record.
        before = _repriced(pricer, past, past.ccf or ZERO, were)
        after = _repriced(pricer, past, kept, are)
        if not past.ccf and before.billing_demand == after.billing_demand:
            continue
        lines[:0] = _credits(past, before, after, _usage(past, kept))
        usage += after.usage - before.usage
        demand = after.billing_demand
        revisions.insert(
            0,
            {
                "bill": past.bill,
                "ccf": plain(kept),
                "usage": plain(after.usage),
                "billing_demand": None if demand is None else plain(demand),
            },
        )
        if with_ratchets:
            are[past.period] = PastUse(past.period, after.usage, demand)
    return TrueUp(lines, usage, revisions)


def _kept(
    history: Sequence[PastPeriod], tariff: str, ccf: Decimal, read_id: int | None
) -> list[tuple[PastPeriod, Decimal]]:
    """The bills that the read reaches back to, latest first, with the CCF that each keeps."""
    kept, left = [], ccf
    for past in reversed(history):
        if not left or not past.record or tariff_key(past.record) != tariff:
            break
        if past.ccf is not None:
            kept.append((past, max(ZERO, past.ccf - left)))
            left = max(ZERO, left - past.ccf)
    if left:
        asked, billed = grouped(six_places(ccf)), grouped(six_places(ccf - left))
        raise Held(
            "backward_read",
            f"The read gives back {asked} CCF, but only {billed} has been "
            f"billed on {tariff}. Correct this read or the opening one.",
            read_id,
        )
    return kept


def _revised_so_far(history: Sequence[PastPeriod]) -> dict[Period, PastUse]:
    records = (past.record for past in history if past.record)
    revised = {revision["bill"] for record in records for revision in revisions_of(record)}
    return {
        past.period: PastUse(past.period, past.usage, past.billing_demand)
        for past in history
        if past.bill in revised
    }


def is_true_up_of(why: str, number: str) -> bool:
    """A true-up's line names its bill only in its reason, so that wording must not change."""
    return why.startswith(f"Bill {number} was for ")


def _usage(past: PastPeriod, ccf: Decimal) -> Decimal:
    assert past.record
    therm_factor = Decimal(past.record.get("therm_factor", 1))
    return six_places(unrounded(ccf, "ccf", past.unit, therm_factor))


def _repriced(
    pricer: Pricer, past: PastPeriod, ccf: Decimal, revised: Mapping[Period, PastUse]
) -> Priced:
    assert past.record
    given = read_request(past.record["request"]).determinants()
    history = [replace(revised.get(e.period, e), peaks=e.peaks) for e in given.history]
    return pricer(replace(given, usage=_usage(past, ccf), history=history))


def _credits(past: PastPeriod, before: Priced, after: Priced, used: Decimal) -> Iterator[Line]:
    """A line for each charge that differs, so that revenue by charge stays right."""
    why = (
        f"Bill {past.bill} was for {grouped(before.usage)} {UNIT_NAMES[past.unit]}, and the new "
        f"read shows {grouped(used)}"
    )
    if used != after.usage:
        why += f", which counts as {grouped(after.usage)}"
    sides: dict[tuple[object, ...], tuple[list[Line], list[Line]]] = defaultdict(lambda: ([], []))
    for side, priced in enumerate((before, after)):
        for line in priced.lines:
            sides[line.code, line.label, line.version][side].append(line)
    for old, new in sides.values():
        was, now = _amount(old), _amount(new)
        if was == now:
            continue
        first = (old or new)[0]
        line = first._replace(
            label=f"{first.label}, true-up",
            quantity=sum((ln.quantity for ln in new), ZERO) - sum(ln.quantity for ln in old),
            amount=now - was,
            why=f"{why}: {dollars(was)} becomes {dollars(now)}",
        )
        # The difference of two rounded amounts may be a cent from quantity times rate.
        if line.scale != "1" or cents(line.quantity * line.rate) != line.amount:
            line = line._replace(quantity=ONE, unit="bill", rate=line.amount, scale="1")
        yield line


def _amount(lines: Sequence[Line]) -> Decimal:
    return sum((line.amount for line in lines), ZERO)
