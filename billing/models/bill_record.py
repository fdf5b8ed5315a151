"""The shape of `Bill.record`: the names, addresses, reads and all that was priced.

A stored record never changes, so every version must stay readable. Quantities and amounts are
decimal text, and dates are ISO text. What does not apply to a bill is left out of its record.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any, NotRequired, TypedDict

from tariffs.rating.period import Period

# Version 1 has no `version`, `limit` or `reissued`, and is otherwise the same. From version 3, a
# true-up also lowers the ratchet of the bills that it revises, and a meter may be `read_early`.
RECORD_VERSION = 3


class MeterNote(TypedDict):
    """One meter's use between two reads."""

    meter: str
    start: str
    end: str
    start_reading: str
    end_reading: str
    start_type: str
    end_type: str
    advance: str
    multiplier: str
    pressure_factor: str
    ccf: str
    # Where the readings are not in CCF: their unit, and the use in it.
    unit: NotRequired[str]
    volume: NotRequired[str]
    rolled_over: NotRequired[bool]
    # The meter stays in place, and its read is from before the bill's end.
    read_early: NotRequired[bool]
    # On an estimate: how far estimates have moved the index since its last real read.
    unconfirmed: NotRequired[str]


class BudgetNote(TypedDict):
    """Where the bill stands in its plan's year. `bill` counts from 1.

    The year's charges less what the plan asked for are in `difference` while the year runs, and in
    `settled` on the bill that ends it. A replacement has neither if its year ended on a later bill.
    """

    plan: int
    year: int
    bill: int
    amount: str
    difference: NotRequired[str]
    settled: NotRequired[str]
    next_amount: NotRequired[str]


class ReplacesNote(TypedDict):
    """The cancelled bill that this one replaces, by its number."""

    bill: str
    total: str
    reason: str
    # The old bill was right, and is issued again only to settle a budget plan.
    reissued: NotRequired[bool]


class TrueUpRevision(TypedDict):
    """What an earlier bill's use turned out to be."""

    bill: str
    ccf: str
    usage: str
    billing_demand: str | None


class LimitNote(TypedDict):
    """What the back-billing limit kept off a replacement bill."""

    forgiven: str
    tax: str
    taxed: str
    usage: str
    held_at: str
    by_code: dict[str, str]
    # Each tax's name and its part of `tax`, in order. Without this, it is all sales tax.
    by_tax: NotRequired[list[list[str]]]


class ExemptionNote(TypedDict):
    """A tax that the bill would have had. `of` is empty for the sales tax's base."""

    name: str
    percent: str
    of: list[str]
    certificate: str


class TaxRow(TypedDict):
    """What the bill adds to a row of the tax report, with its true-up and after any limit."""

    name: str
    percent: str
    taxed: str
    exempt: str
    tax: str


class RoundingNote(TypedDict):
    """How the tariff made the use into what it bills. `rule` is up, nearest or least."""

    rule: str
    of: str
    to: str


class BillRecord(TypedDict):
    version: NotRequired[int]
    utility: str
    tariff_name: str
    name: str
    service_address: str
    mailing_address: NotRequired[str]
    first: NotRequired[bool]
    final: NotRequired[bool]
    # Empty on a bill that was made from gas days.
    meters: list[MeterNote]
    therm_factor: NotRequired[str]
    # The sum of the gas days, where they were converted to the tariff's unit.
    therms: NotRequired[str]
    rounding: NotRequired[RoundingNote]
    # In the form of a quote: see `tariffs.rating.request`.
    request: dict[str, Any]
    true_up: NotRequired[list[TrueUpRevision]]
    budget: NotRequired[BudgetNote]
    replaces: NotRequired[ReplacesNote]
    limit: NotRequired[LimitNote]
    # The certificate, perhaps blank, of an account that was exempt from every tax.
    exempt_under: NotRequired[str]
    exemptions: NotRequired[list[ExemptionNote]]
    taxes: NotRequired[list[TaxRow]]


def version_of(record: BillRecord) -> int:
    return record.get("version", 1)


def is_first(record: BillRecord) -> bool:
    """Whether the bill follows a move-in. A change of rate makes no bill first or final."""
    return "first" in record


def is_final(record: BillRecord) -> bool:
    return "final" in record


def is_replacement(record: BillRecord) -> bool:
    return "replaces" in record


def is_reissue(record: BillRecord) -> bool:
    return "reissued" in record.get("replaces", ())


def is_true_up(record: BillRecord) -> bool:
    """Whether the bill gives back use that earlier bills overstated."""
    return "true_up" in record


def revisions_of(record: BillRecord) -> Sequence[TrueUpRevision]:
    return record.get("true_up", ())


def tariff_key(record: BillRecord) -> str:
    return record["request"]["tariff"]


def factors_by_month(request: dict[str, Any]) -> dict[str, dict[date, str]]:
    """Each factor's value in each calendar month of a record's period."""
    period = Period(date.fromisoformat(request["start"]), date.fromisoformat(request["end"]))
    return {
        name: {date.fromisoformat(f"{month}-01"): each for month, each in value.items()}
        if isinstance(value, dict)
        else dict.fromkeys(period.months(), value)
        for name, value in request.get("factors", {}).items()
    }


def budget_is_running(note: BudgetNote) -> bool:
    """Whether the plan's year was still open once this bill was issued."""
    return "difference" in note


def budget_is_settled(note: BudgetNote) -> bool:
    """Whether this is the bill that settled the plan's year."""
    return "settled" in note


def rolled_over(meter: MeterNote) -> bool:
    return "rolled_over" in meter
