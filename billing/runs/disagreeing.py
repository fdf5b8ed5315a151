"""Checks each new bill's reads against those taken between and just after them."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.drafting.draft import Outcome
from billing.metering.facts import ESTIMATED
from billing.metering.stretches import Stretch
from billing.models import ReadWarning
from tariffs.common.database import array, named_rows
from tariffs.rating.numbers import plain
from tariffs.rating.period import DAY

_DAYS_AFTER = 10
# A later read that is lower by half a turn or more has only rolled over.
_FIRST_TO_DISAGREE = f"""
SELECT n, r.date AS day, r.reading
FROM unnest(%s::bigint[], %s::date[], %s::date[], %s::date[], %s::numeric[], %s::numeric[])
WITH ORDINALITY AS s (meter_id, start, "end", upto, opening, closing, n), LATERAL (
    SELECT date, reading FROM accounts_read
    WHERE meter_id = s.meter_id AND date > s.start AND date <= upto AND date <> s."end"
    AND type <> '{ESTIMATED}' AND CASE
        WHEN date > s."end" THEN reading < closing AND reading * 2 > closing
        WHEN opening <= closing THEN reading NOT BETWEEN opening AND closing
        ELSE reading < opening AND reading > closing
    END
    ORDER BY date LIMIT 1
) r
"""


class _Disagreement(NamedTuple):
    n: int
    day: date
    reading: Decimal


def warn_of_disagreeing_reads(outcomes: Sequence[Outcome]) -> None:
    """Only a warning, since one stray read that closes no period must stop no bill."""
    found = [
        (outcome, stretch)
        for outcome in outcomes
        for draft in outcome.drafts
        for stretch in draft.stretches
        if _can_be_checked(stretch)
    ]
    if not found:
        return
    rows = (
        (
            s.meter.meter_id,
            s.period.start,
            s.period.end,
            _upto(s),
            s.opening.reading,
            s.closing.reading,
        )
        for _, s in found
    )
    columns = [array(column) for column in zip(*rows, strict=True)]
    for row in named_rows(_Disagreement, _FIRST_TO_DISAGREE, columns):
        outcome, stretch = found[row.n - 1]
        message = (
            f"Meter {stretch.meter.meter} was billed from {plain(stretch.opening.reading)} on "
            f"{stretch.period.start} to {plain(stretch.closing.reading)} on {stretch.period.end}, "
            f"but read {plain(row.reading)} on {row.day}. Correct or void the read that is wrong."
        )
        outcome.warnings.append((row.day, ReadWarning.Kind.ORDER, message))


def _upto(stretch: Stretch) -> date:
    return min(stretch.period.end + DAY * _DAYS_AFTER, stretch.meter.end)


def _can_be_checked(stretch: Stretch) -> bool:
    if stretch.opening.type == ESTIMATED or stretch.advance < 0 or stretch.is_empty:
        return False
    start, end, upto = stretch.period.start, stretch.period.end, _upto(stretch)
    return any(start < day <= upto and day != end for day in stretch.meter.reads)
