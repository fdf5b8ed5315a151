"""Finds gas used while a premise had no customer. Nobody is billed for it."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.drafting.draft import Outcome
from billing.models import ReadWarning
from tariffs.common.database import array, named_rows
from tariffs.rating.period import add_months

_MOVED_WHILE_VACANT = """
SELECT account_id, number AS meter, earlier_date AS since, earlier, date AS day, reading FROM (
    SELECT c.account_id, m.number, r.date, r.reading,
           lag(r.reading) OVER by_date AS earlier, lag(r.date) OVER by_date AS earlier_date
    FROM accounts_contract c
    JOIN accounts_installation i ON i.premise_id = c.premise_id
    JOIN accounts_meter m ON m.id = i.meter_id
    JOIN accounts_read r ON r.meter_id = m.id
     AND (r.type <> 'customer' OR NOT EXISTS (
         SELECT FROM accounts_read WHERE meter_id = m.id AND date = r.date AND id <> r.id
     ))
     AND r.date >= greatest(c."end", i.start)
     AND r.date <= least(%(until)s, i."end", (
         SELECT min(start) FROM accounts_contract next
         WHERE next.premise_id = c.premise_id AND next.start >= c."end"
         AND next."end" IS DISTINCT FROM next.start
     ))
    WHERE c.account_id = ANY(%(accounts)s) AND c."end" > c.start
    WINDOW by_date AS (PARTITION BY c.id, i.id ORDER BY r.date)
) moves
WHERE reading <> earlier AND NOT EXISTS (
    SELECT FROM billing_readwarning w
    WHERE w.account_id = moves.account_id AND w.date >= moves.date AND w.kind = 'vacant'
)
ORDER BY date
"""


class _Move(NamedTuple):
    account_id: int
    meter: str
    since: date
    earlier: Decimal
    day: date
    reading: Decimal


def warn_of_vacant_use(outcomes: Sequence[Outcome], month: date) -> None:
    """The warning goes on the account that was last there."""
    by_id = {outcome.facts.id: outcome for outcome in outcomes}
    parameters = {"accounts": array(by_id), "until": add_months(month, 1)}
    # A meter that is read daily gets one warning a run.
    moves: dict[tuple[int, str], _Move] = {}
    for move in named_rows(_Move, _MOVED_WHILE_VACANT, parameters):
        first = moves.get(key := (move.account_id, move.meter), move)
        moves[key] = move._replace(since=first.since, earlier=first.earlier)
    for move in moves.values():
        outcome = by_id[move.account_id]
        message = (
            f"Meter {move.meter} moved from {move.earlier} on {move.since} to {move.reading} on "
            f"{move.day}, while {outcome.facts.service_address} was vacant. "
            "Nobody is billed for that gas."
        )
        outcome.warnings.append((move.day, ReadWarning.Kind.VACANT, message))
